/* Runs the cases in cases.bin through the kernel, and writes what it gives to results.bin.
 * A case: the file's size and bytes, a count of words, and blocks of (valid, reset, samples).
 * A result: the status; if it is OK the arena's words, and for each block ready, the fingerprint,
 * the timer's ticks and, if ready, the probabilities. Last comes the ticks that a known loop takes. */
#include <stdio.h>
#include <stdlib.h>

#include "icaedge.h"

#ifdef __ARM_ARCH_7EM__
extern void _start(void);
__attribute__((section(".vectors"), used)) static const struct {
    uint32_t stack;
    void (*reset)(void);
} vectors = {0x20400000, _start};

static volatile uint32_t *const systick = (volatile uint32_t *)0xE000E010;
static void start_timer(void) { systick[1] = 0xFFFFFF, systick[2] = 0, systick[0] = 5; }
static uint32_t now(void) { return 0xFFFFFF - systick[2]; }
static void two_million_instructions(void) {
    uint32_t count = 1000000;
    __asm__ volatile("1: subs %0, #1\n bne 1b" : "+r"(count) : : "cc");
}
#else
static void start_timer(void) {}
static uint32_t now(void) { return 0; }
static void two_million_instructions(void) {}
#endif

static FILE *in, *out;

static void put(uint32_t word) { fwrite(&word, 4, 1, out); }

/* Of exactly this size, so that the address sanitizer sees one byte too far. */
static void *take(size_t bytes) {
    void *data = malloc(bytes);
    if (bytes && (!data || fread(data, 1, bytes, in) != bytes)) exit(3);
    return data;
}

static void run(const icaedge_model *model, const int32_t *words, int32_t count) {
    icaedge_engine engine;
    size_t size = (size_t)model->arena_words;
    int32_t *arena = malloc(4 * size), stride = 2 + model->channels * model->hop;
    if (!arena || icaedge_start(&engine, model, arena, size - 1) != ICAEDGE_SMALL_ARENA) exit(4);
    if (icaedge_start(&engine, model, arena, size) != ICAEDGE_OK) exit(5);
    put((uint32_t)size);
    for (int32_t at = 0; at + stride <= count; at += stride) {
        uint32_t before = now();
        const int32_t *p = icaedge_step(&engine, words + at + 2, words[at], words[at + 1]);
        uint32_t ticks = (now() - before) & 0xFFFFFF;
        put(p != NULL), put(icaedge_fingerprint(&engine)), put(ticks);
        for (int32_t i = 0; p && i < model->classes; i++) put((uint32_t)p[i]);
    }
    free(arena);
}

int main(void) {
    in = fopen("cases.bin", "rb"), out = fopen("results.bin", "wb");
    if (!in || !out) return 2;
    start_timer();
    for (uint32_t bytes; fread(&bytes, 4, 1, in) == 1;) {
        uint8_t *params = take(bytes);
        int32_t *count = take(4), *words = take(4 * (size_t)*count);
        icaedge_model model;
        icaedge_status status = icaedge_check(&model, params, bytes);
        put(status);
        if (status == ICAEDGE_OK) run(&model, words, *count);
        free(params), free(count), free(words);
    }
    uint32_t before = now();
    two_million_instructions();
    put((now() - before) & 0xFFFFFF);
    return fclose(in) | fclose(out);
}

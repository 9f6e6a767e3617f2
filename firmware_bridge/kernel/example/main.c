/* Cyton frames on standard input, one JSON line a decision on standard output.
 * On a board, feed `on_byte` from the UART, replace `report`, and raise a fault when no byte comes for a second.
 * It knows gaps and railed or frozen channels; mains, movement and muscle are left to you. */
#include <stdio.h>

#include "cyton.h"
#include "icaedge_model.h"

static icaedge_model model;
static icaedge_engine engine;
static int32_t arena[ICAEDGE_ARENA_WORDS], block[ICAEDGE_CHANNELS * ICAEDGE_HOP];
static cyton board;

static void report(bool valid, const int32_t *p) {
    printf("{\"t\": %lu.%03lu, ", (unsigned long)(board.frames / 250), (unsigned long)(board.frames % 250 * 4));
    if (!p) {
        printf("\"state\": \"%s\", \"label\": null, \"p\": null}\n", valid ? "warming_up" : "bad_signal");
        return;
    }
    int best = 0;
    for (int i = 1; i < ICAEDGE_CLASSES; i++) best = p[i] > p[best] ? i : best;
    printf("\"state\": \"ok\", \"label\": %s, \"p\": {", icaedge_classes_json[best]);
    for (int i = 0; i < ICAEDGE_CLASSES; i++) {
        long parts = p[i] < 0 ? 0 : (long)(p[i] * INT64_C(10000) >> model.probability_frac);
        printf("%s%s: %ld.%04ld", i ? ", " : "", icaedge_classes_json[i], parts / 10000, parts % 10000);
    }
    printf("}}\n");
}

static bool has_frozen_channel(void) {
    for (const int32_t *row = block; row < block + ICAEDGE_CHANNELS * ICAEDGE_HOP; row += ICAEDGE_HOP) {
        int same = 1;
        while (same < ICAEDGE_HOP && row[same] == row[0]) same++;
        if (same == ICAEDGE_HOP) return true;
    }
    return false;
}

static void on_byte(uint8_t byte) {
    static const uint8_t inputs[ICAEDGE_CHANNELS] = ICAEDGE_CYTON_INPUTS;
    static int filled;
    static bool railed, reset;
    if (!cyton_feed(&board, byte)) return;
    if (board.gap) {
        if (filled) report(false, NULL);
        board.gap = railed = false;
        reset = true;
        filled = 0;
    }
    for (int channel = 0; channel < ICAEDGE_CHANNELS; channel++) {
        int32_t counts = board.counts[inputs[channel]];
        railed = railed || counts > CYTON_RAIL_COUNTS || counts < -CYTON_RAIL_COUNTS;
        block[channel * ICAEDGE_HOP + filled] = cyton_microvolts(ICAEDGE_CYTON_SIGN * counts, ICAEDGE_CYTON_GAIN);
    }
    if (++filled < ICAEDGE_HOP) return;
    bool valid = !railed && !has_frozen_channel();
    report(valid, icaedge_step(&engine, block, valid, reset));
    railed = reset = false;
    filled = 0;
}

int main(void) {
    if (icaedge_check(&model, icaedge_params, ICAEDGE_PARAMS_BYTES) != ICAEDGE_OK ||
        !icaedge_selftest(&model, arena, ICAEDGE_ARENA_WORDS, block)) {
        fputs("the model is damaged, or this build fails its self-test; run icaedge export-c again\n", stderr);
        return 1;
    }
    icaedge_start(&engine, &model, arena, ICAEDGE_ARENA_WORDS);
    board.daisy = ICAEDGE_CYTON_DAISY;
    setvbuf(stdout, NULL, _IOLBF, 256);
    for (int byte; (byte = getchar()) != EOF;) on_byte((uint8_t)byte);
    return 0;
}

/* One block through all the stages. */
#include "icaedge_internal.h"

icaedge_status icaedge_start(icaedge_engine *engine, const icaedge_model *model, int32_t *arena, size_t words) {
    if (words < (size_t)model->arena_words) return ICAEDGE_SMALL_ARENA;
    for (int32_t i = 0; i < model->arena_words; i++) arena[i] = 0;
    engine->model = model;
    engine->arena = arena;
    engine->age = 0;
    return ICAEDGE_OK;
}

static int32_t limited(int32_t sample) {
    sample = sample > INPUT_LIMIT ? INPUT_LIMIT : sample;
    return sample < -INPUT_LIMIT ? -INPUT_LIMIT : sample;
}

/* Value 0. Differences carry no offset, however large the amplifier's is. */
static void take_differences(const stage *input, int32_t *arena, const int32_t *block, bool reset) {
    int32_t *last = arena + input->size + 1, columns = input->columns;
    for (int32_t row = 0; row < input->rows; row++, block += columns, arena += columns) {
        arena[0] = reset ? 0 : limited(block[0]) - last[row];
        for (int32_t i = 1; i < columns; i++) arena[i] = limited(block[i]) - limited(block[i - 1]);
        last[row] = limited(block[columns - 1]);
    }
}

const int32_t *icaedge_step(icaedge_engine *engine, const int32_t *block, bool valid, bool reset) {
    const icaedge_model *model = engine->model;
    if (!valid) { /* the warm-up that follows flushes every window */
        engine->age = 0;
        return NULL;
    }
    reset = reset || engine->age == 0;
    engine->age = reset ? 1 : engine->age + (engine->age < model->warmup_blocks);
    bool ready = engine->age == model->warmup_blocks;
    stage s;
    icaedge_find(&s, model, 0);
    take_differences(&s, engine->arena, block, reset);
    while (s.value < model->stages) {
        stage source = s; /* the usual source, which saves walking the file from its start */
        icaedge_next(&s);
        if (s.source != source.value) icaedge_find(&source, model, s.source);
        icaedge_run_stage(engine, &s, &source, reset, ready);
    }
    return ready ? engine->arena + s.place : NULL;
}

uint32_t icaedge_fingerprint(const icaedge_engine *engine) {
    uint32_t crc = 0;
    stage s;
    for (icaedge_find(&s, engine->model, 0); s.value < engine->model->stages;) {
        icaedge_next(&s);
        for (int32_t i = 0; i < s.size; i++) crc = icaedge_crc(crc, (uint32_t)engine->arena[s.place + i]);
    }
    return crc;
}

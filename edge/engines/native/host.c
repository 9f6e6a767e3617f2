/* The kernel as one unit, so that it can be inlined throughout, with what engine.py needs around it. */
#define ICAEDGE_TABLES
#include "icaedge.c"
#include "icaedge_file.c"
#include "icaedge_math.c"
#include "icaedge_stages.c"

#define EXPORTED __attribute__((visibility("default")))

/* engine.py mirrors this, and owns every array. */
typedef struct {
    const double *samples_uv;
    int32_t *block;
    double *probabilities;
    icaedge_model model;
    icaedge_engine engine;
} host;

__attribute__((constructor)) static void fill_tables(void) {
    for (int32_t u = 0; u < STEPS; u++) {
        log_table[u] = log_one_plus(u);
        half_power_table[u] = half_power(u);
    }
}

/* Checks the file. For each value, `places` gets where its output starts, its size, and where its state ends. */
EXPORTED int host_open(host *h, const uint8_t *params, size_t bytes, int32_t *places) {
    icaedge_status status = icaedge_check(&h->model, params, bytes);
    if (status != ICAEDGE_OK) return (int)status;
    h->engine.model = &h->model;
    stage s;
    for (icaedge_find(&s, &h->model, 0);; icaedge_next(&s)) {
        *places++ = s.place;
        *places++ = s.size;
        *places++ = (int32_t)arena_end(&s);
        if (s.value == h->model.stages) return 0;
    }
}

/* Microvolts to Q10, as `quantise_input` does it. False if one of them is not finite. */
static bool quantise(int32_t *block, const double *samples_uv, int32_t count) {
    uint64_t spoiled = 0;
    for (int32_t i = 0; i < count; i++) {
        union { double number; uint64_t bits; } nothing = {samples_uv[i] - samples_uv[i]};
        spoiled |= nothing.bits; /* all zero, unless the sample is not finite */
        double x = __builtin_rint(samples_uv[i] * (1 << ICAEDGE_INPUT_FRAC));
        x = x < INPUT_LIMIT ? x : INPUT_LIMIT;
        block[i] = (int32_t)(x > -INPUT_LIMIT ? x : -INPUT_LIMIT);
    }
    return !spoiled;
}

/* `samples_uv` to `probabilities`. Returns whether there are any. */
EXPORTED int host_step(host *h, int valid, int reset) {
    const icaedge_model *model = &h->model;
    valid = valid && quantise(h->block, h->samples_uv, model->channels * model->hop);
    const int32_t *p = icaedge_step(&h->engine, h->block, valid, reset);
    for (int32_t i = 0; p && i < model->classes; i++) h->probabilities[i] = __builtin_ldexp(p[i], -model->probability_frac);
    return p != NULL;
}

/* Does this compiler, on this chip, give the bits that the workstation gave? */
#include "icaedge_model.h"

bool icaedge_selftest(const icaedge_model *model, int32_t *arena, size_t words, int32_t *block) {
    icaedge_engine engine;
    const int16_t *input = icaedge_selftest_input;
    if (icaedge_start(&engine, model, arena, words) != ICAEDGE_OK) return false;
    for (int32_t count = 0; count < ICAEDGE_SELFTEST_BLOCKS; count++) {
        for (int32_t i = 0; i < ICAEDGE_CHANNELS * ICAEDGE_HOP; i++) block[i] = *input++ * ICAEDGE_SELFTEST_SCALE;
        icaedge_step(&engine, block, true, false);
    }
    return icaedge_fingerprint(&engine) == ICAEDGE_SELFTEST_FINGERPRINT;
}

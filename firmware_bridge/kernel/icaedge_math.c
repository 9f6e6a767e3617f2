/* Integer building blocks; edge/engines/fixed/arithmetic.py in icaedge defines their bits. */
#include "icaedge_internal.h"

/* Chebyshev fits on [0, 1] in Q30, highest power first: ln(1 + u) and 2^-u. */
static const int32_t LOG1P[] = {-18285405, 87534845, -202958194, 338272999, -533868012, 1073562074, 1819};
static const int32_t HALF_POWER[] = {7339192, -57137150, 257086653, -744155626, 1073739719};

/* The polynomial at the middle of one of 4096 steps, in Q30. */
static int32_t polynomial(const int32_t *coefficients, int count, int32_t step) {
    int32_t value = 0;
    for (int i = 0; i < count; i++) {
        value = (int32_t)(shift_down((int64_t)value * (2 * step + 1), 13) + coefficients[i]);
    }
    return value;
}

uint32_t icaedge_crc(uint32_t crc, uint32_t value) {
    crc = ~crc ^ value;
    for (int bit = 0; bit < 32; bit++) crc = crc >> 1 ^ (crc & 1 ? UINT32_C(0xEDB88320) : 0);
    return ~crc;
}

int32_t icaedge_bit_length(int64_t x) {
    int32_t length = x >> 32 ? 32 : 0;
    uint32_t rest = (uint32_t)(x >> length);
    for (int32_t half = 16; half; half /= 2) {
        if (rest >> half) {
            rest >>= half;
            length += half;
        }
    }
    return length + (int32_t)rest;
}

int32_t icaedge_square_bits(int32_t terms) { return (61 - icaedge_bit_length(terms - 1)) / 2; }

int64_t icaedge_divide(int64_t x, int64_t positive) { return x < 0 ? ~(~x / positive) : x / positive; }

int32_t icaedge_log(int64_t positive) {
    int32_t length = icaedge_bit_length(positive);
    int32_t mantissa = (int32_t)((positive << (63 - length)) >> 50 & 4095);
    return (polynomial(LOG1P, 7, mantissa) >> (30 - LOG_FRAC)) + (length - 1) * LN2;
}

int64_t icaedge_decay(int64_t depth, int32_t top) {
    if (depth >> DEPTH_FRAC > top) return 0;
    return ((int64_t)polynomial(HALF_POWER, 5, (int32_t)(depth & 4095)) << (top - 30)) >> (depth >> DEPTH_FRAC);
}

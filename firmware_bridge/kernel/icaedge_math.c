/* Integer building blocks; edge/engines/fixed/arithmetic.py in icaedge defines their bits. */
#include "icaedge_internal.h"

/* One step of Horner's rule in Q30, at the middle of step `step` of 4096 on [0, 1]. */
static inline int32_t horner(int32_t value, int32_t step, int32_t coefficient) {
    return (int32_t)shift_down((int64_t)value * (2 * step + 1), 13) + coefficient;
}

/* Chebyshev fits: ln(1 + u) and 2^-u. */
static inline int32_t log_one_plus(int32_t u) {
    int32_t high = horner(horner(horner(-18285405, u, 87534845), u, -202958194), u, 338272999);
    return horner(horner(horner(high, u, -533868012), u, 1073562074), u, 1819);
}

static inline int32_t half_power(int32_t u) {
    return horner(horner(horner(horner(7339192, u, -57137150), u, 257086653), u, -744155626), u, 1073739719);
}

uint32_t icaedge_crc(uint32_t crc, uint32_t value) {
    crc = ~crc ^ value;
    for (int bit = 0; bit < 32; bit++) crc = crc >> 1 ^ (crc & 1 ? UINT32_C(0xEDB88320) : 0);
    return ~crc;
}

int32_t icaedge_bit_length(int64_t x) {
#ifdef __GNUC__
    return x ? 64 - __builtin_clzll((uint64_t)x) : 0;
#else
    int32_t length = x >> 32 ? 32 : 0;
    uint32_t rest = (uint32_t)(x >> length);
    for (int32_t half = 16; half; half /= 2) {
        if (rest >> half) {
            rest >>= half;
            length += half;
        }
    }
    return length + (int32_t)rest;
#endif
}

int32_t icaedge_square_bits(int32_t terms) { return (61 - icaedge_bit_length(terms - 1)) / 2; }

int64_t icaedge_divide(int64_t x, int64_t positive) { return x < 0 ? ~(~x / positive) : x / positive; }

int32_t icaedge_log(int64_t positive) {
    int32_t length = icaedge_bit_length(positive);
    int32_t mantissa = (int32_t)((positive << (63 - length)) >> 50 & 4095);
    return (log_one_plus(mantissa) >> (30 - LOG_FRAC)) + (length - 1) * LN2;
}

int64_t icaedge_decay(int64_t depth, int32_t top) {
    if (depth >> DEPTH_FRAC > top) return 0;
    return ((int64_t)half_power((int32_t)(depth & 4095)) << (top - 30)) >> (depth >> DEPTH_FRAC);
}

/* Integer building blocks; edge/engines/fixed/arithmetic.py in icaedge defines their bits. */
#include "icaedge_internal.h"

#define STEPS 4096
#define MAX_DEPTH (INT32_C(62) << DEPTH_FRAC) /* at which nothing is left */

/* One round of Horner's rule in Q30, at the middle of one of the STEPS on [0, 1]. */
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

#ifdef ICAEDGE_TABLES /* the native engine, which has 32 KiB to spare, fills these before the first step */
static int32_t log_table[STEPS], half_power_table[STEPS];
#define LOG_ONE_PLUS(u) log_table[u]
#define HALF_POWER(u) half_power_table[u]
#else
#define LOG_ONE_PLUS(u) log_one_plus(u)
#define HALF_POWER(u) half_power(u)
#endif

uint32_t icaedge_crc(uint32_t crc, uint32_t value) {
    crc = ~crc ^ value;
    for (int bit = 0; bit < 32; bit++) crc = crc >> 1 ^ (crc & 1 ? UINT32_C(0xEDB88320) : 0);
    return ~crc;
}

static inline int32_t top_bit(uint64_t positive) {
#ifdef __GNUC__
    return 63 - __builtin_clzll(positive);
#else
    int32_t bit = 0;
    for (int32_t half = 32; half; half /= 2) {
        if (positive >> (bit + half)) bit += half;
    }
    return bit;
#endif
}

int32_t icaedge_bit_length(int64_t x) { return x ? top_bit((uint64_t)x) + 1 : 0; }

int32_t icaedge_square_bits(int32_t terms) { return (61 - icaedge_bit_length(terms - 1)) / 2; }

int64_t icaedge_divide(int64_t x, int64_t positive) { return x < 0 ? ~(~x / positive) : x / positive; }

int32_t icaedge_log(int64_t positive) {
    int32_t octave = top_bit((uint64_t)positive);
    int32_t mantissa = (int32_t)((uint64_t)positive << (63 - octave) >> 51 & (STEPS - 1));
    return (LOG_ONE_PLUS(mantissa) >> (30 - LOG_FRAC)) + octave * LN2;
}

int64_t icaedge_decay(int64_t depth, int32_t top) {
    int32_t kept = depth < MAX_DEPTH ? (int32_t)depth : MAX_DEPTH;
    return ((int64_t)HALF_POWER(kept & (STEPS - 1)) << (top - 30)) >> (kept >> DEPTH_FRAC);
}

/* The portable path of icaedge_products.h. A tile is as much as a Cortex-M4's registers hold, so that each
 * product there is one load, a share of another, and one long multiply-accumulate (SMLAL). */
#define TILE 2
#define LINES 1
#define STRIP 4
#define NO_SUM 0
typedef int64_t partial;

INLINE int64_t add_product(int64_t sum, int32_t a, int32_t b) {
#if defined(__GNUC__) && defined(__ARM_ARCH_7EM__) && !defined(__ARM_BIG_ENDIAN)
    /* Volatile keeps the terms in order. GCC would regroup them, and run out of registers. */
    __asm__ volatile("smlal %Q0, %R0, %1, %2" : "+r"(sum) : "r"(a), "r"(b));
    return sum;
#else
    return sum + (int64_t)a * b;
#endif
}

INLINE void add_column(int64_t *sums, const uint8_t *upper, const uint8_t *lower, const int32_t *x, int32_t i) {
    sums[0] = add_product(sums[0], word(upper, i), x[i]);
    sums[1] = add_product(sums[1], word(lower, i), x[i]);
}

INLINE void add_four(int64_t *sums, const uint8_t *upper, const uint8_t *lower, const int32_t *x, int32_t i) {
    add_column(sums, upper, lower, x, i);
    add_column(sums, upper, lower, x, i + 1);
    add_column(sums, upper, lower, x, i + 2);
    add_column(sums, upper, lower, x, i + 3);
}

INLINE void add_span(partial parts[][TILE], const uint8_t *upper, int32_t row_bytes, span s, int32_t count, int lines) {
    (void)lines;
    if (!count) return;
    const uint8_t *lower = upper + row_bytes;
    const int32_t *x = s.x, *eights = x + (count & ~7);
    for (; x != eights; x += 8, upper += 32, lower += 32) {
        add_four(parts[0], upper, lower, x, 0);
        add_four(parts[0], upper, lower, x, 4);
    }
    if (count & 4) add_four(parts[0], upper, lower, x, 0);
    for (int32_t i = count & 4; i < (count & 7); i++) add_column(parts[0], upper, lower, x, i);
}

INLINE void add_up(int64_t *sums, const partial *parts) {
    sums[0] = parts[0];
    sums[1] = parts[1];
}

INLINE void columns_tile(int64_t all[][2 * TILE], const uint8_t *weights, const int32_t *x, int32_t count, int32_t stride,
                         int lines) {
    int64_t *sums = all[lines - 1];
    sums[0] = sums[1] = sums[2] = sums[3] = 0;
    for (int32_t i = 0; i < count; i++) {
        const int32_t weight = word(weights, i), *row = x + i * stride;
        sums[0] = add_product(sums[0], weight, row[0]);
        sums[1] = add_product(sums[1], weight, row[1]);
        sums[2] = add_product(sums[2], weight, row[2]);
        sums[3] = add_product(sums[3], weight, row[3]);
    }
}

INLINE void narrow_tile(int32_t *y, const int64_t *sums, int32_t shift, int32_t limit) {
    y[0] = clamp(shift_down(sums[0], shift), limit);
    y[1] = clamp(shift_down(sums[1], shift), limit);
}

/* Weights times values: nearly all of the kernel's work. `icaedge_check` has shown that every sum stays under
 * 2^62, so the order of its terms cannot change a bit, and each processor adds them as suits it.
 *
 * The compiler's flags pick one of three paths, or define ICAEDGE_PORTABLE. Each gives TILE and:
 *   rows_tile     TILE rows of weights, each times the numbers of `first` and then of `second`
 *   columns_tile  one row of weights times 2 TILE neighbouring columns of x, whose rows lie `stride` apart
 *   narrow_tile   TILE sums, shifted down and clamped */
#ifndef ICAEDGE_PRODUCTS_H
#define ICAEDGE_PRODUCTS_H

#include "icaedge_internal.h"

#ifdef __GNUC__ /* a tile's sums stay in registers only if all its parts are inlined */
#define INLINE static inline __attribute__((always_inline))
#else
#define INLINE static inline
#endif

typedef struct {
    const int32_t *x;
    int32_t count;
} span;

#if !defined(ICAEDGE_PORTABLE) && defined(__AVX2__)
#include "icaedge_avx2.h"
#elif !defined(ICAEDGE_PORTABLE) && defined(__ARM_NEON) && !defined(__ARM_BIG_ENDIAN)
#include "icaedge_neon.h"
#else
#include "icaedge_scalar.h"
#endif

static const span NOTHING = {NULL, 0};

/* The weights times `count` numbers that lie `stride` apart. */
static inline int64_t dot(const uint8_t *weights, const int32_t *x, int32_t count, int32_t stride) {
    int64_t sum = 0;
    for (int32_t i = 0; i < count; i++) sum += (int64_t)word(weights, i) * x[i * stride];
    return sum;
}

/* Where the tile that would begin at `at` does: the last steps back over its neighbour, so as to end at `end`. */
static inline int32_t tile_start(int32_t at, int32_t size, int32_t end) { return at + size > end ? end - size : at; }

/* y[i] = row i of the weights, times `first` and then `second`, shifted down and clamped. y overlaps neither. */
static void weigh_rows(int32_t *y, int32_t rows, const uint8_t *weights, span first, span second, int32_t shift,
                       int32_t limit) {
    int32_t row_bytes = 4 * (first.count + second.count);
    if (rows < TILE) {
        for (int32_t i = 0; i < rows; i++, weights += row_bytes) {
            int64_t sum = dot(weights, first.x, first.count, 1);
            y[i] = clamp(shift_down(sum + dot(weights + 4 * first.count, second.x, second.count, 1), shift), limit);
        }
        return;
    }
    for (int32_t at = 0; at < rows; at += TILE) {
        int64_t sums[TILE];
        at = tile_start(at, TILE, rows);
        rows_tile(sums, weights + at * row_bytes, row_bytes, first, second);
        narrow_tile(y + at, sums, shift, limit);
    }
}

/* y[i] = the weights times column i of x, which is `count` by `columns`, shifted down and clamped. */
static void weigh_columns(int32_t *y, const uint8_t *weights, const int32_t *x, int32_t count, int32_t columns,
                          int32_t shift) {
    if (columns < 2 * TILE) {
        for (int32_t i = 0; i < columns; i++) y[i] = clamp(shift_down(dot(weights, x + i, count, columns), shift), LIMIT);
        return;
    }
    for (int32_t at = 0; at < columns; at += 2 * TILE) {
        int64_t sums[2 * TILE];
        at = tile_start(at, 2 * TILE, columns);
        columns_tile(sums, weights, x + at, count, columns);
        narrow_tile(y + at, sums, shift, LIMIT);
        narrow_tile(y + at + TILE, sums + TILE, shift, LIMIT);
    }
}

#endif

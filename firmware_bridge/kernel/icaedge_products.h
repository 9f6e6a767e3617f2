/* Weights times values: nearly all of the kernel's work. `icaedge_check` has shown that every sum stays under
 * 2^62, so the order of its terms cannot change a bit, and each processor adds them as suits it.
 *
 * The compiler's flags pick one of three paths, or define ICAEDGE_PORTABLE. Each gives TILE, LINES, STRIP (how many
 * numbers it adds at a time), `partial` (a sum as its registers hold it), NO_SUM and:
 *   add_span      adds TILE rows of weights times the first `count` numbers of each line of a span to `parts`
 *   add_up        the TILE sums that a line's parts hold
 *   columns_tile  for each line, a row of weights times 2 TILE neighbouring columns of x, whose rows lie `stride` apart
 *   narrow_tile   TILE sums, shifted down and clamped
 * `lines` is a constant, 1 or LINES. What is loaded once then serves that many products. */
#ifndef ICAEDGE_PRODUCTS_H
#define ICAEDGE_PRODUCTS_H

#include "icaedge_internal.h"

#ifdef __GNUC__ /* a tile's sums stay in registers only if all its parts are inlined */
#define INLINE static inline __attribute__((always_inline))
#else
#define INLINE static inline
#endif

typedef struct { /* lines of `count` numbers, one after the other */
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

/* `rows` rows of weights, for the numbers of `first` and then of `second`. Row i has none but zeros for `first`
 * beyond its first (i + 1) `reach`, as in a filter, whose output cannot depend on later samples. */
typedef struct {
    const uint8_t *weights;
    int32_t rows, reach, shift, limit;
} weighing;

INLINE void rows_tile(int64_t sums[][TILE], const uint8_t *weights, span first, int32_t used, span second, int lines) {
    int32_t row_bytes = 4 * (first.count + second.count);
    partial parts[LINES][TILE];
    for (int line = 0; line < lines; line++) {
        for (int row = 0; row < TILE; row++) parts[line][row] = NO_SUM;
    }
    add_span(parts, weights, row_bytes, first, used, lines);
    add_span(parts, weights + 4 * first.count, row_bytes, second, second.count, lines);
    for (int line = 0; line < lines; line++) add_up(sums[line], parts[line]);
}

INLINE span from_line(span s, int32_t line) {
    if (s.count) s.x += line * s.count;
    return s;
}

/* `count` lines, `lines` at a time. */
INLINE void weigh_lines(int32_t *y, int32_t stride, weighing w, span first, span second, int32_t count, int lines) {
    for (int32_t at = 0; at < w.rows; at += TILE) {
        at = tile_start(at, TILE, w.rows);
        int32_t used = w.reach ? ((at + TILE) * w.reach + STRIP - 1) & -STRIP : first.count, *out = y + at;
        const uint8_t *weights = w.weights + 4 * at * (first.count + second.count);
        span a = first, b = second;
        used = used < first.count ? used : first.count;
        for (int32_t left = count; left; left -= lines) {
            int64_t sums[LINES][TILE];
            rows_tile(sums, weights, a, used, b, lines);
            for (int line = 0; line < lines; line++) narrow_tile(out + line * stride, sums[line], w.shift, w.limit);
            if (left == lines) break;
            a = from_line(a, lines), b = from_line(b, lines), out += lines * stride;
        }
    }
}

/* y[line * stride + i] = row i times that line of both spans, shifted down and clamped. y overlaps neither. */
INLINE void weigh_rows(int32_t *y, int32_t stride, weighing w, span first, span second, int32_t lines) {
    int32_t line = w.rows < TILE ? 0 : lines - lines % LINES;
    if (line) weigh_lines(y, stride, w, first, second, line, LINES);
    for (; LINES > 1 && w.rows >= TILE && line < lines; line++) {
        weigh_lines(y + line * stride, stride, w, from_line(first, line), from_line(second, line), 1, 1);
    }
    for (; line < lines; line++) {
        const uint8_t *weights = w.weights;
        for (int32_t i = 0; i < w.rows; i++, weights += 4 * (first.count + second.count)) {
            int64_t sum = dot(weights, from_line(first, line).x, first.count, 1);
            sum += dot(weights + 4 * first.count, from_line(second, line).x, second.count, 1);
            y[line * stride + i] = clamp(shift_down(sum, w.shift), w.limit);
        }
    }
}

/* y = `lines` rows of weights times x, which is `count` by `columns`, shifted down and clamped. */
INLINE void weigh_columns(int32_t *y, const uint8_t *weights, const int32_t *x, int32_t count, int32_t columns,
                          int32_t shift, int lines) {
    for (int32_t at = 0; columns >= 2 * TILE && at < columns; at += 2 * TILE) {
        int64_t sums[LINES][2 * TILE];
        at = tile_start(at, 2 * TILE, columns);
        columns_tile(sums, weights, x + at, count, columns, lines);
        for (int line = 0; line < lines; line++) {
            narrow_tile(y + line * columns + at, sums[line], shift, LIMIT);
            narrow_tile(y + line * columns + at + TILE, sums[line] + TILE, shift, LIMIT);
        }
    }
    for (int32_t i = 0; columns < 2 * TILE && i < lines * columns; i++) {
        y[i] = clamp(shift_down(dot(weights + 4 * count * (i / columns), x + i % columns, count, columns), shift), LIMIT);
    }
}

#endif

/* The NEON path of icaedge_products.h, for 32-bit and 64-bit ARM alike. */
#include <arm_neon.h>

#define TILE 4
#define LINES 2
#define STRIP 4
#define NO_SUM vdupq_n_s64(0)
typedef int64x2_t partial;

INLINE int64x2_t add_products(int64x2_t sums, int32x4_t a, int32x4_t b) {
#ifdef __aarch64__
    return vmlal_high_s32(vmlal_s32(sums, vget_low_s32(a), vget_low_s32(b)), a, b);
#else
    return vmlal_s32(vmlal_s32(sums, vget_low_s32(a), vget_low_s32(b)), vget_high_s32(a), vget_high_s32(b));
#endif
}

INLINE void add_span(partial parts[][TILE], const uint8_t *weights, ptrdiff_t row_bytes, span s, int32_t count, int lines) {
    int32_t i = 0;
    for (; i + 4 <= count; i += 4, weights += 16) {
        for (int row = 0; row < TILE; row++) {
            int32x4_t w = vreinterpretq_s32_u8(vld1q_u8(weights + row * row_bytes)); /* as bytes, which need no alignment */
            for (int line = 0; line < lines; line++) {
                parts[line][row] = add_products(parts[line][row], w, vld1q_s32(s.x + line * s.count + i));
            }
        }
    }
    for (; i < count; i++, weights += 4) {
        for (int line = 0; line < lines; line++) {
            int32x2_t x = vset_lane_s32(s.x[line * s.count + i], vdup_n_s32(0), 0);
            for (int row = 0; row < TILE; row++) {
                parts[line][row] = vmlal_n_s32(parts[line][row], x, word(weights + row * row_bytes, 0));
            }
        }
    }
}

/* (a0 + a1, b0 + b1) */
INLINE int64x2_t add_pairs(int64x2_t a, int64x2_t b) {
    return vaddq_s64(vcombine_s64(vget_low_s64(a), vget_low_s64(b)), vcombine_s64(vget_high_s64(a), vget_high_s64(b)));
}

INLINE void add_up(int64_t *sums, const partial *parts) {
    vst1q_s64(sums, add_pairs(parts[0], parts[1]));
    vst1q_s64(sums + 2, add_pairs(parts[2], parts[3]));
}

INLINE void columns_tile(int64_t sums[][2 * TILE], const uint8_t *weights, const int32_t *x, int32_t count, int32_t stride,
                         int lines) {
    partial zero = NO_SUM, parts[LINES][TILE] = {{zero, zero, zero, zero}, {zero, zero, zero, zero}};
    for (int32_t i = 0; i < count; i++) {
        for (int line = 0; line < lines; line++) {
            const int32_t weight = word(weights + 4 * line * count, i), *row = x + (ptrdiff_t)i * stride;
            for (int pair = 0; pair < TILE; pair++) {
                parts[line][pair] = vmlal_n_s32(parts[line][pair], vld1_s32(row + 2 * pair), weight);
            }
        }
    }
    for (int line = 0; line < lines; line++) {
        for (int pair = 0; pair < TILE; pair++) vst1q_s64(sums[line] + 2 * pair, parts[line][pair]);
    }
}

INLINE void narrow_tile(int32_t *y, const int64_t *sums, int32_t shift, int32_t limit) {
    int64x2_t down = vdupq_n_s64(-shift);
    int32x2_t low = vqmovn_s64(vshlq_s64(vld1q_s64(sums), down)), high = vqmovn_s64(vshlq_s64(vld1q_s64(sums + 2), down));
    vst1q_s32(y, vmaxq_s32(vminq_s32(vcombine_s32(low, high), vdupq_n_s32(limit)), vdupq_n_s32(-limit)));
}

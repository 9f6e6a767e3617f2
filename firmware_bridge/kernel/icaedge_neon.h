/* The NEON path of icaedge_products.h, for 32-bit and 64-bit ARM alike. */
#include <arm_neon.h>

#define TILE 4

INLINE int64x2_t add_products(int64x2_t sums, const uint8_t *weights, int32x4_t x) {
    int32x4_t w = vreinterpretq_s32_u8(vld1q_u8(weights)); /* as bytes, which need no alignment */
    return vmlal_s32(vmlal_s32(sums, vget_low_s32(w), vget_low_s32(x)), vget_high_s32(w), vget_high_s32(x));
}

INLINE void add_span(int64x2_t *parts, const uint8_t *weights, ptrdiff_t row_bytes, span part) {
    int32_t i = 0;
    for (; i + 4 <= part.count; i += 4, weights += 16) {
        int32x4_t x = vld1q_s32(part.x + i);
        for (int row = 0; row < TILE; row++) parts[row] = add_products(parts[row], weights + row * row_bytes, x);
    }
    for (; i < part.count; i++, weights += 4) {
        int32x2_t x = vset_lane_s32(part.x[i], vdup_n_s32(0), 0);
        for (int row = 0; row < TILE; row++) parts[row] = vmlal_n_s32(parts[row], x, word(weights + row * row_bytes, 0));
    }
}

/* (a0 + a1, b0 + b1) */
INLINE int64x2_t add_pairs(int64x2_t a, int64x2_t b) {
    return vaddq_s64(vcombine_s64(vget_low_s64(a), vget_low_s64(b)), vcombine_s64(vget_high_s64(a), vget_high_s64(b)));
}

INLINE void rows_tile(int64_t *sums, const uint8_t *weights, int32_t row_bytes, span first, span second) {
    int64x2_t zero = vdupq_n_s64(0), parts[TILE] = {zero, zero, zero, zero};
    add_span(parts, weights, row_bytes, first);
    add_span(parts, weights + 4 * first.count, row_bytes, second);
    vst1q_s64(sums, add_pairs(parts[0], parts[1]));
    vst1q_s64(sums + 2, add_pairs(parts[2], parts[3]));
}

INLINE void columns_tile(int64_t *sums, const uint8_t *weights, const int32_t *x, int32_t count, int32_t stride) {
    int64x2_t zero = vdupq_n_s64(0), parts[TILE] = {zero, zero, zero, zero};
    for (int32_t i = 0; i < count; i++) {
        const int32_t weight = word(weights, i), *row = x + (ptrdiff_t)i * stride;
        for (int pair = 0; pair < TILE; pair++) parts[pair] = vmlal_n_s32(parts[pair], vld1_s32(row + 2 * pair), weight);
    }
    for (int pair = 0; pair < TILE; pair++) vst1q_s64(sums + 2 * pair, parts[pair]);
}

INLINE void narrow_tile(int32_t *y, const int64_t *sums, int32_t shift, int32_t limit) {
    int64x2_t down = vdupq_n_s64(-shift);
    int32x2_t low = vqmovn_s64(vshlq_s64(vld1q_s64(sums), down)), high = vqmovn_s64(vshlq_s64(vld1q_s64(sums + 2), down));
    vst1q_s32(y, vmaxq_s32(vminq_s32(vcombine_s32(low, high), vdupq_n_s32(limit)), vdupq_n_s32(-limit)));
}

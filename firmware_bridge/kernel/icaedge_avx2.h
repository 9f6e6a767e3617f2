/* The AVX2 path of icaedge_products.h. Its long multiply reads the even words only, so eight products take two. */
#include <immintrin.h>

#define TILE 4

INLINE __m256i load_words(const void *p) { return _mm256_loadu_si256((const __m256i *)p); }

/* Each odd word, in the place of the even one before it. Straight after a load this costs nothing. */
INLINE __m256i odd_words(__m256i words) {
    return _mm256_castps_si256(_mm256_movehdup_ps(_mm256_castsi256_ps(words)));
}

INLINE __m256i add_products(__m256i sums, __m256i a, __m256i b) {
    sums = _mm256_add_epi64(sums, _mm256_mul_epi32(a, b));
    return _mm256_add_epi64(sums, _mm256_mul_epi32(odd_words(a), odd_words(b)));
}

INLINE void add_span(__m256i *parts, const uint8_t *weights, ptrdiff_t row_bytes, span part) {
    int32_t i = 0;
    for (; i + 8 <= part.count; i += 8, weights += 32) {
        __m256i x = load_words(part.x + i);
        for (int row = 0; row < TILE; row++) parts[row] = add_products(parts[row], x, load_words(weights + row * row_bytes));
    }
    if (i == part.count) return;
    __m256i rest = _mm256_cmpgt_epi32(_mm256_set1_epi32(part.count - i), _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7));
    __m256i x = _mm256_maskload_epi32((const int *)(part.x + i), rest);
    for (int row = 0; row < TILE; row++) {
        parts[row] = add_products(parts[row], x, _mm256_maskload_epi32((const void *)(weights + row * row_bytes), rest));
    }
}

/* (a0 + a1, b0 + b1, a2 + a3, b2 + b3) */
INLINE __m256i add_pairs(__m256i a, __m256i b) {
    return _mm256_add_epi64(_mm256_unpacklo_epi64(a, b), _mm256_unpackhi_epi64(a, b));
}

INLINE void rows_tile(int64_t *sums, const uint8_t *weights, int32_t row_bytes, span first, span second) {
    __m256i zero = _mm256_setzero_si256(), parts[TILE] = {zero, zero, zero, zero};
    add_span(parts, weights, row_bytes, first);
    add_span(parts, weights + 4 * first.count, row_bytes, second);
    __m256i upper = add_pairs(parts[0], parts[1]), lower = add_pairs(parts[2], parts[3]);
    _mm256_storeu_si256((__m256i *)sums, _mm256_add_epi64(_mm256_blend_epi32(upper, lower, 0xF0),
                                                          _mm256_permute2x128_si256(upper, lower, 0x21)));
}

INLINE void columns_tile(int64_t *sums, const uint8_t *weights, const int32_t *x, int32_t count, int32_t stride) {
    __m256i even = _mm256_setzero_si256(), odd = even;
    for (int32_t i = 0; i < count; i++) {
        __m256i weight = _mm256_set1_epi32(word(weights, i)), row = load_words(x + (ptrdiff_t)i * stride);
        even = _mm256_add_epi64(even, _mm256_mul_epi32(weight, row));
        odd = _mm256_add_epi64(odd, _mm256_mul_epi32(weight, odd_words(row)));
    }
    __m256i low = _mm256_unpacklo_epi64(even, odd), high = _mm256_unpackhi_epi64(even, odd);
    _mm256_storeu_si256((__m256i *)sums, _mm256_permute2x128_si256(low, high, 0x20));
    _mm256_storeu_si256((__m256i *)(sums + TILE), _mm256_permute2x128_si256(low, high, 0x31));
}

/* There is no signed shift or minimum of 64 bits, so the work is done on x, or on ~x where x is negative. */
INLINE void narrow_tile(int32_t *y, const int64_t *sums, int32_t shift, int32_t limit) {
    __m256i x = load_words(sums), negative = _mm256_cmpgt_epi64(_mm256_setzero_si256(), x);
    __m256i size = _mm256_srlv_epi64(_mm256_xor_si256(x, negative), _mm256_set1_epi64x(shift));
    __m256i most = _mm256_add_epi64(_mm256_set1_epi64x(limit), negative); /* ~(-limit) is limit - 1 */
    size = _mm256_min_epu32(_mm256_or_si256(size, _mm256_cmpgt_epi64(size, most)), most);
    x = _mm256_permutevar8x32_epi32(_mm256_xor_si256(size, negative), _mm256_setr_epi32(0, 2, 4, 6, 0, 2, 4, 6));
    _mm_storeu_si128((__m128i *)y, _mm256_castsi256_si128(x));
}

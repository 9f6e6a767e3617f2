/* The AVX2 path of icaedge_products.h. Its long multiply reads the even words only, so eight products take two. */
#include <immintrin.h>

#define TILE 4
#define LINES 2
#define STRIP 8
#define NO_SUM _mm256_setzero_si256()
typedef __m256i partial;

INLINE __m256i load_words(const void *p) { return _mm256_loadu_si256((const __m256i *)p); }

/* Each odd word, in the place of the even one before it. Straight after a load this costs nothing. */
INLINE __m256i odd_words(__m256i words) {
    return _mm256_castps_si256(_mm256_movehdup_ps(_mm256_castsi256_ps(words)));
}

INLINE __m256i load_four(const void *p) { return _mm256_cvtepu32_epi64(_mm_loadu_si128((const __m128i *)p)); }

INLINE __m256i add_even_products(__m256i sums, __m256i a, __m256i b) {
    sums = _mm256_add_epi64(sums, _mm256_mul_epi32(a, b));
#ifdef __GNUC__
    __asm__ volatile("" : "+x"(sums)); /* keeps the terms in order; GCC would regroup them, and run out of registers */
#endif
    return sums;
}

INLINE __m256i add_products(__m256i sums, __m256i a, __m256i b) {
    return add_even_products(add_even_products(sums, a, b), odd_words(a), odd_words(b));
}

INLINE void add_span(partial parts[][TILE], const uint8_t *weights, ptrdiff_t row_bytes, span s, int32_t count, int lines) {
    int32_t i = 0;
    for (; i + 8 <= count; i += 8, weights += 32) {
        for (int row = 0; row < TILE; row++) {
            __m256i w = load_words(weights + row * row_bytes);
            for (int line = 0; line < lines; line++) {
                parts[line][row] = add_products(parts[line][row], w, load_words(s.x + line * s.count + i));
            }
        }
    }
    if (count & 4) { /* four words, widened, take one multiply */
        for (int row = 0; row < TILE; row++) {
            __m256i w = load_four(weights + row * row_bytes);
            for (int line = 0; line < lines; line++) {
                parts[line][row] = add_even_products(parts[line][row], w, load_four(s.x + line * s.count + i));
            }
        }
        i += 4, weights += 16;
    }
    for (; i < count; i++, weights += 4) {
        for (int row = 0; row < TILE; row++) {
            __m256i w = _mm256_setr_epi32(word(weights + row * row_bytes, 0), 0, 0, 0, 0, 0, 0, 0);
            for (int line = 0; line < lines; line++) {
                parts[line][row] = add_even_products(parts[line][row], w, _mm256_set1_epi32(s.x[line * s.count + i]));
            }
        }
    }
}

/* (a0 + a1, b0 + b1, a2 + a3, b2 + b3) */
INLINE __m256i add_pairs(__m256i a, __m256i b) {
    return _mm256_add_epi64(_mm256_unpacklo_epi64(a, b), _mm256_unpackhi_epi64(a, b));
}

INLINE void add_up(int64_t *sums, const partial *parts) {
    __m256i upper = add_pairs(parts[0], parts[1]), lower = add_pairs(parts[2], parts[3]);
    _mm256_storeu_si256((__m256i *)sums, _mm256_add_epi64(_mm256_blend_epi32(upper, lower, 0xF0),
                                                          _mm256_permute2x128_si256(upper, lower, 0x21)));
}

INLINE void columns_tile(int64_t sums[][2 * TILE], const uint8_t *weights, const int32_t *x, int32_t count, int32_t stride,
                         int lines) {
    __m256i even[LINES] = {NO_SUM, NO_SUM}, odd[LINES] = {NO_SUM, NO_SUM};
    for (int32_t i = 0; i < count; i++) {
        __m256i row = load_words(x + (ptrdiff_t)i * stride);
        for (int line = 0; line < lines; line++) {
            __m256i weight = _mm256_set1_epi32(word(weights + 4 * line * count, i));
            even[line] = add_even_products(even[line], weight, row);
            odd[line] = add_even_products(odd[line], weight, odd_words(row));
        }
    }
    for (int line = 0; line < lines; line++) {
        __m256i low = _mm256_unpacklo_epi64(even[line], odd[line]), high = _mm256_unpackhi_epi64(even[line], odd[line]);
        _mm256_storeu_si256((__m256i *)sums[line], _mm256_permute2x128_si256(low, high, 0x20));
        _mm256_storeu_si256((__m256i *)(sums[line] + TILE), _mm256_permute2x128_si256(low, high, 0x31));
    }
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

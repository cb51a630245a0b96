// Vectors in single precision, which hold twice as many numbers. single.pxd declares them.
#pragma once

#include "simd.hpp"

namespace hb {

using fbatch = xsimd::batch<float>;
using fvec = parts<fbatch>;
enum { RLANES = fbatch::size, FLANES = PARTS * RLANES, COLUMNS = 4 };

#define HB_SINGLE_OPERATOR(op)                                                                              \
    HB_INLINE fvec operator op(const fvec& a, const fvec& b) { HB_EACH(fvec, a.part[i] op b.part[i]); } \
    HB_INLINE fvec operator op(float a, const fvec& b) { HB_EACH(fvec, fbatch(a) op b.part[i]); }
HB_SINGLE_OPERATOR(+)
HB_SINGLE_OPERATOR(-)
HB_SINGLE_OPERATOR(*)
HB_SINGLE_OPERATOR(/)

HB_INLINE fvec fvmax(const fvec& a, const fvec& b) { HB_EACH(fvec, xsimd::max(a.part[i], b.part[i])); }
HB_INLINE fvec fmuladd(const fvec& a, const fvec& b, const fvec& c) { HB_EACH(fvec, xsimd::fma(a.part[i], b.part[i], c.part[i])); }
HB_INLINE fvec fsplat(float x) { HB_EACH(fvec, fbatch(x)); }
HB_INLINE fvec fload(const float* source) { HB_EACH(fvec, fbatch::load_unaligned(source + i * fbatch::size)); }
HB_INLINE void fstore(float* target, const fvec& x) {
    _Pragma("GCC unroll 2") for (int i = 0; i < PARTS; ++i) x.part[i].store_unaligned(target + i * fbatch::size);
}

HB_INLINE fbatch rsplat(float x) { return fbatch(x); }
HB_INLINE fbatch rload(const float* source) { return fbatch::load_unaligned(source); }
HB_INLINE void rstore(float* target, const fbatch& x) { x.store_unaligned(target); }
HB_INLINE fbatch rmuladd(const fbatch& a, const fbatch& b, const fbatch& c) { return xsimd::fma(a, b, c); }

#if defined(__AVX2__)
// A shuffle across the 128-bit parts of a register is slow, so the loads do that: part k is read from row 4k.
HB_INLINE __m256 two_rows(const float* source) { return _mm256_loadu2_m128(source + 4 * FLANES, source); }
#if defined(__AVX512F__)
#define HB_WIDEST(name) _mm512_##name
HB_INLINE fbatch every_fourth_row(const float* source) {
    return _mm512_insertf32x8(_mm512_castps256_ps512(two_rows(source)), two_rows(source + 8 * FLANES), 1);
}
#else
#define HB_WIDEST(name) _mm256_##name
HB_INLINE fbatch every_fourth_row(const float* source) { return two_rows(source); }
#endif

HB_INLINE void load_part_of_columns(const float* source, fvec* columns, int part) {
    fbatch low[2], high[2];
    for (int i = 0; i < 2; ++i) {
        fbatch even = every_fourth_row(source + 2 * i * FLANES), odd = every_fourth_row(source + (2 * i + 1) * FLANES);
        low[i] = HB_WIDEST(unpacklo_ps)(even, odd);
        high[i] = HB_WIDEST(unpackhi_ps)(even, odd);
    }
    columns[0].part[part] = HB_WIDEST(shuffle_ps)(low[0], low[1], 0x44);
    columns[1].part[part] = HB_WIDEST(shuffle_ps)(low[0], low[1], 0xEE);
    columns[2].part[part] = HB_WIDEST(shuffle_ps)(high[0], high[1], 0x44);
    columns[3].part[part] = HB_WIDEST(shuffle_ps)(high[0], high[1], 0xEE);
}
#else
// Interleaving the two halves of four rows, twice over, transposes them.
static_assert(fbatch::size == COLUMNS, "a baseline register holds four floats");
HB_INLINE void load_part_of_columns(const float* source, fvec* columns, int part) {
    fbatch low[2], high[2];
    for (int i = 0; i < 2; ++i) {
        fbatch upper = rload(source + i * FLANES), lower = rload(source + (i + 2) * FLANES);
        low[i] = xsimd::zip_lo(upper, lower);
        high[i] = xsimd::zip_hi(upper, lower);
    }
    columns[0].part[part] = xsimd::zip_lo(low[0], low[1]);
    columns[1].part[part] = xsimd::zip_hi(low[0], low[1]);
    columns[2].part[part] = xsimd::zip_lo(high[0], high[1]);
    columns[3].part[part] = xsimd::zip_hi(high[0], high[1]);
}
#endif

HB_INLINE void load_columns(const float* source, fvec* columns) {
    _Pragma("GCC unroll 2") for (int i = 0; i < PARTS; ++i) load_part_of_columns(source + i * RLANES * FLANES, columns, i);
}

}  // namespace hb

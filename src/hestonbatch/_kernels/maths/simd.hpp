// The vector types that the Cython kernels are written in. The compiler's flags decide their width.
// Only arithmetic lives here; simd.pxd declares it and says what each function does.
#pragma once

#if !defined(__clang__)
// GCC 12 reports the deliberately undefined values in its own AVX-512 header.
#pragma GCC diagnostic ignored "-Wuninitialized"
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#endif

#include <cstdint>
#include <xsimd/xsimd.hpp>

#define HB_INLINE inline __attribute__((always_inline))
#define HB_STAGE __attribute__((flatten, noinline)) void

namespace hb {

using vec = xsimd::batch<double>;
using mask = vec::batch_bool_type;
using bits = xsimd::batch<std::uint64_t>;
enum { LANES = vec::size, MAX_NODES = 128, MAX_VECTORS = MAX_NODES / LANES };

HB_INLINE vec splat(double x) { return vec(x); }
HB_INLINE vec load(const double* source) { return vec::load_unaligned(source); }
HB_INLINE void store(double* target, vec x) { x.store_unaligned(target); }
HB_INLINE double lane(const vec& x, int index) { return x.data[index]; }
HB_INLINE vec lane_numbers() {
    static const double numbers[] = {0, 1, 2, 3, 4, 5, 6, 7};
    static_assert(LANES <= 8, "more lanes than numbers");
    return load(numbers);
}

HB_INLINE vec shift_left(vec x, int n) { return xsimd::bitwise_cast<double>(xsimd::bitwise_cast<std::uint64_t>(x) << n); }
HB_INLINE vec shift_right(vec x, int n) { return xsimd::bitwise_cast<double>(xsimd::bitwise_cast<std::uint64_t>(x) >> n); }

#if defined(__AVX512F__)
constexpr bool ESTIMATES_ROOTS = true;
HB_INLINE vec rough_inverse_root(vec x) { return _mm512_rsqrt14_pd(x); }
#else
constexpr bool ESTIMATES_ROOTS = false;
HB_INLINE vec rough_inverse_root(vec x) { return 1.0 / xsimd::sqrt(x); }
#endif

// Unlike xsimd's complex batch, this one mixes with real numbers without multiplying by zero.
struct cvec {
    vec re, im;
    cvec() = default;
    HB_INLINE cvec(vec re, vec im) : re(re), im(im) {}
    // Copies go a whole vector at a time. GCC's own go in halves, which stalls the load that follows.
    HB_INLINE cvec(const cvec& other) : re(other.re), im(other.im) {}
    HB_INLINE cvec& operator=(const cvec& other) {
        re = other.re;
        im = other.im;
        return *this;
    }
};

HB_INLINE cvec operator-(cvec a) { return {-a.re, -a.im}; }
HB_INLINE cvec operator+(cvec a, cvec b) { return {a.re + b.re, a.im + b.im}; }
HB_INLINE cvec operator-(cvec a, cvec b) { return {a.re - b.re, a.im - b.im}; }
HB_INLINE cvec operator*(cvec a, cvec b) { return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re}; }
HB_INLINE cvec operator+(vec a, cvec b) { return {a + b.re, b.im}; }
HB_INLINE cvec operator-(vec a, cvec b) { return {a - b.re, -b.im}; }
HB_INLINE cvec operator*(vec a, cvec b) { return {a * b.re, a * b.im}; }

}  // namespace hb

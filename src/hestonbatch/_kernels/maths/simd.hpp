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
#if defined(__SANITIZE_ADDRESS__)  // instrumented and flattened, the kernels would take far too long to compile
#define HB_STAGE __attribute__((noinline)) void
#else
#define HB_STAGE __attribute__((flatten, noinline)) void
#endif

namespace hb {

using batch = xsimd::batch<double>;
using batch_mask = batch::batch_bool_type;

// The kernels are long chains of dependent operations. A processor with narrow registers cannot look far enough
// ahead to overlap two chains by itself, so there a vector is two registers, whose instructions alternate.
enum { PARTS = batch::size < 8 ? 2 : 1, LANES = PARTS * batch::size, MAX_NODES = 128, MAX_VECTORS = MAX_NODES / LANES };

#define HB_EACH(Result, expression)                      \
    Result result;                                       \
    _Pragma("GCC unroll 2") for (int i = 0; i < PARTS; ++i) result.part[i] = expression; \
    return result

template <class Part>
struct parts {
    Part part[PARTS];
    parts() = default;
    // Copies go a whole register at a time. GCC's own go in halves, which stalls the load that follows.
    HB_INLINE parts(const parts& other) { *this = other; }
    HB_INLINE parts& operator=(const parts& other) {
        _Pragma("GCC unroll 2") for (int i = 0; i < PARTS; ++i) part[i] = other.part[i];
        return *this;
    }
};
using vec = parts<batch>;
using mask = parts<batch_mask>;

#define HB_OPERATOR(Result, op)                                                                               \
    HB_INLINE Result operator op(const vec& a, const vec& b) { HB_EACH(Result, a.part[i] op b.part[i]); } \
    HB_INLINE Result operator op(const vec& a, double b) { HB_EACH(Result, a.part[i] op batch(b)); }      \
    HB_INLINE Result operator op(double a, const vec& b) { HB_EACH(Result, batch(a) op b.part[i]); }
HB_OPERATOR(vec, +)
HB_OPERATOR(vec, -)
HB_OPERATOR(vec, *)
HB_OPERATOR(vec, /)
HB_OPERATOR(vec, |)
HB_OPERATOR(vec, ^)
HB_OPERATOR(mask, <)
HB_OPERATOR(mask, >)
HB_OPERATOR(mask, ==)
HB_INLINE vec operator-(const vec& a) { HB_EACH(vec, -a.part[i]); }
HB_INLINE mask operator~(const mask& a) { HB_EACH(mask, ~a.part[i]); }
HB_INLINE mask operator&(const mask& a, const mask& b) { HB_EACH(mask, a.part[i] & b.part[i]); }
HB_INLINE mask operator|(const mask& a, const mask& b) { HB_EACH(mask, a.part[i] | b.part[i]); }

HB_INLINE vec select(const mask& m, const vec& a, const vec& b) { HB_EACH(vec, xsimd::select(m.part[i], a.part[i], b.part[i])); }
HB_INLINE vec bitwise_and(const vec& a, const vec& b) { HB_EACH(vec, a.part[i] & b.part[i]); }
HB_INLINE vec vmax(const vec& a, const vec& b) { HB_EACH(vec, xsimd::max(a.part[i], b.part[i])); }
HB_INLINE vec vabs(const vec& a) { HB_EACH(vec, xsimd::abs(a.part[i])); }
HB_INLINE vec vsqrt(const vec& a) { HB_EACH(vec, xsimd::sqrt(a.part[i])); }
HB_INLINE double total(const vec& a) { return xsimd::reduce_add(PARTS == 1 ? a.part[0] : a.part[0] + a.part[PARTS - 1]); }
HB_INLINE bool any_lane(const mask& m) { return xsimd::any(m.part[0] | m.part[PARTS - 1]); }

HB_INLINE vec splat(double x) { HB_EACH(vec, batch(x)); }
HB_INLINE vec load(const double* source) { HB_EACH(vec, batch::load_unaligned(source + i * batch::size)); }
HB_INLINE void store(double* target, const vec& x) {
    _Pragma("GCC unroll 2") for (int i = 0; i < PARTS; ++i) x.part[i].store_unaligned(target + i * batch::size);
}
HB_INLINE double lane(const vec& x, int index) { return x.part[index / batch::size].data[index % batch::size]; }
HB_INLINE vec lane_numbers() {
    static const double numbers[] = {0, 1, 2, 3, 4, 5, 6, 7};
    static_assert(LANES <= 8, "more lanes than numbers");
    return load(numbers);
}

HB_INLINE auto bits_of(batch x) { return xsimd::bitwise_cast<std::uint64_t>(x); }
HB_INLINE vec shift_left(const vec& x, int n) { HB_EACH(vec, xsimd::bitwise_cast<double>(bits_of(x.part[i]) << n)); }
HB_INLINE vec shift_right(const vec& x, int n) { HB_EACH(vec, xsimd::bitwise_cast<double>(bits_of(x.part[i]) >> n)); }

// Without the empty statement, GCC finds that a function of prefetches alone has no effect, and drops its calls.
HB_INLINE void prefetch(const void* address) {
    __builtin_prefetch(address);
    asm volatile("");
}

#if defined(__AVX512F__)
constexpr bool ESTIMATES_ROOTS = true;
HB_INLINE vec rough_inverse_root(const vec& x) { HB_EACH(vec, _mm512_rsqrt14_pd(x.part[i])); }
#else
constexpr bool ESTIMATES_ROOTS = false;
HB_INLINE vec rough_inverse_root(const vec& x) { return 1.0 / vsqrt(x); }
#endif

// Unlike xsimd's complex batch, this one mixes with real numbers without multiplying by zero.
struct cvec {
    vec re, im;
    cvec() = default;
    HB_INLINE cvec(vec re, vec im) : re(re), im(im) {}
};

HB_INLINE cvec operator-(cvec a) { return {-a.re, -a.im}; }
HB_INLINE cvec operator+(cvec a, cvec b) { return {a.re + b.re, a.im + b.im}; }
HB_INLINE cvec operator-(cvec a, cvec b) { return {a.re - b.re, a.im - b.im}; }
HB_INLINE cvec operator*(cvec a, cvec b) { return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re}; }
HB_INLINE cvec operator+(vec a, cvec b) { return {a + b.re, b.im}; }
HB_INLINE cvec operator-(vec a, cvec b) { return {a - b.re, -b.im}; }
HB_INLINE cvec operator*(vec a, cvec b) { return {a * b.re, a * b.im}; }
HB_INLINE cvec operator+(double a, cvec b) { return splat(a) + b; }
HB_INLINE cvec operator-(double a, cvec b) { return splat(a) - b; }
HB_INLINE cvec operator*(double a, cvec b) { return splat(a) * b; }

}  // namespace hb

# Which builds this processor and its operating system can run. Compiled for the baseline.

cdef extern from *:
    """
    #if defined(__x86_64__)
    #define HB_HAS(feature) (__builtin_cpu_supports(feature) != 0)
    #else
    #define HB_HAS(feature) 0
    #endif
    #define HB_AVX2 (HB_HAS("avx2") && HB_HAS("fma"))
    #define HB_AVX512 (HB_AVX2 && HB_HAS("avx512f") && HB_HAS("avx512cd") && HB_HAS("avx512dq"))
    """
    const bint HB_AVX2
    const bint HB_AVX512


def supported():
    return [name for name, runs in (("avx512", HB_AVX512), ("avx2", HB_AVX2), ("baseline", True)) if runs]

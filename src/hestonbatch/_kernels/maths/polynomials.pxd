# Written by tools/make_polynomials.py, which explains the contents. Change the script, not this file.

from hestonbatch._kernels.maths.simd cimport vec


cdef inline vec exp_polynomial(vec x) noexcept nogil:
    # (e^x − 1 − x)/x², for -0.3466 ≤ x ≤ 0.3466. Error before rounding: 1e-18.
    cdef vec xx = x * x, even, odd
    even = 2.7557273647451087e-07 + xx * 2.0914685161418067e-09
    even = 2.480158732554432e-05 + xx * even
    even = 0.001388888888888375 + xx * even
    even = 0.04166666666666667 + xx * even
    even = 0.5 + xx * even
    odd = 2.7557255406285044e-06 + xx * 2.5105214474751413e-08
    odd = 0.00019841269874815834 + xx * odd
    odd = 0.008333333333326136 + xx * odd
    odd = 0.1666666666666667 + xx * odd
    return even + x * odd


cdef inline vec sin_polynomial(vec x) noexcept nogil:
    # (sin r − r)/r³ at x = r², for 0 ≤ x ≤ 2.468. Error before rounding: 3e-19.
    cdef vec xx = x * x, even, odd
    even = -2.5052107616253936e-08 + xx * -7.643968760703259e-13
    even = -0.00019841269841254952 + xx * even
    even = -0.16666666666666666 + xx * even
    odd = 1.6058977264345972e-10 + xx * 2.7314256159111054e-15
    odd = 2.7557319219157402e-06 + xx * odd
    odd = 0.008333333333333316 + xx * odd
    return even + x * odd


cdef inline vec cos_polynomial(vec x) noexcept nogil:
    # (cos r − 1)/r² at x = r², for 0 ≤ x ≤ 2.468. Error before rounding: 6e-18.
    cdef vec xx = x * x, even, odd
    even = -2.7557317765914347e-07 + xx * -1.1464686975686311e-11
    even = -0.001388888888886067 + xx * even
    even = -0.5 + xx * even
    odd = 2.087663077626505e-09 + xx * 4.627639704973203e-14
    odd = 2.4801587292435168e-05 + xx * odd
    odd = 0.04166666666666634 + xx * odd
    return even + x * odd


cdef inline vec exp2_polynomial(vec x) noexcept nogil:
    # (2^x − 1)/x, for -0.5 ≤ x ≤ 0.5. Error before rounding: 1e-17.
    cdef vec xx = x * x, even, odd
    even = 1.0178062445845774e-07 + xx * 4.4549605981865186e-10
    even = 1.525273382983612e-05 + xx * even
    even = 0.0013333558146416936 + xx * even
    even = 0.0555041086648216 + xx * even
    even = 0.6931471805599453 + xx * even
    odd = 1.321544258792169e-06 + xx * 7.072585949269223e-09
    odd = 0.0001540353044173605 + xx * odd
    odd = 0.009618129107606888 + xx * odd
    odd = 0.24022650695910097 + xx * odd
    return even + x * odd


cdef inline vec cospi_polynomial(vec x) noexcept nogil:
    # (cos πr − 1)/r² at x = r², for 0 ≤ x ≤ 0.25. Error before rounding: 6e-17.
    cdef vec xx = x * x, even, odd
    even = -0.02580689002587539 + xx * -0.00010458286368326585
    even = -1.3352627688518803 + xx * even
    even = -4.934802200544679 + xx * even
    odd = 0.001929562652479866 + xx * 4.166399462726949e-06
    odd = 0.2353306302721577 + xx * odd
    odd = 4.058712126416736 + xx * odd
    return even + x * odd


cdef inline vec atanh_polynomial(vec x) noexcept nogil:
    # (atanh r − r)/r³ at x = r², for 0 ≤ x ≤ 0.02944. Error before rounding: 2e-16.
    cdef vec xx = x * x, even, odd
    even = 0.09091444716878758 + xx * 0.07308288210822193
    even = 0.14285714313000714 + xx * even
    even = 0.3333333333333335 + xx * even
    odd = 0.11111105565280363 + xx * 0.07665855673336498
    odd = 0.19999999999949725 + xx * odd
    return even + x * odd


cdef inline vec atan_polynomial(vec x) noexcept nogil:
    # (atan r − r)/r³ at x = r², for 0 ≤ x ≤ 0.1716. Error before rounding: 3e-17.
    cdef vec xx = x * x, even, odd
    even = -0.05085383488842831 + xx * -0.019174543572021332
    even = -0.06664509989818045 + xx * even
    even = -0.0909090457366906 + xx * even
    even = -0.1428571428466518 + xx * even
    even = -0.3333333333333333 + xx * even
    odd = 0.058581362519061465 + xx * 0.03922974453661223
    odd = 0.07692183087342026 + xx * odd
    odd = 0.11111111015146714 + xx * odd
    odd = 0.19999999999995513 + xx * odd
    return even + x * odd


cdef inline vec reversion_polynomial(vec x) noexcept nogil:
    # (e^-x − 1 + x)/x², for 0 ≤ x ≤ 1. Error before rounding: 9e-19.
    cdef vec xx = x * x, even, odd
    even = 2.753900275371731e-07 + xx * 1.952715306431462e-09
    even = 2.4801539739718985e-05 + xx * even
    even = 0.0013888888865978557 + xx * even
    even = 0.04166666666665401 + xx * even
    even = 0.5 + xx * even
    odd = -2.4856214837612005e-08 + xx * -1.0509453754979482e-10
    odd = -2.7556179049708925e-06 + xx * odd
    odd = -0.0001984126853148021 + xx * odd
    odd = -0.008333333333096557 + xx * odd
    odd = -0.1666666666666664 + xx * odd
    return even + x * odd


cdef inline vec mills_polynomial(vec x) noexcept nogil:
    # (d + 4) N(−d) e^{d²/2} at x = (d − 4)/(d + 4), for -1 ≤ x ≤ 0.82. Error before rounding: 2e-18.
    cdef vec xx = x * x, even, odd
    even = 1.9572634363629615e-08 + xx * -2.506409232706025e-09
    even = -8.535108764876556e-08 + xx * even
    even = 2.717688394422627e-07 + xx * even
    even = -6.296856296466017e-07 + xx * even
    even = 7.166656932237928e-07 + xx * even
    even = -1.908259109652203e-06 + xx * even
    even = 0.00013334431261448766 + xx * even
    even = -0.0034796923674206446 + xx * even
    even = 0.060396574890938165 + xx * even
    even = 0.38713740074221453 + xx * even
    even = 0.7552851304157515 + xx * even
    odd = 1.91704657169936e-09 + xx * -7.21117984625581e-10
    odd = 1.3252768349590029e-08 + xx * odd
    odd = -1.549103550354694e-07 + xx * odd
    odd = 1.0215052506669676e-06 + xx * odd
    odd = -5.9201482127588715e-06 + xx * odd
    odd = 3.514467813587957e-05 + xx * odd
    odd = -0.00023109493363328756 + xx * odd
    odd = 0.0016308184574118302 + xx * odd
    odd = -0.00754018896671571 + xx * odd
    odd = -0.18652185795965756 + xx * odd
    odd = -0.6078966419718921 + xx * odd
    return even + x * odd

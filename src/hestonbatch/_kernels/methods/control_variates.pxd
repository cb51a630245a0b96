# The Black-Scholes control variates of Lewis's integral. Each is known by its total variance σ_BS²·T.

from libc.math cimport INFINITY, sqrt

from hestonbatch._kernels.maths.simd cimport lane, splat
from hestonbatch._kernels.methods.interface cimport INITIAL_VARIANCE, MATCHED, MEAN_VARIANCE, SECOND_CUMULANT, Row
from hestonbatch._kernels.model.black cimport black_time_value
from hestonbatch._kernels.model.characteristic cimport second_cumulant


cdef inline double control_variance(const Row* row, int choice) noexcept nogil:
    # An infinite variance is no control variate at all: its φ is 0. It also stands in for a variance of 0,
    # whose φ would never decay.
    cdef double variance = INFINITY
    if choice == MATCHED:
        variance = row.control_variance
    elif choice == MEAN_VARIANCE:
        variance = row.model.w
    elif choice == INITIAL_VARIANCE:
        variance = row.model.v
    elif choice == SECOND_CUMULANT:
        variance = second_cumulant(&row.model)
    return variance if variance > 0 else INFINITY


cdef inline double control_value(const Row* row, double variance) noexcept nogil:
    cdef double ceiling = row.damping * row.damping
    if variance == INFINITY:
        return ceiling
    return lane(black_time_value(splat(abs(row.mu)), splat(sqrt(variance)), splat(ceiling)), 0)

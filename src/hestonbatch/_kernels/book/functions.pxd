# Loops over a book for what the library gives besides prices: P₁ and P₂, and the characteristic function.

from libc.math cimport NAN, atan2, exp, log, sqrt
from libc.string cimport memset

from hestonbatch._kernels.book.block cimport DIVIDEND_YIELD, MATURITY, RATE, STRIKE, Block, get_row, normalise
from hestonbatch._kernels.book.columns cimport Book, Places, gather
from hestonbatch._kernels.maths.simd cimport csplat, lane, stage
from hestonbatch._kernels.methods.bounds cimport tail_end
from hestonbatch._kernels.methods.heston_1993 cimport probability
from hestonbatch._kernels.methods.interface cimport Options, Row
from hestonbatch._kernels.methods.quadrature cimport EPSILON, Integral
from hestonbatch._kernels.model.black cimport normal_cdf
from hestonbatch._kernels.model.characteristic cimport Model, evaluate, use_exact_form
from hestonbatch._kernels.model.riccati cimport Nodes

cdef extern from *:
    const double CERTAIN_DEPTH "40.0"  # a probability of e^-40, or 4e-18, is lost in rounding


cdef inline stage next_block(const Book* book, Places* places, Block* block) noexcept nogil:
    memset(block, 0, sizeof(Block))  # get_row also reads what only a survey sets
    gather(book, places, block)
    normalise(block)


cdef inline Integral row_probability(const Row* row, const Options* options, bint is_first) noexcept nogil:
    cdef double w = row.model.w
    cdef int evaluations = 0
    cdef Integral result
    if w == 0:  # at the money, the limit of a vanishing variance
        return Integral(0.5 if row.mu == 0 else <double>(row.mu > 0), 0)
    if row.model.s == 0:
        return Integral(normal_cdf((row.mu + (0.5 if is_first else -0.5) * w) / sqrt(w)), 0)
    if abs(row.mu) > tail_end(&row.model, row.mu < 0, 0, CERTAIN_DEPTH):
        return Integral(row.mu > 0, exp(-CERTAIN_DEPTH))
    probability(row, &options.choices, is_first, options.tolerance, &result, &evaluations)
    if not abs(result.value) + result.error < 1e300:  # overflow
        return Integral(0.5, 0.5)
    return Integral(min(max(0.5 + result.value, 0.0), 1.0), min(result.error, 1.0))


cdef inline void book_probabilities(
    const Book* book, const Options* options, double* p1, double* p2, double* error
) noexcept nogil:
    cdef Block block
    cdef Row row, moved
    cdef Integral first, second
    cdef Places places
    cdef Py_ssize_t place
    cdef int j
    cdef double carry, blur
    places.next = 0
    while places.next < book.rows:
        next_block(book, &places, &block)
        for j in range(places.count):
            place = places.of_row[j]
            get_row(&block, j, &row)
            if block.inputs[<int>STRIKE][j] == 0:
                first = second = Integral(1, 0)
            else:
                first, second = row_probability(&row, options, True), row_probability(&row, options, False)
                # Unlike a price, a probability feels the rounding of μ = ln(S/K) + (r − q)T: by the density there.
                carry = block.inputs[<int>RATE][j] - block.inputs[<int>DIVIDEND_YIELD][j]
                blur = 4 * EPSILON * abs(carry * block.inputs[<int>MATURITY][j])
                if blur > 0.01 * options.tolerance * sqrt(row.model.w):
                    moved = row
                    moved.mu += blur if row.mu < 0 else -blur
                    second.error += abs(row_probability(&moved, options, False).value - second.value)
            p1[place], p2[place] = first.value, second.value
            error[place] = max(first.error, second.error) + 8 * EPSILON


cdef inline bint moment_exists(const Model* model, double order) noexcept nogil:
    # Whether E[(S/F)^order] is finite: whether β + D·coth(Dt/2) stays positive up to t = 1.
    cdef double convexity = model.s * model.s * order * (order - 1), beta = model.k - model.rho * model.s * order
    cdef double square = beta * beta - convexity, root = sqrt(abs(square))
    if convexity <= 0 or model.w == 0:
        return True
    if square < 0:
        return 0.5 * root < atan2(root, -beta)
    if beta >= 0:
        return True
    return -beta < 2 if root == 0 else root < log((root - beta) * (root - beta) / convexity)


cdef inline void book_characteristic(const Book* book, double* re, double* im) noexcept nogil:
    cdef Block block
    cdef Row row
    cdef Nodes nodes
    cdef Places places
    cdef Py_ssize_t place
    cdef int j
    places.next = 0
    while places.next < book.rows:
        next_block(book, &places, &block)
        for j in range(places.count):
            place = places.of_row[j]
            get_row(&block, j, &row)
            if not moment_exists(&row.model, -im[place]):
                re[place] = im[place] = NAN
            elif row.model.w == 0 or (re[place] == 0 and (im[place] == 0 or im[place] == -1)):
                re[place] = im[place] = 0  # φ(0) = φ(−i) = 1, where the formula may be 0/0
            else:
                use_exact_form(&row.model)
                nodes.z[0] = csplat(re[place], im[place])
                evaluate(&row.model, &nodes, 0, 1)
                re[place], im[place] = lane(nodes.log_phi[0].re, 0), lane(nodes.log_phi[0].im, 0)

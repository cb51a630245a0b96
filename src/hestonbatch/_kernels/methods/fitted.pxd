# Lewis's formula with a Black-Scholes control variate, by the exponentially fitted Gauss-Laguerre rule:
#
#     time value = Black's + (e^{−|μ|/2}/π) Re ∫₀^∞ e^{iuμ}(φ_BS − φ)(u − i/2)/(u² + ¼) du
#
# Two rules of different size are summed in one pass, each only as far out as the integrand matters.

from libc.math cimport INFINITY, M_PI

from hestonbatch._kernels.maths.elementary cimport decayed, polar
from hestonbatch._kernels.maths.simd cimport LANES, MAX_VECTORS, csplat, cvec, lane, load, splat, stage, total, vec
from hestonbatch._kernels.methods.control_variates cimport control_value, control_variance
from hestonbatch._kernels.methods.interface cimport EXP_FITTED, Estimate, Options, Row, Rule
from hestonbatch._kernels.model.characteristic cimport evaluate_on_line
from hestonbatch._kernels.model.riccati cimport Nodes

cdef extern from *:
    # The estimate is this many times the two rules' difference, plus this many times their last terms.
    const double FITTED_SAFETY "10.0"
    # That suits the better rule of the two. The other's error has been seen at twice the estimate.
    const double COARSE_CAUTION "4.0"

cdef struct Cursor:  # how far one rule has got
    const double* x
    const double* weights
    int size
    int taken
    int last  # the vector that holds its furthest node so far

cdef struct Quadrature:
    double scaling  # η, in u = η·x
    Cursor fine
    Cursor coarse
    int count  # vectors in use; they hold nodes of both rules
    vec weight[MAX_VECTORS]  # the fine rule's weights, and 0 at the coarse rule's nodes
    vec contrast[MAX_VECTORS]  # the fine rule's weights, and minus the coarse rule's
    cvec f[MAX_VECTORS]  # e^{iuμ}·φ
    cvec integrand[MAX_VECTORS]  # e^{iuμ}(φ_BS − φ)/p


cdef inline void rewind(Cursor* cursor, const Rule* rule, int frequency) noexcept nogil:
    cursor.x = rule.table + 2 * rule.size * frequency
    cursor.weights = cursor.x + rule.size
    cursor.size, cursor.taken = rule.size, 0


cdef inline void begin(Quadrature* sums, const Row* row, const Options* options) noexcept nogil:
    # η moves a little, so that η|μ| is exactly the rule's frequency.
    sums.scaling = options.frequencies[row.frequency] / abs(row.mu) if row.frequency else row.scaling
    rewind(&sums.fine, &options.fine, row.frequency)
    rewind(&sums.coarse, &options.coarse, row.frequency)
    sums.count = 0


cdef inline void take(Quadrature* sums, Nodes* nodes, Cursor* cursor, double reach, bint is_fine) noexcept nogil:
    # Append one rule's next vector, and more up to the first that gets beyond x = reach.
    cdef int i = sums.count, taken = cursor.taken
    cdef vec weight
    while taken < cursor.size:
        nodes.z[i] = cvec(sums.scaling * load(cursor.x + taken), splat(-0.5))
        weight = load(cursor.weights + taken)
        sums.weight[i] = weight if is_fine else splat(0)
        sums.contrast[i] = weight if is_fine else -weight
        cursor.last = i
        i += 1
        taken += LANES
        if cursor.x[taken - 1] > reach:
            break
    sums.count, cursor.taken = i, taken


cdef inline stage extend(Quadrature* sums, Nodes* nodes, const Row* row, double cutoff) noexcept nogil:
    # Evaluate more nodes of both rules, out to u = cutoff at least.
    cdef int start = sums.count, i
    cdef double mu = row.mu, half_variance = 0.5 * row.control_variance
    cdef cvec difference
    take(sums, nodes, &sums.fine, cutoff / sums.scaling, True)
    take(sums, nodes, &sums.coarse, cutoff / sums.scaling, False)
    cdef int stop = sums.count
    evaluate_on_line(&row.model, nodes, start, stop)
    for i in range(start, stop):
        sums.f[i] = polar(decayed(nodes.log_phi[i].re), nodes.log_phi[i].im + mu * nodes.z[i].re)
    for i in range(start, stop):
        difference = -sums.f[i]
        if half_variance * lane(nodes.p[i].re, 0) < 40:  # further out φ_BS is below 5e-18
            difference = difference + polar(decayed(-half_variance * nodes.p[i].re), mu * nodes.z[i].re)
        sums.integrand[i] = (1.0 / nodes.p[i].re) * difference


cdef inline bint exhausted(const Quadrature* sums) noexcept nogil:
    return sums.fine.taken == sums.fine.size


cdef inline double last_size(const Quadrature* sums, const Cursor* cursor, cvec integrand) noexcept nogil:
    # The size of a rule's furthest term, given the integrand in the vector that holds it.
    cdef double modulus = abs(lane(integrand.re, LANES - 1)) + abs(lane(integrand.im, LANES - 1))
    return modulus * abs(cursor.weights[cursor.taken - 1])


cdef inline bint sees_integrand(const Row* row) noexcept nogil:
    # The integrand changes character at u ≈ 1/s. If that lies before the first node, at 0.02η, both rules miss
    # the same part of it and agree on a wrong sum.
    return row.model.s * row.scaling < 50


cdef inline bint within_reach(const Row* row) noexcept nogil:
    # Whether the rules are worth a try. Their nodes end near x = 200, and beyond 165 they fail about as often as not,
    # at a greater cost than that of a table of the contour.
    return sees_integrand(row) and row.cutoff < 165 * row.scaling


cdef inline void fitted(
    const Row* row, const Options* options, Nodes* nodes, Quadrature* sums, Estimate* result
) noexcept nogil:
    cdef double cutoff = row.cutoff, tail, factor
    cdef int i
    begin(sums, row, options)
    factor = row.damping * sums.scaling / M_PI
    while True:
        extend(sums, nodes, row, cutoff)
        tail = FITTED_SAFETY * factor * last_size(sums, &sums.fine, sums.integrand[sums.fine.last])
        if tail < 0.25 * options.tolerance or exhausted(sums):
            break
        cutoff *= 1.4

    cdef vec value = splat(0)
    cdef cvec contrast = csplat(0, 0)
    for i in range(sums.count):
        value = value + sums.weight[i] * sums.integrand[i].re
        contrast = contrast + sums.contrast[i] * sums.integrand[i]
    # The price needs the real part alone. The imaginary part is as hard to integrate, and two wrong sums
    # that agree by chance in one will hardly do so in both.
    cdef double disagreement = abs(total(contrast.re)) + abs(total(contrast.im))

    result.value = row.control_value + factor * total(value)
    result.error = FITTED_SAFETY * factor * disagreement + tail if sees_integrand(row) else INFINITY
    result.method = EXP_FITTED
    result.evaluations += sums.count * LANES
    result.control_variance = row.control_variance
    result.frequency = options.frequencies[row.frequency]
    result.scaling = sums.scaling


cdef inline stage fitted_alone(const Row* row, const Options* options, Nodes* nodes, Estimate* result) noexcept nogil:
    # With the control variate that was asked for. Either rule may give the price, and the other checks it.
    cdef Quadrature sums
    cdef double caution = 1
    cdef Row own_row = row[0]
    cdef Options own_options = options[0]
    own_row.control_variance = control_variance(row, options.choices.control_variate)
    own_row.control_value = control_value(row, own_row.control_variance)
    if options.choices.nodes == options.coarse.size:
        own_options.fine, own_options.coarse = options.coarse, options.fine
        caution = COARSE_CAUTION
    own_options.tolerance /= caution
    fitted(&own_row, &own_options, nodes, &sums, result)
    result.error *= caution

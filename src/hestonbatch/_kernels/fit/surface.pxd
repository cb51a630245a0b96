# One surface's errors under a model, and their derivatives in ln v0, ln κ, ln θ, ln σ and ρ.
#
# The quotes of one maturity and side share a contour (methods/table.pxd). With ln φ = −p·G, a parameter x turns each
# weight W into −p·∂G/∂x·W, so a quote's five derivatives cost no more exponentials than its price (Cui, del Baño
# Rollin and Germano 2017). An error in volatility has the price's derivatives over the vega.

from libc.math cimport INFINITY, M_PI, exp, expm1, sqrt
from libc.string cimport memset

from hestonbatch._kernels.maths.elementary cimport decayed, polar, vexp
from hestonbatch._kernels.maths.simd cimport (
    LANES, MAX_VECTORS, at_least, at_most, cvec, load, reciprocal, splat, stage, store, times_i, total, vabs, vec)
from hestonbatch._kernels.methods.halving cimport halving
from hestonbatch._kernels.methods.interface cimport Estimate, Options, Row
from hestonbatch._kernels.methods.strip cimport Walk, walk_on
from hestonbatch._kernels.methods.table cimport (
    MAX_TABLE_VECTORS, MORE_NODES, Table, forecast_vectors, lay_out, rest_after)
from hestonbatch._kernels.methods.tail cimport tail
from hestonbatch._kernels.model.black cimport black_time_value, implied_deviation
from hestonbatch._kernels.model.characteristic cimport Model, needs_series
from hestonbatch._kernels.model.riccati cimport Nodes
from hestonbatch._kernels.model.sensitivity cimport Slopes, slopes

cdef extern from *:
    const double ROUGH_TOLERANCE "1e-6"  # times a deviation, for errors in price
    const double FINE_TOLERANCE "1e-13"
    const double LEAST_SUMMED "5e-10"  # a table's value below this has too few digits for a volatility
    const double LEAST_VALUE "1e-250"
    const double LEAST_VEGA "0.02"  # as a share of that at the money
    const double BUMP "1e-5"

cdef enum:
    PARAMETERS = 5
    RHO_AT = 4

cdef enum:  # the columns of a surface's working memory; the derivatives come last
    MU, ROOT_TIME, DEVIATION, ROOT_WEIGHT, DAMPING, MARKET_VALUE, MARKET_VEGA, VALUE, SLOPES

cdef enum:
    COLUMNS = 13

cdef struct Surface:
    int size
    int vectors
    const double* maturity
    double* columns[COLUMNS]  # filled out to whole vectors with quotes that have no weight
    int evaluations

cdef struct Misfit:  # weighted means over the quotes, of the errors r and their derivatives J
    double square  # r²
    double gradient[PARAMETERS]  # J·r
    double curvature[PARAMETERS][PARAMETERS]  # J·J

cdef struct Weights:
    int vectors
    cvec y[MAX_TABLE_VECTORS]
    cvec terms[MAX_TABLE_VECTORS][1 + PARAMETERS]


cdef inline vec vega_of(vec x, vec deviation, vec root_time) noexcept nogil:
    cdef vec far = x / deviation + 0.5 * deviation
    return (1 / sqrt(2 * M_PI)) * root_time * vexp(-0.5 * far * far)


cdef inline void open_surface(
    Surface* surface, const double* mu, const double* vol, const double* weight, double* memory
) noexcept nogil:
    # `size` and `maturity` are set. The memory holds COLUMNS × (size + LANES) numbers.
    cdef double** columns = surface.columns
    cdef double whole = 0
    cdef vec x, deviation, root_time
    cdef int i, j
    surface.vectors, surface.evaluations = (surface.size + LANES - 1) // LANES, 0
    memset(memory, 0, COLUMNS * surface.vectors * LANES * sizeof(double))
    for i in range(COLUMNS):
        columns[i] = memory + <Py_ssize_t>i * surface.vectors * LANES
    for i in range(surface.size):
        whole += weight[i]
    for i in range(surface.vectors * LANES):
        j = min(i, surface.size - 1)
        columns[<int>MU][i], columns[<int>ROOT_TIME][i] = mu[j], sqrt(surface.maturity[j])
        columns[<int>DEVIATION][i], columns[<int>DAMPING][i] = vol[j] * sqrt(surface.maturity[j]), exp(-abs(mu[j]) / 2)
        columns[<int>ROOT_WEIGHT][i] = sqrt(weight[j] / whole) * (i == j)
    for i in range(surface.vectors):
        j = i * LANES
        x, deviation = vabs(load(columns[<int>MU] + j)), load(columns[<int>DEVIATION] + j)
        root_time = load(columns[<int>ROOT_TIME] + j)
        store(columns[<int>MARKET_VALUE] + j, black_time_value(x, deviation, vexp(-x)))
        store(columns[<int>MARKET_VEGA] + j, at_least(vega_of(x, deviation, root_time), 0.4 * LEAST_VEGA * root_time))


cdef inline void set_model(Model* model, const double* parameters, double T) noexcept nogil:
    cdef double k = parameters[1] * T, of_v = -expm1(-k) / k if k > 0 else 1
    model.k, model.s, model.rho = k, parameters[3] * T, parameters[<int>RHO_AT]
    model.v, model.a = parameters[0] * T, k * parameters[2] * T
    model.w = model.v * of_v + model.a * ((1 - of_v) / k if k > 1e-5 else 0.5)
    model.taylor, model.mend = False, needs_series(model, 2)


cdef inline stage weigh(Table* table, const Model* model, Nodes* nodes, Weights* result) noexcept nogil:
    # `vectors` is 0 where the model has no table.
    cdef cvec tangents[MAX_VECTORS]
    cdef cvec weight, against, iz_beta
    cdef cvec* terms
    cdef vec modulus
    cdef Slopes of_g
    cdef int count = 0, vectors, i
    result.vectors = 0
    if not lay_out(table, model, nodes):
        return
    cdef Walk walk = table.walk
    vectors = forecast_vectors(table, model)
    while count + vectors <= MAX_TABLE_VECTORS:
        walk_on(&walk, model, nodes, tangents, vectors)
        for i in range(vectors):
            slopes(model, nodes, i, &of_g)
            against = (-table.step / M_PI) * (polar(decayed(nodes.log_phi[i].re), nodes.log_phi[i].im) * tangents[i])
            weight, iz_beta = -(against * reciprocal(nodes.p[i])), times_i(nodes.z[i]) * of_g.by_beta
            terms = result.terms[count + i]
            terms[0] = weight
            terms[1] = against * (model.v * of_g.Y)
            terms[2] = against * (model.k * of_g.by_beta + model.a * of_g.Z)
            terms[3] = against * (model.a * of_g.Z)
            terms[4] = against * (model.s * ((2 * model.s) * (nodes.p[i] * of_g.by_c) - model.rho * iz_beta))
            terms[5] = against * (-model.s * iz_beta)
            result.y[count + i] = cvec(nodes.z[i].re, nodes.z[i].im + 0.5)
        count, vectors = count + vectors, MORE_NODES // LANES
        modulus = vabs(weight.re) + vabs(weight.im)
        if rest_after(modulus) < 0.25 * table.key.tolerance:
            result.vectors = count
            return


cdef inline stage sum_weights(Weights* weights, double pole, Surface* surface, int start, int stop) noexcept nogil:
    cdef vec sums[1 + PARAMETERS]
    cdef cvec wave
    cdef double mu, damping
    cdef int quote, i, j
    for quote in range(start, stop):
        mu, damping = surface.columns[<int>MU][quote], surface.columns[<int>DAMPING][quote]
        for j in range(1 + PARAMETERS):
            sums[j] = splat(0)
        for i in range(weights.vectors):
            wave = polar(decayed(-mu * weights.y[i].im), mu * weights.y[i].re)
            for j in range(1 + PARAMETERS):
                sums[j] = (sums[j] + weights.terms[i][j].re * wave.re) - weights.terms[i][j].im * wave.im
        for j in range(1 + PARAMETERS):
            surface.columns[VALUE + j][quote] = -damping * total(sums[j])
        surface.columns[<int>VALUE][quote] += pole * damping * damping


cdef inline double value_alone(
    const Surface* surface, int quote, const double* parameters, bint is_tiny, Nodes* nodes
) noexcept nogil:
    cdef Row row
    cdef Options options
    cdef Estimate result
    row.mu, row.damping, result.evaluations = surface.columns[<int>MU][quote], surface.columns[<int>DAMPING][quote], 0
    set_model(&row.model, parameters, surface.maturity[quote])
    if is_tiny:
        tail(&row, 1e-6, nodes, &result)  # the finer of its last two sums is far better than that
    else:
        options.tolerance = 1e-12
        halving(&row, &options, nodes, &result)
    return result.value


cdef inline stage by_differences(
    Surface* surface, int quote, const double* parameters, bint is_tiny, Nodes* nodes
) noexcept nogil:
    # For the few quotes that no table serves.
    cdef double moved[PARAMETERS]
    cdef double value = value_alone(surface, quote, parameters, is_tiny, nodes)
    cdef double bump = -BUMP if parameters[<int>RHO_AT] > 0 else BUMP
    cdef int i, j
    if is_tiny and value == 0 and surface.columns[<int>VALUE][quote] > 10 * FINE_TOLERANCE:
        return
    surface.columns[<int>VALUE][quote] = value
    for j in range(PARAMETERS):
        for i in range(PARAMETERS):
            moved[i] = parameters[i] + (i == j) * bump * (1 if j == RHO_AT else parameters[i])
        surface.columns[SLOPES + j][quote] = (
            (value_alone(surface, quote, moved, is_tiny, nodes) - value) / bump if value > LEAST_VALUE else 0)


cdef inline bint value_quotes(Surface* surface, const double* parameters, bint in_vol, Nodes* nodes) noexcept nogil:
    # False for a model that is not worth the slow way: one without tables, far from the optimum.
    cdef Model model
    cdef Table table
    cdef Weights weights
    cdef double* mu = surface.columns[<int>MU]
    cdef int start = 0, stop, quote
    while start < surface.size:
        stop = start + 1
        while (stop < surface.size and surface.maturity[stop] == surface.maturity[start]
               and (mu[stop] >= 0) == (mu[start] >= 0)):
            stop += 1
        set_model(&model, parameters, surface.maturity[start])
        table.key.kind = 1 if mu[start] >= 0 else -1
        table.key.tolerance = FINE_TOLERANCE if in_vol else ROUGH_TOLERANCE * surface.columns[<int>DEVIATION][start]
        weigh(&table, &model, nodes, &weights)
        if not (weights.vectors or in_vol):
            return False
        if weights.vectors:
            sum_weights(&weights, table.pole, surface, start, stop)
        for quote in range(start, stop * in_vol):
            if not weights.vectors:
                by_differences(surface, quote, parameters, False, nodes)
            if surface.columns[<int>VALUE][quote] < LEAST_SUMMED:
                by_differences(surface, quote, parameters, True, nodes)
        start = stop
    return True


cdef inline stage measure(
    Surface* surface, const double* parameters, bint in_vol, Nodes* nodes, Misfit* result
) noexcept nogil:
    # Far from the optimum, errors in price over a vega that is kept from vanishing are the steadier objective
    # (Le Floc'h 2016), and the cheaper. The square is infinite where the model cannot be priced.
    cdef double** columns = surface.columns
    cdef vec products[1 + PARAMETERS][1 + PARAMETERS]
    cdef vec row[1 + PARAMETERS]
    cdef vec x, value, ceiling, deviation, root_time, weight
    cdef int at, i, j, k
    surface.evaluations += 1
    result.square = INFINITY
    if not value_quotes(surface, parameters, in_vol, nodes):
        return
    for j in range(1 + PARAMETERS):
        for k in range(j + 1):
            products[j][k] = splat(0)
    for i in range(surface.vectors):
        at = i * LANES
        value, weight = load(columns[<int>VALUE] + at), load(columns[<int>ROOT_WEIGHT] + at)
        if in_vol:
            x, root_time = vabs(load(columns[<int>MU] + at)), load(columns[<int>ROOT_TIME] + at)
            ceiling = load(columns[<int>DAMPING] + at) * load(columns[<int>DAMPING] + at)
            value = at_most(at_least(value, splat(LEAST_VALUE)), (1 - 1e-12) * ceiling)
            deviation = implied_deviation(x, value, ceiling, load(columns[<int>DEVIATION] + at), weight > 0.0)
            row[0] = weight * (deviation - load(columns[<int>DEVIATION] + at)) / root_time
            weight = weight / vega_of(x, deviation, root_time)
        else:
            weight = weight / load(columns[<int>MARKET_VEGA] + at)
            row[0] = weight * (value - load(columns[<int>MARKET_VALUE] + at))
        for j in range(PARAMETERS):
            row[1 + j] = weight * load(columns[SLOPES + j] + at)
        for j in range(1 + PARAMETERS):
            for k in range(j + 1):
                products[j][k] = products[j][k] + row[j] * row[k]
    for j in range(PARAMETERS):
        result.gradient[j] = total(products[1 + j][0])
        for k in range(j + 1):
            result.curvature[j][k] = result.curvature[k][j] = total(products[1 + j][1 + k])
        if not result.curvature[j][j] < INFINITY:
            return
    if total(products[0][0]) < INFINITY:
        result.square = total(products[0][0])

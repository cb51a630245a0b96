# The contour's tables. One serves every strike of a model, a maturity and a side of the forward.
#
# Along the middle of the strip (strip.pxd), at t_n = (n + ½)h:
#
#     W_n = h·y′·φ(y_n − i/2)/(π·(y_n² + ¼))
#     time value = P·e^{−|μ|} − e^{−|μ|/2}·Σ Re(W_n·e^{i·y_n·μ})
#
# P = 1/(1 + e^{−2πτ/h}), with τ = arcsin(1/2b) − γ/2, is the exact effect on the sum of the pole at y = i·side/2.
# A table holds ln W_n, so a strike costs one exponential and one cosine a node. It depends on nothing but its key.

from libc.math cimport INFINITY, M_LN2, M_PI, asin, exp, ilogb, log, sin, sqrt

from hestonbatch._kernels.maths.elementary cimport clog, damped_cosine, vexp
from hestonbatch._kernels.maths.simd cimport (
    LANES, MAX_VECTORS, cvec, lane, reciprocal, size, splat, stage, total, vec)
from hestonbatch._kernels.methods.cache cimport Key, Lookahead, fetch_ahead, find, keep
from hestonbatch._kernels.methods.interface cimport Estimate, Options, Row
from hestonbatch._kernels.methods.strip cimport Strip, Walk, advance, begin_walk, find_strip, walk_on
from hestonbatch._kernels.model.characteristic cimport Model, choose_form
from hestonbatch._kernels.model.riccati cimport Nodes

cdef extern from *:
    # The step aims at an eighth of the tolerance, and the bound claims a quarter, since M is only a coarse sum.
    const double EDGE_SAFETY "2.0"
    # No table is made for a tolerance that rounding would take most of.
    const double LEAST_TABLE_TOLERANCE "5e-15"
    enum:
        MAX_TABLE_VECTORS "(256 / hb::LANES)"  # with more nodes, halving costs no more

cdef enum:
    MORE_NODES = 8  # evaluated at a time beyond the forecast end
    LAST_VECTORS = 3  # that a row may do without
    HEAD_LINES = 3  # of the coming table, which are asked for before a sum
    LINES_A_STEP = 3  # of the coming table, which are asked for with each vector of a sum

cdef struct Table:
    Key key
    int vectors  # 0 where the model has no table
    int taylor
    Walk walk
    Strip strip
    double step
    double pole  # P
    double bound  # on the error of the sum; a row's is e^{−|μ|/2} times this
    double expansion_error
    float needless[LAST_VECTORS]  # the |μ| beyond which a row needs not the last vector, nor the last two, …
    cvec terms[MAX_TABLE_VECTORS]  # log₂|W| and arg W/π. Only the vectors in use are kept.


cdef inline void set_key(Key* key, const Row* row, const Options* options, bint for_greeks) noexcept nogil:
    key.k, key.s, key.rho, key.v, key.a = row.model.k, row.model.s, row.model.rho, row.model.v, row.model.a
    key.tolerance, key.kind = options.table_tolerance, (2 * (row.mu >= 0) - 1) * (1 + for_greeks)


cdef inline cvec log_weight(Nodes* nodes, int i, cvec tangent, double step) noexcept nogil:
    return nodes.log_phi[i] + clog((step / M_PI) * (tangent * reciprocal(nodes.p[i])))


cdef inline double rest_after(vec moduli) noexcept nogil:
    # The terms beyond a vector's last. They fall ever faster, so twice a geometric series covers them.
    cdef double last = lane(moduli, LANES - 1), before = lane(moduli, LANES - 2)
    return 0 if last < 1e-100 else 2 * last * last / (before - last) if last < before else INFINITY


cdef inline int forecast_vectors(const Table* table, const Model* model) noexcept nogil:
    # −ln|φ| grows like w·Re y²/2 at first, and like |y|·cos(γ/2 + side·arcsin ρ)·(v + a)/s in the end.
    cdef double c = table.walk.across / table.strip.radius, s = table.walk.up / table.strip.radius
    cdef double depth = max(-log(table.key.tolerance * table.strip.radius) - 3, 3.0)
    cdef double slope = (c * sqrt(1 - model.rho * model.rho) - s * model.rho) * (model.v + model.a) / model.s
    cdef double end = sqrt(2 * depth / (model.w * max(c * c - s * s, 0.5)) + depth * depth / (slope * slope))
    cdef double vectors = log(1 + 2 * end / table.strip.radius) / (table.step * LANES) + 0.7
    return <int>vectors if 1 < vectors < MAX_VECTORS else 1 if vectors <= 1 else MAX_VECTORS


cdef inline void fill(Table* table, const Model* model, Nodes* nodes) noexcept nogil:
    # Nodes until the rest is negligible; then drop late vectors while all that is left out is under tolerance/4.
    cdef Walk walk = table.walk
    cdef cvec tangents[MAX_VECTORS]
    cdef vec moduli[MAX_TABLE_VECTORS]
    cdef double heights[MAX_TABLE_VECTORS]
    cdef vec rounding = splat(0)
    cdef cvec term
    cdef double allowed = 0.25 * table.key.tolerance, rest = INFINITY
    cdef int count = 0, vectors = forecast_vectors(table, model), i
    while not rest < 0.5 * allowed:
        if count + vectors > MAX_TABLE_VECTORS:
            return
        walk_on(&walk, model, nodes, tangents, vectors)
        for i in range(vectors):
            term = log_weight(nodes, i, tangents[i], table.step)
            table.terms[count + i] = cvec((1 / M_LN2) * term.re, (1 / M_PI) * term.im)
            moduli[count + i], heights[count + i] = vexp(term.re), abs(lane(nodes.z[i].im, 0) + 0.5)
            rounding = rounding + moduli[count + i] * (4.0 + size(term))  # a logarithm's rounding grows with it
        count, vectors = count + vectors, MORE_NODES // LANES
        rest = rest_after(moduli[count - 1])
    while count > 1 and rest + total(moduli[count - 1]) < allowed:
        count -= 1
        rest += total(moduli[count])
    table.bound = (EDGE_SAFETY / 8 + 1.0 / 16) * table.key.tolerance + rest + 1e-16 * total(rounding)
    # Away from the money each term is damped by e^{−|μ|·Im y}, which falls along the contour. A row leaves out late
    # vectors that then add up to under tolerance/16.
    rest = 0
    for i in range(LAST_VECTORS):
        table.needless[i] = INFINITY
        if count - 1 - i > 0:
            rest += total(moduli[count - 1 - i])
            table.needless[i] = (1.000001 * M_LN2) * (ilogb(rest / table.key.tolerance) + 5) / heights[count - 1 - i]
    table.vectors = count if table.bound < table.key.tolerance else 0


cdef inline bint lay_out(Table* table, const Model* model, Nodes* nodes) noexcept nogil:
    # The strip, the step and the walk, for the side and the tolerance in the key. False if no strip serves.
    cdef Strip* strip = &table.strip
    if not (1e-32 < model.w < 1e30 and find_strip(strip, model, table.key.kind, nodes)):
        return False
    table.step = M_PI * strip.angle / log(8 * (1 + strip.edge) / min(table.key.tolerance, 1e-3))
    table.pole = 1
    if strip.radius * sin(strip.angle) > 0.5:
        table.pole = 1 / (1 + exp(-2 * M_PI * (asin(0.5 / strip.radius) - 0.5 * strip.angle) / table.step))
    begin_walk(&table.walk, strip, 0.5 * strip.angle, 0.5 * table.step, table.step)
    return True


cdef inline stage build(Table* table, const Model* given, Nodes* nodes) noexcept nogil:
    # Everything after the key.
    cdef Model model = given[0]
    table.vectors = 0
    table.expansion_error = choose_form(&model, table.key.tolerance)
    table.taylor = model.taylor
    if lay_out(table, &model, nodes):
        fill(table, &model, nodes)


cdef inline stage add_table(
    const Key* key, const Row* row, const Options* options, Nodes* nodes, const Table** kept
) noexcept nogil:
    cdef Table table
    table.key = key[0]
    build(&table, &row.model, nodes)
    kept[0] = <const Table*>keep(options.cache, &table, <char*>&table.terms[table.vectors] - <char*>&table)


cdef inline const Table* table_for(const Row* row, const Options* options, Nodes* nodes) noexcept nogil:
    # NULL where there is none. It lasts until another is asked for.
    cdef Key key
    if options.cache == NULL or options.table_tolerance < LEAST_TABLE_TOLERANCE:
        return NULL
    set_key(&key, row, options, False)
    cdef const Table* table = <const Table*>find(options.cache, &key)
    if table == NULL:
        add_table(&key, row, options, nodes, &table)
    return table if table.vectors else NULL


cdef inline int vectors_for(const Table* table, double mu) noexcept nogil:
    cdef int count = table.vectors, i
    for i in range(LAST_VECTORS):
        count -= abs(mu) > table.needless[i]
    return count


cdef inline double table_value(Table* table, int vectors, double mu, double damping, Lookahead coming) noexcept nogil:
    cdef Walk walk = table.walk
    cdef double decay = walk.up * mu * (1 / M_LN2), turn = walk.across * mu * (1 / M_PI)
    cdef vec sums = splat(0), sinh, cosh
    cdef int i
    fetch_ahead(&coming, HEAD_LINES)
    for i in range(vectors):
        fetch_ahead(&coming, LINES_A_STEP)
        advance(&walk, &sinh, &cosh)
        sums = sums + damped_cosine(table.terms[i].re - decay * cosh, table.terms[i].im + turn * sinh)
    return damping * (table.pole * damping - total(sums))


cdef inline stage read_table(
    const Table* table, double mu, double damping, const Options* options, Estimate* result
) noexcept nogil:
    # Compiled once, so that every caller gets the same bits.
    cdef int vectors = vectors_for(table, mu)
    result.value = table_value(<Table*>table, vectors, mu, damping, options.cache.coming)
    result.error = damping * table.bound + table.expansion_error
    result.evaluations += vectors * LANES


cdef inline bint from_table(Row* row, const Options* options, Nodes* nodes, Estimate* result) noexcept nogil:
    # False if the row has no table that meets its tolerance.
    cdef const Table* table = table_for(row, options, nodes)
    if table == NULL or not row.damping * table.bound + table.expansion_error <= options.tolerance:
        return False
    read_table(table, row.mu, row.damping, options, result)
    row.model.taylor = table.taylor
    return True

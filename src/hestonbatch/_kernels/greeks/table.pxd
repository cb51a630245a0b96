# The greeks' integrals on the nodes of a price's table, and on as many more as they need.
#
# Each integrand is the price's times a factor that grows with |y|, so each has its own integrals along the strip's
# two edges, and with them its own bound. Only the asset leg, iz/p, keeps a pole, and only on the side where μ < 0.

from libc.math cimport INFINITY, M_PI, exp

from hestonbatch._kernels.greeks.integrands cimport ASSET_LEG, pole_free_terms
from hestonbatch._kernels.maths.elementary cimport decayed, polar
from hestonbatch._kernels.maths.simd cimport (
    LANES, MAX_VECTORS, cvec, lane, reciprocal, size, splat, stage, times_i, total, vec)
from hestonbatch._kernels.methods.cache cimport Key, Lookahead, fetch_ahead, find, keep
from hestonbatch._kernels.methods.halving cimport MAX_INTEGRALS, Integrals
from hestonbatch._kernels.methods.interface cimport Options, Row
from hestonbatch._kernels.methods.strip cimport (
    EDGE_END, EDGE_NODES, EDGE_STEP, Strip, Walk, advance, begin_walk, edge_weights, has_decayed, walk_on)
from hestonbatch._kernels.methods.table cimport MAX_TABLE_VECTORS, MORE_NODES, Table, log_weight, set_key, table_for
from hestonbatch._kernels.model.characteristic cimport Model
from hestonbatch._kernels.model.riccati cimport Nodes, payoff_polynomial
from hestonbatch._kernels.model.sensitivity cimport Slopes, slopes

cdef extern from *:
    # These integrands have sharper peaks than the price's, of which a coarse sum may miss more.
    const double GREEK_EDGE_SAFETY "4.0"
    # Nodes cost little, so they go on until the terms are this far within the tolerance.
    const double GREEK_TAIL "1e-4"
    # ∫|iz/p|/π along Lewis's line, out to 1e17. A coarse sum overrates its narrow peak at 0.
    const double LARGEST_ASSET_EDGE "13.0"

cdef enum:
    LINES_A_STEP = 5  # of the coming table, in each of a sum's three loops. A vector of nodes fills ten.

cdef struct GreekNode:
    cvec log_weight  # ln W
    Slopes slopes

cdef struct GreekTable:
    Key key
    int vectors  # 0 where there is no table
    Walk walk
    double pole  # what the sum lacks of the asset leg, over e^{−|μ|}
    double bounds[MAX_INTEGRALS]
    GreekNode nodes[MAX_TABLE_VECTORS]  # only those in use are kept


cdef inline void all_terms(cvec z, Slopes* of_g, cvec weight, cvec* terms) noexcept nogil:
    # `weight` is the price's term, with its 1/p.
    cdef cvec p = payoff_polynomial(z)
    pole_free_terms(z, p, of_g, weight * p, terms)
    terms[<int>ASSET_LEG] = weight * times_i(z)


cdef inline stage term_sizes(
    const Model* model, Nodes* nodes, int i, cvec weight, Slopes* of_g, vec* sizes
) noexcept nogil:
    cdef cvec terms[MAX_INTEGRALS]
    cdef int j
    slopes(model, nodes, i, of_g)
    all_terms(nodes.z[i], of_g, weight, terms)
    for j in range(MAX_INTEGRALS):
        sizes[j] = size(terms[j])


cdef inline bint edge_integrals(
    const Strip* strip, double angle, const Model* model, Nodes* nodes, double* integrals
) noexcept nogil:
    # Of each integrand's modulus. False if they do not end.
    cdef Walk walk
    cdef Slopes of_g
    cdef cvec weight
    cdef cvec tangents[MAX_VECTORS]
    cdef vec sizes[MAX_INTEGRALS]
    cdef vec sums[MAX_INTEGRALS]
    cdef int vectors = 2 * EDGE_NODES // LANES, done = 0, i, j
    for j in range(MAX_INTEGRALS):
        sums[j] = splat(0)
    begin_walk(&walk, strip, angle, 0, EDGE_STEP)
    while done * EDGE_STEP < EDGE_END:
        walk_on(&walk, model, nodes, tangents, vectors)
        for i in range(vectors):
            weight = decayed(nodes.log_phi[i].re) * (tangents[i] * reciprocal(nodes.p[i]))
            term_sizes(model, nodes, i, weight, &of_g, sizes)
            for j in range(MAX_INTEGRALS):
                sums[j] = sums[j] + edge_weights(done + i == 0) * sizes[j]
        if has_decayed(nodes, vectors - 1, 8):  # well past the peak of |y|³·|φ|
            for j in range(MAX_INTEGRALS):
                integrals[j] = total(sums[j]) + lane(sizes[j], LANES - 1) / M_PI
            return True
        done, vectors = done + vectors * LANES, EDGE_NODES // LANES
    return False


cdef inline void fill_greeks(
    GreekTable* table, const Table* prices, const Model* model, const double* weights, Nodes* nodes
) noexcept nogil:
    # Adds the tail and the rounding to each bound.
    cdef Walk walk = table.walk
    cdef cvec tangents[MAX_VECTORS]
    cdef vec sizes[MAX_INTEGRALS]
    cdef GreekNode* node
    cdef double excess = INFINITY
    cdef int count = 0, vectors = min(prices.vectors, <int>MAX_VECTORS), i, j
    while not (excess < GREEK_TAIL and count >= prices.vectors):
        if count + vectors > MAX_TABLE_VECTORS:
            return
        walk_on(&walk, model, nodes, tangents, vectors)
        for i in range(vectors):
            node = &table.nodes[count + i]
            node.log_weight = log_weight(nodes, i, tangents[i], prices.step)
            term_sizes(model, nodes, i, cvec(decayed(node.log_weight.re), splat(0)), &node.slopes, sizes)
            for j in range(MAX_INTEGRALS):
                table.bounds[j] += 1e-16 * total(sizes[j] * (4.0 + size(node.log_weight)))
        if not lane(nodes.z[vectors - 1].re, LANES - 1) < 1e15:  # y·μ would be too large an angle for `polar`
            return
        excess = 0 if has_decayed(nodes, vectors - 1, 8) else INFINITY
        for j in range(MAX_INTEGRALS):
            excess += weights[j] * lane(sizes[j], LANES - 1)
        count, vectors = count + vectors, MORE_NODES // LANES
    for j in range(MAX_INTEGRALS):
        table.bounds[j] += lane(sizes[j], LANES - 1) / prices.step  # what remains falls at least like e^-t
    table.vectors = count


cdef inline stage add_greek_table(
    const Key* key, const Row* row, const Options* options, const double* weights, Nodes* nodes, const GreekTable** kept
) noexcept nogil:
    cdef GreekTable table
    cdef Table* prices = <Table*>table_for(row, options, nodes)
    cdef double near[MAX_INTEGRALS]
    cdef double far[MAX_INTEGRALS]
    cdef int j
    table.key, table.vectors = key[0], 0
    if (prices and edge_integrals(&prices.strip, 0, &row.model, nodes, near)
            and edge_integrals(&prices.strip, prices.strip.angle, &row.model, nodes, far)):
        near[<int>ASSET_LEG] = min(near[<int>ASSET_LEG], LARGEST_ASSET_EDGE)
        for j in range(MAX_INTEGRALS):
            table.bounds[j] = GREEK_EDGE_SAFETY * (near[j] + far[j]) * exp(-M_PI * prices.strip.angle / prices.step)
        table.walk = prices.walk
        table.pole = 1 - prices.pole if key.kind < 0 else 0
        fill_greeks(&table, prices, &row.model, weights, nodes)
    kept[0] = <const GreekTable*>keep(options.cache, &table, <char*>&table.nodes[table.vectors] - <char*>&table)


cdef inline stage sum_greek_table(
    GreekTable* table, const Row* row, Lookahead coming, Integrals* result
) noexcept nogil:
    # Short loops let the processor overlap the long chains of independent vectors.
    cdef Walk walk = table.walk
    cdef cvec points[MAX_TABLE_VECTORS]
    cdef cvec weights[MAX_TABLE_VECTORS]
    cdef cvec terms[MAX_INTEGRALS]
    cdef vec sums[MAX_INTEGRALS]
    cdef vec sinh, cosh
    cdef double decay = walk.up * row.mu, turn = walk.across * row.mu
    cdef int i, j
    for i in range(table.vectors):
        fetch_ahead(&coming, LINES_A_STEP)
        advance(&walk, &sinh, &cosh)
        points[i] = cvec(walk.across * sinh, walk.up * cosh - 0.5)
        weights[i].re = decayed(table.nodes[i].log_weight.re - decay * cosh)
        weights[i].im = table.nodes[i].log_weight.im + turn * sinh
    for i in range(table.vectors):
        fetch_ahead(&coming, LINES_A_STEP)
        weights[i] = polar(weights[i].re, weights[i].im)
    for j in range(MAX_INTEGRALS):
        sums[j] = splat(0)
    for i in range(table.vectors):
        fetch_ahead(&coming, LINES_A_STEP)
        all_terms(points[i], &table.nodes[i].slopes, weights[i], terms)
        for j in range(MAX_INTEGRALS):
            sums[j] = sums[j] + terms[j].re
    for j in range(MAX_INTEGRALS):
        result.value[j], result.error[j] = row.damping * total(sums[j]), row.damping * table.bounds[j]
    result.value[<int>ASSET_LEG] += table.pole * row.damping * row.damping
    result.evaluations += table.vectors * LANES


cdef inline bint integrals_from_table(
    const Row* row, const Options* options, Nodes* nodes, Integrals* result
) noexcept nogil:
    # False if the row has no table. Its model's form and `result`'s weights must be set: the key decides both.
    cdef Key key
    if options.cache == NULL:
        return False
    set_key(&key, row, options, True)
    cdef const GreekTable* table = <const GreekTable*>find(options.cache, &key)
    if table == NULL:
        add_greek_table(&key, row, options, result.weight, nodes, &table)
    if table.vectors:
        sum_greek_table(<GreekTable*>table, row, options.cache.coming, result)
    return table.vectors > 0

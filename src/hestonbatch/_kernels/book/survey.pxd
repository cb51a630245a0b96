# Plan the quadrature of a block of rows: the control variate, how far the integrand reaches, and the rule.

from libc.math cimport log, pow

from hestonbatch._kernels.book.block cimport RHO, Block
from hestonbatch._kernels.maths.elementary cimport vlog
from hestonbatch._kernels.maths.simd cimport (
    LANES, MAX_VECTORS, at_least, at_most, clamp, csplat, cvec, load, select, splat, stage, store, vabs, vec, vsqrt)
from hestonbatch._kernels.methods.interface cimport Options
from hestonbatch._kernels.model.black cimport black_time_value
from hestonbatch._kernels.model.riccati cimport Nodes, finish_node, mend_near_origin, solve, start_on_line

cdef enum:
    SURVEY_EVALUATIONS = 2  # of φ, for each row


cdef inline stage survey(Block* block, int first, int n, const Options* options, Nodes* nodes) noexcept nogil:
    # Two values of φ plan the quadrature of each row in n vectors. The first, at z = −i/2, gives the control variate
    # that cancels the integrand there. The second corrects a guess at where |φ| has fallen to e^-depth.
    cdef int i, j
    cdef vec k, s, rho, w, distance, gaussian, exponential, ratio, variance, damping
    cdef vec depth[MAX_VECTORS]
    cdef vec tail_share[MAX_VECTORS]
    cdef double digits = -log(options.tolerance)
    for i in range(n):
        j = (first + i) * LANES
        k, s, rho = load(block.k + j), load(block.s + j), load(block.inputs[<int>RHO] + j)
        w, distance = clamp(load(block.w + j), 1e-100, 1e100), vabs(load(block.mu + j))
        # −ln|φ| grows like wu²/2 at first and like u·√(1 − ρ²)(v + a)/s in the end. The guess joins the two.
        depth[i] = at_least(digits - 0.5 * distance + 0.5 * vlog(w), splat(4))
        gaussian = 2.0 * depth[i] / w
        exponential = depth[i] * s / (load(block.v + j) + load(block.a + j))
        exponential = at_most(exponential * exponential / (1.000001 - rho * rho), 1e4 / w)
        tail_share[i] = exponential / (gaussian + exponential)
        nodes.z[i] = csplat(0, -0.5)
        nodes.z[n + i] = cvec(vsqrt(gaussian + exponential), splat(-0.5))
        start_on_line(nodes, i, k, s, rho)
        start_on_line(nodes, n + i, k, s, rho)
    solve(nodes, 0, 2 * n)
    for i in range(2 * n):
        j = (first + i % n) * LANES
        mend_near_origin(nodes, i, load(block.s + j))
        finish_node(nodes, i, load(block.v + j), load(block.a + j))
    for i in range(n):
        j = (first + i) * LANES
        variance = -8.0 * nodes.log_phi[i].re
        variance = select(variance > 0.0, variance, load(block.w + j))
        damping = load(block.damping + j)
        store(block.control_variance + j, variance)
        store(block.control_value + j, black_time_value(vabs(load(block.mu + j)), vsqrt(variance), damping * damping))
        ratio = clamp(-depth[i] / nodes.log_phi[n + i].re, 0.01, 100)
        store(block.cutoff + j, nodes.z[n + i].re * (tail_share[i] * ratio + (1.0 - tail_share[i]) * vsqrt(ratio)))


cdef inline stage choose_rule(Block* block, int first, int n, const Options* options) noexcept nogil:
    # The scale η, and the tabulated frequency nearest to η|μ|.
    #
    # In units of the customary 1/√(8w), a Gaussian integrand ends at about 20 and a slowly decaying one much
    # later. A larger η reaches the end in fewer nodes, but resolves less. The rule below is an empirical fit to the
    # η that costs least, rescues included, from 1e-13 to 1e-5. It bears on speed alone: every sum is checked.
    cdef int i, j
    cdef vec unit, scaling, ratio
    cdef double lowest = options.frequencies[1], count = options.frequency_count
    cdef double spacing = log(options.frequencies[options.frequency_count - 1] / lowest) / (count - 2)
    cdef double boldness = 8.3 * pow(30 / -log(min(options.tolerance, 1e-5)), 1.4)
    for i in range(n):
        j = (first + i) * LANES
        unit = 1.0 / vsqrt(8.0 * load(block.w + j))
        scaling = unit * at_least(boldness / vsqrt(at_least(load(block.cutoff + j) / unit, splat(20))), splat(0.7))
        ratio = scaling * vabs(load(block.mu + j)) / lowest
        store(block.scaling + j, scaling)
        store(block.frequency + j, select(
            ratio > 1.0, at_most(1.5 + vlog(clamp(ratio, 1, 1e9)) / spacing, splat(count - 1)), splat(0)))

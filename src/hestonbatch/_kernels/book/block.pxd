# The work on a row before and after its quadrature. Here the lanes hold different rows, a block at a time.

from libc.math cimport NAN, log

from hestonbatch._kernels.maths.elementary cimport log_near_one, vexp, vlog
from hestonbatch._kernels.maths.polynomials cimport reversion_polynomial
from hestonbatch._kernels.maths.simd cimport (
    LANES, at_least, at_most, clamp, csplat, cvec, load, mask, select, splat, store, vabs, vec, vsqrt)
from hestonbatch._kernels.methods.interface cimport Options, Row
from hestonbatch._kernels.model.black cimport black_time_value, implied_deviation
from hestonbatch._kernels.model.riccati cimport Nodes, finish_node, mend_near_origin, solve, start_node

cdef enum:
    BLOCK = 64  # rows; two nodes for each must fit in Nodes

cdef enum:  # the order of INPUTS in _kernels/buffers.py
    SPOT, STRIKE, MATURITY, RATE, DIVIDEND_YIELD, DISCOUNT, V0, KAPPA, THETA, SIGMA, RHO, PREMIUM, INPUT_COUNT

cdef struct Block:
    int vectors  # in use
    double inputs[INPUT_COUNT][BLOCK]
    double sign[BLOCK]  # 1 for a call, −1 for a put
    # From normalise:
    double asset[BLOCK]
    double cash[BLOCK]
    double cash_discount[BLOCK]
    double rounding[BLOCK]  # the error of everything but the quadrature, in units of scale
    double mu[BLOCK]
    double damping[BLOCK]
    double k[BLOCK]
    double s[BLOCK]
    double v[BLOCK]
    double a[BLOCK]
    double w[BLOCK]
    # From survey:
    double control_variance[BLOCK]
    double control_value[BLOCK]
    double cutoff[BLOCK]
    double frequency[BLOCK]
    # From the method:
    double time_value[BLOCK]
    double error[BLOCK]
    # From settle and imply:
    double price[BLOCK]
    double implied_vol[BLOCK]


cdef inline void normalise(Block* block) noexcept nogil:
    cdef int i, j
    cdef vec T, spot, strike, rate_time, dividend_time, discount, asset, cash, ratio, mu, k, kappa, v, a, of_v, of_a
    cdef mask plain
    for i in range(block.vectors):
        j = i * LANES
        T = load(block.inputs[<int>MATURITY] + j)
        spot, strike = load(block.inputs[<int>SPOT] + j), load(block.inputs[<int>STRIKE] + j)
        rate_time = T * load(block.inputs[<int>RATE] + j)
        dividend_time = T * load(block.inputs[<int>DIVIDEND_YIELD] + j)
        discount = load(block.inputs[<int>DISCOUNT] + j)
        asset = spot * (discount * vexp(-dividend_time))
        discount = discount * vexp(-rate_time)
        cash = strike * discount
        store(block.asset + j, asset)
        store(block.cash + j, cash)
        store(block.cash_discount + j, discount)
        # Some ten operations round on the way to a price, and e^{-rT} inherits the rounding of rT.
        # Numbers that are nearly subnormal lose all of their precision.
        store(block.rounding + j, select(
            at_least(asset, cash) < 1e-305, splat(1), 1.5e-15 + 1.2e-16 * (vabs(rate_time) + vabs(dividend_time))))

        # (S − K)/K keeps μ's precision near the money. Where S/K overflows, the present values still compare.
        ratio = spot / strike
        plain = (ratio > 1e-300) & (ratio < 1e300)
        ratio = select(plain, ratio, select(cash == 0.0, splat(1e300), clamp(asset / cash, 1e-300, 1e300)))
        mu = log_near_one(ratio, select(plain, (spot - strike) / strike, ratio - 1.0))
        mu = mu + select(plain, T * (load(block.inputs[<int>RATE] + j) - load(block.inputs[<int>DIVIDEND_YIELD] + j)),
                         splat(0))
        store(block.mu + j, mu)
        store(block.damping + j, vexp(at_least(-0.5 * vabs(mu), splat(-300))))

    for i in range(block.vectors):
        j = i * LANES
        T, kappa = load(block.inputs[<int>MATURITY] + j), load(block.inputs[<int>KAPPA] + j)
        k = T * (kappa + load(block.inputs[<int>PREMIUM] + j))
        v, a = T * load(block.inputs[<int>V0] + j), (T * kappa) * (T * load(block.inputs[<int>THETA] + j))
        # w = v·(1 − e^-k)/k + a·(k − 1 + e^-k)/k²
        of_a = reversion_polynomial(at_most(k, splat(1)))
        of_v = select(k < 1.0, 1.0 - k * of_a, (1.0 - vexp(-k)) / k)
        of_a = select(k < 1.0, of_a, (1.0 - of_v) / k)
        store(block.k + j, k)
        store(block.s + j, T * load(block.inputs[<int>SIGMA] + j))
        store(block.v + j, v)
        store(block.a + j, a)
        store(block.w + j, v * of_v + a * of_a)


cdef inline void survey(Block* block, const Options* options, Nodes* nodes) noexcept nogil:
    # Two values of φ for each row plan its quadrature. The first, at z = −i/2, gives the control variate that
    # cancels the integrand there. The second corrects a guess at where |φ| has fallen to e^-depth.
    cdef int i, j, n = block.vectors
    cdef vec k, s, rho, w, distance, gaussian, exponential, ratio, variance, damping
    cdef vec depth[BLOCK]
    cdef vec tail_share[BLOCK]
    cdef double lowest = options.frequencies[1], count = options.frequency_count
    cdef double spacing = log(options.frequencies[options.frequency_count - 1] / lowest) / (count - 2)
    cdef double digits = -log(options.tolerance)
    for i in range(n):
        j = i * LANES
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
        start_node(nodes, i, k, s, rho)
        start_node(nodes, n + i, k, s, rho)
        ratio = distance / (lowest * vsqrt(8.0 * w))
        store(block.frequency + j, select(
            ratio > 1.0, at_most(1.5 + vlog(clamp(ratio, 1, 1e9)) / spacing, splat(count - 1)), splat(0)))
    solve(nodes, 0, 2 * n)
    for i in range(2 * n):
        j = (i % n) * LANES
        mend_near_origin(nodes, i, load(block.s + j))
        finish_node(nodes, i, load(block.v + j), load(block.a + j))
    for i in range(n):
        j = i * LANES
        variance = -8.0 * nodes.log_phi[i].re
        variance = select(variance > 0.0, variance, load(block.w + j))
        damping = load(block.damping + j)
        store(block.control_variance + j, variance)
        store(block.control_value + j, black_time_value(vabs(load(block.mu + j)), vsqrt(variance), damping * damping))
        ratio = clamp(-depth[i] / nodes.log_phi[n + i].re, 0.01, 100)
        store(block.cutoff + j, nodes.z[n + i].re * (tail_share[i] * ratio + (1.0 - tail_share[i]) * vsqrt(ratio)))


cdef inline void get_row(const Block* block, int j, Row* row) noexcept nogil:
    row.model.k, row.model.s, row.model.rho = block.k[j], block.s[j], block.inputs[<int>RHO][j]
    row.model.v, row.model.a, row.model.w = block.v[j], block.a[j], block.w[j]
    row.mu, row.damping = block.mu[j], block.damping[j]
    row.control_variance, row.control_value = block.control_variance[j], block.control_value[j]
    row.cutoff, row.frequency = block.cutoff[j], <int>block.frequency[j]


cdef inline void settle(Block* block) noexcept nogil:
    # Price = intrinsic value + time value, within the no-arbitrage bounds.
    cdef int i, j
    cdef vec asset, cash, sign, price
    for i in range(block.vectors):
        j = i * LANES
        asset, cash, sign = load(block.asset + j), load(block.cash + j), load(block.sign + j)
        price = at_least(sign * (asset - cash), splat(0)) + at_least(asset, cash) * load(block.time_value + j)
        store(block.price + j, at_most(price, select(sign > 0.0, asset, cash)))


cdef inline void imply(Block* block) noexcept nogil:
    # A time value fixes a volatility if it lies a hundred times its error or more from both of its bounds.
    cdef int i, j
    cdef vec value, margin, ceiling, deviation
    cdef mask wanted
    for i in range(block.vectors):
        j = i * LANES
        value, margin = load(block.time_value + j), 100.0 * load(block.error + j)
        ceiling = load(block.damping + j) * load(block.damping + j)
        wanted = (value > margin) & (ceiling - value > margin)
        deviation = implied_deviation(
            vabs(load(block.mu + j)), value, ceiling, vsqrt(load(block.control_variance + j)), wanted)
        store(block.implied_vol + j, select(wanted, deviation / vsqrt(load(block.inputs[<int>MATURITY] + j)), splat(NAN)))

# The work on a row before and after its quadrature. Here the lanes hold different rows, a block at a time.

from libc.math cimport NAN
from libc.stdint cimport int32_t

from hestonbatch._kernels.maths.elementary cimport log_near_one, vexp
from hestonbatch._kernels.maths.polynomials cimport reversion_polynomial
from hestonbatch._kernels.maths.simd cimport (
    LANES, any_lane, at_least, at_most, clamp, load, mask, select, splat, stage, store, vabs, vec, vsqrt)
from hestonbatch._kernels.methods.interface cimport Row
from hestonbatch._kernels.model.black cimport black_vega, implied_deviation
from hestonbatch._kernels.model.spread cimport LEAST_TIME_VALUE, has_deviation

cdef enum:
    BLOCK = 64  # rows; two nodes for each must fit in Nodes

cdef enum:  # NUMBER_ORDER in _kernels/buffers.py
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
    # From choose_rule:
    double scaling[BLOCK]
    double frequency[BLOCK]
    # From the method:
    double time_value[BLOCK]
    double error[BLOCK]
    int32_t evaluations[BLOCK]  # these two where a table settles a row at once; else the first is 0
    int taylor[BLOCK]
    double default_time_value[BLOCK]  # the default method's, for the greeks
    double default_error[BLOCK]
    double finest_value[BLOCK]  # the time value that the volatility is implied from, and its error
    double finest_error[BLOCK]
    # From settle, imply and find_black_vegas:
    double price[BLOCK]
    double deviation[BLOCK]  # the implied volatility × √T
    double implied_vol[BLOCK]
    double black_vega[BLOCK]


cdef inline vec input_at(const Block* block, int column, int j) noexcept nogil:
    return load(block.inputs[column] + j)


cdef inline void find_present_values(Block* block, int j) noexcept nogil:
    cdef vec T = input_at(block, MATURITY, j), given_discount = input_at(block, DISCOUNT, j)
    cdef vec rate_time = T * input_at(block, RATE, j), dividend_time = T * input_at(block, DIVIDEND_YIELD, j)
    cdef vec asset = input_at(block, SPOT, j) * (given_discount * vexp(-dividend_time))
    cdef vec discount = given_discount * vexp(-rate_time)
    cdef vec cash = input_at(block, STRIKE, j) * discount
    store(block.asset + j, asset)
    store(block.cash + j, cash)
    store(block.cash_discount + j, discount)
    # Some ten operations round on the way to a price, and e^{-rT} inherits the rounding of rT.
    # Numbers that are nearly subnormal lose all of their precision.
    store(block.rounding + j, select(
        at_least(asset, cash) < 1e-305, splat(1), 1.5e-15 + 1.2e-16 * (vabs(rate_time) + vabs(dividend_time))))


cdef inline void find_moneyness(Block* block, int j) noexcept nogil:
    # (S − K)/K keeps μ's precision near the money. Where S/K overflows, the present values still compare.
    cdef vec spot = input_at(block, SPOT, j), strike = input_at(block, STRIKE, j), cash = load(block.cash + j)
    cdef vec ratio = spot / strike, less_one = (spot - strike) / strike
    cdef vec drift = input_at(block, MATURITY, j) * (input_at(block, RATE, j) - input_at(block, DIVIDEND_YIELD, j))
    cdef mask plain = (ratio > 1e-300) & (ratio < 1e300)
    if any_lane(~plain):
        ratio = select(
            plain, ratio, select(cash == 0.0, splat(1e300), clamp(load(block.asset + j) / cash, 1e-300, 1e300)))
        less_one = select(plain, less_one, ratio - 1.0)
    store(block.mu + j, log_near_one(ratio, less_one) + select(plain, drift, splat(0)))


cdef inline void reduce_model(Block* block, int j) noexcept nogil:
    # w = v·(1 − e^-k)/k + a·(k − 1 + e^-k)/k²
    cdef vec T = input_at(block, MATURITY, j), kappa = input_at(block, KAPPA, j)
    cdef vec k = T * (kappa + input_at(block, PREMIUM, j))
    cdef vec v = T * input_at(block, V0, j), a = (T * kappa) * (T * input_at(block, THETA, j))
    cdef vec of_a = reversion_polynomial(at_most(k, splat(1)))
    cdef vec of_v = select(k < 1.0, 1.0 - k * of_a, (1.0 - vexp(-k)) / k)
    of_a = select(k < 1.0, of_a, (1.0 - of_v) / k)
    store(block.k + j, k)
    store(block.s + j, T * input_at(block, SIGMA, j))
    store(block.v + j, v)
    store(block.a + j, a)
    store(block.w + j, v * of_v + a * of_a)


cdef inline stage normalise(Block* block) noexcept nogil:
    # Short loops let the processor overlap the long chains of independent vectors.
    cdef int i
    for i in range(block.vectors):
        find_present_values(block, i * LANES)
    for i in range(block.vectors):
        find_moneyness(block, i * LANES)
    for i in range(block.vectors):
        store(block.damping + i * LANES, vexp(at_least(-0.5 * vabs(load(block.mu + i * LANES)), splat(-300))))
    for i in range(block.vectors):
        reduce_model(block, i * LANES)


cdef inline void get_survey(const Block* block, int j, Row* row) noexcept nogil:
    row.control_variance, row.control_value = block.control_variance[j], block.control_value[j]
    row.cutoff, row.scaling, row.frequency = block.cutoff[j], block.scaling[j], <int>block.frequency[j]


cdef inline void get_row(const Block* block, int j, Row* row) noexcept nogil:
    row.model.k, row.model.s, row.model.rho = block.k[j], block.s[j], block.inputs[<int>RHO][j]
    row.model.v, row.model.a, row.model.w = block.v[j], block.a[j], block.w[j]
    row.mu, row.damping = block.mu[j], block.damping[j]
    get_survey(block, j, row)


cdef inline void settle(Block* block) noexcept nogil:
    # Price = intrinsic value + time value, within the no-arbitrage bounds.
    cdef int i, j
    cdef vec asset, cash, sign, price
    for i in range(block.vectors):
        j = i * LANES
        asset, cash, sign = load(block.asset + j), load(block.cash + j), load(block.sign + j)
        price = at_least(sign * (asset - cash), splat(0)) + at_least(asset, cash) * load(block.time_value + j)
        store(block.price + j, at_most(price, select(sign > 0.0, asset, cash)))


cdef inline stage imply(Block* block) noexcept nogil:
    # A time value fixes a volatility if it lies a hundred times its error or more from both of its bounds.
    cdef int i, j
    cdef vec value, margin, ceiling, deviation
    cdef mask wanted
    for i in range(block.vectors):
        j = i * LANES
        value, margin = load(block.finest_value + j), 100.0 * load(block.finest_error + j)
        ceiling = load(block.damping + j) * load(block.damping + j)
        wanted = (value > margin) & (ceiling - value > margin) & (value > LEAST_TIME_VALUE)
        deviation = implied_deviation(vabs(load(block.mu + j)), value, ceiling, vsqrt(load(block.w + j)), wanted)
        deviation = select(wanted, deviation, splat(NAN))
        store(block.deviation + j, deviation)
        store(block.implied_vol + j, deviation / vsqrt(load(block.inputs[<int>MATURITY] + j)))


cdef inline stage find_black_vegas(Block* block) noexcept nogil:
    # A time value that is too near its bounds to fix a volatility still fixes a vega, which is then near 0 too.
    cdef int i, j
    cdef vec x, value, ceiling, variance, implied, deviation, vega, unit
    cdef mask is_exact, wanted, is_implied
    for i in range(block.vectors):
        j = i * LANES
        x, value, variance = vabs(load(block.mu + j)), load(block.default_time_value + j), load(block.w + j)
        ceiling = load(block.damping + j) * load(block.damping + j)
        is_exact = (load(block.s + j) == 0.0) | (variance == 0.0)
        wanted = has_deviation(value, ceiling) & ~is_exact
        implied = load(block.deviation + j)
        is_implied = (implied > 0.0) & (value == load(block.finest_value + j))  # as it is in most rows
        deviation = implied_deviation(x, value, ceiling, vsqrt(variance), wanted & ~is_implied)
        deviation = select(wanted, select(is_implied, implied, deviation), vsqrt(variance))
        vega = select(wanted | is_exact | (x == 0.0), black_vega(x, deviation), splat(0))
        unit = at_least(load(block.asset + j), load(block.cash + j)) * vsqrt(load(block.inputs[<int>MATURITY] + j))
        store(block.black_vega + j, unit * vega)

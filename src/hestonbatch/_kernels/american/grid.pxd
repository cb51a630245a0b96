# Where the nodes and the time steps lie. One `Grid` gives every level: level L has 32L or 48L nodes in s, 8L in v,
# and about 8L steps, so that the error falls like 1/L². The strike, s = 1, is a node of every level.

from libc.math cimport INFINITY, asinh, ceil, fabs, hypot, log, lround, pow, sqrt

from hestonbatch._kernels.american.axis cimport Axis
from hestonbatch._kernels.american.problem cimport (
    Payoff, Problem, final_variance, payoff_at, reverting_time, total_variance)

cdef enum:  # at level 1
    USUAL_LINES = 32
    MOST_LINES = 48
    VARIANCES = 8
    BLOCKS = 8

cdef enum:
    MOST_WIDENINGS = 4  # which reach s = e^−30


cdef struct Grid:
    double maturity
    double low  # the range of ln s in which it serves rows; its nodes go further
    double high
    Axis log_s
    Axis v


cdef struct Period:
    # Of τ, between two ex-dates. It is cut into blocks, each of which is L equal steps.
    double start
    int blocks
    bint ends_today
    double whole_block  # the length of one whose weight is 1


cdef inline double mean_variance(const Problem* problem) noexcept nogil:
    # Kept within what the nodes can resolve.
    return min(max(total_variance(problem), 1e-8), 100.0) / problem.maturity


cdef inline Grid grid_for(const Problem* problem, int widenings) noexcept nogil:
    # Each widening lets the grid serve rows three times as far from the money. It does not depend on the size of the
    # dividends, so that one European serves them all.
    cdef Grid grid
    cdef double T = problem.maturity, mean = mean_variance(problem), deviation = sqrt(mean * T)
    cdef double drift = fabs(problem.cash_rate - problem.asset_rate) * T
    # Real fits have a σ of 2 to 5, so the tail of v is long. `swing` is about how far √v strays.
    cdef double swing = problem.sigma * sqrt(reverting_time(problem)) / 2
    cdef double top_variance = 1.3 * (sqrt(max(problem.v0, final_variance(problem), mean)) + 3.5 * swing) ** 2
    # A path from a row that is served is unlikely to cross this margin, and so to meet an edge.
    cdef double margin = min(max(3.5 * deviation, sqrt(top_variance * T)), 20.0)

    grid.maturity = T
    grid.low = -min((max(5.5 * deviation, 1.0) + drift) * 3.0 ** widenings, 30.0)
    grid.high = min(0.2 * margin + drift + (0.15 if problem.is_call and problem.dividend_count else 0), 30.0)
    if widenings:
        grid.high = max(grid.high, -grid.low / 3)

    # The nodes are closest a little in the money, where exercise begins. The more v swings, the sharper is the peak of
    # the density, and the more they crowd. A negative ρ sharpens it further, and pushes it towards high s.
    # These coefficients are empirical. They decide how soon a row meets its tolerance, which the ladder checks.
    cdef double width = min(hypot(deviation, drift / 2), 10.0), peak = min(1 + swing * swing / mean, 50.0)
    cdef double skew = problem.rho * (1 - 1 / peak) * min(deviation / width, 1.0)
    cdef double centre = -width * (0.5 * pow(peak, -0.2) + 0.1 * skew)
    cdef double spread = 0.68 * width * pow(peak, -0.48) * (1 + 0.8 * skew)
    # Usually the differences in v err far more than those in s. That is not so where the nodes must reach very many
    # deviations, where each ex-date leaves a fresh kink, or where the drift carries one away faster than it blurs.
    cdef bint is_sharp = widenings > 0 or problem.dividend_count > 0 or deviation < max(drift, 0.005)
    grid.log_s = axis_in_s(
        centre, spread, grid.low - margin, grid.high + margin, MOST_LINES if is_sharp else USUAL_LINES)
    grid.v = Axis(0, 0.3 * mean, 0, asinh(top_variance / (0.3 * mean)) / (VARIANCES - 0.5), VARIANCES)
    return grid


cdef inline Axis axis_in_s(double centre, double spread, double low, double high, long lines) noexcept nogil:
    cdef double strike = asinh(-centre / spread), start = asinh((low - centre) / spread)
    cdef double step = (asinh((high - centre) / spread) - start) / (lines - 1.5)  # with room to round the start down
    return Axis(centre, spread, strike - step * ceil((strike - start) / step), step, lines)


cdef inline long lines_at(const Grid* grid, int level) noexcept nogil:
    return grid.log_s.nodes * level


cdef inline bint serves(const Grid* grid, double log_s, const Problem* problem) noexcept nogil:
    # Above the range there is no premium, if exercise pays nothing there. A call's dividends may make it pay.
    if log_s <= grid.high or not (problem.is_call and problem.dividend_count):
        return log_s >= grid.low
    cdef Payoff today = payoff_at(problem, problem.maturity, 0)
    cdef double least_asset = min(today.asset, 1.0) - problem.dividend_ratio
    return (log(max(today.cash, 1.0) / least_asset) if least_asset > 0 else INFINITY) <= grid.high


cdef inline Period period_of(const Grid* grid, double start, double end, bint ends_today) noexcept nogil:
    # Every period begins with a kink, so a short one has more than its share of the blocks.
    cdef int blocks = lround(BLOCKS * sqrt((min(end, grid.maturity) - start) / grid.maturity)), block
    cdef Period period = Period(start, max(blocks, 3 if ends_today else 2), ends_today, 0)
    cdef double weights = 0
    for block in range(period.blocks):
        weights += block_weight(&period, block)
    period.whole_block = (end - start) / weights
    return period


cdef inline double block_weight(const Period* period, int block) noexcept nogil:
    # The first two blocks are shorter, since the boundary of exercise then moves fastest. So is today's: each step
    # leaves an irregular error beside the boundary, which later steps smooth away, and extrapolation does not.
    if period.ends_today and block == period.blocks - 1:
        return 0.35
    return min(0.4 * (block + 1), 1.0)

# The loop over a book's rows: gather a block, price it row by row, and scatter the results.

from libc.math cimport NAN, log, sqrt
from libc.stdint cimport int8_t, int32_t
from libc.string cimport memset

from hestonbatch._kernels.book.block cimport (
    BLOCK, DISCOUNT, DIVIDEND_YIELD, KAPPA, MATURITY, PREMIUM, RATE, SIGMA, SPOT, THETA, V0, Block, find_black_vegas,
    get_row, get_survey, imply, normalise, settle)
from hestonbatch._kernels.book.columns cimport Book, Places, Results, gather, scatter
from hestonbatch._kernels.book.listed cimport Wanted, ask_for_tables, look_ahead, read_tables
from hestonbatch._kernels.book.spreads cimport Spreads, price_spreads, spread_greeks
from hestonbatch._kernels.book.survey cimport SURVEY_EVALUATIONS, choose_rule, survey
from hestonbatch._kernels.greeks.assembly cimport (
    BLACK_VEGA, GREEK_COUNT, IMPLIED_VOL, Terms, assemble, blurred, greeks_of)
from hestonbatch._kernels.greeks.integrals cimport greek_integrals, settles_at_once
from hestonbatch._kernels.greeks.integrands cimport greek_tolerance
from hestonbatch._kernels.maths.simd cimport LANES, stage
from hestonbatch._kernels.methods.dispatch cimport estimate
from hestonbatch._kernels.methods.fitted cimport Quadrature
from hestonbatch._kernels.methods.halving cimport Integrals
from hestonbatch._kernels.methods.interface cimport CLOSED_FORM, CONTOUR, Estimate, Options, Row
from hestonbatch._kernels.methods.table cimport LEAST_TABLE_TOLERANCE
from hestonbatch._kernels.methods.tail cimport tail
from hestonbatch._kernels.model.riccati cimport Nodes

cdef struct Work:  # a block of rows, and all the room that pricing them takes
    Places places
    Block block
    Spreads spreads
    Nodes nodes
    Nodes spare  # so that the greeks can use what the price has left in `nodes`
    Quadrature sums
    Integrals integrals[BLOCK]


cdef inline stage by_default(
    Row* row, const Options* options, Nodes* nodes, Quadrature* sums, Estimate* result
) noexcept nogil:
    # Some greeks are built on the time value, and must not inherit the error of a method that was chosen.
    cdef Options own = options[0]
    own.method = options.default_method
    estimate(row, &own, nodes, sums, result)


cdef inline bint meets_relative(
    Block* block, int j, const Row* row, double tolerance, bint for_vol, Nodes* nodes, Estimate* result
) noexcept nogil:
    # Only a row whose error is too large a share of its price takes the tail's contour. In the money the price may be
    # good enough and the time value not: then that contour serves the implied volatility alone.
    cdef double intrinsic = max(block.sign[j] * (block.asset[j] - block.cash[j]), 0.0)
    cdef double scale = max(block.asset[j], block.cash[j]), drift, value
    cdef bint is_met = block.error[j] <= tolerance * (intrinsic / scale + result.value - block.error[j])
    cdef Estimate finer
    if row.model.w == 0 and intrinsic == 0:  # exactly worthless
        return True
    if is_met and not (for_vol and block.error[j] > 1e-6 * result.value):
        return True
    finer.evaluations = 0
    tail(row, tolerance, nodes, &finer)
    result.evaluations += finer.evaluations
    if finer.value > 0:  # ln(price) changes with μ by about |ln(price)|/(|μ| + √w), and μ has the drift's rounding
        drift = block.inputs[<int>MATURITY][j] * (block.inputs[<int>RATE][j] - block.inputs[<int>DIVIDEND_YIELD][j])
        finer.error += finer.value * (
            block.rounding[j] + 1e-15 * abs(drift * log(finer.value)) / (abs(row.mu) + sqrt(row.model.w)))
    if not (finer.error < block.error[j] and abs(finer.value - result.value) <= 2 * block.error[j]):
        return is_met
    block.finest_value[j], block.finest_error[j] = finer.value, finer.error
    if is_met:
        return True
    block.time_value[j], block.error[j] = finer.value, finer.error + (intrinsic > 0) * block.rounding[j]
    result.method = CONTOUR
    result.control_variance = result.frequency = result.scaling = NAN
    value = intrinsic / scale + finer.value
    return block.error[j] <= tolerance * value and value * scale > 1e-305


cdef inline void add_spreads(
    const Book* book, Block* block, int count, const Py_ssize_t* places, const Options* options, Nodes* nodes,
    Spreads* spreads, Results* results,
) noexcept nogil:
    # Move the block's prices, which are the model's on entry.
    cdef Py_ssize_t place
    cdef int j
    for j in range(block.vectors * LANES):
        spreads.spread[j] = (<const double*>(book.spread.data + places[j] * book.spread.stride))[0]
    for j in range(count):
        results.model_price[places[j]] = block.price[j]
    price_spreads(block, count, options, nodes, spreads)
    settle(block)
    for j in range(count):
        if spreads.shift[j] != 0:
            place = places[j]
            results.error[place] = block.error[j] * max(block.asset[j], block.cash[j])
            results.status[place] = not block.error[j] <= spreads.allowed[j]
            results.evaluations[place] += spreads.evaluations[j]


cdef inline void write_greeks(
    const Book* book, const Block* block, int j, const Spreads* spreads, const Options* options, Nodes* nodes,
    Integrals* integrals, Results* results, Py_ssize_t place,
) noexcept nogil:
    cdef Row row
    cdef Terms option
    cdef double greeks[GREEK_COUNT]
    cdef int greek
    get_row(block, j, &row)
    option.is_call, option.on_forward, option.has_discount = block.sign[j] > 0, book.on_forward, book.has_discount
    option.spot, option.maturity = block.inputs[<int>SPOT][j], block.inputs[<int>MATURITY][j]
    option.rate, option.dividend_yield = block.inputs[<int>RATE][j], block.inputs[<int>DIVIDEND_YIELD][j]
    option.discount, option.premium = block.inputs[<int>DISCOUNT][j], block.inputs[<int>PREMIUM][j]
    option.v0, option.kappa = block.inputs[<int>V0][j], block.inputs[<int>KAPPA][j]
    option.theta, option.sigma = block.inputs[<int>THETA][j], block.inputs[<int>SIGMA][j]
    option.asset, option.cash, option.cash_discount = block.asset[j], block.cash[j], block.cash_discount[j]
    if book.spread.data and spreads.shift[j] != 0:
        results.missed_greeks[place] = spread_greeks(block, j, spreads, options, nodes, &option, integrals, greeks)
        results.evaluations[place] += integrals.evaluations
    else:
        option.time_value, option.is_bounded = block.default_time_value[j], True
        option.price = block.price[j] + max(option.asset, option.cash) * (option.time_value - block.time_value[j])
        results.missed_greeks[place] |= assemble(&option, &row, integrals.value, greeks)
        greeks[<int>IMPLIED_VOL], greeks[<int>BLACK_VEGA] = block.implied_vol[j], block.black_vega[j]
    results.missed_greeks[place] |= blurred(&option, &row, greek_tolerance(options))
    for greek in range(results.greek_count):
        results.greeks[greek][place] = greeks[greek]


cdef inline void plan_quadrature(Work* work, int first, int vectors, const Options* options) noexcept nogil:
    survey(&work.block, first, vectors, options, &work.spare)
    choose_rule(&work.block, first, vectors, options)


cdef inline stage write_table_results(
    const Block* block, const Places* places, const Options* options, Results* results
) noexcept nogil:
    # Write every row as if its table had settled it. The few others are written again.
    cdef double errors[BLOCK]
    cdef int8_t statuses[BLOCK]
    cdef int8_t methods[BLOCK]
    cdef int8_t branches[BLOCK]
    cdef int j
    for j in range(BLOCK):
        errors[j] = block.error[j] * max(block.asset[j], block.cash[j])
        statuses[j] = not block.error[j] <= options.tolerance
        methods[j] = CONTOUR
        branches[j] = block.taylor[j]
    scatter[double](errors, places, results.error)
    scatter[int8_t](statuses, places, results.status)
    scatter[int8_t](methods, places, results.method)
    scatter[int8_t](branches, places, results.branch)
    scatter[int32_t](block.evaluations, places, results.evaluations)


cdef inline int integrate_greeks(Work* work, int j, Row* row, bint table_first, const Options* options) noexcept nogil:
    # Returns the bits of the greeks that missed their tolerance.
    cdef Integrals* integrals = &work.integrals[j]
    if settles_at_once(row, options, table_first, &work.nodes, &work.sums, integrals):
        return 0
    if options.method == CONTOUR:  # which plans nothing ahead, since its tables settle nearly every row
        plan_quadrature(work, j // LANES, 1, options)
        get_survey(&work.block, j, row)
    return greeks_of(greek_integrals(row, options, table_first, &work.nodes, &work.sums, integrals))


cdef inline void price_row(Work* work, int j, const Options* options, Results* results) noexcept nogil:
    # Set a row's time value and the greeks' integrals, and write all its results but the price and the greeks.
    cdef Block* block = &work.block
    cdef Py_ssize_t place = work.places.of_row[j]
    cdef Options budget = options[0]
    cdef Row row
    cdef Estimate result, shown
    get_row(block, j, &row)
    budget.tolerance = max(options.tolerance - block.rounding[j], 0.5 * options.tolerance)
    if block.evaluations[j]:
        result = Estimate(block.time_value[j], block.error[j], CONTOUR, block.evaluations[j], NAN, NAN, NAN)
        row.model.taylor = block.taylor[j]
        work.sums.count = 0
    else:
        estimate(&row, &budget, &work.nodes, &work.sums, &result)
        block.time_value[j] = result.value
        block.error[j] = result.error + block.rounding[j]
    block.finest_value[j] = block.time_value[j]
    block.finest_error[j] = block.error[j]

    shown = result
    cdef bint is_met = not options.relative_tolerance or meets_relative(
        block, j, &row, options.relative_tolerance, results.missed_greeks != NULL, &work.spare, &shown)
    results.error[place] = block.error[j] * max(block.asset[j], block.cash[j])
    results.status[place] = not (is_met and block.error[j] <= options.tolerance)
    results.method[place] = shown.method
    results.branch[place] = -1 if shown.method == CLOSED_FORM else row.model.taylor
    results.evaluations[place] = shown.evaluations
    if options.method != CONTOUR:
        results.evaluations[place] += SURVEY_EVALUATIONS if shown.evaluations else 0
        results.control_variate_vol[place] = (
            sqrt(shown.control_variance / block.inputs[<int>MATURITY][j]) if shown.control_variance >= 0 else NAN)
        results.frequency[place] = shown.frequency
        results.scaling[place] = shown.scaling
    if not results.missed_greeks:
        return

    if options.method != options.default_method:
        by_default(&row, &budget, &work.nodes, &work.sums, &result)
        results.evaluations[place] += result.evaluations
    block.default_time_value[j] = result.value
    block.default_error[j] = result.error + block.rounding[j]
    results.missed_greeks[place] = integrate_greeks(work, j, &row, result.method == CONTOUR, options)
    results.evaluations[place] += work.integrals[j].evaluations


cdef inline void price_block(const Book* book, Work* work, const Options* options, Results* results) noexcept nogil:
    cdef Block* block = &work.block
    cdef int count = work.places.count, j
    cdef Wanted greek_tables
    cdef bint on_tables = (
        options.method == CONTOUR and options.cache != NULL and options.tolerance >= LEAST_TABLE_TOLERANCE)
    cdef bint needs_more = results.missed_greeks != NULL or options.relative_tolerance != 0
    cdef bint on_greek_tables = on_tables and results.missed_greeks != NULL
    normalise(block)
    if options.method != CONTOUR:
        plan_quadrature(work, 0, block.vectors, options)
    if on_greek_tables:
        ask_for_tables(block, count, options, True, &greek_tables)
    if on_tables:
        read_tables(block, count, options, &work.nodes)
        write_table_results(block, &work.places, options, results)
    for j in range(count):
        if on_greek_tables:
            look_ahead(&greek_tables, j, 1, options.cache)
        if needs_more or not block.evaluations[j]:
            price_row(work, j, options, results)

    settle(block)
    if book.spread.data:
        add_spreads(book, block, count, work.places.of_row, options, &work.nodes, &work.spreads, results)
    scatter[double](block.price, &work.places, results.price)
    if results.missed_greeks:
        imply(block)
        find_black_vegas(block)
        for j in range(count):
            write_greeks(
                book, block, j, &work.spreads, options, &work.nodes, &work.integrals[j], results, work.places.of_row[j])


cdef inline void price_book(const Book* book, const Options* options, Results* results) noexcept nogil:
    cdef Work work
    memset(&work.block, 0, sizeof(Block))  # get_row also reads what only a survey sets
    work.places.next = 0
    while work.places.next < book.rows:
        gather(book, &work.places, &work.block)
        price_block(book, &work, options, results)

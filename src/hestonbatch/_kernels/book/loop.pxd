# The loop over a book's rows: gather a block, price it row by row, and scatter the results.

from libc.math cimport NAN, sqrt
from libc.stdint cimport int8_t, int32_t, uint8_t

from hestonbatch._kernels.book.block cimport (
    BLOCK, DISCOUNT, DIVIDEND_YIELD, INPUT_COUNT, KAPPA, MATURITY, PREMIUM, RATE, SIGMA, SPOT, THETA, V0, Block,
    get_row, imply, normalise, settle)
from hestonbatch._kernels.book.survey cimport SURVEY_EVALUATIONS, choose_rule, survey
from hestonbatch._kernels.greeks.assembly cimport GREEK_COUNT, IMPLIED_VOL, Terms, assemble, blurred, greeks_of
from hestonbatch._kernels.greeks.integrals cimport greek_integrals, greek_tolerance
from hestonbatch._kernels.maths.simd cimport LANES, stage
from hestonbatch._kernels.methods.contour cimport Integrals
from hestonbatch._kernels.methods.dispatch cimport estimate
from hestonbatch._kernels.methods.fitted cimport Quadrature
from hestonbatch._kernels.methods.interface cimport AUTO, CLOSED_FORM, Estimate, Options, Row
from hestonbatch._kernels.model.riccati cimport Nodes

cdef struct Column:
    const char* data
    Py_ssize_t stride  # in bytes

cdef struct Book:
    Py_ssize_t rows
    Column inputs[INPUT_COUNT]
    Column is_call
    const uint8_t* skip  # rows to leave untouched
    bint on_forward
    bint has_discount

cdef struct Results:
    double* price
    double* error
    int8_t* inaccurate
    int8_t* method
    int8_t* branch
    int32_t* evaluations
    double* control_variate_vol
    double* frequency
    double* scaling
    int32_t* missed_greeks  # a bit for each; NULL if no greeks are wanted
    double* greeks[GREEK_COUNT]


cdef inline int gather(const Book* book, Py_ssize_t* position, Py_ssize_t* places, Block* block) noexcept nogil:
    # Copy the next rows that are wanted, and repeat the last of them to fill its vector. Returns how many.
    cdef int count = 0, column, j
    cdef Column source
    while count < BLOCK and position[0] < book.rows:
        places[count] = position[0]
        count += not book.skip[position[0]]
        position[0] += 1
    block.vectors = (count + LANES - 1) // LANES
    for j in range(count, block.vectors * LANES):
        places[j] = places[count - 1]
    for column in range(INPUT_COUNT):
        source = book.inputs[column]
        for j in range(block.vectors * LANES):
            block.inputs[column][j] = (<const double*>(source.data + places[j] * source.stride))[0] + 0.0  # no −0
    for j in range(block.vectors * LANES):
        block.sign[j] = 2 * (book.is_call.data[places[j] * book.is_call.stride] != 0) - 1
        block.time_value[j] = block.error[j] = 0
    return count


cdef inline stage by_default(
    Row* row, const Options* options, Nodes* nodes, Quadrature* sums, Estimate* result
) noexcept nogil:
    # Some greeks are built on the time value, and must not inherit the error of a method that was chosen.
    cdef Options own = options[0]
    own.method = AUTO
    estimate(row, &own, nodes, sums, result)


cdef inline void write_greeks(
    const Book* book, const Block* block, int j, const Integrals* integrals, double tolerance, Results* results,
    Py_ssize_t place,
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
    option.time_value = block.default_time_value[j]
    option.price = block.price[j] + max(option.asset, option.cash) * (option.time_value - block.time_value[j])
    results.missed_greeks[place] |= assemble(&option, &row, integrals.value, greeks) | blurred(&option, &row, tolerance)
    greeks[<int>IMPLIED_VOL] = block.implied_vol[j]
    for greek in range(GREEK_COUNT):
        results.greeks[greek][place] = greeks[greek]


cdef inline void price_book(const Book* book, const Options* options, Results* results) noexcept nogil:
    cdef Block block
    cdef Nodes nodes
    cdef Quadrature sums
    cdef Row row
    cdef Estimate result
    cdef Options budget = options[0]
    cdef Integrals integrals[BLOCK]
    cdef Py_ssize_t places[BLOCK]
    cdef Py_ssize_t position = 0, place
    cdef int count, j
    while position < book.rows:
        count = gather(book, &position, places, &block)
        normalise(&block)
        survey(&block, options, &nodes)
        choose_rule(&block, options)
        for j in range(count):
            place = places[j]
            get_row(&block, j, &row)
            budget.tolerance = max(options.tolerance - block.rounding[j], 0.5 * options.tolerance)
            estimate(&row, &budget, &nodes, &sums, &result)
            block.time_value[j], block.error[j] = result.value, result.error + block.rounding[j]
            results.error[place] = block.error[j] * max(block.asset[j], block.cash[j])
            results.inaccurate[place] = not block.error[j] <= options.tolerance
            results.method[place] = result.method
            results.branch[place] = -1 if result.method == CLOSED_FORM else row.model.taylor
            results.evaluations[place] = result.evaluations + (SURVEY_EVALUATIONS if result.evaluations else 0)
            results.control_variate_vol[place] = (
                sqrt(result.control_variance / block.inputs[<int>MATURITY][j]) if result.control_variance >= 0 else NAN)
            results.frequency[place], results.scaling[place] = result.frequency, result.scaling
            if results.missed_greeks:
                if options.method != AUTO:
                    by_default(&row, &budget, &nodes, &sums, &result)
                    results.evaluations[place] += result.evaluations
                block.default_time_value[j] = result.value
                results.missed_greeks[place] = greeks_of(greek_integrals(&row, options, &nodes, &sums, &integrals[j]))
                results.evaluations[place] += integrals[j].evaluations
        settle(&block)
        for j in range(count):
            results.price[places[j]] = block.price[j]
        if results.missed_greeks:
            imply(&block)
            for j in range(count):
                write_greeks(book, &block, j, &integrals[j], greek_tolerance(options), results, places[j])

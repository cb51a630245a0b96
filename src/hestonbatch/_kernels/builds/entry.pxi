# What Python sees of the kernels. Each build includes this file; baseline.pyi documents it.

from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.math cimport NAN
from libc.stdint cimport int8_t, int32_t, uint8_t
from libc.string cimport memcpy

from hestonbatch._kernels.book.block cimport INPUT_COUNT
from hestonbatch._kernels.book.columns cimport Book, Results
from hestonbatch._kernels.book.functions cimport book_characteristic, book_probabilities
from hestonbatch._kernels.book.loop cimport price_book
from hestonbatch._kernels.fit.descent cimport Point, Space, open_space
from hestonbatch._kernels.fit.starts cimport fit_surface
from hestonbatch._kernels.fit.surface cimport COLUMNS, PARAMETERS, Surface, open_surface
from hestonbatch._kernels.greeks.assembly cimport GREEK_COUNT
from hestonbatch._kernels.maths.elementary cimport cexpm1, clog, clog1p, damped_cosine, right_root, vexp, vlog
from hestonbatch._kernels.maths.simd cimport LANES, MAX_NODES, csplat, cvec, lane, load, select, splat, store, vec
from hestonbatch._kernels.methods.cache cimport MIN_CACHE_BYTES, Cache, open_cache
from hestonbatch._kernels.methods.interface cimport CONTOUR, MAX_LAGUERRE_RULES, Choices, Options, Rule
from hestonbatch._kernels.model.black cimport implied_deviation, normal_cdf
from hestonbatch._kernels.model.riccati cimport Nodes

ctypedef fused Item:
    double
    int8_t
    int32_t


cdef Item* start_of(Item[::1] buffer, Py_ssize_t rows) except NULL:
    if buffer.shape[0] != rows:
        raise ValueError("the buffers differ in length")
    return &buffer[0]


cdef Rule rule_of(const double[:, :, ::1] table, Py_ssize_t frequencies) except *:
    if table.shape[0] != frequencies or table.shape[1] != 2 or table.shape[2] % 8 or 2 * table.shape[2] > MAX_NODES:
        raise ValueError("a table of rules has the wrong shape")
    return Rule(table.shape[2], &table[0, 0, 0])


cdef Rule plain_rule_of(const double[:, ::1] table) except *:
    if table.shape[0] != 2 or table.shape[1] == 0:
        raise ValueError("a rule has the wrong shape")
    return Rule(table.shape[1], &table[0, 0])


cdef Choices choices_of(given) except *:
    cdef Choices choices
    choices.nodes, choices.rule, choices.control_variate = given.nodes, given.rule, given.control_variate
    choices.width, choices.original_form = given.width, given.original_form
    choices.panel = Rule(0, NULL) if given.panel is None else plain_rule_of(given.panel)
    choices.laguerre_count = len(given.laguerre)
    if choices.laguerre_count > MAX_LAGUERRE_RULES or choices.panel.size > MAX_NODES // 2:
        raise ValueError("the rules are too many or too large")
    for i in range(choices.laguerre_count):
        choices.laguerre[i] = plain_rule_of(given.laguerre[i])
    return choices


cdef Options options_of(settings) except *:
    # The result points into arrays that `settings` keeps alive.
    cdef const double[::1] frequencies = settings.frequencies
    cdef Options options
    options.method, options.default_method = settings.method, settings.default_method
    options.tolerance = options.table_tolerance = settings.tolerance
    options.relative_tolerance = settings.relative_tolerance
    options.cache = NULL
    options.frequencies, options.frequency_count = &frequencies[0], frequencies.shape[0]
    options.fine = rule_of(settings.fine, frequencies.shape[0])
    options.coarse = rule_of(settings.coarse, frequencies.shape[0])
    options.choices = choices_of(settings.choices)
    return options


cdef Book book_of(inputs) except *:
    # The result points into arrays that `inputs` keeps alive.
    cdef const uint8_t[:] is_call = inputs.is_call
    cdef const uint8_t[::1] skip = inputs.skip
    cdef const double[:] column
    cdef Book book
    book.rows = is_call.shape[0]
    if skip.shape[0] != book.rows or any(len(numbers) != book.rows for numbers in inputs.numbers):
        raise ValueError("the buffers differ in length")
    book.skip = &skip[0]
    book.spread.data = NULL
    book.on_forward, book.has_discount = inputs.on_forward, inputs.has_discount
    book.is_call.data, book.is_call.stride = <const char*>&is_call[0], is_call.strides[0]
    for i in range(INPUT_COUNT):
        column = inputs.numbers[i]
        book.inputs[i].data, book.inputs[i].stride = <const char*>&column[0], column.strides[0]
    return book


cdef Cache* cache_in(uint8_t[::1] memory, Cache* cache) except NULL:
    if memory.shape[0] < MIN_CACHE_BYTES:
        raise ValueError("the memory for tables is too small")
    open_cache(cache, &memory[0], memory.shape[0])
    return cache


def price(inputs, settings, outputs, tables, const double[:] vol_spread=None):
    cdef Py_ssize_t rows = len(inputs.is_call)
    if rows == 0:
        return
    cdef Book book = book_of(inputs)
    cdef Options options = options_of(settings)
    cdef Results results
    cdef Cache cache
    if tables is not None:
        options.cache = cache_in(tables, &cache)
    results.price = start_of[double](outputs.price, rows)
    if vol_spread is not None:
        if vol_spread.shape[0] != rows:
            raise ValueError("the buffers differ in length")
        book.spread.data, book.spread.stride = <const char*>&vol_spread[0], vol_spread.strides[0]
        results.model_price = start_of[double](outputs.model_price, rows)
    results.error = start_of[double](outputs.error, rows)
    results.status = start_of[int8_t](outputs.status, rows)
    results.method = start_of[int8_t](outputs.method, rows)
    results.branch = start_of[int8_t](outputs.branch, rows)
    results.evaluations = start_of[int32_t](outputs.evaluations, rows)
    if options.method != CONTOUR:
        control_variate_vol, frequency, scaling = outputs.rule_diagnostics
        results.control_variate_vol = start_of[double](control_variate_vol, rows)
        results.frequency = start_of[double](frequency, rows)
        results.scaling = start_of[double](scaling, rows)
    results.missed_greeks = NULL
    if outputs.greeks:
        results.missed_greeks = start_of[int32_t](outputs.missed_greeks, rows)
        results.greek_count = min(len(outputs.greeks), <int>GREEK_COUNT)
        for i in range(results.greek_count):
            results.greeks[i] = start_of[double](outputs.greeks[i], rows)
    with nogil:
        price_book(&book, &options, &results)


def probabilities(inputs, settings, p1, p2, error):
    cdef Py_ssize_t rows = len(inputs.is_call)
    if rows == 0:
        return
    cdef Book book = book_of(inputs)
    cdef Options options = options_of(settings)
    cdef double* first = start_of[double](p1, rows)
    cdef double* second = start_of[double](p2, rows)
    cdef double* errors = start_of[double](error, rows)
    with nogil:
        book_probabilities(&book, &options, first, second, errors)


def characteristic(inputs, re, im):
    cdef Py_ssize_t rows = len(inputs.is_call)
    if rows == 0:
        return
    cdef Book book = book_of(inputs)
    cdef double* real = start_of[double](re, rows)
    cdef double* imaginary = start_of[double](im, rows)
    with nogil:
        book_characteristic(&book, real, imaginary)


def fit(surfaces, limits, fits):
    cdef const Py_ssize_t[::1] starts = surfaces.starts
    cdef const double[::1] maturity = surfaces.maturity, mu = surfaces.mu, vol = surfaces.vol, weight = surfaces.weight
    cdef const double[::1] low = limits.low, high = limits.high
    cdef Py_ssize_t count = starts.shape[0] - 1, quotes = min(map(len, surfaces[1:])), longest = 0, at, i
    for i in range(count):
        longest = max(longest, starts[i + 1] - starts[i])
        if not 0 <= starts[i] < starts[i + 1] <= quotes or longest >> 27:
            raise ValueError("a surface is empty, too large, or beyond the buffers")
    if count < 1:
        return
    if low.shape[0] != PARAMETERS or high.shape[0] != PARAMETERS:
        raise ValueError("the limits have the wrong shape")
    cdef double* parameters = start_of[double](fits.parameters, count * PARAMETERS)
    cdef double* curvature = start_of[double](fits.curvature, count * PARAMETERS * PARAMETERS)
    cdef double* mean_square = start_of[double](fits.mean_square, count)
    cdef double* predicted_reduction = start_of[double](fits.predicted_reduction, count)
    cdef int32_t* evaluations = start_of[int32_t](fits.evaluations, count)
    cdef Space space
    cdef Surface surface
    cdef Point best
    cdef Nodes nodes
    open_space(&space, &low[0], &high[0], limits.feller)
    cdef double* memory = <double*>PyMem_Malloc(COLUMNS * (longest + LANES) * sizeof(double))
    if memory == NULL:
        raise MemoryError
    with nogil:
        for i in range(count):
            at = starts[i]
            surface.size, surface.maturity = starts[i + 1] - at, &maturity[at]
            open_surface(&surface, &mu[at], &vol[at], &weight[at], memory)
            fit_surface(&surface, &space, parameters + i * PARAMETERS, &nodes, &best)
            mean_square[i] = best.misfit.square
            predicted_reduction[i] = best.predicted_reduction
            evaluations[i] = surface.evaluations
            if mean_square[i] == mean_square[i]:
                memcpy(parameters + i * PARAMETERS, best.parameters, sizeof(best.parameters))
                memcpy(curvature + i * PARAMETERS * PARAMETERS, best.misfit.curvature, sizeof(best.misfit.curvature))
    PyMem_Free(memory)


def implied_deviations(const double[::1] x, double[::1] values):
    cdef double given[2][MAX_NODES]
    cdef vec distance, value, ceiling
    cdef Py_ssize_t size = x.shape[0], at = 0, i
    if values.shape[0] != size:
        raise ValueError("the buffers differ in length")
    with nogil:
        while at < size:
            for i in range(LANES):
                given[0][i], given[1][i] = x[min(at + i, size - 1)], values[min(at + i, size - 1)]
            distance, value = load(given[0]), load(given[1])
            ceiling = vexp(-distance)
            value = select((value > 1e-270) & (value < (1 - 1e-14) * ceiling), value, splat(NAN))
            store(given[1], select(value > 0.0, implied_deviation(
                distance, value, ceiling, 2.5 * value + 0.4 * distance, value > 0.0), value))
            for i in range(min(<Py_ssize_t>LANES, size - at)):
                values[at + i] = given[1][i]
            at += LANES


def elementary(str name, double re, double im):
    cdef cvec result
    cdef vec scale
    if name == "normal_cdf":
        return complex(normal_cdf(re))
    if name == "exp":
        result = cvec(vexp(splat(re)), splat(0))
    elif name == "log":
        result = cvec(vlog(splat(re)), splat(0))
    elif name == "cexpm1":
        result = cexpm1(csplat(re, im))
    elif name == "clog1p":
        result = clog1p(csplat(re, im))
    elif name == "clog":
        result = clog(csplat(re, im))
    elif name == "damped_cosine":
        result = cvec(damped_cosine(splat(re), splat(im)), splat(0))
    elif name == "right_root":
        result = right_root(csplat(re, im), &scale)
    elif name == "half_inverse_modulus":
        right_root(csplat(re, im), &scale)
        result = cvec(scale, splat(0))
    else:
        raise ValueError(f"no function {name}")
    return complex(lane(result.re, 0), lane(result.im, 0))

# From rows to their chains, and back. `AmericanOptions` and `Premiums` in buffers.py say what the buffers hold.

from libc.math cimport NAN, exp, log
from libc.stdint cimport int8_t, uint64_t
from libc.string cimport memcmp, memcpy
from libcpp.algorithm cimport sort
from libcpp.utility cimport pair
from libcpp.vector cimport vector

from hestonbatch._kernels.american.chain cimport ENTRY_BYTES, LOG_RATIO, VOL_SHIFT, Chain, Point, problem_at
from hestonbatch._kernels.american.estimates cimport EXCESS, PREMIUM, Reading, better_floor, error_of
from hestonbatch._kernels.american.ladder cimport Request
from hestonbatch._kernels.american.lattice cimport Lattices, lattices_for, read
from hestonbatch._kernels.american.problem cimport MATURITY, TERM_COUNT, Dividend, Problem, is_worthless
from hestonbatch._kernels.american.slopes cimport SLOPE_COUNT


cdef struct AmericanBook:
    Py_ssize_t rows
    const double* allowed
    const double* terms
    const double* log_s
    const double* growth
    const double* vol_shift
    const Py_ssize_t* first_dividend
    const Py_ssize_t* dividend_count
    const double* dividend_times
    const double* dividend_values
    # The results:
    double* premium
    double* error
    double* excess
    double* going_ex
    int8_t* is_solved
    double* slopes  # or NULL


ctypedef pair[uint64_t, Py_ssize_t] Ranked  # a hash of a row's chain, and the row


cdef inline int describe_chain(const AmericanBook* book, Py_ssize_t row, vector[double]* description) except -1 nogil:
    # The terms, and then the time and the present value of each dividend.
    cdef const double* terms = book.terms + row * TERM_COUNT
    cdef Py_ssize_t first = book.first_dividend[row], n
    description.assign(terms, terms + <int>TERM_COUNT)
    for n in range(first, first + book.dividend_count[row]):
        description.push_back(book.dividend_times[n])
        description.push_back(book.dividend_values[n])
    return 0


cdef inline int sort_by_chain(const AmericanBook* book, vector[Ranked]* order) except -1 nogil:
    cdef vector[double] description
    cdef uint64_t hashed, bits
    cdef Py_ssize_t row
    cdef size_t k
    order.resize(book.rows)
    for row in range(book.rows):
        describe_chain(book, row, &description)
        hashed = 0
        for k in range(description.size()):
            memcpy(&bits, &description[k], sizeof(bits))
            hashed = (hashed ^ hashed >> 32 ^ bits) * 0x9E3779B97F4A7C15ULL
        order[0][row] = Ranked(hashed, row)
    sort(order.begin(), order.end())
    return 0


cdef inline Py_ssize_t end_of_chain(const AmericanBook* book, const Ranked* order, Py_ssize_t start) noexcept nogil:
    cdef Py_ssize_t end = start + 1
    while end < book.rows and in_one_chain(book, order[start].second, order[end].second):
        end += 1
    return end


cdef inline bint in_one_chain(const AmericanBook* book, Py_ssize_t row, Py_ssize_t other) noexcept nogil:
    cdef Py_ssize_t count = book.dividend_count[row]
    cdef Py_ssize_t first = book.first_dividend[row], second = book.first_dividend[other]
    if count != book.dividend_count[other] or differ(book.terms, row * TERM_COUNT, other * TERM_COUNT, TERM_COUNT):
        return False
    return not (differ(book.dividend_times, first, second, count) or differ(book.dividend_values, first, second, count))


cdef inline bint differ(const double* values, Py_ssize_t first, Py_ssize_t second, Py_ssize_t count) noexcept nogil:
    return count > 0 and first != second and memcmp(values + first, values + second, count * sizeof(double)) != 0


cdef inline int open_chain(Chain* chain, vector[double]* description) except -1 nogil:
    cdef double time, value
    cdef size_t n
    memcpy(&chain.terms, description.data(), sizeof(chain.terms))
    for n in range((description.size() - TERM_COUNT) // 2, 0, -1):
        time = description[0][TERM_COUNT + 2 * n - 2]
        value = description[0][TERM_COUNT + 2 * n - 1]
        if time <= 0 or chain.terms.of[<int>MATURITY] == 0:
            chain.going_ex += value
        elif value > 0:
            chain.later += value
            chain.dividends.push_back(Dividend(max(chain.terms.of[<int>MATURITY] - time, 0.0), value))
    for n in range(chain.dividends.size()):
        chain.dividends[n].share /= chain.later
    return 0


cdef inline long price_rows_of(
    Chain* chain, const AmericanBook* book, const Ranked* rows, Py_ssize_t count
) except -1 nogil:
    # Returns the bytes by which the chain grew.
    cdef long bytes_before = chain.bytes
    cdef Point point
    point.at[<int>VOL_SHIFT] = point.at[<int>LOG_RATIO] = 0
    cdef Problem problem = problem_at(chain, point)
    cdef Lattices lattices = lattices_for(&problem)
    cdef Reading reading
    cdef double* slopes
    cdef Py_ssize_t n, row
    chain.bytes = max(chain.bytes, 4 * ENTRY_BYTES)
    for n in range(count):
        row = rows[n].second
        problem.dividend_ratio = chain.later * book.growth[row]
        book.going_ex[row] = chain.going_ex
        book.is_solved[row] = not is_worthless(&problem)
        if not book.is_solved[row]:
            continue
        point.at[<int>VOL_SHIFT] = book.vol_shift[row]
        point.at[<int>LOG_RATIO] = log(max(problem.dividend_ratio, 1e-30)) if problem.dividend_count else 0
        lattices.per_scale = exp(-book.log_s[row]) if book.log_s[row] > 0 else 1
        slopes = book.slopes + row * SLOPE_COUNT if book.slopes != NULL else NULL
        read(chain, &lattices, point, 0, Request(book.log_s[row], book.allowed[row], 1, slopes), &reading)
        book.premium[row] = reading.above[<int>PREMIUM].value
        book.excess[row] = reading.above[<int>EXCESS].value if better_floor(&reading) == EXCESS else NAN
        book.error[row] = error_of(&reading)
    chain.openings.clear()
    return chain.bytes - bytes_before

# The caller's columns, and the copying between them and a block.

from libc.stdint cimport int8_t, int32_t, uint8_t
from libc.string cimport memchr

from hestonbatch._kernels.book.block cimport BLOCK, INPUT_COUNT, Block
from hestonbatch._kernels.greeks.assembly cimport GREEK_COUNT
from hestonbatch._kernels.maths.simd cimport LANES, load, prefetch, splat, stage, store

cdef struct Column:
    const char* data
    Py_ssize_t stride  # in bytes

cdef struct Book:
    Py_ssize_t rows
    Column inputs[INPUT_COUNT]
    Column is_call
    Column spread  # its data is NULL if there is none
    const uint8_t* skip  # 1 for a row to leave untouched, and otherwise 0
    bint on_forward
    bint has_discount

cdef struct Results:
    double* price
    double* model_price  # only beside a spread
    double* error
    int8_t* status  # 0 is ok, and 1 inaccurate
    int8_t* method
    int8_t* branch
    int32_t* evaluations
    double* control_variate_vol  # the method CONTOUR has none of these three
    double* frequency
    double* scaling
    int32_t* missed_greeks  # a bit for each; NULL if no greeks are wanted
    int greek_count  # the first so many are written
    double* greeks[GREEK_COUNT]

cdef struct Places:  # where a block's rows stand in the book
    Py_ssize_t next  # the first row that no block has looked at
    int count
    bint is_run  # the block is full, and its rows are adjacent: so it is in nearly all blocks
    Py_ssize_t of_row[BLOCK]  # the last is repeated to fill its vector

ctypedef fused Result:
    double
    int8_t
    int32_t


cdef inline void take_places(const Book* book, Places* places) noexcept nogil:
    cdef Py_ssize_t position = places.next
    cdef int count = 0, j
    places.is_run = position + BLOCK <= book.rows and memchr(book.skip + position, 1, BLOCK) == NULL
    if places.is_run:
        for j in range(BLOCK):
            places.of_row[j] = position + j
        places.next, places.count = position + BLOCK, BLOCK
        return
    while count < BLOCK and position < book.rows:
        places.of_row[count] = position
        count += not book.skip[position]
        position += 1
    for j in range(count, (count + LANES - 1) // LANES * LANES):
        places.of_row[j] = places.of_row[count - 1]
    places.next, places.count = position, count


cdef inline void gather_column(
    Column source, const Places* places, int vectors, int ahead, double* target
) noexcept nogil:
    # Adding 0 turns −0 into 0. The processor does not foresee a dozen columns, so the rows `ahead` are asked for.
    cdef const double* run
    cdef int j
    if source.stride == 0:
        for j in range(vectors):
            store(target + j * LANES, splat((<const double*>source.data)[0] + 0.0))
    elif source.stride == sizeof(double) and places.is_run:
        run = <const double*>source.data + places.of_row[0]
        for j in range(BLOCK // LANES):
            store(target + j * LANES, load(run + j * LANES) + 0.0)
            prefetch(run + j * LANES + ahead)
    else:
        for j in range(vectors * LANES):
            target[j] = (<const double*>(source.data + places.of_row[j] * source.stride))[0] + 0.0


cdef inline stage gather(const Book* book, Places* places, Block* block) noexcept nogil:
    # Copy the next rows that are wanted into the block.
    cdef Column is_call = book.is_call
    cdef int column, j
    take_places(book, places)
    cdef int vectors = (places.count + LANES - 1) // LANES
    cdef int ahead = min(book.rows - places.next, <Py_ssize_t>BLOCK)
    block.vectors = vectors
    for column in range(INPUT_COUNT):
        gather_column(book.inputs[column], places, vectors, ahead, block.inputs[column])
    for j in range(vectors * LANES):
        block.sign[j] = 2 * is_call.data[places.of_row[j] * is_call.stride] - 1
        block.evaluations[j] = 0
    for j in range(vectors):
        store(block.time_value + j * LANES, splat(0))
        store(block.error + j * LANES, splat(0))
        store(block.finest_value + j * LANES, splat(0))
        store(block.finest_error + j * LANES, splat(0))


cdef inline void scatter(const Result* values, const Places* places, Result* column) noexcept nogil:
    cdef Result* run = column + places.of_row[0]
    cdef int j
    if places.is_run:
        for j in range(BLOCK):
            run[j] = values[j]
    else:
        for j in range(places.count):
            column[places.of_row[j]] = values[j]

# The way through a block for rows that share their tables. It gives what dispatch.pxd would, with less to decide.

from libc.stdint cimport uint64_t

from hestonbatch._kernels.book.block cimport BLOCK, RHO, Block, get_row
from hestonbatch._kernels.maths.simd cimport LANES, at_most, load, mask, select, splat, stage, store, vec, vsqrt
from hestonbatch._kernels.methods.bounds cimport REMOTE
from hestonbatch._kernels.methods.cache cimport Cache, Key, expect, find_hashed, hash_of, prefetch_slots
from hestonbatch._kernels.methods.dispatch cimport NO_TIME_VALUE, WORTHLESS_EXPONENT
from hestonbatch._kernels.methods.interface cimport Estimate, Options, Row
from hestonbatch._kernels.methods.table cimport Table, add_table, read_table, set_key
from hestonbatch._kernels.model.riccati cimport Nodes

cdef enum:
    TABLES_AHEAD = 2  # rows: time enough for a table to come from memory
    SLOTS_AHEAD = 5  # and before that, for the slot that says where it is

cdef struct Wanted:  # the tables of a block's rows
    uint64_t hashes[BLOCK + SLOTS_AHEAD]  # 0 for a row with the key of the one before
    Key keys[BLOCK]  # only beside a hash


cdef inline mask is_repeated(const double* column, int j) noexcept nogil:
    return load(column + j) == load(column + j - 1)


cdef inline void find_repeats(const Block* block, double* repeats) noexcept nogil:
    # 1 for each row that has the model and the side of the one before, as most have in a sorted book.
    cdef mask same_model, same_side
    cdef int i, j
    for i in range(block.vectors):
        j = min(i * LANES + 1, BLOCK - LANES)
        same_model = (
            is_repeated(block.k, j) & is_repeated(block.s, j) & is_repeated(block.inputs[<int>RHO], j)
            & is_repeated(block.v, j) & is_repeated(block.a, j))
        same_side = load(block.mu + j) * load(block.mu + j - 1) > 0.0
        store(repeats + j, select(same_model & same_side, splat(1), splat(0)))
    repeats[0] = 0


cdef inline void ask_for_tables(
    const Block* block, int count, const Options* options, bint for_greeks, Wanted* wanted
) noexcept nogil:
    cdef Row row
    cdef double repeats[BLOCK]
    cdef int j
    find_repeats(block, repeats)
    for j in range(count):
        wanted.hashes[j] = 0
        if not repeats[j]:
            get_row(block, j, &row)
            set_key(&wanted.keys[j], &row, options, for_greeks)
            wanted.hashes[j] = hash_of(&wanted.keys[j])
    for j in range(count, count + SLOTS_AHEAD):
        wanted.hashes[j] = 0
    for j in range(SLOTS_AHEAD):
        prefetch_slots(options.cache, wanted.hashes[j])


cdef inline void look_ahead(const Wanted* wanted, int j, int rows, Cache* cache) noexcept nogil:
    # While row j is summed, the table that is needed so many rows later is on its way.
    prefetch_slots(cache, wanted.hashes[j + SLOTS_AHEAD])
    if wanted.hashes[j + rows]:
        expect(cache, wanted.hashes[j + rows])


cdef inline void find_bounds(const Block* block, double* bounds) noexcept nogil:
    # Each row's `simple_bound`, or 0 for a row that dispatch.pxd may settle without a table.
    cdef vec w, mu, damping, bound
    cdef mask is_special
    cdef int i, j
    for i in range(block.vectors):
        j = i * LANES
        w = load(block.w + j)
        mu = load(block.mu + j)
        damping = load(block.damping + j)
        bound = at_most(damping * damping, 0.5 * w + vsqrt(w))
        is_special = (load(block.s + j) == 0.0) | (mu * mu > (REMOTE * WORTHLESS_EXPONENT) * w)
        store(bounds + j, select((bound > NO_TIME_VALUE) & ~is_special, bound, splat(0)))


cdef inline stage read_tables(Block* block, int count, const Options* options, Nodes* nodes) noexcept nogil:
    # Sets `evaluations` of each row that its table settles, with the time value, the error and the branch.
    cdef Row row
    cdef Estimate result
    cdef Key key
    cdef Wanted wanted
    cdef double bounds[BLOCK]
    cdef const Table* table = NULL
    cdef int j
    ask_for_tables(block, count, options, False, &wanted)
    find_bounds(block, bounds)
    for j in range(count):
        look_ahead(&wanted, j, TABLES_AHEAD, options.cache)
        if wanted.hashes[j]:
            table = <const Table*>find_hashed(options.cache, &wanted.keys[j], wanted.hashes[j])
        if bounds[j] == 0:
            continue
        if table == NULL:
            get_row(block, j, &row)
            set_key(&key, &row, options, False)
            add_table(&key, &row, options, nodes, &table)
        if not table.vectors:
            continue
        result.evaluations = 0
        read_table(table, block.mu[j], block.damping[j], options, &result)
        block.time_value[j] = result.value
        block.error[j] = result.error
        block.evaluations[j] = result.evaluations
        block.taylor[j] = table.taylor

    cdef bint is_accurate, is_possible
    for j in range(count):  # without branches, so that the compiler takes several rows at a time
        is_accurate = (block.error[j] <= options.tolerance - block.rounding[j]) & (block.error[j] <= bounds[j])
        is_possible = (block.time_value[j] >= 0) & (block.time_value[j] <= bounds[j])
        block.evaluations[j] *= is_accurate & is_possible
        block.error[j] += block.rounding[j]

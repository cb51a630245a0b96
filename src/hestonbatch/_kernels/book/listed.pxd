# The way through a block for rows that share their tables. It gives what dispatch.pxd would, with less to decide.

from libc.stdint cimport uint64_t

from hestonbatch._kernels.book.block cimport BLOCK, Block, get_row
from hestonbatch._kernels.maths.simd cimport stage
from hestonbatch._kernels.methods.bounds cimport is_remote, simple_bound
from hestonbatch._kernels.methods.cache cimport Key, find_hashed, hash_of, is_same, prefetch_record, prefetch_slots
from hestonbatch._kernels.methods.dispatch cimport NO_TIME_VALUE, WORTHLESS_EXPONENT
from hestonbatch._kernels.methods.interface cimport Estimate, Options, Row
from hestonbatch._kernels.methods.table cimport Table, add_table, read_table, set_key
from hestonbatch._kernels.model.riccati cimport Nodes

cdef enum:
    AHEAD = 2  # rows: time enough for a table to come from memory


cdef inline stage read_tables(Block* block, int count, const Options* options, Nodes* nodes) noexcept nogil:
    # Sets `evaluations` of each row that its table settles, with the time value, the error and the branch.
    cdef Row row
    cdef Estimate result
    cdef Key keys[BLOCK]
    cdef uint64_t hashes[BLOCK + AHEAD]  # 0 for a row with the key of the one before
    cdef const Table* table = NULL
    cdef double bound
    cdef int j
    for j in range(count):  # a book in no order finds its tables far from the processor, so they are asked for early
        get_row(block, j, &row)
        set_key(&keys[j], &row, options, False)
        hashes[j] = 0
        if j == 0 or not is_same(&keys[j], &keys[j - 1]):
            hashes[j] = hash_of(&keys[j])
            prefetch_slots(options.cache, hashes[j])
    for j in range(count, count + AHEAD):
        hashes[j] = 0

    for j in range(count):
        if hashes[j + AHEAD]:
            prefetch_record(options.cache, hashes[j + AHEAD])
        if hashes[j]:
            table = <const Table*>find_hashed(options.cache, &keys[j], hashes[j])
        get_row(block, j, &row)
        bound = simple_bound(&row)
        if row.model.s == 0 or not bound >= NO_TIME_VALUE or is_remote(&row, WORTHLESS_EXPONENT):
            continue
        if table == NULL or not is_same(&keys[j], table):
            add_table(&keys[j], &row, options, nodes, &table)
        if not table.vectors:
            continue
        result.evaluations = 0
        read_table(table, row.mu, row.damping, &result)
        if result.error <= min(options.tolerance - block.rounding[j], bound) and 0 <= result.value <= bound:
            block.time_value[j], block.error[j] = result.value, result.error + block.rounding[j]
            block.evaluations[j], block.taylor[j] = result.evaluations, table.taylor

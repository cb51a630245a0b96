# Tables kept by their key, in a fixed block of the caller's memory that one thread uses at a time.
#
# Records are written one after another into pages, and found through a hash table of slots. Once every page is
# full, one taken at random is emptied. Emptying the oldest would never hit on a book that goes round more keys
# than fit; this way the share of hits falls gradually.

from libc.stdint cimport uint8_t, uint32_t, uint64_t, uintptr_t
from libc.string cimport memcpy

from hestonbatch._kernels.maths.simd cimport prefetch

cdef enum:
    LINE = 64  # bytes that the processor fetches at a time; records and buckets start on such a boundary
    PAGE_LINES = 512  # room for the longest record
    MAX_PAGES = 8192
    WAYS = 4  # slots in a bucket
    KEY_WORDS = 7
    MIN_CACHE_BYTES = 1 << 17

cdef extern from *:
    const uint64_t NEVER_ZERO "(1ULL << 32)"  # a bit of every hash and check, so that 0 can stand for none

cdef struct Key:  # compared by its bits; every record starts with one
    double k
    double s
    double rho
    double v
    double a
    double tolerance
    double kind  # ±1 for the prices of one side, and ±2 for its greeks

cdef struct Slot:
    uint32_t check  # some bits of the hash; 0 where empty
    uint32_t line  # where the record starts
    uint32_t epoch  # of its page then
    uint32_t lines  # its length

cdef struct Usage:  # zeros are an empty cache
    uint64_t random
    uint32_t page  # being filled
    uint32_t used  # of its lines
    uint32_t opened  # the last page to have been used at all
    uint32_t epochs[MAX_PAGES]  # how often each page has been emptied

cdef struct Lookahead:  # the lines of a record that will soon be read, and have not been asked for yet
    const uint8_t* next
    const uint8_t* end

cdef struct Cache:
    Usage* usage
    Slot* slots
    uint64_t bucket_mask
    uint8_t* records
    uint32_t pages
    Lookahead coming


cdef inline void open_cache(Cache* cache, uint8_t* memory, size_t size) noexcept nogil:
    # A thirty-second to a sixteenth of the memory is for slots: one or two for each record of the usual length.
    cdef size_t buckets = 1, skipped = sizeof(Usage) + (-(<uintptr_t>memory + sizeof(Usage)) & (LINE - 1))
    while buckets * LINE * 32 <= size:
        buckets *= 2
    cache.usage, cache.slots, cache.bucket_mask = <Usage*>memory, <Slot*>(memory + skipped), buckets - 1
    cache.records = memory + skipped + buckets * LINE
    cache.pages = min((size - skipped - buckets * LINE) // (PAGE_LINES * LINE), <size_t>MAX_PAGES)
    cache.coming = Lookahead(cache.records, cache.records)


cdef inline uint64_t word(const void* key, int index) noexcept nogil:
    cdef uint64_t bits
    memcpy(&bits, <const uint8_t*>key + 8 * index, 8)
    return bits


cdef inline uint64_t mixed(uint64_t x) noexcept nogil:
    # Round numbers differ only in their high bits, and a product carries only upwards: hence the shifts.
    x = (x ^ (x >> 32)) * 0x9E3779B97F4A7C15ULL
    return x ^ (x >> 29)


cdef inline uint64_t hash_of(const Key* key) noexcept nogil:
    cdef uint64_t total = 0, bits
    cdef int i
    for i in range(KEY_WORDS):
        bits = word(key, i)
        total += (bits << (9 * i + 1)) | (bits >> (63 - 9 * i))
    return mixed(mixed(total)) | NEVER_ZERO


cdef inline Slot* bucket_of(const Cache* cache, uint64_t hash) noexcept nogil:
    return cache.slots + WAYS * (hash & cache.bucket_mask)


cdef inline uint32_t check_of(uint64_t hash) noexcept nogil:
    return <uint32_t>(hash >> 32)


cdef inline bint is_live(const Cache* cache, const Slot* slot) noexcept nogil:
    return slot.check and slot.epoch == cache.usage.epochs[slot.line // PAGE_LINES]


cdef inline const Slot* likely_slot(const Cache* cache, uint64_t hash) noexcept nogil:
    # No two slots of a bucket have the same check. Adding up, unlike searching, has no branch to mispredict.
    cdef const Slot* bucket = bucket_of(cache, hash)
    cdef int way = 0, i
    for i in range(1, WAYS):
        way += i * (bucket[i].check == check_of(hash))
    return bucket + way


cdef inline void prefetch_slots(const Cache* cache, uint64_t hash) noexcept nogil:
    prefetch(bucket_of(cache, hash))


cdef inline void expect(Cache* cache, uint64_t hash) noexcept nogil:
    # A book in no order finds its records far from the processor. Asking for all of one at once would stall, since only
    # so many lines can be under way. So each step of the sum before it asks for a few, by `fetch_ahead`.
    cdef const Slot* slot = likely_slot(cache, hash)
    cache.coming.next = cache.records + <size_t>slot.line * LINE
    cache.coming.end = cache.coming.next + <size_t>slot.lines * LINE


cdef inline void fetch_ahead(Lookahead* coming, int lines) noexcept nogil:
    # Once the record has run out, this asks for its last lines again, which is quicker than a branch.
    cdef const uint8_t* first = min(coming.next, coming.end - lines * LINE)
    cdef int i
    for i in range(lines):
        prefetch(first + i * LINE)
    coming.next = first + lines * LINE


cdef inline bint is_same(const Key* key, const void* other) noexcept nogil:
    cdef uint64_t difference = 0
    cdef int i
    for i in range(KEY_WORDS):
        difference |= word(key, i) ^ word(other, i)
    return difference == 0


cdef inline const void* find_hashed(const Cache* cache, const Key* key, uint64_t hash) noexcept nogil:
    # The record, which lasts until the next `keep`; or NULL.
    cdef const Slot* slot = likely_slot(cache, hash)
    cdef const uint8_t* record = cache.records + <size_t>slot.line * LINE
    return record if is_same(key, record) and is_live(cache, slot) else NULL


cdef inline const void* find(const Cache* cache, const Key* key) noexcept nogil:
    return find_hashed(cache, key, hash_of(key))


cdef inline uint32_t below(Usage* usage, uint32_t limit) noexcept nogil:
    usage.random += 1
    return mixed(mixed(usage.random)) % limit


cdef inline const void* keep(Cache* cache, const void* record, size_t size) noexcept nogil:
    # Copy a record in, and return the copy.
    cdef Usage* usage = cache.usage
    cdef uint32_t lines = (size + LINE - 1) // LINE
    if usage.used + lines > PAGE_LINES:
        if usage.opened + 1 < cache.pages:
            usage.page = usage.opened = usage.opened + 1
        else:
            usage.page = below(usage, cache.pages)
            usage.epochs[usage.page] += 1
        usage.used = 0

    cdef uint64_t hash = hash_of(<const Key*>record)
    cdef Slot* bucket = bucket_of(cache, hash)
    cdef int way = -1, i
    for i in range(WAYS):
        if bucket[i].check == check_of(hash):
            way = i
            break
        if not is_live(cache, bucket + i):
            way = i
    if way < 0:
        way = below(usage, WAYS)
    cdef uint32_t line = usage.page * PAGE_LINES + usage.used
    bucket[way] = Slot(check_of(hash), line, usage.epochs[usage.page], lines)
    usage.used += lines
    return memcpy(cache.records + <size_t>line * LINE, record, size)

# A vector of floats, for the work that needs six digits and no more.

cdef extern from "single.hpp" namespace "hb" nogil:
    enum:
        FLANES  # 8 or 16
        RLANES  # of one register: FLANES, or half as many
        COLUMNS  # 4

    cdef cppclass fvec:  # in mixed arithmetic the scalar comes first
        fvec operator+(fvec)
        fvec operator-(fvec)
        fvec operator*(fvec)
        fvec operator+(float, fvec)
        fvec operator-(float, fvec)
        fvec operator*(float, fvec)
        fvec operator/(float, fvec)

    fvec fsplat(float)
    fvec fload(const float*)
    void fstore(float*, fvec)
    fvec fvmax(fvec, fvec)
    fvec fmuladd(fvec a, fvec b, fvec c)  # a·b + c; a recurrence that is written so waits for one instruction only
    void load_columns(const float* source, fvec* columns)  # the next COLUMNS of a square of FLANES × FLANES numbers

    # One register, for a loop that holds so many values that those of an `fvec` would not all fit in the registers.
    cdef cppclass fregister "hb::fbatch":
        fregister operator+(fregister)
        fregister operator-(fregister)
        fregister operator*(fregister)
        fregister operator*(float, fregister)

    fregister rsplat(float)
    fregister rload(const float*)
    void rstore(float*, fregister)
    fregister rmuladd(fregister a, fregister b, fregister c)

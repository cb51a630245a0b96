# What every method is given and what it gives back. A method is a function
#
#     cdef inline void name(const Row* row, const Options* options, Nodes* scratch, Estimate* result) noexcept nogil
#
# and dispatch.pxd picks it. Values and errors are in units of scale = discount × max(F, K).

from hestonbatch._kernels.methods.cache cimport Cache
from hestonbatch._kernels.model.characteristic cimport Model

cdef enum:  # the order of METHOD_LABELS in _pricing/names.py, and then the default
    CLOSED_FORM, EXP_FITTED, CONTOUR, ANDERSEN_PITERBARG, COS, HESTON_1993, AUTO

cdef enum:  # the order of RULES in _pricing/methods.py
    TRAPEZOID, SIMPSON, GAUSS_LOBATTO, GAUSS_LAGUERRE

cdef enum:  # the order of CONTROL_VARIATES there
    MATCHED, MEAN_VARIANCE, INITIAL_VARIANCE, SECOND_CUMULANT, NO_CONTROL_VARIATE

cdef enum:
    MAX_LAGUERRE_RULES = 5

cdef struct Rule:
    int size  # nodes; in a fitted rule, a multiple of 8
    const double* table  # [node, weight][size]; a fitted rule has one such for each frequency

cdef struct Choices:  # a method's own settings. The default has none, and greeks heed none.
    int nodes  # or terms; 0 leaves the method to refine itself
    int rule
    int control_variate
    double width  # half of COS's range, in standard deviations; 0 leaves it to the method
    bint original_form
    Rule panel  # for adaptive quadrature, on [−1, 1]
    Rule laguerre[MAX_LAGUERRE_RULES]  # to be tried in turn; the weights include e^x
    int laguerre_count

cdef struct Options:
    int method
    int default_method  # AUTO where the fitted rule comes first, and CONTOUR where the tables do
    double tolerance  # what is left of it for one row's quadrature
    double table_tolerance  # the whole of it, which is the same for every row
    double relative_tolerance  # of a price's own size; 0 where there is none
    Cache* cache  # NULL to do without tables
    Rule fine  # the fitted rule that gives the price
    Rule coarse  # the one that checks it
    const double* frequencies  # 0, then a geometric sequence
    int frequency_count
    Choices choices

cdef struct Row:
    Model model
    double mu  # ln(F/K)
    double damping  # √(FK)/max(F, K) = e^{−|μ|/2}; its square is the largest time value there can be
    double control_variance  # σ_BS²·T
    double control_value  # Black's time value at that variance
    double cutoff  # a forecast of the u beyond which Lewis's integrand no longer matters
    double scaling  # the η that suits the fitted rule
    int frequency  # the index of the tabulated frequency nearest to η|μ|

cdef struct Estimate:
    double value  # the time value, which calls and puts share
    double error  # without the rounding of the last steps from here to a price
    int method
    int evaluations  # methods add to this
    double control_variance  # these three are NaN unless the method sets them
    double frequency
    double scaling


cdef inline double asset_share(const Row* row) noexcept nogil:
    # F/max(F, K)
    return 1.0 if row.mu > 0 else row.damping * row.damping


cdef inline double cash_share(const Row* row) noexcept nogil:
    # K/max(F, K)
    return row.damping * row.damping if row.mu > 0 else 1.0

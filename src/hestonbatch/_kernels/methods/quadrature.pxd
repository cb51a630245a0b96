# Quadrature over u ≥ 0 for the classical methods. The default method uses none of it.
#
# Only integrands work in vectors. The sums are scalar, so their nodes are the same in every build.

from libc.math cimport INFINITY, hypot

from hestonbatch._kernels.maths.simd cimport LANES, MAX_NODES, cvec, stage, store, vec
from hestonbatch._kernels.methods.interface cimport Row, Rule
from hestonbatch._kernels.model.riccati cimport Nodes

cdef extern from *:
    const double EPSILON "1.2e-16"  # the rounding of one operation
    # A panel is resolved if its two sums agree to this share of the integrand's mass. Sums that cannot follow an
    # oscillation differ by a good part of the mass, and come this close in both of their parts once in 1e9 times.
    const double RESOLVED "1e-5"
    # The integrands' singularities lie on the imaginary axis. Seen from there, 16 points on [u, 4u] converge
    # like 3^-32, so no feature can hide between the nodes of such a panel.
    const double PANEL_RATIO "4.0"

cdef enum:
    MAX_EVALUATIONS = 32768  # for one integral, which keeps a row to a few milliseconds
    MAX_BISECTIONS = 16  # a smooth integrand that needs more would exhaust the evaluations; a jump stops here
    LADDER = 8  # points tried at a time in the search for a cut
    MAX_LADDERS = 5  # so that search gives up at 2^40 times its start

cdef struct Integrand:
    # Fills `re`, `im`, `noise` and `remainder` at so many vectors of `u`.
    void (*evaluate)(Integrand* integrand, int vectors) noexcept nogil
    const void* parameters  # the method's own
    const Row* row
    Nodes* scratch  # for integrands that use model/characteristic.pxd
    int evaluations
    double u[MAX_NODES]
    double re[MAX_NODES]  # what is integrated
    double im[MAX_NODES]  # the same a quarter of a turn on; as hard to integrate, it serves as a second witness
    double noise[MAX_NODES]  # the rounding error of `re`
    double remainder[MAX_NODES]  # a bound on the integral from u onwards

cdef struct Integral:
    double value
    double error

cdef struct Cut:
    double u
    double remainder

cdef struct Weights:  # of equally spaced nodes, in steps
    double first
    double odd
    double even
    double last

cdef struct Panel:
    double start
    double end
    int depth
    double re
    double im
    double mass  # ∫|integrand|
    double noise
    double remainder  # from its first node onwards


cdef inline void record(Integrand* f, int i, cvec value, vec noise, vec remainder) noexcept nogil:
    store(f.re + i * LANES, value.re)
    store(f.im + i * LANES, value.im)
    store(f.noise + i * LANES, noise)
    store(f.remainder + i * LANES, remainder)


cdef inline stage sample(Integrand* f, int count) noexcept nogil:
    # Evaluate at the first `count` of f.u.
    cdef int vectors = (count + LANES - 1) // LANES, j
    for j in range(count, vectors * LANES):
        f.u[j] = f.u[count - 1]
    f.evaluate(f, vectors)
    f.evaluations += count


cdef inline void add(double* total, double* lost, double term) noexcept nogil:
    # Kahan's summation: thousands of terms then round no worse than two.
    cdef double corrected = term + lost[0], following = total[0] + corrected
    lost[0] = corrected - (following - total[0])
    total[0] = following


cdef inline double aim_of(double tolerance) noexcept nogil:
    # Less than rounding is not worth trying for, and the bounds take an error to be small.
    return min(max(tolerance, 1e-15), 1e-2)


cdef inline void judge(Integral* integral, const Integral* check) noexcept nogil:
    # A rule that was fixed in advance errs by no more than its distance from a refined one, plus that one's error.
    integral.error = abs(integral.value - check.value) + check.error


cdef inline int first_within(const Integrand* f, double allowed) noexcept nogil:
    # The first point of a ladder from which on every remainder is small enough, or LADDER.
    cdef int j = LADDER
    while j > 0 and f.remainder[j - 1] <= allowed:
        j -= 1
    return j


cdef inline stage find_cut(Integrand* f, double start, double allowed, Cut* cut) noexcept nogil:
    # Double u until the remainder is small enough, then look through the last octave for the earliest such u.
    cdef int j, found = LADDER
    cdef double u = start
    for _ in range(MAX_LADDERS):
        for j in range(LADDER):
            f.u[j] = u
            u *= 2
        sample(f, LADDER)
        found = first_within(f, allowed)
        if found < LADDER:
            break
    if found < LADDER:
        u = f.u[found]
        for j in range(LADDER):
            f.u[j] = 0.5 * u * (1 + (j + 1.0) / <double>LADDER)
        sample(f, LADDER)
        found = first_within(f, allowed)
    found = min(found, LADDER - 1)
    cut.u, cut.remainder = f.u[found], f.remainder[found]


cdef inline stage spaced_sum(Integrand* f, double step, int count, Weights weights, Integral* result) noexcept nogil:
    # The sum at u = 0, step, 2·step, …. Its error is that of rounding alone.
    cdef int done = 0, batch, j, n
    cdef double weight, total = 0, lost = 0, noise = 0
    while done < count:
        batch = min(count - done, <int>MAX_NODES)
        for j in range(batch):
            f.u[j] = (done + j) * step
        sample(f, batch)
        for j in range(batch):
            n = done + j
            weight = weights.odd if n % 2 else weights.even
            weight = weights.first if n == 0 else weights.last if n == count - 1 else weight
            add(&total, &lost, weight * f.re[j])
            noise += weight * f.noise[j]
        done += batch
    result.value, result.error = step * total, step * noise


cdef inline stage laguerre_sum(Integrand* f, const Rule* rule, double scaling, Integral* result) noexcept nogil:
    # The rule's sum at u = scaling·x. It knows nothing of its own error.
    cdef int done = 0, batch, j
    cdef double total = 0, lost = 0
    while done < rule.size:
        batch = min(rule.size - done, <int>MAX_NODES)
        for j in range(batch):
            f.u[j] = scaling * rule.table[done + j]
        sample(f, batch)
        for j in range(batch):
            add(&total, &lost, rule.table[rule.size + done + j] * f.re[j])
        done += batch
    result.value, result.error = scaling * total, INFINITY


cdef inline stage sum_panels(Integrand* f, const Rule* rule, Panel* panels, int count) noexcept nogil:
    # Apply the rule to one or two panels whose ends are set.
    cdef int n, j, at
    cdef double half, weight
    cdef Panel* panel
    for n in range(count):
        half = 0.5 * (panels[n].end - panels[n].start)
        for j in range(rule.size):
            f.u[n * rule.size + j] = panels[n].start + half * (1 + rule.table[j])
    sample(f, count * rule.size)
    for n in range(count):
        panel = &panels[n]
        panel.re = panel.im = panel.mass = panel.noise = 0
        panel.remainder = f.remainder[n * rule.size]
        for j in range(rule.size):
            at, weight = n * rule.size + j, 0.5 * (panel.end - panel.start) * rule.table[rule.size + j]
            panel.re += weight * f.re[at]
            panel.im += weight * f.im[at]
            panel.mass += weight * (abs(f.re[at]) + abs(f.im[at]))
            panel.noise += weight * f.noise[at]


cdef inline stage adaptive(
    Integrand* f, const Rule* rule, double first_end, const Cut* cut, double allowed, Integral* result
) noexcept nogil:
    # From 0 to the cut, over panels that grow from [0, first_end]. Each is bisected until its own sum agrees with
    # that of its halves. The work goes from left to right, so if the evaluations run out the cut just comes sooner.
    cdef Panel stack[MAX_BISECTIONS + 2]
    cdef Panel whole
    cdef Panel* halves
    cdef int waiting = 0, limit = f.evaluations + MAX_EVALUATIONS
    cdef double reached = 0, total = 0, lost = 0, spent = 0, rounding = 0, remainder = cut.remainder
    cdef double middle, gap, mass, noise
    while waiting or reached < cut.u:
        if not waiting:
            stack[0].start, stack[0].depth = reached, 0
            reached = stack[0].end = min(PANEL_RATIO * reached if reached else first_end, cut.u)
            sum_panels(f, rule, stack, 1)
            waiting = 1
        waiting -= 1
        whole, halves = stack[waiting], &stack[waiting]
        if f.evaluations > limit:
            remainder = whole.remainder
            break
        middle = 0.5 * (whole.start + whole.end)
        halves[0].start, halves[0].end, halves[1].start, halves[1].end = middle, whole.end, whole.start, middle
        halves[0].depth = halves[1].depth = whole.depth + 1
        sum_panels(f, rule, halves, 2)

        gap = hypot(halves[0].re + halves[1].re - whole.re, halves[0].im + halves[1].im - whole.im)
        mass, noise = halves[0].mass + halves[1].mass, halves[0].noise + halves[1].noise
        if gap > RESOLVED * mass:
            gap = 2 * max(mass, whole.mass)
        # A panel may spend an eighth of what is left, so all of them together never spend the whole.
        if gap > max(0.125 * (allowed - spent), 2 * noise) and whole.depth < MAX_BISECTIONS:
            waiting += 2
        else:
            add(&total, &lost, halves[0].re + halves[1].re)
            spent += gap
            rounding += noise
    result.value, result.error = total, spent + rounding + remainder

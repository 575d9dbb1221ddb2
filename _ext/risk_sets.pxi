# Sums over the jumps of a Cox baseline, and their transpose, the sums over risk sets.
#
# Span i covers the jumps first[i] <= j < last[i] in full. With tie[i] = t >= 0 it also covers the
# k jumps from tie_first[t] with Efron's shares 1, 1 - 1/k, ..., 1/k, where k = tie_size[t].
# Running totals keep their rounding error beside them, so that a difference of two totals is
# accurate even when the risks span twenty orders of magnitude.

def sum_over_spans(
    const double[::1] jumps,
    const int[::1] first,
    const int[::1] last,
    const int[::1] tie,
    const int[::1] tie_first,
    const int[::1] tie_size,
    const int[::1] cell,
    const double[::1] scale,
    double[:, ::1] running,
    double[::1] tied,
    double[::1] out,
):
    """Add scale[i] times the jumps under span i to out[cell[i]]. running and tied are scratch."""
    cdef Py_ssize_t i, j, a, b
    cdef double high = 0, low = 0, total
    with nogil:
        running[0, 0] = running[0, 1] = 0
        for j in range(jumps.shape[0]):
            add_compensated(&high, &low, jumps[j])
            running[j + 1, 0], running[j + 1, 1] = high, low
        for i in range(tie_first.shape[0]):
            total = 0
            for j in range(tie_size[i]):
                total += (tie_size[i] - j) * jumps[tie_first[i] + j]
            tied[i] = total / tie_size[i]
        for i in range(first.shape[0]):
            a, b = first[i], last[i]
            total = (running[b, 0] - running[a, 0]) + (running[b, 1] - running[a, 1])
            if tie[i] >= 0:
                total += tied[tie[i]]
            out[cell[i]] += scale[i] * total


def sum_over_risk_sets(
    const double[::1] values,
    const int[::1] first,
    const int[::1] last,
    const int[::1] tie,
    const int[::1] tie_first,
    const int[::1] tie_size,
    const int[::1] cell,
    const double[::1] scale,
    double[:, ::1] running,
    double[::1] tied,
    double[::1] out,
):
    """Set out[j] to the sum of scale[i] values[cell[i]] over the spans that cover jump j."""
    cdef Py_ssize_t i, j, a, b
    cdef double high = 0, low = 0, term
    with nogil:
        for j in range(running.shape[0]):
            running[j, 0] = running[j, 1] = 0
        tied[:] = 0
        for i in range(first.shape[0]):
            a, b = first[i], last[i]
            term = scale[i] * values[cell[i]]
            if tie[i] >= 0:
                tied[tie[i]] += term
            if a < b:
                add_compensated(&running[b, 0], &running[b, 1], term)
                if a > 0:
                    add_compensated(&running[a, 0], &running[a, 1], -term)
        for j in range(out.shape[0], 0, -1):
            add_compensated(&high, &low, running[j, 0])
            low += running[j, 1]
            out[j - 1] = high + low
        for i in range(tie_first.shape[0]):
            term = tied[i] / tie_size[i]
            for j in range(tie_size[i]):
                out[tie_first[i] + j] += (tie_size[i] - j) * term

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


# The same two maps for spans that begin with their stratum, in order of their ends. Every sum then
# runs one way with no differences, and adding in blocks keeps it accurate enough.

cdef enum:
    BLOCK = 256


def sum_over_nested_spans(
    const double[::1] jumps,
    const int[::1] jump_edges,
    const int[::1] tie_first,
    const int[::1] tie_size,
    const int[::1] tie_base,
    const int[::1] place,
    const int[::1] cell,
    const double[::1] scale,
    double[::1] running,
    double[::1] out,
):
    """running gets zero, the totals after each jump, then those for each tie; place indexes it."""
    cdef Py_ssize_t i, j, s, first, count = jumps.shape[0]
    cdef double base, total
    with nogil:
        running[0] = 0
        for s in range(jump_edges.shape[0] - 1):
            base, first = 0, jump_edges[s]
            while first < jump_edges[s + 1]:
                total = 0
                for j in range(first, min(first + BLOCK, jump_edges[s + 1])):
                    total += jumps[j]
                    running[j + 1] = base + total
                base, first = base + total, first + BLOCK
        for i in range(tie_first.shape[0]):
            total = 0
            for j in range(tie_size[i]):
                total += (tie_size[i] - j) * jumps[tie_first[i] + j]
            running[count + 1 + i] = running[tie_base[i]] + total / tie_size[i]
        if cell.shape[0]:
            for i in range(place.shape[0]):
                out[cell[i]] += scale[i] * running[place[i]]
        else:
            for i in range(place.shape[0]):
                out[i] = scale[i] * running[place[i]]


def sum_over_nested_risk_sets(
    const double[::1] values,
    const int[::1] cell,
    const double[::1] scale,
    const double[::1] plain,
    const double[::1] factor,
    const int[::1] span_edges,
    const int[::1] first_span,
    const int[::1] tie_first,
    const int[::1] tie_size,
    const int[:, ::1] tie_spans,
    double[::1] running,
    double[::1] out,
):
    """Sum scale[i] values[cell[i]], or plain[i] factor[i], or both; an empty array is left out.

    running gets the totals from each span on, then zero; first_span indexes it for each jump.
    """
    cdef Py_ssize_t i, j, s, end, count = running.shape[0] - 1
    cdef double base, total
    cdef bint by_cell = cell.shape[0] > 0, by_span = plain.shape[0] > 0, scaled = factor.shape[0] > 0
    with nogil:
        running[count] = 0
        for s in range(span_edges.shape[0] - 1):
            base, end = 0, span_edges[s + 1]
            while end > span_edges[s]:
                total = 0
                for i in range(end - 1, max(end - BLOCK, span_edges[s]) - 1, -1):
                    if not by_span:
                        total += scale[i] * values[cell[i]]
                    elif by_cell:
                        total += scale[i] * values[cell[i]] + plain[i] * factor[i]
                    else:
                        total += plain[i] * factor[i] if scaled else plain[i]
                    running[i] = base + total
                base, end = base + total, end - BLOCK
        for j in range(out.shape[0]):
            out[j] = running[first_span[j]]
        for s in range(tie_first.shape[0]):
            total = 0
            for i in range(tie_spans[s, 0], tie_spans[s, 1]):
                if by_cell:
                    total += scale[i] * values[cell[i]]
                if by_span:
                    total += plain[i] * factor[i] if scaled else plain[i]
            total /= tie_size[s]
            for j in range(tie_size[s]):
                out[tie_first[s] + j] += (tie_size[s] - j) * total

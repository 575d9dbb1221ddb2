# The product integral of a Markov model's hazards, and its adjoint.
#
# Step s has the entries pointer[s] <= e < pointer[s + 1]. Entry e is the transition kind[e] from
# source[e] to target[e], and its chance is increment[e] times a subject's risk for that kind. If
# the chances of leaving a state add up to more than one, they are scaled down to one.

def propagate(
    const Py_ssize_t[::1] pointer,
    const Py_ssize_t[::1] source,
    const Py_ssize_t[::1] target,
    const Py_ssize_t[::1] kind,
    const double[::1] increment,
    const double[::1] duration,
    const double[:, ::1] risk,
    const double[::1] weights,
    Py_ssize_t begin,
    const Py_ssize_t[::1] marks,
    double[:, ::1] state,
    double[:, ::1] flow,
    double[:, :, ::1] trace,
    double[:, ::1] out,
):
    """Move state (states by subjects) on, and write its weighted sum after marks[j] steps.

    With durations, write its integral over time instead. flow is scratch, with a row for each kind
    and one more. A trace gets each entry's chance, and that times its source after the step.
    """
    cdef Py_ssize_t s = begin, j, e, other, i, r, first, last, n = weights.shape[0]
    cdef bint integrate = duration.shape[0] > 0, tracing = trace.shape[1] > 0
    cdef double total, a
    cdef double *leaving = &flow[flow.shape[0] - 1, 0]
    cdef double *moving
    cdef double *held
    cdef const double *own
    with nogil:
        for j in range(marks.shape[0]):
            for r in range(state.shape[0]):
                out[j, r] = out[j - 1, r] if integrate and j else 0
            while s < marks[j]:
                first, last = pointer[s], pointer[s + 1]
                if integrate:
                    for r in range(state.shape[0]):
                        out[j, r] += duration[s] * weighted_sum(&state[r, 0], &weights[0], n)
                for e in range(first, last):
                    a, own, moving = increment[e], &risk[kind[e], 0], &flow[kind[e], 0]
                    held = &state[source[e], 0]
                    if last - first == 1:
                        for i in range(n):
                            total = a * own[i]
                            moving[i] = total if total < 1 else 1
                    else:
                        for i in range(n):
                            leaving[i] = 0
                        for other in range(first, last):
                            if source[other] == source[e]:
                                for i in range(n):
                                    leaving[i] += increment[other] * risk[kind[other], i]
                        for i in range(n):
                            moving[i] = a * own[i] / (leaving[i] if leaving[i] > 1 else 1)
                    if tracing:
                        for i in range(n):
                            trace[0, e, i] = moving[i]
                    for i in range(n):
                        moving[i] *= held[i]
                for e in range(first, last):
                    moving, held = &flow[kind[e], 0], &state[source[e], 0]
                    for i in range(n):
                        held[i] -= moving[i]
                    held = &state[target[e], 0]
                    for i in range(n):
                        held[i] += moving[i]
                if tracing:
                    for e in range(first, last):
                        for i in range(n):
                            trace[1, e, i] = trace[0, e, i] * state[source[e], i]
                s += 1
            if not integrate:
                for r in range(state.shape[0]):
                    out[j, r] = weighted_sum(&state[r, 0], &weights[0], n)


cdef inline double weighted_sum(const double *x, const double *w, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    cdef double total = 0
    for i in range(n):
        total += x[i] * w[i]
    return total


def propagate_back(
    const Py_ssize_t[::1] pointer,
    const Py_ssize_t[::1] source,
    const Py_ssize_t[::1] target,
    const Py_ssize_t[::1] kind,
    const Py_ssize_t[::1] slot,
    const double[::1] duration,
    const double[::1] weights,
    Py_ssize_t begin,
    const Py_ssize_t[::1] marks,
    const double[:, :, ::1] trace,
    double[:, ::1] worth,
    double[:, ::1] gain,
    double[:, ::1] by_slot,
    double[:, :, ::1] by_risk,
):
    """Add the slopes of each output of propagate in the log increments and the log risks.

    worth (states by outputs) and gain (kinds by outputs) are scratch.
    """
    cdef Py_ssize_t i, s, e, c, j, r, live, states = worth.shape[0], outputs = worth.shape[1]
    cdef bint integrate = duration.shape[0] > 0
    cdef double flux, chance, term
    with nogil:
        for i in range(weights.shape[0]):
            worth[:, :] = 0
            j = marks.shape[0]
            for s in range(marks[j - 1] - 1, begin - 1, -1):
                while j > 0 and marks[j - 1] > s:
                    j -= 1
                    for r in range(states * (not integrate)):
                        worth[r, j * states + r] = 1
                live = j * states
                for e in range(pointer[s], pointer[s + 1]):
                    flux = weights[i] * trace[1, e, i]
                    for c in range(live, outputs):
                        term = worth[target[e], c] - worth[source[e], c]
                        gain[kind[e], c] = term
                        by_slot[slot[e], c] += flux * term
                        by_risk[i, kind[e], c] += flux * term
                for e in range(pointer[s], pointer[s + 1]):
                    chance = trace[0, e, i]
                    for c in range(live, outputs):
                        worth[source[e], c] += chance * gain[kind[e], c]
                if integrate:
                    for c in range(live, outputs):
                        worth[c % states, c] += duration[s]

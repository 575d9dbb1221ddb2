# Passes over long vectors that NumPy would make one operation at a time.

def add_by_group(
    const int[::1] group, const double[:, ::1] values, const double[::1] weights, double[:, ::1] out
):
    """Add weights[i] values[r, i] to out[r, group[i]]. Empty weights are ones."""
    cdef Py_ssize_t r, i, first
    cdef bint weighted = weights.shape[0] > 0
    with nogil:
        # A block of rows at a time, so that its groups and weights are read from the cache.
        for first in range(0, group.shape[0], 16384):
            for r in range(values.shape[0]):
                for i in range(first, min(first + 16384, group.shape[0])):
                    out[r, group[i]] += weights[i] * values[r, i] if weighted else values[r, i]


def finish_product(
    const double[::1] diagonal, const double[::1] change, const double[::1] jumps, double[::1] sums
):
    """Replace sums by diagonal * change - jumps * sums."""
    cdef Py_ssize_t j
    with nogil:
        for j in range(sums.shape[0]):
            sums[j] = diagonal[j] * change[j] - jumps[j] * sums[j]


def step_along(
    double length,
    const double[::1] direction,
    const double[::1] image,
    double[::1] solution,
    double[::1] residual,
):
    """Take one step of conjugate gradients."""
    cdef Py_ssize_t j
    with nogil:
        for j in range(solution.shape[0]):
            solution[j] += length * direction[j]
            residual[j] -= length * image[j]


def precondition(
    const double[::1] residual, const double[::1] inverse, double level, double[::1] out
):
    """Multiply by a diagonal matrix plus a constant one whose entries are 1 / level."""
    cdef Py_ssize_t j, count = residual.shape[0]
    cdef double a = 0, b = 0, c = 0, d = 0
    with nogil:
        for j in range(count // 4):
            a, b = a + residual[4 * j], b + residual[4 * j + 1]
            c, d = c + residual[4 * j + 2], d + residual[4 * j + 3]
        for j in range(count - count % 4, count):
            a += residual[j]
        a = (a + b + c + d) / level
        for j in range(count):
            out[j] = residual[j] * inverse[j] + a


def turn(double[::1] direction, double kept, const double[::1] towards):
    """Give conjugate gradients their next direction."""
    cdef Py_ssize_t j
    with nogil:
        for j in range(direction.shape[0]):
            direction[j] = kept * direction[j] + towards[j]

# The additive gamma frailty: E (x + q G)^d for a gamma variable G of shape (1 - q) / q, which is
#
#     sum over l of choose(d, l) x^(d - l) F[l],    F[l] = product over i < l of (1 + (i - 1) q).
#
# Every term is positive. A table holds log F with its first two derivatives in q, and log l!.

cdef inline Py_ssize_t heaviest_term(Py_ssize_t d, double x, double q) noexcept nogil:
    """The last l >= 1 up to which the terms rise: the root of (d - l)(1 - q + lq) = (l + 1) x."""
    cdef double b = d * q - (1 - q) - x, c = d * (1 - q) - x, root = b * b + 4 * q * c
    if not root > 0:
        return 1
    root = (b + sqrt(root)) / (2 * q) if b > 0 else 2 * c / (sqrt(root) - b)
    return d if root >= d - 1 else (<Py_ssize_t> root + 1 if root > 0 else 1)


cdef inline double log_term(
    const double[:, ::1] table, Py_ssize_t d, Py_ssize_t l, double log_x
) noexcept nogil:
    return table[3, d] - table[3, l] - table[3, d - l] + (d - l) * log_x + table[0, l]


def shifted_gamma_log_moments(
    const Py_ssize_t[::1] counts,
    const double[::1] log_x,
    double q,
    const double[:, ::1] table,
    double[:, ::1] out,
):
    """Write the logarithm, its slopes in (log x, q), and the upper triangle of its Hessian."""
    cdef Py_ssize_t i, d, l, peak
    cdef int side
    cdef double x, top, start, term, power, score, mass, mp, ms, mpp, mps, mss
    with nogil:
        for i in range(counts.shape[0]):
            d = counts[i]
            if d == 0:
                continue
            x = exp(log_x[i])
            peak = heaviest_term(d, x, q)
            # A shape below one gives the term l = 0 a peak of its own, so it is added apart.
            top = fmax(log_term(table, d, peak, log_x[i]), d * log_x[i])
            start = exp(log_term(table, d, peak, log_x[i]) - top)
            mass, score = exp(d * log_x[i] - top), -table[1, peak]
            mp, ms = mass * peak, mass * score
            mpp, mps, mss = mp * peak, mp * score, ms * score
            for side in range(2):
                l, term = peak, start
                while True:
                    if side == 0 or l != peak:
                        power, score = peak - l, table[1, l] - table[1, peak]
                        mass += term
                        mp += term * power
                        ms += term * score
                        mpp += term * power * power
                        mps += term * power * score
                        mss += term * (score * score + table[2, l])
                    if not term > 1e-18 * start or l == (1 if side else d):
                        break
                    if side:
                        term *= l * x / ((d - l + 1) * (1 + (l - 2) * q))
                        l -= 1
                    else:
                        term *= (d - l) * (1 + (l - 1) * q) / ((l + 1) * x)
                        l += 1
            mp, ms = mp / mass, ms / mass
            out[0, i] = top + log(mass)
            out[1, i], out[2, i] = d - peak + mp, table[1, peak] + ms
            out[3, i], out[4, i] = mpp / mass - mp * mp, mps / mass - mp * ms
            out[5, i] = mss / mass - ms * ms

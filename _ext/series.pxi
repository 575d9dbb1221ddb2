# The power variance, inverse Gaussian and positive stable frailties. With g = -L'/L, each has
#
#     (-1)^d L^(d) = L g^d (1 + nu sum_{m=1}^{d-1} C[d, m] z^m)
#
# for a z of its own. Every C[d, m] is positive and depends on nu alone. A table holds log C, C'/C
# and C''/C in three rows, with the d - 1 entries of each count side by side from its offset.

def series_coefficients(
    const Py_ssize_t[::1] counts,
    const Py_ssize_t[::1] offsets,
    double nu,
    double[:, ::1] work,
    double[:, ::1] table,
):
    """Fill the table for ascending counts. work is zero, of shape (3, largest count + 1).

    C[d+1, m] = C[d, m] + ((d - m + 1) nu + m - 1) C[d, m-1] is run on the ratios of neighbours,
    which stay in range where the coefficients would overflow.
    """
    cdef Py_ssize_t i, m, d = 2
    cdef double[::1] ratio = work[0], first = work[1], second = work[2]
    cdef double kept, slope, factor, total, share, first_below, second_below, old_first, old_second
    cdef double high, low
    with nogil:
        for i in range(counts.shape[0]):
            if counts[i] < 2:
                continue
            while d < counts[i]:
                kept = (d - 1.0) / (d + 1.0)
                first_below = second_below = 0
                for m in range(2, d + 1):
                    slope = d - m + 1
                    factor = slope * nu + (m - 1)
                    total = ratio[m] + factor
                    share = 1 / total
                    old_first, old_second = first[m], second[m]
                    first[m] = (ratio[m] * old_first + factor * first_below + slope) * share
                    second[m] = (
                        ratio[m] * old_second + factor * second_below + 2 * slope * first_below
                    ) * share
                    first_below, second_below = old_first, old_second
                    ratio[m], kept = total * kept, ratio[m] * share
                d += 1
            high, low = log(0.5 * d * (d - 1)), 0
            for m in range(1, d):
                if m > 1:
                    add_compensated(&high, &low, log(ratio[m]))
                table[0, offsets[i] + m - 1] = high + low
                table[1, offsets[i] + m - 1] = first[m]
                table[2, offsets[i] + m - 1] = second[m]


def bessel_coefficients(
    const Py_ssize_t[::1] counts, const Py_ssize_t[::1] offsets, double[:, ::1] table
):
    """Fill the first row for nu = 1/2, where the series is that of K_{d - 1/2}."""
    cdef Py_ssize_t i, m
    cdef double high, low, d
    with nogil:
        for i in range(counts.shape[0]):
            d, high, low = counts[i], log(2.0), 0
            for m in range(1, counts[i]):
                add_compensated(&high, &low, log((d - 1 + m) * (d - m) / (4 * m)))
                table[0, offsets[i] + m - 1] = high + low


cdef Jet log_series(
    const double[:, ::1] table, Py_ssize_t offset, Py_ssize_t d, Jet nu, Jet base, Jet log_rest
) noexcept nogil:
    """log(1 + nu sum C z^m) for z = base exp(log_rest); base may be next to zero."""
    cdef Py_ssize_t m, at
    cdef double log_z = log(base.v) + log_rest.v, top = -INFINITY, term
    cdef double q = 0, qz = 0, qn = 0, qzz = 0, qzn = 0, qnn = 0
    cdef Jet relative_z, total
    if d < 2:
        return constant(0)
    for m in range(1, d):
        top = fmax(top, table[0, offset + m - 1] + m * log_z)
    for m in range(1, d):
        at = offset + m - 1
        term = table[0, at] + m * log_z - top
        if term < -400:
            continue
        term = exp(term)
        q += term
        qz += term * m
        qzz += term * m * (m - 1)
        qn += term * table[1, at]
        qzn += term * m * table[1, at]
        qnn += term * table[2, at]
    relative_z = times(affine(1 / base.v, base, 0), jet_exp(affine(1, log_rest, -log_rest.v)))
    total = times(nu, compose(relative_z, nu, q, qz, qn, qzz, qzn, qnn))
    if top > 0 and nu.v > 0:
        return affine(1, jet_log(affine(1, total, exp(-top))), top)
    # The cap binds only at nu = 0, where the value is zero and the slope is not used.
    return jet_log1p(affine(exp(top if top < 300 else 300), total, 0))


def power_variance_log_moments(
    const double[::1] d,
    const double[::1] s,
    double theta,
    double nu,
    const double[:, ::1] table,
    const Py_ssize_t[::1] offsets,
    double[:, ::1] out,
):
    cdef Py_ssize_t i
    cdef int k
    cdef Jet power = variable(nu, 2), base = over(variable(fmax(theta, VANISHING), 1), power)
    cdef Jet exposure, x, log_b, log_g, log_rest, g, exponent, total
    with nogil:
        for i in range(d.shape[0]):
            exposure = variable(s[i], 0)
            x = times(base, exposure)
            log_b = jet_log1p(x)
            log_g = affine(-1, times(power, log_b), 0)
            log_rest = times(affine(1, power, -1), log_b)
            exponent = times(times(exposure, log1p_ratio(x)), expm1_ratio(affine(-1, log_rest, 0)))
            # The slope in s is g itself; the product rule loses it where L levels off.
            g = jet_exp(log_g)
            exponent.g[0] = g.v
            for k in range(3):
                exponent.h[k] = g.g[k]
            total = log_series(table, offsets[i], <Py_ssize_t> d[i], power, base, log_rest)
            store(combine(1, total, 1, combine(d[i], log_g, -1, exponent)), out, i)


def positive_stable_log_moments(
    const double[::1] d,
    const double[::1] s,
    double nu,
    const double[:, ::1] table,
    const Py_ssize_t[::1] offsets,
    double[:, ::1] out,
):
    cdef Py_ssize_t i
    cdef Jet tau = variable(nu, 1), log_index = jet_log1p(affine(-1, tau, 0))
    cdef Jet exposure, log_s, log_damping, log_g, log_z, total
    with nogil:
        for i in range(d.shape[0]):
            if s[i] == 0:
                total = constant(INFINITY if d[i] > 0 and nu > 0 else 0)
                total.g[0] = -INFINITY if nu > 0 else -1
                total.h[0] = INFINITY if nu > 0 else 0
                store(total, out, i)
                continue
            exposure = variable(s[i], 0)
            log_s = jet_log(exposure)
            log_damping = affine(-1, times(tau, log_s), 0)
            log_g = combine(1, log_index, 1, log_damping)
            log_z = combine(-1, log_s, -1, log_g)
            total = log_series(table, offsets[i], <Py_ssize_t> d[i], tau, constant(1), log_z)
            total = combine(1, total, d[i], log_g)
            store(combine(1, total, -1, times(exposure, jet_exp(log_damping))), out, i)

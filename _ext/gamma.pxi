# The gamma frailty: log M = log E[U^d] - (d + 1/theta) log(1 + theta s).

cdef inline Jet stirling_error(Jet u) noexcept nogil:
    """log Gamma(1/u) less Stirling's formula, for u <= 1/16."""
    cdef Jet square = times(u, u)
    cdef Jet total = affine(-691.0 / 360360, square, 1.0 / 1188)
    total = affine(1, times(total, square), -1.0 / 1680)
    total = affine(1, times(total, square), 1.0 / 1260)
    total = affine(1, times(total, square), -1.0 / 360)
    return times(affine(1, times(total, square), 1.0 / 12), u)


cdef inline void add_log1p(Jet *total, double weight, double k, double theta) noexcept nogil:
    """Add weight log(1 + k theta)."""
    cdef double slope = k / (1 + k * theta)
    total.v += weight * log1p(k * theta)
    total.g[1] += weight * slope
    total.h[3] -= weight * slope * slope


cdef Jet log_gamma_moment(double d, Jet theta) noexcept nogil:
    """log E[U^d], in constant time and for any real d >= 0."""
    cdef Jet total = constant(0), u = theta, x
    cdef int k
    if theta.v > 1.0 / 16:
        # Raise the shape by 16, which makes it large enough for Stirling's series.
        for k in range(16):
            add_log1p(&total, 1, k, theta.v)
            add_log1p(&total, -1, k + d, theta.v)
        add_log1p(&total, d, 16, theta.v)
        u = over(theta, affine(16, theta, 1))
    x = affine(d, u, 0)
    total = combine(1, total, d, affine(1, log1p_ratio(x), -1))
    total = combine(1, total, d - 0.5, jet_log1p(x))
    total = combine(1, total, 1, stirling_error(over(u, affine(1, x, 1))))
    return combine(1, total, -1, stirling_error(u))


cdef enum:
    TABULATED = 64


def gamma_log_moments(
    const double[::1] d, const double[::1] s, double theta, double[:, ::1] out
):
    cdef Py_ssize_t i, count
    cdef Jet variance = variable(theta, 1), total, ratio
    cdef Jet small[TABULATED]
    cdef double x, r, shape
    with nogil:
        small[0] = constant(0)
        for count in range(1, TABULATED):
            small[count] = small[count - 1]
            add_log1p(&small[count], 1, count - 1, theta)
        for i in range(d.shape[0]):
            count = <Py_ssize_t> d[i] if d[i] < TABULATED else 0
            total = small[count] if count == d[i] else log_gamma_moment(d[i], variance)
            # Take off (d + 1/theta) log(1 + theta s), in a form that holds at theta = 0.
            x, shape = theta * s[i], 1 + theta * d[i]
            r, ratio = 1 / (1 + x), log1p_ratio(variable(x, 0))
            total.v -= shape * s[i] * ratio.v
            total.g[0] = -shape * r
            total.g[1] -= s[i] * (d[i] * r + s[i] * ratio.g[0])
            total.h[0], total.h[1] = theta * shape * r * r, (s[i] - d[i]) * r * r
            total.h[3] += s[i] * s[i] * (d[i] * r * r - s[i] * ratio.h[0])
            store(total, out, i)

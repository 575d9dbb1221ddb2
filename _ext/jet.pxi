# A value with its exact first and second derivatives in (s, first parameter, second parameter).
# The frailty kernels write one column per cell: the value, g, then the upper triangle h.

cdef struct Jet:
    double v
    double g[3]
    double h[6]

# Stands in for a variance of zero: too small to show in a result, and its square is in range.
cdef double VANISHING = 1e-60


cdef inline Jet constant(double value) noexcept nogil:
    cdef Jet out
    cdef int i
    out.v = value
    for i in range(3):
        out.g[i] = 0
    for i in range(6):
        out.h[i] = 0
    return out


cdef inline Jet variable(double value, int position) noexcept nogil:
    cdef Jet out = constant(value)
    out.g[position] = 1
    return out


cdef inline Jet combine(double p, Jet a, double q, Jet b) noexcept nogil:
    """The linear combination p a + q b of two jets."""
    cdef int i
    a.v = p * a.v + q * b.v
    for i in range(3):
        a.g[i] = p * a.g[i] + q * b.g[i]
    for i in range(6):
        a.h[i] = p * a.h[i] + q * b.h[i]
    return a


cdef inline Jet affine(double slope, Jet a, double intercept) noexcept nogil:
    return combine(slope, a, 1, constant(intercept))


cdef inline Jet compose(
    Jet a, Jet b, double f, double fa, double fb, double faa, double fab, double fbb
) noexcept nogil:
    """f(a, b), given the partial derivatives of f."""
    cdef Jet out = combine(fa, a, fb, b)
    cdef int i, j, k = 0
    out.v = f
    for i in range(3):
        for j in range(i, 3):
            out.h[k] += (
                faa * a.g[i] * a.g[j]
                + fab * (a.g[i] * b.g[j] + a.g[j] * b.g[i])
                + fbb * b.g[i] * b.g[j]
            )
            k += 1
    return out


cdef inline Jet apply(Jet a, double f, double slope, double curve) noexcept nogil:
    return compose(a, constant(0), f, slope, 0, curve, 0, 0)


cdef inline Jet times(Jet a, Jet b) noexcept nogil:
    return compose(a, b, a.v * b.v, b.v, a.v, 0, 1, 0)


cdef inline Jet over(Jet a, Jet b) noexcept nogil:
    cdef double r = 1 / b.v, f = a.v * r
    return compose(a, b, f, r, -f * r, 0, -r * r, 2 * f * r * r)


cdef inline Jet jet_exp(Jet a) noexcept nogil:
    cdef double e = exp(a.v)
    return apply(a, e, e, e)


cdef inline Jet jet_log(Jet a) noexcept nogil:
    return apply(a, log(a.v), 1 / a.v, -1 / (a.v * a.v))


cdef inline Jet jet_log1p(Jet a) noexcept nogil:
    cdef double r = 1 / (1 + a.v)
    return apply(a, log1p(a.v), r, -r * r)


cdef inline Jet log1p_ratio(Jet a) noexcept nogil:
    """log(1 + a) / a, smooth through zero."""
    cdef double x = a.v, f = 0, slope = 0, curve = 0, r
    cdef int k
    if fabs(x) < 0.05:
        for k in range(16, 0, -1):
            curve = curve * x + 2 * slope
            slope = slope * x + f
            f = f * x + (1.0 if k % 2 else -1.0) / k
    else:
        r = 1 / (1 + x)
        f = log1p(x) / x
        slope = (r - f) / x
        curve = (-r * r - 2 * slope) / x
    return apply(a, f, slope, curve)


cdef inline Jet expm1_ratio(Jet a) noexcept nogil:
    """(exp(a) - 1) / a, smooth through zero."""
    cdef double x = a.v, f = 1, slope = 0, curve = 0, e
    cdef int k
    if fabs(x) < 0.1:
        for k in range(13, 1, -1):
            curve = (curve * x + 2 * slope) / k
            slope = (slope * x + f) / k
            f = 1 + f * x / k
    else:
        e = exp(x)
        f = expm1(x) / x
        slope = (e - f) / x
        curve = (e - 2 * slope) / x
    return apply(a, f, slope, curve)


cdef inline void store(Jet a, double[:, ::1] out, Py_ssize_t cell) noexcept nogil:
    cdef int i
    out[0, cell] = a.v
    for i in range(3):
        out[1 + i, cell] = a.g[i]
    for i in range(6):
        out[4 + i, cell] = a.h[i]

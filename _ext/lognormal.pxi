# The lognormal frailty: the integral of exp(d w - s e^w) against a normal density of variance v.

cdef double lognormal_mode(double d, double s, double v) noexcept nogil:
    """Solve w + v s e^w = v d."""
    cdef double w = v * d, pull, step
    cdef int k
    if s == 0:
        return w
    # Start right of the root: the function is convex, so Newton's steps cannot overshoot.
    if d <= s:
        w = 0
    elif log(d / s) < w:
        w = log(d / s)
    for k in range(1000):
        pull = v * s * exp(w)
        step = (w + pull - v * d) / (1 + pull)
        w -= step
        if not fabs(step) > 1e-9 * fabs(w):
            break
    return w


cdef double lognormal_shortfall(double a, double v, double step) noexcept nogil:
    """1 - E exp(-a (e^x - 1 - x)) for x ~ N(0, v), to full relative accuracy."""
    cdef double sd = sqrt(v), x = -9 * sd, total = 0
    while x < 9 * sd + v:
        total -= exp(-0.5 * x * x / v) * expm1(-a * (expm1(x) - x))
        x += step
    return total * step / sqrt(2 * M_PI * v)


cdef Jet lognormal_exact(double d, double s, double v) noexcept nogil:
    """The trapezoid rule from the mode outwards. It converges geometrically in 1 / step."""
    cdef double w = lognormal_mode(d, s, v), u = exp(w), a = s * u
    cdef double step = 1 / sqrt(13 + 2.2 * (a + 1 / v))
    cdef double x, e, y, q, weight, score, curve, peak, mean_e, mean_score, scaled
    cdef double mass = 0, sum_e = 0, sum_ee = 0, sum_score = 0, sum_curve = 0, sum_cross = 0
    cdef double sum_direct = 0
    cdef int side, k
    cdef Jet out = constant(0)
    if s == 0:
        out.v, out.g[1] = 0.5 * d * d * v, 0.5 * d * d
        u = exp((d + 0.5) * v)
        out.g[0], out.h[0], out.h[1] = -u, u * u * expm1(v), -(d + 0.5) * u
        return out
    for side in range(2):
        for k in range(side, 1000000):
            x = (-step if side else step) * k
            e = expm1(x)
            weight = exp(-a * (e - x) - 0.5 * x * x / v)
            if not weight * (1 if side else (1 + e) * (1 + e)) > 1e-19:
                break
            # Differentiate whichever of the data and the prior is the flatter: it cancels less.
            if a * v < 1:
                y = a * (1 + e)
                q = d - y
                score = 0.5 * (q * q - y)
                curve = 0.25 * (q * q * (q * q - 6 * y) + y * (3 * y - 4 * q - 1))
                sum_direct -= weight * (1 + e) * (q + 0.5)
            else:
                scaled = (w + x) * (w + x) / v
                score = 0.5 * (scaled - 1) / v
                curve = score * score + (0.5 - scaled) / (v * v)
            mass += weight
            sum_e += weight * e
            sum_ee += weight * e * e
            sum_score += weight * score
            sum_curve += weight * curve
            sum_cross += weight * e * score
    mean_e, mean_score = sum_e / mass, sum_score / mass
    peak = d * w - a - 0.5 * w * w / v
    scaled = mass * step / sqrt(2 * M_PI * v)
    out.v = peak + log(scaled)
    if fabs(out.v) < 1e-3 and scaled > 0.9:
        out.v = peak + log1p(-lognormal_shortfall(a, v, step))
    out.g[0], out.g[1] = -u * (1 + mean_e), mean_score
    out.h[0] = u * u * (sum_ee / mass - mean_e * mean_e)
    out.h[1] = u * ((sum_direct - sum_cross) / mass + mean_e * mean_score)
    out.h[3] = sum_curve / mass - mean_score * mean_score
    return out


cdef Jet lognormal_hermite(
    double d, double s, double v, const double[::1] nodes, const double[::1] weights
) noexcept nogil:
    """Adaptive Gauss-Hermite, with the exact derivatives of that approximation."""
    cdef Jet exposure = variable(s, 0), variance = variable(v, 1)
    cdef Jet w = constant(lognormal_mode(d, s, v)), a, pull, gap, out, sd, x, total = constant(0)
    cdef Py_ssize_t k
    cdef double e, root
    # Two Newton steps from the converged mode give it two exact derivatives.
    for k in range(2):
        pull = times(variance, times(exposure, jet_exp(w)))
        gap = combine(1, combine(1, w, 1, pull), -d, variance)
        w = combine(1, w, -1, over(gap, affine(1, pull, 1)))
    a = times(exposure, jet_exp(w))
    pull = times(variance, a)
    out = combine(0.5, times(w, affine(1, a, d)), -1, a)
    out = combine(1, out, -0.5, jet_log1p(pull))
    if nodes.shape[0] == 1:
        return out
    sd = over(variance, affine(1, pull, 1))
    root = sqrt(sd.v)
    sd = apply(sd, root, 0.5 / root, -0.25 / (root * sd.v))
    for k in range(nodes.shape[0]):
        x = affine(nodes[k], sd, 0)
        e = expm1(x.v)
        x = times(a, apply(x, e - x.v - 0.5 * x.v * x.v, e - x.v, e))
        if x.v < 700:
            total = combine(1, total, weights[k], jet_exp(affine(-1, x, 0)))
    return combine(1, out, 1, jet_log(total))


def lognormal_log_moments(
    const double[::1] d,
    const double[::1] s,
    const double[:] sigma2,
    const double[::1] nodes,
    const double[::1] weights,
    double[:, ::1] out,
):
    """Write log M. Empty nodes ask for full accuracy; otherwise the weights sum to one."""
    cdef Py_ssize_t i, count = nodes.shape[0]
    with nogil:
        for i in range(d.shape[0]):
            # Near zero every rule with several nodes is exact, and its square root is singular.
            if count == 0 or (count > 1 and sigma2[i] < 1e-9):
                store(lognormal_exact(d[i], s[i], fmax(sigma2[i], VANISHING)), out, i)
            else:
                store(lognormal_hermite(d[i], s[i], sigma2[i], nodes, weights), out, i)

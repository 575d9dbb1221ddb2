# The two exact treatments of tied event times.

def subset_moments(
    const double[::1] risk,
    const double[:, ::1] exog,
    const Py_ssize_t[::1] rows,
    const Py_ssize_t[::1] risk_set_end,
    const Py_ssize_t[::1] size,
    double[::1] ratio,
    double[:, ::1] mean,
    double[:, :, ::1] cov,
    double[::1] out_log,
    double[:, ::1] out_mean,
    double[:, :, ::1] out_cov,
):
    """Weigh each subset of size[c] among rows[:risk_set_end[c]] by the product of its risks.

    Give the log of the total weight, and the mean and covariance of a subset's covariate sum.
    risk_set_end ascends. ratio, mean and cov are zero scratch, one longer than the largest size;
    ratio[k] is the total weight for size k over that for k - 1, which cannot overflow.
    """
    cdef Py_ssize_t c, k, a, b, row, taken = 0, p = exog.shape[1], largest = ratio.shape[0] - 1
    cdef double r, share, gap
    with nogil:
        for c in range(risk_set_end.shape[0]):
            while taken < risk_set_end[c]:
                row = rows[taken]
                r = risk[row]
                taken += 1
                for k in range(taken if taken < largest else largest, 0, -1):
                    share = r / (ratio[k] + r)
                    for a in range(p):
                        gap = mean[k - 1, a] + exog[row, a] - mean[k, a]
                        for b in range(a + 1):
                            cov[k, a, b] += share * (
                                cov[k - 1, a, b] - cov[k, a, b]
                                + (1 - share) * gap * (mean[k - 1, b] + exog[row, b] - mean[k, b])
                            )
                    for a in range(p):
                        mean[k, a] += share * (mean[k - 1, a] + exog[row, a] - mean[k, a])
                    ratio[k] += r
                    if k > 1:
                        ratio[k] *= ratio[k - 1] / (ratio[k - 1] + r)
            out_log[c] = 0
            for k in range(1, size[c] + 1):
                out_log[c] += log(ratio[k])
            for a in range(p):
                out_mean[c, a] = mean[size[c], a]
                for b in range(a + 1):
                    out_cov[c, a, b] = out_cov[c, b, a] = cov[size[c], a, b]


cdef double ordering_mode(const double[::1] rate) noexcept nogil:
    """The mode in w = log t of t exp(-t) prod (1 - exp(-rate t)), where 1 <= t <= k + 1."""
    cdef double left = 0, right = log(rate.shape[0] + 1.0), w = 0, t, slope
    cdef Py_ssize_t i, k
    for k in range(14):
        w = 0.5 * (left + right)
        t = exp(w)
        slope = 1 - t
        for i in range(rate.shape[0]):
            slope += rate[i] * t / expm1(rate[i] * t)
        if slope > 0:
            left = w
        else:
            right = w
    return w


def ordering_integral(
    const double[::1] rate,
    const double[:, ::1] exog,
    double[::1] score,
    double[::1] first,
    double[::1] second,
    double[:, ::1] product,
):
    """Return the log probability that units with these rates all fail before one of rate 1.

    That is the integral of exp(-t) prod (1 - exp(-rate t)). Under its integrand, first and second
    receive the mean derivatives of the log factors in log rate, and product the mean outer square
    of exog' first. They come in as zeros; score is scratch.
    """
    cdef Py_ssize_t i, a, b, node, k = rate.shape[0], p = exog.shape[1]
    cdef int side
    cdef double mode, step = 1 / sqrt(13 + 3.3 * k), top = 0, mass = 0, w, t, y, weight, q
    with nogil:
        mode = ordering_mode(rate)
        for side in range(2):
            for node in range(side, 1000000):
                w = mode + (-step if side else step) * node
                t = exp(w)
                weight = w - t
                for i in range(k):
                    weight += log(-expm1(-rate[i] * t))
                if node == 0:
                    top = weight
                if not weight - top > -40:
                    break
                weight = exp(weight - top)
                mass += weight
                score[:] = 0
                for i in range(k):
                    y = rate[i] * t
                    q = y / expm1(y)
                    first[i] += weight * q
                    second[i] += weight * q * (1 - y - q)
                    for a in range(p):
                        score[a] += q * exog[i, a]
                for a in range(p):
                    for b in range(p):
                        product[a, b] += weight * score[a] * score[b]
        for i in range(k):
            first[i] /= mass
            second[i] /= mass
        for a in range(p):
            for b in range(p):
                product[a, b] /= mass
    return top + log(mass * step)

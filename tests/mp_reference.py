"""log (-1)^d L^(d)(s) in high precision, by routes that the kernels do not take."""

import mpmath as mp

mp.mp.dps = 40


def gamma(d, s, theta):
    s, shape = mp.mpf(s), 1 / mp.mpf(theta)
    return (
        mp.loggamma(shape + d)
        - mp.loggamma(shape)
        - d * mp.log(shape)
        - (shape + d) * mp.log1p(s / shape)
    )


def _integrate(log_integrand, mode, width):
    """Integrate a log-concave function over the line, in panels that double from its mode."""
    top, edges = log_integrand(mode), [mode]
    for side in (-1, 1):
        reach = min(width, 1)
        while True:
            edges.append(mode + side * reach)
            if log_integrand(edges[-1]) - top < -70:
                break
            reach += min(reach, 2) if side > 0 else reach
    total = mp.quad(
        lambda w: mp.exp(log_integrand(w) - top), sorted(edges), method="gauss-legendre"
    )
    return top + mp.log(total)


def lognormal(d, s, sigma2):
    s, v = mp.mpf(s), mp.mpf(sigma2)
    pull = mp.lambertw(v * s * mp.exp(v * d)).real
    integral = _integrate(
        lambda w: d * w - s * mp.exp(w) - w * w / (2 * v), v * d - pull, mp.sqrt(v / (1 + pull))
    )
    return integral - mp.log(2 * mp.pi * v) / 2


def inverse_gaussian(d, s, theta):
    s, theta = mp.mpf(s), mp.mpf(theta)
    a, b, order = s + 1 / (2 * theta), 1 / (2 * theta), d - mp.mpf(1) / 2
    u = (order + mp.sqrt(order**2 + 4 * a * b)) / (2 * a)
    integral = _integrate(
        lambda w: order * w - a * mp.exp(w) - b * mp.exp(-w), mp.log(u), (a * u + b / u) ** -0.5
    )
    return integral + 1 / theta - mp.log(2 * mp.pi * theta) / 2


def _from_cumulants(d, log_laplace, slope, nu, ratio):
    """Turn the cumulants slope (nu)_(k-1) ratio^(k-1) of the tilted law into its d-th moment."""
    terms = [slope]
    for k in range(1, d):
        terms.append(terms[-1] * (nu + k - 1) * ratio / k)
    scaled = [mp.mpf(1)]
    for n in range(d):
        scaled.append(mp.fdot(terms[: n + 1], reversed(scaled)) / (n + 1))
    return log_laplace + mp.log(scaled[d]) + mp.loggamma(d + 1)


def power_variance(d, s, theta, nu):
    s, theta, nu = mp.mpf(s), mp.mpf(theta), mp.mpf(nu)
    base = 1 + theta * s / nu
    log_laplace = nu / (theta * (1 - nu)) * (1 - base ** (1 - nu))
    return _from_cumulants(d, log_laplace, base**-nu, nu, theta / (nu * base))


def positive_stable(d, s, nu):
    s, nu = mp.mpf(s), mp.mpf(nu)
    return _from_cumulants(d, -(s ** (1 - nu)), (1 - nu) * s**-nu, nu, 1 / s)


def levy(d, s):
    """The stable law of index one half has the density u^(-3/2) exp(-1/(4u)) / (2 sqrt(pi))."""
    s, order = mp.mpf(s), d - mp.mpf(1) / 2
    u = (order + mp.sqrt(order**2 + s)) / (2 * s)
    integral = _integrate(
        lambda w: order * w - s * mp.exp(w) - mp.exp(-w) / 4,
        mp.log(u),
        (s * u + 1 / (4 * u)) ** -0.5,
    )
    return integral - mp.log(4 * mp.pi) / 2


def exponential_terms(d, s, theta):
    """At nu = 2 the compound Poisson sums exponentials; its moments are Laguerre polynomials."""
    s, rate = mp.mpf(s), 2 / mp.mpf(theta)
    terms = rate**2 / (rate + s)
    before, laguerre = mp.mpf(0), mp.mpf(1)
    for n in range(d - 1):
        before, laguerre = laguerre, ((2 * n + 2 + terms) * laguerre - (n + 1) * before) / (n + 1)
    return terms - rate + mp.loggamma(d) + mp.log(terms * laguerre) - d * mp.log(rate + s)

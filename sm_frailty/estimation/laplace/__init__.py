"""Random effects that cross or correlate, by Laplace's approximation to the partial likelihood.

The log hazard is log h0 + x'beta + z'b, with b = Lambda u for standard normal u. An inner search
maximises the penalised partial likelihood in beta and u, and an outer one moves the variances. See
Ripatti and Palmgren (2000), Biometrics 56, 1016-1022.

effects
    The terms, the design Z and the loading Lambda.
penalized
    The inner search, and its information matrix.
criteria, parametrization
    What the outer search maximises, and the unconstrained values that it moves.
fitter
    Puts these together, and gives the ``Estimate``.
at_mode, posterior
    The posteriors of the effects, and of the variances.
blocks, time_bins
    The linear algebra: the sparse part of the information, and its part of low rank.
"""

"""Random effects that cross or correlate, by the penalised partial likelihood and Laplace."""

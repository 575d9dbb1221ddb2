"""Confidence intervals, tests, residuals and comparisons of fitted models."""

"""Curves, state probabilities and frailties from a fitted model, with their standard errors."""

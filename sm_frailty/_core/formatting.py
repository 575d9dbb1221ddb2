"""How estimates and p-values are written."""

import numpy as np


def number(value: float, digits: int = 4) -> str:
    """Write a number with fixed decimals, or with an exponent where those would hide it."""
    if np.isnan(value):
        return ""
    plain = value == 0 or 10.0 ** (1 - digits) <= abs(value) < 1e6
    return f"{value:.{digits}f}" if plain else f"{value:.2e}"


def p_value(value: float) -> str:
    """Write a p-value."""
    return "" if np.isnan(value) else "<0.0001" if value < 1e-4 else f"{value:.4f}"

# Compensated summation: a total is a pair (high, low), where low collects the rounding errors.

cdef inline void add_compensated(double *high, double *low, double term) noexcept nogil:
    """Add to high, and keep what rounding drops in low."""
    cdef double total = high[0] + term
    cdef double taken = total - high[0]
    low[0] += (high[0] - (total - taken)) + (term - taken)
    high[0] = total

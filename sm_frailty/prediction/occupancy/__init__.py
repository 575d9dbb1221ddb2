"""The probability of being in each state, and the time spent there, with standard errors."""

"""The ways that frailties are laid over the rows."""

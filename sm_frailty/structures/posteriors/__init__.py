"""The distribution of the frailties given the data, for each structure."""

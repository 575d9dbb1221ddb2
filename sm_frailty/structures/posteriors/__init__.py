"""The distribution of the frailties given the data, under any structure."""

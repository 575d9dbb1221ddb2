"""Drawing. These modules are imported only when a plot is asked for, as matplotlib is optional."""

try:
    import matplotlib  # noqa: F401
except ImportError as error:
    raise ImportError("Plots need matplotlib. Install it with: pip install matplotlib") from error

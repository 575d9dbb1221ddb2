"""The documented path of ``Bootstrap``, which pickles may name."""

from ..inference.bootstrap import Bootstrap

__all__ = ["Bootstrap"]

"""The documented path of ``HypothesisTest``, which pickles may name."""

from ..inference.hypothesis import HypothesisTest

__all__ = ["HypothesisTest"]

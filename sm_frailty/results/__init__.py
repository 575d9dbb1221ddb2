"""What a fit returns. The work is done in ``prediction``, ``inference``, ``plots``, ``report``."""

from .base import FrailtyResults, FrailtyResultsWrapper

__all__ = ["FrailtyResults", "FrailtyResultsWrapper"]

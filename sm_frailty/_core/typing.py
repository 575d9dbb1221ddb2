"""Type names shared by the package."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
# A NumPy array or a SciPy sparse array; the code uses only what both have.
Matrix: TypeAlias = Any
# A number, an array or a Jet: code written for one runs on all three.
Smooth: TypeAlias = Any

"""Names for the array types that the package passes around."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
AnyArray: TypeAlias = NDArray[Any]
Sparse: TypeAlias = Any  # a SciPy CSR array of float64; SciPy ships no types
NamedArrays: TypeAlias = dict[str, AnyArray]

EPSILON = float(np.finfo(np.float64).eps)

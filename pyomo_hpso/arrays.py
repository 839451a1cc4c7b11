"""Names for the NumPy array types used throughout."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Indices = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]


def frozen(values: object) -> Floats:
    """A read-only copy."""
    array = np.array(values, dtype=float)
    array.setflags(write=False)
    return array

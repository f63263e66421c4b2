"""The array types that pass through the core, and quick tests on small masks."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def some(mask: NDArray[Any]) -> bool:
    """``mask.any()``, which on the small arrays of one step takes several times as long."""
    return bool(np.count_nonzero(mask))


def every(mask: NDArray[Any]) -> bool:
    """``mask.all()``, likewise."""
    return bool(np.count_nonzero(mask) == mask.size)

"""Steps of a Levy flight."""

import math

import numpy as np

from swarmkit._core.arrays import Floats


def levy_steps(rng: np.random.Generator, shape: tuple[int, ...], beta: float) -> Floats:
    """Draw symmetric steps whose tails fall as ``length ** -beta``, by Mantegna's method."""
    sigma = (
        math.gamma(1 + beta)
        * math.sin(math.pi * beta / 2)
        / (math.gamma((1 + beta) / 2) * beta * 2 ** ((beta - 1) / 2))
    ) ** (1 / beta)
    steps, divisor = rng.standard_normal((2, *shape))
    # Single precision makes the power several times faster, and the divisor is noise anyway.
    tail = np.abs(divisor, dtype=np.float32)
    tail += np.float32(1e-9)
    steps *= np.exp(np.log(tail) * np.float32(-1 / beta))
    return np.multiply(steps, sigma, dtype=np.float64)

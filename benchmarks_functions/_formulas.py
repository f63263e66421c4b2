"""The textbook functions. Each maps (..., dim) to (...), so it takes one point or a batch."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

_STEEPNESS = 10  # Michalewicz's m


def _points(x: ArrayLike) -> Floats:
    return np.atleast_1d(np.asarray(x, dtype=np.float64))


def sphere(x: ArrayLike) -> Floats:
    """Σ xᵢ², over the last axis. The minimum is 0, at the origin."""
    z = _points(x)
    value: Floats = np.einsum("...i,...i->...", z, z)
    return value


def ackley(x: ArrayLike) -> Floats:
    """Ackley's function (a=20, b=0.2, c=2π) over the last axis. The minimum is 0, at the origin."""
    z = _points(x)
    radius = np.sqrt(sphere(z) / z.shape[-1])
    ripple = np.cos(2 * np.pi * z).mean(axis=-1)
    value: Floats = 0.0 - 20 * np.expm1(-0.2 * radius) - np.e * np.expm1(ripple - 1)
    return value


def griewank(x: ArrayLike) -> Floats:
    """Σ xᵢ²/4000 − Π cos(xᵢ/√i) + 1, over the last axis. The minimum is 0, at the origin."""
    z = _points(x)
    ripple = np.cos(z / np.sqrt(np.arange(1, z.shape[-1] + 1))).prod(axis=-1)
    value: Floats = sphere(z) / 4000 + (1 - ripple)
    return value


def easom(x: ArrayLike) -> Floats:
    """−Π cos(xᵢ − π) · exp(−Σ (xᵢ − π)²), over the last axis. The minimum is −1, at (π, …, π).

    In two dimensions this is Easom's own function.
    """
    z = _points(x) - np.pi
    with np.errstate(under="ignore"):
        value: Floats = -np.cos(z).prod(axis=-1) * np.exp(-sphere(z))
    return value


def rastrigin(x: ArrayLike) -> Floats:
    """Σ xᵢ² + 10 (1 − cos 2πxᵢ), over the last axis. The minimum is 0, at the origin."""
    z = _points(x)
    value: Floats = sphere(z) + 20 * sphere(np.sin(np.pi * z))
    return value


def rosenbrock(x: ArrayLike) -> Floats:
    """Σ 100 (xᵢ₊₁ − xᵢ²)² + (1 − xᵢ)², over the last axis. The minimum is 0, at (1, …, 1)."""
    z = _points(x)
    head, tail = z[..., :-1], z[..., 1:]
    return 100 * sphere(tail - head**2) + sphere(1 - head)


def michalewicz(x: ArrayLike) -> Floats:
    """−Σ sin(xᵢ) sin²⁰(i xᵢ²/π), over the last axis, on [0, π]. `Michalewicz` knows the minimum."""
    z = _points(x)
    value: Floats = -_michalewicz_terms(z, np.arange(1, z.shape[-1] + 1)).sum(axis=-1)
    return value


def ellipsoid(x: ArrayLike) -> Floats:
    """Σ wᵢ xᵢ², with weights that rise geometrically from 1 to 1000."""
    z = _points(x)
    return sphere(z * np.logspace(0, 1.5, z.shape[-1]))


def _michalewicz_terms(x: Floats, index: NDArray[np.int64]) -> Floats:
    with np.errstate(under="ignore"):
        square = np.sin(index * x * x / np.pi) ** 2
        fourth = square * square
        sixteenth = (fourth * fourth) ** 2
        terms: Floats = np.sin(x) * sixteenth * fourth
    return terms


def michalewicz_minimiser(dim: int) -> Floats:
    """Return the (dim,) point at which `michalewicz` is lowest.

    The function is a sum of one term for each variable. Term i has i lobes under the envelope
    sin(x), so its highest is one of those next to π/2. A lobe's top is where the slope of the
    term's logarithm changes sign, which bisection finds for all terms at once.
    """
    index = np.arange(1, dim + 1)
    lobe = np.clip(index // 4 + np.arange(-1, 2)[:, None], 0, index - 1)
    low, high = np.pi * np.sqrt(lobe / index), np.pi * np.sqrt((lobe + 1) / index)
    for _ in range(60):
        x = (low + high) / 2
        angle = index * x * x / np.pi
        rising = 1 / np.tan(x) + 4 * _STEEPNESS * angle / x / np.tan(angle) > 0
        low, high = np.where(rising, x, low), np.where(rising, high, x)
    best: Floats = low[_michalewicz_terms(low, index).argmax(axis=0), index - 1]
    return best

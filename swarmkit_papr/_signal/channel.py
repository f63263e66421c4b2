"""Channel matrices for each subcarrier: multipath Rayleigh fading, or measurements."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from swarmkit_papr._signal.ofdm import tones

_Scalar = TypeVar("_Scalar", bound=np.generic)


def rayleigh_taps(rng: np.random.Generator, taps: int, rx: int, tx: int) -> NDArray[np.complex128]:
    """Draw equal-power taps, shape (taps, rx, tx); each antenna pair has a mean gain of 1."""
    parts = rng.normal(scale=np.sqrt(0.5 / taps), size=(taps, rx, 2 * tx))
    return parts.view(np.complex128)


def frequency_response(taps: NDArray[np.complex128], subcarriers: int) -> NDArray[np.complex128]:
    """Return the matrices of taps one Nyquist sample apart.

    The shapes are (..., taps, rx, tx) -> (..., subcarriers, rx, tx).
    """
    *batch, count, rx, tx = taps.shape
    roots = np.exp(-2j * np.pi * np.arange(subcarriers) / subcarriers)
    delays = roots[np.outer(tones(subcarriers), np.arange(count)) % subcarriers]
    response: NDArray[np.complex128] = delays @ taps.reshape(*batch, count, rx * tx)
    return response.reshape(*batch, subcarriers, rx, tx)


def fit_channel(measured: NDArray[_Scalar], used: NDArray[np.bool_]) -> NDArray[_Scalar]:
    """Give each subcarrier a measured matrix: (..., tones, rx, tx) -> (..., subcarriers, rx, tx).

    A measurement with one matrix per subcarrier is taken as it is. Any other is spread evenly over
    the tones marked in ``used``, shape (subcarriers,), and each tone takes the nearest matrix, as
    with Wi-Fi's grouped feedback. Interpolating would cancel part of the gain wherever a timing
    offset turns the phase quickly from tone to tone.
    """
    count = measured.shape[-3]
    if count == used.size:
        return measured
    rank = np.maximum(np.cumsum(used) - 1, 0)
    nearest = (2 * rank + 1) * count // (2 * max(int(used.sum()), 1))
    return measured[..., nearest, :, :]

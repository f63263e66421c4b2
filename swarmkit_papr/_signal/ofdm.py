"""From subcarriers to the oversampled time signal, and its PAPR."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

import swarmkit as sk

MAX_SAMPLES = 2**24
"""The most samples in one antenna's oversampled symbol."""

_SAMPLES_AT_ONCE = 2**16


def tones(subcarriers: int) -> NDArray[np.int64]:
    """Return the tone number of each column of a grid, lowest frequency first."""
    return np.arange(subcarriers, dtype=np.int64) - subcarriers // 2


def as_grid(values: ArrayLike) -> NDArray[Any]:
    """Return ``values`` as an array of numbers with subcarriers on its last axis, uncopied."""
    try:
        grid = np.asarray(values)
    except ValueError as error:
        raise sk.InputError("the grid is ragged: its rows differ in length") from error
    if grid.dtype.kind not in "biufc":
        raise sk.InputError(f"the grid must hold numbers, not {grid.dtype.name} values")
    if grid.ndim == 0 or grid.shape[-1] == 0:
        raise sk.InputError(f"the grid's last axis must hold subcarriers; got shape {grid.shape}")
    return grid


def sample_count(subcarriers: int, oversampling: int) -> int:
    """Return the length of the oversampled symbol, refusing a wrong or excessive factor."""
    whole = isinstance(oversampling, int | np.integer) and not isinstance(oversampling, bool)
    if not whole or oversampling < 1:
        raise sk.InputError(f"oversampling must be a whole number from 1, not {oversampling!r}")
    samples = subcarriers * int(oversampling)
    if samples > MAX_SAMPLES:
        raise sk.InputError(
            f"{subcarriers:,} subcarriers at oversampling {oversampling} make {samples:,} samples"
            f" per symbol; the limit is {MAX_SAMPLES:,}"
        )
    return samples


def normalised(grid: NDArray[Any]) -> NDArray[np.complex128]:
    """Scale each row of a (..., subcarriers) grid to unit energy; silent rows stay zero."""
    rows = np.array(grid, dtype=np.complex128, order="C")
    parts = rows.view(np.float64)
    largest = np.abs(parts).max(axis=-1, keepdims=True)
    if not np.isfinite(largest).all():
        raise sk.InputError("the grid holds NaN or infinite values")
    silent = largest == 0
    parts /= largest + silent  # first, so that the squares neither overflow nor vanish
    parts /= np.sqrt(np.square(parts).sum(axis=-1, keepdims=True)) + silent
    return rows


def amplitudes(grid: NDArray[Any]) -> NDArray[np.float64]:
    """Return the root of each row's energy, in any unit without overflow."""
    return np.asarray(np.vecdot(normalised(grid), grid).real)


def to_time(grid: NDArray[Any], oversampling: int = 4) -> NDArray[Any]:
    """Return the oversampled time signal: (..., subcarriers) -> (..., samples).

    Sample t is the sum over tones k of ``X[k] exp(2πj k t / samples)``, so its mean power is the
    grid's energy. The padding lies outside the band. Single precision stays single.
    """
    count = grid.shape[-1]
    samples, below = sample_count(count, oversampling), count // 2
    padded = np.zeros((*grid.shape[:-1], samples), np.result_type(grid.dtype, np.complex64))
    # NumPy's transform is as quick as SciPy's, whose import would be a fifth of a small job. But
    # it works in double precision unless it divides by the length, so that is made up for first.
    scale = padded.dtype.type(samples).real
    np.multiply(grid[..., below:], scale, out=padded[..., : count - below])
    np.multiply(grid[..., :below], scale, out=padded[..., samples - below :])
    return np.fft.ifft(padded, out=padded)


def to_grid(signal: NDArray[Any], subcarriers: int) -> NDArray[Any]:
    """Return the in-band tones of a (..., samples) time signal; the inverse of `to_time`."""
    from scipy import fft

    return fft.fft(signal, norm="forward")[..., tones(subcarriers)]


def papr_db(grid: ArrayLike, oversampling: int = 4) -> NDArray[np.float64]:
    """Return the peak-to-average power ratio of OFDM symbols, in dB.

    Parameters
    ----------
    grid : array_like, shape (..., subcarriers)
        Values on the subcarriers, lowest frequency first; complex, real or integer, in any unit.
        A large or memory-mapped array is read piece by piece.
    oversampling : int
        Time samples per Nyquist sample. 4 comes close to the analogue signal's peak.

    Returns
    -------
    ndarray, shape (...)
        Each row's peak power over its own mean power. A silent (all-zero) row has no PAPR and
        gives NaN.

    Examples
    --------
    >>> round(float(papr_db([1, 1, 1, 1])), 2)
    6.02
    """
    grid = as_grid(grid)
    step = max(1, _SAMPLES_AT_ONCE // sample_count(grid.shape[-1], oversampling))
    rows = np.atleast_2d(grid)
    peak = np.empty(rows.shape[:-1])
    for start in range(0, peak.size, step):
        # Indexing, because reshaping would copy the whole of a transposed array.
        which = np.unravel_index(np.arange(start, min(start + step, peak.size)), peak.shape)
        signal = to_time(normalised(rows[which]), oversampling)
        peak[which] = (signal.real**2 + signal.imag**2).max(axis=-1)
    ratio = np.where(peak > 0, np.maximum(peak, 1), np.nan)
    decibels: NDArray[np.float64] = (10 * np.log10(ratio)).reshape(grid.shape[:-1])[()]
    return decibels


def worst_papr_db(grid: ArrayLike, oversampling: int = 4) -> NDArray[np.float64]:
    """Return the worst antenna's PAPR in dB: (..., antennas, subcarriers) -> (...).

    Silent antennas are left out; a symbol with no others gives NaN.
    """
    worst: NDArray[np.float64] = np.fmax.reduce(papr_db(grid, oversampling), axis=-1)
    return worst

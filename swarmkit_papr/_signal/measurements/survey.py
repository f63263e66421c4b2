"""The first look at a recording: its level, its spectrum, and when it is idle."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

import swarmkit as sk
from swarmkit_papr._signal.measurements.spectrum import Spectrum, periodogram_sum, segment_length
from swarmkit_papr._signal.recording import Progress, Recording, Samples, blocks, check_finite

_FEWEST_SAMPLES = 16
_FEWEST_BINS = 200
_SHORTEST_CELL, _MOST_CELLS = 8, 2**21
_EXTREME = 1e100
"""Powers of samples beyond this, or below its inverse, would leave double precision."""

IDLE_DB = 20
"""How far a gap lies below the signal. Power control and boosted pilots stay within this."""
_SHORTEST_GAP = 16
"""In periods of the bandwidth. A Gaussian signal's own fades by 20 dB last a tenth of one."""


@dataclass(frozen=True)
class Survey:
    """What one pass finds. The samples are grouped into cells of equal length, but for the last."""

    length: int
    cell: int
    cell_energy: NDArray[np.float64]
    """Shape (cells,): of all antennas together."""
    power: NDArray[np.float64]
    """Shape (antennas,): the mean over all samples."""
    largest_part: float
    spectra: tuple[Spectrum, ...]
    gaps: NDArray[np.int64]
    """Shape (gaps, 2): the first idle sample, and the first after it that is not."""

    @property
    def idle_share(self) -> float:
        return float(np.diff(self.gaps).sum() / self.length)

    @property
    def sounding(self) -> list[int]:
        """The antennas that are not silent."""
        return [int(number) for number in np.flatnonzero(self.power)]

    @cached_property
    def width(self) -> float:
        """The least of the antennas' occupied bandwidths, in cycles per sample."""
        return min(float(np.diff(self.spectra[number].occupied())[0]) for number in self.sounding)

    def is_active(self, samples: NDArray[np.int64]) -> NDArray[np.bool_]:
        """Which of these sample numbers lie outside the gaps."""
        return np.equal(np.searchsorted(self.gaps.ravel(), samples, side="right") % 2, 0)


def survey(
    recording: Recording,
    width: float | None = None,
    progress: Progress | None = None,
    *,
    overlap: bool = True,
    active_in: Survey | None = None,
) -> Survey:
    """Read a recording once, and refuse one that cannot be measured.

    ``width`` is the narrowest band that the spectrum must resolve, in cycles per sample. Without
    ``overlap`` the spectrum is a little noisier and takes half the time. With ``active_in`` it
    leaves out the gaps that an earlier survey found.
    """
    length = recording.length
    if length < _FEWEST_SAMPLES:
        raise sk.InputError(
            f"too few samples: a waveform has {_FEWEST_SAMPLES} or more, and this has {length}"
        )
    segment = segment_length(length, width)
    hop = segment // 2 if overlap else segment
    cell = max(_SHORTEST_CELL, 1 << (length // _MOST_CELLS).bit_length())
    cell_energy = np.zeros(-(-length // cell))
    energy, spectra = np.zeros(recording.antennas), np.zeros((recording.antennas, segment))
    largest = 0.0
    for start, stop in blocks(recording, progress, step=max(segment, cell)):
        block, peaks, scale = _normalised(recording.read(start, stop + segment - hop), start)
        largest = max(largest, float(peaks.max()))
        cells = _cell_energies(block[:, : stop - start], cell) * scale**2
        cell_energy[start // cell :][: cells.shape[1]] = cells.sum(axis=0)
        energy += cells.sum(axis=1)
        if block.shape[1] >= segment:
            middles = np.arange(start, start + block.shape[1] - segment + 1, hop) + segment // 2
            keep = None if active_in is None else _touches_signal(active_in, middles, hop)
            spectra += periodogram_sum(block, segment, hop, keep) * scale**2
    if not largest:
        raise sk.InputError("the waveform is silent: every sample is zero, or below 1e-100")
    if not spectra[energy > 0].sum(axis=1).all():  # all of the signal follows the last segment
        block, _, scale = _normalised(recording.read(length - segment), length - segment)
        spectra += periodogram_sum(block, segment, hop) * scale**2
    shares = spectra / np.maximum(spectra.sum(axis=1, keepdims=True), 1e-300)
    none = np.empty((0, 2), np.int64)
    found = Survey(
        length, cell, cell_energy, energy / length, largest, tuple(map(Spectrum, shares)), none
    )
    return replace(found, gaps=_idle_gaps(found))


def resolving_survey(
    recording: Recording, width: float | None, progress: Progress | None, *, overlap: bool = True
) -> Survey:
    """A `survey`, made again with a finer spectrum if the signal turns out to be very narrow."""
    found = survey(recording, width, progress, overlap=overlap)
    coarse = len(found.spectra[0].shares)
    if found.width * coarse < _FEWEST_BINS and segment_length(found.length, found.width) > coarse:
        return survey(recording, found.width, progress, overlap=overlap)
    return found


def _normalised(
    block: Samples, start: int
) -> tuple[NDArray[np.complex64], NDArray[np.float64], NDArray[np.float64]]:
    """Return a block in single precision, each antenna's largest part, and the scale taken out."""
    parts = block.view(block.real.dtype)
    peaks = np.maximum(parts.max(axis=1), -parts.min(axis=1)).astype(np.float64)[:, None]
    if not np.isfinite(peaks).all():
        check_finite(block, start)
    if peaks.max() > _EXTREME:
        raise sk.InputError(f"the samples reach {peaks.max():.3g}; is their type the right one?")
    peaks[peaks < 1 / _EXTREME] = 0
    exponents = np.frexp(peaks)[1]
    exponents[np.abs(exponents) < 20] = 0  # single precision holds the squares as they are
    parts = np.ldexp(parts, -exponents) if exponents.any() else parts
    return parts.astype(np.float32, copy=False).view(np.complex64), peaks, 2.0**exponents


def _cell_energies(block: NDArray[np.complex64], cell: int) -> NDArray[np.float64]:
    parts = block.view(np.float32)
    if missing := -block.shape[1] % cell:
        parts = np.pad(parts, ((0, 0), (0, 2 * missing)))
    squares = np.square(parts).reshape(len(block), -1, 2 * cell)
    return (squares @ np.ones(2 * cell, np.float32)).astype(np.float64)


def _touches_signal(found: Survey, middles: NDArray[np.int64], hop: int) -> NDArray[np.bool_]:
    """Which segments have some signal in their middle part, of ``hop`` samples."""
    edges = found.gaps.ravel()
    first, last = (np.searchsorted(edges, middles + side * hop // 2, "right") for side in (-1, 1))
    return np.asarray((first % 2 == 0) | (first != last))


def _idle_gaps(found: Survey) -> NDArray[np.int64]:
    """Find the long runs of cells that lie `IDLE_DB` below the signal."""
    energy = found.cell_energy
    # Weighting by energy finds the bursts' level however short they are. One pulse could carry it
    # off, so it only picks the cells whose plain mean is taken.
    weighted = np.square(energy / energy.max()).sum() / (energy / energy.max()).sum() * energy.max()
    level = energy[energy > weighted * 10 ** (-IDLE_DB / 10)].mean()
    quiet = energy < level * 10 ** (-IDLE_DB / 10)
    if not quiet.any():
        return found.gaps
    runs = np.flatnonzero(np.diff(quiet, prepend=False, append=False)).reshape(-1, 2)
    gaps = np.minimum(runs * found.cell, found.length)
    return gaps[gaps[:, 1] - gaps[:, 0] >= _SHORTEST_GAP / found.width]

"""Random OFDM symbols, each drawn from a generator of its own."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from swarmkit_papr._jobs.source.params import SignalParams, channel_file
from swarmkit_papr._signal.channel import fit_channel, frequency_response, rayleigh_taps
from swarmkit_papr._signal.modulation import Constellation
from swarmkit_papr._signal.numerology import Numerology
from swarmkit_papr._signal.precoding import Svd, decompose, precode, stream_count

_ENTRIES_AT_ONCE = 2**16

_Complex = NDArray[np.complex128]


def symbol_rngs(seed: int, symbols: Iterable[int]) -> list[np.random.Generator]:
    """Return a generator for each symbol number: the one that `sk.run_many` gives that run."""
    return [np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(0, n))) for n in symbols]


@dataclass(frozen=True)
class Symbols:
    """Precoded symbols, and what a receiver needs to check them.

    Attributes
    ----------
    grid : ndarray, shape (symbols, tx, subcarriers)
    bits : ndarray, shape (symbols, streams, data tones * bits per point)
    streams : ndarray, shape (symbols, streams, subcarriers)
        Data and pilots before precoding.
    channel : ndarray, shape (symbols, subcarriers, rx, tx)
    svd : Svd
    taps : ndarray, shape (symbols, taps, rx, tx), or None for a measured channel
    """

    grid: _Complex
    bits: NDArray[np.uint8]
    streams: _Complex
    channel: _Complex
    svd: Svd
    taps: _Complex | None


class SymbolSource:
    """Draws symbols of one signal, each with new data and a new channel.

    With measured matrices, each symbol meets one of the file's packets, chosen at random. The
    source carries them, so workers need no access to the file.
    """

    def __init__(self, params: SignalParams) -> None:
        self.params = params
        self.constellation = Constellation.named(params.modulation)
        self.streams = stream_count(params.streams, params.rx, params.tx)
        self.numerology = (
            Numerology.named(params.numerology)
            if params.numerology
            else Numerology.plain(params.subcarriers)
        )
        file = None if params.channel is None else channel_file(dict(params))
        self.measured = None if file is None else file.matrices
        self._channel_layout = "" if file is None else file.layout
        self._data, self._pilots = self.numerology.data, self.numerology.pilots

    def channel_notes(self, used: NDArray[np.bool_] | None = None) -> list[str]:
        """Say how a channel file was read, and how it fits the tones in use."""
        if self.measured is None:
            return []
        from swarmkit_papr._io.channel import fit_notes

        used = self.numerology.used if used is None else used
        return [self._channel_layout, *fit_notes(self.measured, used)]

    def draw(self, rngs: Sequence[np.random.Generator]) -> Symbols:
        """Draw one symbol from each generator, with its bits and its channel."""
        labels, streams = self._draw_streams(rngs)
        taps, channel = self._draw_channel(rngs)
        svd = decompose(channel, self.streams)
        bits = self.constellation.bits(labels)
        return Symbols(precode(svd.v, streams), bits, streams, channel, svd, taps)

    def grids(self, rngs: Sequence[np.random.Generator]) -> _Complex:
        """Return ``draw(rngs).grid``, holding only a few channels at a time."""
        params = self.params
        grid = np.empty((len(rngs), params.tx, params.subcarriers), np.complex128)
        step = max(1, _ENTRIES_AT_ONCE // (params.subcarriers * params.rx * params.tx))
        for start in range(0, len(rngs), step):
            some = rngs[start : start + step]
            _, streams = self._draw_streams(some)
            _, channel = self._draw_channel(some)
            grid[start : start + step] = precode(decompose(channel, self.streams).v, streams)
        return grid

    def _draw_streams(
        self, rngs: Sequence[np.random.Generator]
    ) -> tuple[NDArray[np.int64], _Complex]:
        points, shape = self.constellation.points, (self.streams, int(self._data.sum()))
        labels = np.stack([rng.integers(len(points), size=shape) for rng in rngs])
        streams = np.zeros((len(rngs), self.streams, self.params.subcarriers), np.complex128)
        streams[..., self._data] = points[labels]
        if self._pilots.any():
            pilots = [self.numerology.draw_pilots(rng, self.streams) for rng in rngs]
            streams[..., self._pilots] = pilots
        return labels, streams

    def _draw_channel(
        self, rngs: Sequence[np.random.Generator]
    ) -> tuple[_Complex | None, _Complex]:
        params = self.params
        if self.measured is not None:
            packets = [rng.integers(len(self.measured)) for rng in rngs]
            return None, fit_channel(self.measured[packets], self.numerology.used)
        taps = np.stack([rayleigh_taps(rng, params.taps, params.rx, params.tx) for rng in rngs])
        return taps, frequency_response(taps, params.subcarriers)

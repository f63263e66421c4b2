"""Which subcarriers carry data, pilots or nothing in common standards."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

import swarmkit as sk
from swarmkit_papr._signal.ofdm import tones


@dataclass(frozen=True)
class Numerology:
    """The layout of one OFDM symbol. Masks run over a grid's columns, lowest frequency first.

    Attributes
    ----------
    name : str
    subcarriers : int
        The size of the FFT, guards included.
    band : tuple of int
        The lowest and the highest tone in use.
    cyclic_prefix : int
        In Nyquist samples.
    spacing_hz : float or None
    dc_nulls : tuple of int
        Empty tones inside the band.
    pilot_tones : tuple of int
    pilot_signs : tuple of int
        The pilots' BPSK pattern, which changes sign as a whole from symbol to symbol. Empty where
        the pilots are pseudo-random QPSK.
    """

    name: str
    subcarriers: int
    band: tuple[int, int]
    cyclic_prefix: int
    spacing_hz: float | None = None
    dc_nulls: tuple[int, ...] = ()
    pilot_tones: tuple[int, ...] = ()
    pilot_signs: tuple[int, ...] = ()

    @classmethod
    def named(cls, name: str) -> Numerology:
        """Look up a preset. Case, punctuation and the bandwidth may be left out."""
        key = _letters_and_digits(str(name)).removesuffix("mhz")
        for preset in _PRESETS:
            if key in map(_letters_and_digits, (preset.name, preset.name.partition("-")[0])):
                return preset
        raise sk.InputError.unknown("numerology", name, NUMEROLOGIES)

    @classmethod
    def plain(cls, subcarriers: int) -> Numerology:
        """Return the paper's layout: data on every tone. The prefix is a quarter of a symbol."""
        lowest = -(subcarriers // 2)
        return cls("plain", subcarriers, (lowest, lowest + subcarriers - 1), subcarriers // 4)

    @property
    def used(self) -> NDArray[np.bool_]:
        """Where there is data or a pilot."""
        tone = tones(self.subcarriers)
        return (self.band[0] <= tone) & (tone <= self.band[1]) & ~np.isin(tone, self.dc_nulls)

    @property
    def pilots(self) -> NDArray[np.bool_]:
        """Where there is a pilot."""
        return np.isin(tones(self.subcarriers), self.pilot_tones)

    @property
    def data(self) -> NDArray[np.bool_]:
        """Where there is data."""
        return self.used & ~self.pilots

    def draw_pilots(self, rng: np.random.Generator, streams: int) -> NDArray[np.complex128]:
        """Return one symbol's pilot values, shape (streams, pilots), each of unit power."""
        if self.pilot_signs:
            polarity = 1 - 2 * rng.integers(2)
            return np.tile(np.array(self.pilot_signs, np.complex128) * polarity, (streams, 1))
        quadrant = rng.integers(4, size=(streams, len(self.pilot_tones)))
        return np.asarray(np.exp(0.5j * np.pi * (quadrant + 0.5)), dtype=np.complex128)


def _letters_and_digits(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", name.lower())


_PRESETS = (
    Numerology(
        "802.11a",
        subcarriers=64,
        band=(-26, 26),
        cyclic_prefix=16,
        spacing_hz=312_500,
        dc_nulls=(0,),
        pilot_tones=(-21, -7, 7, 21),
        pilot_signs=(1, 1, 1, -1),
    ),
    Numerology(  # one 242-tone resource unit, 0.8 µs guard interval
        "802.11ax-20",
        subcarriers=256,
        band=(-122, 122),
        cyclic_prefix=16,
        spacing_hz=78_125,
        dc_nulls=(-1, 0, 1),
        pilot_tones=(-116, -90, -48, -22, 22, 48, 90, 116),
        pilot_signs=(1, 1, 1, -1, -1, 1, 1, 1),
    ),
    Numerology(  # a downlink symbol with one port's cell reference signal on every sixth tone
        "lte-20",
        subcarriers=2048,
        band=(-600, 600),
        cyclic_prefix=144,
        spacing_hz=15_000,
        dc_nulls=(0,),
        pilot_tones=(*range(-600, 0, 6), *range(1, 601, 6)),
    ),
    Numerology(  # 273 resource blocks, a phase-tracking pilot in every second one; DC is in use
        "nr-100",
        subcarriers=4096,
        band=(-1638, 1637),
        cyclic_prefix=288,
        spacing_hz=30_000,
        pilot_tones=tuple(range(-1638, 1638, 24)),
    ),
)
NUMEROLOGIES = tuple(preset.name for preset in _PRESETS)

"""An open waveform file."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from swarmkit_papr._signal.recording import Recording, Samples, in_hertz

if TYPE_CHECKING:
    from swarmkit_papr._io.waveforms.raw import Encoding


@dataclass(frozen=True)
class Origin:
    """How a waveform was stored, so that another can be written like it."""

    format: str
    files: tuple[Path, ...]
    """All the files that make it up. The first one names it."""
    encoding: Encoding | None = None
    variable: str | None = None
    samples_first: bool = False
    """An array's samples ran down its first axis, as is usual in MATLAB."""
    sigmf: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    timed: bool = False
    """A column of times gave a text file's rate."""


@dataclass(frozen=True, eq=False, repr=False)
class Waveform(Recording):
    """An IQ recording in a file, as `read_waveform` returns it.

    Nothing is loaded until `samples` is used. Given the waveform itself, `measure`, `cfr` and
    `write_waveform` work through it in blocks, so it may be larger than memory. Printing it says
    how the file was understood.

    Attributes
    ----------
    sample_rate : float or None
        In samples a second; None if it was neither stated nor stored.
    length : int
        Samples for each antenna.
    antennas : int
    """

    _origin: Origin

    @cached_property
    def samples(self) -> Samples:
        """All the samples, complex, as (samples,) or (antennas, samples).

        Integers are given as fractions of their full scale.
        """
        values = self.read()
        values = values if values.flags.owndata and values.flags.writeable else values.copy()
        return values[0] if self.antennas == 1 else values

    def __str__(self) -> str:
        origin, rate = self._origin, self.sample_rate
        kind = origin.format
        if origin.encoding is not None and origin.encoding.name != kind:
            kind += f" ({origin.encoding.name})"
        size = f"{self.antennas} antennas of " * (self.antennas > 1) + f"{self.length:,} samples"
        size += f" at {in_hertz(rate, 'S/s')}" if rate else ", rate unknown"
        words = filter(None, [kind, origin.variable, size, *origin.notes])
        return f"{origin.files[0].name}: {', '.join(words)}"

    def __repr__(self) -> str:
        return f"Waveform({self})"

"""Waveforms in NumPy, MATLAB and text files, through the parsers that grids use."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

import swarmkit as sk
from swarmkit_papr._io.formats import read_stored
from swarmkit_papr._io.numpy_files import create_npy
from swarmkit_papr._io.stored import DELIMITERS, Request, Stored, describe_shape, join_parts
from swarmkit_papr._io.waveforms.waveform import Origin, Waveform
from swarmkit_papr._signal.domain import VALUES_TO_EXAMINE, looks_modulated
from swarmkit_papr._signal.recording import (
    MAX_ANTENNAS,
    Progress,
    Recording,
    blocks,
    refuse_unsigned,
)

AXES = ("antenna", "sample", "iq")
_LIKELY_ANTENNAS = 16
_SAMPLES_FOR_EACH_ANTENNA = 32
"""A matrix with more rows than the first of these, or squarer than the second, may be a grid."""
_SHORTEST_RAMP = 16
"""Fewer samples than this may rise throughout by chance."""


def read_array(path: Path, variable: str | None, axes: str | None, columns: str | None) -> Waveform:
    """Open a vector of samples, a matrix of antennas and samples, or either with an I/Q axis."""
    stored = _open(path, variable, axes, columns)
    refuse_unsigned(stored.dtype)
    stated = axes or columns or stored.time_column
    shape = tuple(length for length in stored.shape if length > 1) or (1,)
    if len(shape) == 1 and stored.dtype.kind != "c" and axes is None and columns != "single":
        if columns != "pairs":
            raise sk.InputError(real_advice("it"))
        if shape[0] % 2:
            raise sk.InputError(f"the last sample is cut off: {shape[0]:,} values are not pairs")
        shape, axes = (shape[0] // 2, 2), "sample,iq"
    names = (
        _guess_axes(stored, shape, columns) if axes is None else _stated_axes(axes, stored, shape)
    )
    shape = shape if len(names) == len(shape) else stored.shape
    lengths = dict(zip(names, shape, strict=True))
    if lengths.get("iq", 2) != 2 or ("iq" in names and stored.dtype.kind == "c"):
        raise sk.InputError("an iq axis holds two real numbers; check --axes")
    if lengths.get("antenna", 1) > MAX_ANTENNAS:
        raise sk.InputError(f"it would have more than {MAX_ANTENNAS} antennas; check --axes")
    order = [names.index(name) for name in AXES if name in names]

    def fetch(start: int, stop: int) -> NDArray[Any]:
        # A .npy file is mapped anew each time, so that pages already read do not stay resident.
        values = stored.load().reshape(shape).transpose(order)
        values = (values if "antenna" in names else values[None])[:, start:stop]
        return join_parts(values[..., 0], values[..., 1]) if "iq" in names else np.array(values)

    notes = [*stored.notes, *[f"axes {','.join(names)}"] * (len(names) > 1)]
    samples_first = stored.shape[0] == lengths["sample"]
    origin = Origin(
        stored.format,
        (path,),
        variable=stored.variable,
        samples_first=samples_first,
        notes=tuple(notes),
        timed=stored.format == "text" and stored.sample_rate is not None,
    )
    antennas = lengths.get("antenna", 1)
    if not stated:
        _refuse_other_data(fetch(0, VALUES_TO_EXAMINE // antennas), f"--axes {','.join(names)}")
    return Waveform(antennas, lengths["sample"], stored.sample_rate, fetch, origin)


def _refuse_other_data(values: NDArray[Any], override: str) -> None:
    """Refuse (antennas, samples) that are evidently subcarriers, or have times among them."""
    if looks_modulated(values):
        raise sk.InputError(
            "its values look like modulated subcarriers, not like samples in time (see swarmkit "
            f"papr reduce); if it is a waveform, state {override}"
        )
    if any(map(_rises_steadily, [*values.real, *values.imag])):
        raise sk.InputError(
            "one of its columns or rows rises steadily, as times do, and would be taken for "
            "signal; leave it out, or in a text file head it 'time (s)'. If it is signal after "
            f"all, state {override}"
        )


def _rises_steadily(values: NDArray[Any]) -> bool:
    """Whether the values never fall and keep near a line, which rounding may have made steps of."""
    if len(values) < _SHORTEST_RAMP or not np.isfinite(values).all():
        return False
    line = np.linspace(float(values[0]), float(values[-1]), len(values))
    near = np.abs(values - line).max() < (line[-1] - line[0]) / 4
    return bool(near and (values[1:] >= values[:-1]).all())


def _open(path: Path, variable: str | None, axes: str | None, columns: str | None) -> Stored:
    """``columns`` also says what a real vector holds, which the parsers do not know."""
    try:
        return read_stored(path, Request(variable, axes, None, columns))
    except sk.InputError:
        if columns not in ("pairs", "single"):
            raise
        try:
            stored = read_stored(path, Request(variable, axes))
        except sk.InputError:
            stored = None
        if stored is None or (stored.format == "text" and stored.columns != "single"):
            raise
        return stored


def real_advice(what: str) -> str:
    """Ask what a list of real numbers is: read wrongly, it would give a plausible wrong PAPR."""
    return (
        f"{what} holds one list of real numbers; state --columns pairs if I and Q take turns in "
        "it, or --columns single for a real signal"
    )


def _guess_axes(stored: Stored, shape: tuple[int, ...], columns: str | None) -> list[str]:
    if stored.centred or {"symbol", "packet"} & set(stored.axes or ()):
        raise sk.InputError("it lists subcarriers, so it is a grid; see swarmkit papr reduce")
    names = ["antenna"] * len(shape)
    names[int(np.argmax(shape))] = "sample"
    pairs = [at for at, length in enumerate(shape) if length == 2 and names[at] != "sample"]
    if stored.dtype.kind != "c" and len(pairs) == 1 and columns != "single":
        names[pairs[0]] = "iq"
    others = [length for name, length in zip(names, shape, strict=True) if name == "antenna"]
    likely = min(_LIKELY_ANTENNAS, max(shape) / _SAMPLES_FOR_EACH_ANTENNA)
    is_complex = stored.dtype.kind == "c" or "iq" in names
    if others and (len(others) > 1 or others[0] > likely or not is_complex):
        raise sk.InputError(
            f"a {describe_shape(stored.shape)} array may be a grid of subcarriers (see swarmkit "
            "papr reduce); if it is a waveform, state --axes, such as antenna,sample"
        )
    return names


def _stated_axes(axes: str, stored: Stored, shape: tuple[int, ...]) -> list[str]:
    names = [name.strip().lower().removesuffix("s") for name in axes.split(",")]
    for name in names:
        if name not in AXES:
            raise sk.InputError.unknown("axis of a waveform", name, AXES)
    fits = len(names) in (len(shape), len(stored.shape))
    if not fits or "sample" not in names or len(set(names)) < len(names):
        raise sk.InputError(
            f"--axes must name each axis of its {describe_shape(stored.shape)} array once, and one "
            f"of them sample; not {axes!r}"
        )
    return names


def write_npy(
    path: Path, recording: Recording, samples_first: bool, progress: Progress | None
) -> None:
    """Write (samples,), or a matrix with a row or a column for each antenna."""
    shape = (recording.antennas,) * (recording.antennas > 1) + (recording.length,)
    dtype = recording.read(0, 1).dtype
    create_npy(path, shape[::-1] if samples_first else shape, dtype, fortran=False)
    for start, stop in blocks(recording, progress):
        values = npy.open_memmap(path, mode="r+")
        (values.T if samples_first else values)[..., start:stop] = recording.read(start, stop)


def write_variables(path: Path, recording: Recording, origin: Origin | None) -> None:
    """Write a .mat or .npz file, with the rate beside the samples as ``fs``."""
    from scipy.io import savemat

    name = (origin and origin.variable) or ""
    name = name if name.isidentifier() and name.isascii() and name != "fs" else "samples"
    is_mat, values = path.suffix.lower() == ".mat", recording.read()
    if is_mat if origin is None else origin.samples_first:
        values = values.T
    variables: dict[str, Any] = {
        name: values if is_mat or min(values.shape) > 1 else values.ravel()
    }
    if recording.sample_rate is not None:
        variables["fs"] = recording.sample_rate
    if is_mat:
        savemat(str(path), variables, appendmat=False)
    else:
        with path.open("wb") as file:
            np.savez(file, **variables)


def write_text(path: Path, recording: Recording, timed: bool, progress: Progress | None) -> None:
    """Write a row for each sample: its time if ``timed``, then I and Q for each antenna."""
    rate = recording.sample_rate if timed else None
    delimiter = DELIMITERS.get(path.suffix.lower(), " ")
    tails = [""] if recording.antennas == 1 else [f"_{n}" for n in range(recording.antennas)]
    with path.open("w", encoding="utf-8") as file:
        headings = ["time_s"] * bool(rate) + [part + tail for tail in tails for part in "IQ"]
        file.write(delimiter.join(headings) + "\n")
        for start, stop in blocks(recording, progress):
            block = np.ascontiguousarray(recording.read(start, stop).T)
            parts = block.view(block.real.dtype)
            digits = math.ceil((np.finfo(parts.dtype).nmant + 1) * math.log10(2)) + 1  # exact
            formats = ["%.15g"] * bool(rate) + [f"%.{digits}g"] * parts.shape[1]
            rows = np.column_stack([np.arange(start, stop) / rate, parts]) if rate else parts
            np.savetxt(file, rows, formats, delimiter)

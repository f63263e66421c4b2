"""SigMF recordings. The `sigmf` package reads, checks and writes the metadata and archives."""

from __future__ import annotations

import json
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import swarmkit as sk
from swarmkit_papr._io.waveforms.raw import ENCODINGS, Encoding, open_interleaved
from swarmkit_papr._io.waveforms.waveform import Origin, Waveform
from swarmkit_papr._signal.recording import Recording, frequency

META, DATA, ARCHIVE = ".sigmf-meta", ".sigmf-data", ".sigmf"
_DATATYPES = {"cf32": "cf32_le", "cf64": "cf64_le", "sc16": "ci16_le", "sc8": "ci8", "cu8": "cu8"}
_COUNTS = ("core:num_channels", "core:header_bytes", "core:trailing_bytes")
_OF_THE_OLD_FILE = {
    f"core:{key}"
    for key in ("sha512", "dataset", "trailing_bytes", "header_bytes", "version", "collection")
}
"""Fields that say how the source was stored, and would be false of a new file."""


def is_archive(path: Path) -> bool:
    """Whether a name is that of an archive, and not of one file of a pair."""
    return path.suffix.lower() == ARCHIVE


def pair_name(path: Path, ending: str) -> Path:
    """The name of the `META` or `DATA` file of a pair, in capitals if ``path``'s ending is."""
    if path.suffix.lower() == ending:
        return path
    return path.with_suffix(ending.upper() if path.suffix.isupper() else ending)


def find_in_pair(path: Path, ending: str) -> Path:
    """Like `pair_name`, but if there is no such file, one whose ending differs in case will do."""
    named = pair_name(path, ending)
    if named.exists() or not named.parent.is_dir():
        return named
    alike = (other for other in named.parent.iterdir() if other.stem == named.stem)
    return min((other for other in alike if other.suffix.lower() == ending), default=named)


def read_sigmf(path: Path) -> Waveform:
    """Open an archive, or a pair of files by either name."""
    from sigmf import sigmffile

    with _explaining():
        handle = sigmffile.fromarchive(path) if is_archive(path) else _open_pair(path)
        metadata, datatype = handle.ordered_metadata(), handle.get_global_field("core:datatype")
        kind, rate = sigmffile.dtype_info(datatype), handle.get_global_field("core:sample_rate")
    if not kind["is_complex"]:
        raise sk.InputError(f"it holds real samples ({datatype}), not I and Q")
    if any(capture.get("core:header_bytes") for capture in handle.get_captures()[1:]):
        raise sk.InputError("it has headers between its captures, which are not supported")
    names = {stored: name for name, stored in _DATATYPES.items()}
    part = kind["component_dtype"]
    zero = 2 ** (8 * part.itemsize - 1) if kind["is_unsigned"] else 0
    data, offset = Path(handle.data_file), handle.data_offset
    trailing = handle.get_global_field("core:trailing_bytes", 0)
    size = handle.data_size_bytes or data.stat().st_size - offset - trailing
    files = (path,) if is_archive(path) else (path, find_in_pair(path, META), data)
    encoding = Encoding(names.get(datatype, datatype), part, zero)
    return open_interleaved(
        Origin("sigmf", files, encoding, sigmf=metadata),
        data,
        offset,
        size,
        handle.get_global_field("core:num_channels", 1),
        None if rate is None else frequency(rate, "its core:sample_rate"),
    )


def _open_pair(path: Path) -> Any:
    from sigmf import sigmffile

    meta = find_in_pair(path, META)
    if not meta.is_file():
        raise sk.InputError(
            f"its metadata file, {meta.name}, is missing; without it, state the samples' type "
            f"with --format ({', '.join(ENCODINGS)})"
        )
    metadata = json.loads(meta.read_bytes())
    if "core:datatype" not in metadata["global"]:
        raise sk.InputError("its metadata has no core:datatype")
    for fields in (metadata["global"], *metadata.get("captures", ())):
        fields.update({key: _count(fields[key], key) for key in _COUNTS if key in fields})
    data = find_in_pair(path, DATA)
    if metadata["global"].get("core:dataset"):
        data = Path(sigmffile.get_dataset_filename_from_metadata(meta, metadata))
    if not data.is_file():
        raise sk.InputError(f"its data file, {data.name}, is missing")
    handle = sigmffile.SigMFFile({"captures": [], "annotations": [], **metadata})
    captures = handle.get_captures()
    offset = captures[0].get("core:header_bytes", 0) if captures else 0
    frame = handle.get_sample_size() * handle.get_global_field("core:num_channels", 1)
    size = data.stat().st_size - offset - handle.get_global_field("core:trailing_bytes", 0)
    if size <= 0 or size % frame:
        raise sk.InputError(
            f"its data file is empty or its last sample is cut off: {size:,} bytes, in samples "
            f"of {frame}"
        )
    handle.set_data_file(data, offset=offset, skip_checksum="core:sha512" not in metadata["global"])
    return handle


def _count(value: Any, key: str) -> int:
    """A whole number, which MATLAB and JavaScript may have written as 2.0."""
    if not isinstance(value, int | float) or value < 0 or value % 1:
        raise sk.InputError(f"its {key} must be a whole number, not {value!r}")
    return int(value)


@contextmanager
def _explaining() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            warnings.filterwarnings("error", "Data source ends before")
            yield
    except (sk.InputError, OSError):
        raise
    except Exception as error:  # metadata of the wrong shape raises many types
        cause = f"no {error}" if isinstance(error, KeyError) else str(error).partition("\n")[0]
        raise sk.InputError(f"a truncated or damaged SigMF recording ({cause})") from None


def describe_sigmf(recording: Recording, encoding: Encoding, source: Mapping[str, Any]) -> Any:
    """New metadata, which keeps the captures, annotations and other fields of ``source``."""
    from sigmf import SigMFFile

    def kept(fields: Mapping[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in fields.items() if key not in _OF_THE_OLD_FILE}

    fields = kept(source.get("global", {}))
    fields |= {"core:datatype": _DATATYPES[encoding.name], "core:num_channels": recording.antennas}
    if recording.sample_rate is not None:
        fields["core:sample_rate"] = recording.sample_rate
    captures = [kept(capture) for capture in source.get("captures") or [{"core:sample_start": 0}]]
    annotations = list(source.get("annotations", []))
    return SigMFFile({"global": fields, "captures": captures, "annotations": annotations})


def write_meta(handle: Any, path: Path, sha512: str) -> None:
    """Write the metadata file of a pair."""
    handle.set_global_field("core:sha512", sha512)
    path.write_text(handle.dumps() + "\n", encoding="utf-8")


def write_archive(handle: Any, data: Path, path: Path, name: Path) -> None:
    """Pack the metadata and ``data`` into ``path``, as the archive that will be called ``name``."""
    handle.set_data_file(data)
    with path.open("wb") as file:
        handle.archive(name=name.stem, fileobj=file)

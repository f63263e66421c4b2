"""The names and directions of a job's objectives. The commands' help loads this file."""

import inspect
import numbers
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from swarmkit._base.errors import InputError

if TYPE_CHECKING:
    from swarmkit._base.arrays import Floats

HOW_TO_DECLARE = 'set the attribute objectives = sk.Objectives(["min", "max"])'
_DIRECTIONS = ("min", "max")
_MOST_OBJECTIVES = 30  # beyond this nearly every point is on the front


class Objectives(Mapping[str, str]):
    """What a `Problem` sets its ``objectives`` to, if it has several.

    It maps each objective's name to its direction. Those without a name are f1, f2 and so on.

    >>> Objectives(["min", "max"])
    Objectives({'f1': 'min', 'f2': 'max'})

    Parameters
    ----------
    directions : int, list or dict
        ``["min", "max"]``, ``{"cost": "min", "gain": "max"}``, or how many there are to minimise.
    """

    def __init__(self, directions: int | Sequence[str] | Mapping[str, str], /) -> None:
        self._directions = named_directions(directions)

    def __getitem__(self, name: str) -> str:
        return self._directions[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._directions)

    def __len__(self) -> int:
        return len(self._directions)

    def __repr__(self) -> str:
        return f"Objectives({self._directions!r})"


def named_directions(objectives: Any) -> dict[str, str]:
    """Read a count, a list of directions or a dict of them. Objectives without a name are f1..."""
    if isinstance(objectives, numbers.Integral) and 0 <= int(objectives) <= _MOST_OBJECTIVES:
        objectives = ["min"] * int(objectives)
    if isinstance(objectives, list | tuple):
        objectives = {f"f{number}": way for number, way in enumerate(objectives, 1)}
    if not isinstance(objectives, Mapping) or len(objectives) > _MOST_OBJECTIVES:
        raise InputError(
            f'objectives must be a count up to {_MOST_OBJECTIVES}, a list such as ["min", "max"] '
            f'or a dict such as {{"cost": "min", "gain": "max"}}, not {objectives!r}'
        )
    if len(objectives) < 2:
        raise InputError("a front needs at least two objectives; for one, call minimize")
    for direction in objectives.values():
        if not (isinstance(direction, str) and direction in _DIRECTIONS):
            raise InputError.unknown("direction", direction, _DIRECTIONS)
    return {str(name): direction for name, direction in objectives.items()}


def declared_objectives(problem: Any) -> dict[str, str]:
    """A problem's objectives; empty if it has only one.

    A problem may use the name for something of its own, so only `Objectives` counts, and no
    property is called.
    """
    declared = inspect.getattr_static(problem, "objectives", None)
    return dict(declared) if isinstance(declared, Objectives) else {}


def signs_of(objectives: Mapping[str, str]) -> "Floats":
    """(objectives,) factors that turn each objective's values into ones to minimise."""
    import numpy as np

    return np.array([1.0 if way == "min" else -1.0 for way in objectives.values()])

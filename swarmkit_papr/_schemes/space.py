"""A scheme's candidates as an optimiser sees them.

A row holds the phases of partitions 1 to M - 1 and then, for CS-PTS, their shifts. For SLM it
holds the sequence's number, and for a scheme with nothing to choose, a zero.
"""

import numpy as np
from numpy.typing import NDArray

import swarmkit as sk
from swarmkit_papr._schemes.patterns import Choice
from swarmkit_papr._schemes.scheme import Scheme

_MOST_MOVE_ENTRIES = 2**20


def space_of(scheme: Scheme) -> sk.Space:
    """Return the variables. Shifts are cheap: changing them alone takes no multiplication."""
    partitions, phases, shifts, sequences = scheme.shape
    if partitions == 1:
        return sk.Space({"sequence": sk.Integer(0, sequences - 1, periodic=True)})
    rotated = range(1, partitions)
    variables = {f"phase_{m}": sk.Integer(0, phases - 1, periodic=True) for m in rotated}
    if scheme.scheme == "cs-pts":
        shift = sk.Integer(0, shifts - 1, periodic=True, cheap=True)
        variables |= {f"shift_{m}": shift for m in rotated}
    return sk.Space(variables)


def to_choice(scheme: Scheme, x: NDArray[np.float64]) -> Choice:
    """Return the candidates that rows (points, variables) stand for."""
    choice, count = Choice.untouched(scheme, len(x)), scheme.shape[0] - 1
    if not count:
        choice.sequence_index[:] = x[:, 0]
        return choice
    choice.phase_index[:, 1:] = x[:, :count]
    if scheme.scheme == "cs-pts":
        choice.shift_index[:, 1:] = x[:, count:]
    return choice


def to_rows(scheme: Scheme, choice: Choice) -> NDArray[np.float64]:
    """The inverse of `to_choice`."""
    columns = [choice.phase_index[:, 1:]] if scheme.shape[0] > 1 else [choice.sequence_index]
    if scheme.scheme == "cs-pts":
        columns.append(choice.shift_index[:, 1:])
    return np.column_stack(columns).astype(np.float64)


def moves_of(scheme: Scheme) -> list[NDArray[np.int64]] | None:
    """Return the moves that change one partition's phase and shift.

    Partition 0 is fixed, so its turn moves all the others together.
    """
    partitions, phases, shifts, _ = scheme.shape
    if partitions == 1 or 2 * partitions**2 * phases * shifts > _MOST_MOVE_ENTRIES:
        return None
    changes = np.indices((phases, shifts)).reshape(2, -1).T[1:, : 1 + (scheme.scheme == "cs-pts")]
    which = np.eye(partitions - 1, dtype=np.int64)
    if partitions > 2:
        which = np.vstack([which, np.ones(partitions - 1, np.int64)])
    moves = changes[None, :, :, None] * which[:, None, None, :]
    return [moves.reshape(-1, changes.shape[1] * (partitions - 1))]

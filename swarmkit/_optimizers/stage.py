"""What the stages of a chained search have in common. A stage serves one run."""

from collections.abc import Generator
from typing import NamedTuple, TypeAlias

import numpy as np

import swarmkit as sk
from swarmkit._base.arrays import Bools, Floats, Ints
from swarmkit._run.ledger import FEASIBLE_BELOW, INFEASIBLE_ABOVE


class Found(NamedTuple):
    """A unit vector (dim,) and its score."""

    x: Floats
    score: float


Stage: TypeAlias = Generator[Floats, tuple[Floats, Floats], Found]
"""A part of a search: it yields points as `Optimizer.search` does, and returns its best."""

Steps: TypeAlias = Generator[Floats, tuple[Floats, Floats], None]
"""A part of a search that returns nothing."""

_MOST_COORDINATES = 2**18  # in one step: 2 MB, which stays in the cache, and many runs in memory


def incumbent(task: sk.Task) -> Found:
    """The best point of the run so far."""
    x, score = task.best
    return Found(x, float(score))


def better_of(found: Found, points: Floats, scores: Floats) -> Found:
    """The best of ``points``, unless ``found`` is at least as good."""
    best = scores.argmin()
    score = scores.item(best)
    return Found(points[best].copy(), score) if score < found.score else found


def comparable(scores: Floats, score: float) -> Floats:
    """Return ``scores - score``, or inf where a score is NaN's or lies across a constraint."""
    change = scores - score
    if scores.size and max(scores.item(scores.argmax()), abs(score)) < FEASIBLE_BELOW:
        return change  # the usual case, and quicker
    apart = (scores > INFEASIBLE_ABOVE) & (score < FEASIBLE_BELOW)
    return np.where(np.isfinite(change) & ~apart, change, np.inf)


def round_up(count: float, multiple: int) -> int:
    """The first multiple that is at least ``count``."""
    return int(-(-count // multiple) * multiple)


def largest_entry(vector: Floats) -> float:
    """``abs(vector).max()``, which on a short vector takes twice as long."""
    sizes = np.abs(vector)
    return float(sizes.item(sizes.argmax()))


def real_variables(task: sk.Task, x: Floats) -> Ints:
    """The coordinates of the unit vector ``x`` that are real, and not switched off there."""
    real: Bools = task.space.levels == 0
    return (real & task.space.active(x) if task.space.conditional else real).nonzero()[0]


def largest_step(dim: int, parallel: int) -> int:
    """The most points to propose at once, so that memory grows no faster than the variables."""
    return round_up(max(_MOST_COORDINATES // dim, 1), parallel)


def latin_hypercube(task: sk.Task, count: int) -> Floats:
    """Draw (count, dim) points that fall in ``count`` equal slices of each variable."""
    return (task.sample(count).argsort(axis=0) + task.sample(count)) / count

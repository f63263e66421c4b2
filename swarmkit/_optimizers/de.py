"""Differential evolution."""

import math
from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

import swarmkit as sk
from swarmkit._base.arrays import Ints
from swarmkit._optimizers.asynchrony import without_barrier
from swarmkit._optimizers.constraints.penalty import Penalty
from swarmkit._optimizers.population import DRAWN_AHEAD, MOST_MEMBERS, fittest, pick


class De(sk.Optimizer):
    """Differential evolution with binomial crossover.

    Each member meets a trial point made from the difference of two others, and the better stays.
    """

    class Params(sk.Params):
        population: int | None = sk.param(
            None,
            "Members; by default 20 + 2 for each variable, at most 100",
            ge=4,
            le=MOST_MEMBERS,
            tune=(10, 150),
            log=True,
        )
        strategy: Literal["current-to-pbest", "best", "rand"] = sk.param(
            "current-to-pbest",
            "Where a difference is added: on the way from the member to one of the best fifth, "
            "at the best member, or at any member",
        )
        weight: float = sk.param(
            0.7, "F, the mean factor on a difference", gt=0, le=2, tune=(0.3, 1)
        )
        dither: float = sk.param(
            0.3, "How far F varies either way, as a share of it", ge=0, le=1, tune=(0, 0.8)
        )
        crossover: float = sk.param(
            0.9, "CR, the chance that a variable comes from the mutant", ge=0, le=1, tune=(0.1, 1)
        )

    params: Params
    batched = True
    supports = ("constraints", "asynchronous")

    def search(self, task: sk.Task) -> sk.Search:
        penalty = Penalty(task)
        return penalty.applied(without_barrier(task, self._generations(task, penalty)))

    def _generations(self, task: sk.Task, penalty: Penalty) -> sk.Search:
        p, space = self.params, task.space
        size = p.population or usual_members(task.dim)
        walled = ~(space.periodic | space.categorical)
        x, score = yield task.sample(size)
        draws, run = self._draws(task, size), np.arange(task.runs)[:, None]
        while True:
            score = penalty.rescore(x, score)
            if (kept := self._members(task, size)) < size:
                (x, score), size = fittest(x, score, kept), kept
                draws = self._draws(task, size)
            first, second, third, place, weight, crossed = next(draws)
            if p.strategy == "current-to-pbest":
                good = score.argsort(axis=1, kind="stable")[run, place]
                base = x + weight * space.difference(pick(x, good), x)
            else:
                base = pick(x, third if p.strategy == "rand" else score.argmin(1, keepdims=True))
            mutant = base + weight * space.difference(pick(x, first), pick(x, second))
            trial = np.where(crossed, mutant, x)
            # Going halfway to a bound keeps members apart, where clipping would pile them on it.
            inside = trial.clip(0, 1)
            trial = np.where((trial != inside) & walled, (x + inside) / 2, trial)

            trial, trial_score = yield trial
            better = trial_score <= score
            np.copyto(x, trial, where=better[..., None])
            np.copyto(score, trial_score, where=better)

    def _draws(self, task: sk.Task, size: int) -> Iterator[tuple[NDArray[Any], ...]]:
        """Yield each generation's random choices. Small populations draw many at once.

        For each member they are three others, a place among the best fifth, the factor F, and the
        variables that come from the mutant.
        """
        p, rng = self.params, task.rng
        shape = 1 + DRAWN_AHEAD // (task.runs * size * task.dim), task.runs, size
        while True:
            others = _three_others(rng, shape)
            place = rng.integers(math.ceil(size / 5), size=shape)
            weight = p.weight * rng.uniform(1 - p.dither, 1 + p.dither, (*shape, 1))
            crossed = rng.random((*shape, task.dim)) < p.crossover
            np.put_along_axis(crossed, rng.integers(task.dim, size=(*shape, 1)), True, axis=3)
            yield from zip(*others, place, weight, crossed, strict=True)

    def _members(self, task: sk.Task, now: int) -> int:
        """The size of the next generation. `auto` lets it fall."""
        return now


def usual_members(dim: int) -> int:
    """The default size of the population."""
    return min(20 + 2 * dim, 100)


def _three_others(rng: np.random.Generator, shape: tuple[int, ...]) -> tuple[Ints, Ints, Ints]:
    """Draw, for each member, three distinct members other than itself; all are (..., size)."""
    size = shape[-1]
    first, second, third = (rng.integers(1, size - k, size=shape) for k in range(3))
    second += second >= first
    third += third >= np.minimum(first, second)
    third += third >= np.maximum(first, second)
    own = np.arange(size)
    return (own + first) % size, (own + second) % size, (own + third) % size

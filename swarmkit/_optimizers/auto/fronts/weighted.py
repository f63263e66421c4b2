"""Running a search for one objective on a weighted sum of several."""

import math
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

import swarmkit as sk
from swarmkit._base.arrays import Floats
from swarmkit._model.optimizer import Answer
from swarmkit._model.result.front import normalised
from swarmkit._optimizers.auto.fronts.state import State, points_of
from swarmkit._optimizers.fronts.population import Members
from swarmkit._run.ledger import INFEASIBLE_ABOVE, LARGEST_PLAIN

_GAIN = 0.003  # of the front's extent; a smaller one does not count as progress
_LEAST_PLANNED = 501  # on a smaller budget it would fit a model, which has had its turn


class _WeightedAccount:
    """The account of a run, as a search for one objective sees it."""

    def __init__(self, task: sk.Task, weights: Floats, scale: Floats) -> None:
        self._task, self._weights, self._scale = task, weights, scale
        self.nfev, self.score = np.zeros(1, dtype=np.int64), np.full(1, np.inf)
        self.x, self.recommended = task.space.decode(task.sample(1)), task.sample(1)
        self.charged, self.ran, self.tolerances = np.zeros(1), task._ledger.ran, task.tolerances

    def sums(self, values: Floats) -> Floats:
        scaled = normalised(values, self._scale).clip(-LARGEST_PLAIN, LARGEST_PLAIN)
        sums: Floats = scaled @ self._weights
        return sums

    def scores(self, points: Members) -> Floats:
        return np.where(points.scores == 0, self.sums(points.values), points.scores)

    def keep_best(self, x: Floats, scores: Floats) -> Floats:
        """Return the best of some points, which becomes the incumbent if it is better."""
        best: Floats = x[scores.argmin()]
        if scores.min() < self.score[0]:
            self.score[0], self.x[0] = scores.min(), self._task.space.decode(best)
        return best

    def enter(self, new: Members) -> Floats:
        """Take the answer that came back last, and return its scores by the weighted sum."""
        self.nfev += len(scores := self.scores(new))
        self.tolerances = self._task.tolerances
        if len(scores):
            self.keep_best(new.x, scores)
        return scores

    def count(self, event: str, which: int | slice, times: ArrayLike) -> None:
        """The stages' own tallies would mean little for the whole run."""

    def answer(self, which: int | slice, /) -> Answer:
        last = self._task.last
        return last._replace(objectives=self.sums(last.objectives)[:, None])

    def neighbours(self, count: int, which: int | slice, /) -> Floats | None:
        return self._task.neighbours(count)


def minimise_sum(
    state: State,
    weights: Floats,
    search: Callable[[sk.Task], sk.Search],
    most: float,
    patience: float,
) -> sk.Search:
    """Start ``search`` from the member that is best by ``weights``.

    It is ended after ``most`` evaluations, or after ``patience`` of them without progress
    from a feasible point.
    """
    task, members = state.task, state.members
    account = _WeightedAccount(task, weights, state.scale())
    scores = account.scores(members)
    start = account.keep_best(members.x, scores)
    budget = max(int(most), _LEAST_PLANNED)
    own = replace(task, budget=budget, starts=start[None], objectives=1, _ledger=account, _which=0)
    record, gained_at = float(account.score[0]), 0
    with closing(search(own)) as steps, suppress(StopIteration):
        proposal = next(steps)
        while True:
            new = yield from state.evaluate(proposal)
            scores = account.enter(new)
            spent, best = int(account.nfev[0]), float(account.score[0])
            if best < record - _GAIN or INFEASIBLE_ABOVE < best < math.inf:
                record, gained_at = best, spent
            if spent >= most or spent - gained_at >= patience:
                return
            rows = 0 if points_of(proposal).ndim == 1 else slice(None)
            proposal = steps.send((new.x[rows], scores[rows]))

"""`auto` with constraints: SQP where it works, and populations on an exact penalty beside it."""

import itertools
import math
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

import swarmkit as sk
from swarmkit._base.arrays import Floats
from swarmkit._optimizers.auto.borrowed import borrow
from swarmkit._optimizers.cma import optimizer as cma
from swarmkit._optimizers.constraints.evaluator import Evaluator, Point
from swarmkit._optimizers.constraints.penalty import Penalty
from swarmkit._optimizers.constraints.sqp import descend
from swarmkit._optimizers.de import De, usual_members
from swarmkit._optimizers.stage import incumbent, round_up
from swarmkit._run.ledger import INFEASIBLE_ABOVE

_Steps: TypeAlias = Generator[Any, tuple[Floats, Floats], None]

_MOST_SQP_VARIABLES = 1000  # its matrices are dense
_ITERATIONS = 150  # the most that a descent takes
_FIRST_DESCENTS, _FIRST_SHARE = 3, 0.05  # that may fail before a problem counts as rough
_AMPLE, _RESTARTS_FIRST = 800, 0.2  # evaluations for each variable; a share of the budget
_SHORT = 60  # evaluations for each variable to the power 1.5
_SLICE = 0.03  # of the budget: what a population gets before the shares are looked at again
_NEWS = 1e-5  # a relative gain that counts as a success, and doubles a method's share
_MOST_DOUBLINGS = 2
_FIRST_MEMBERS, _LAST_MEMBERS = 1.5, 8  # times `de`'s own, and a count; set on the design problems

# Each method's share of the budget, set on CEC2006 and on the design problems, exact and rounded.
_SHARES = {
    #                  sqp    de   cma  scores
    "smooth, early":  (1.00, 0.00, 0.00, 0.00),  # restarts find most optima soonest
    "smooth":         (0.75, 0.05, 0.15, 0.05),
    "smooth, ample":  (0.35, 0.58, 0.04, 0.03),  # DE has time to converge
    "smooth, slack":  (0.25, 0.05, 0.05, 0.65),  # no constraint binds at the best point
    "smooth, mixed":  (0.45, 0.40, 0.10, 0.05),
    "rounded":        (0.10, 0.83, 0.05, 0.02),  # or kinked, so that descents stop short
    "rough":          (0.00, 0.93, 0.05, 0.02),
    "rough, short":   (0.10, 0.05, 0.80, 0.05),  # too few evaluations for DE to converge
    "ordered":        (0.00, 0.55, 0.20, 0.25),
    "unordered":      (0.00, 0.25, 0.00, 0.75),  # bits and categories
}  # fmt: skip


@dataclass
class _Method:
    """``turn`` takes it a stretch further."""

    turn: Callable[[], _Steps]
    spent: float = 0.0
    doublings: int = 0


def search(
    task: sk.Task, parallel: int, design: tuple[Floats, Floats], by_scores: sk.Search
) -> sk.Search:
    """Go on from the first points and their scores, which came back last.

    ``by_scores`` is the search that would have run without constraints, which takes its turns too.
    """
    return _Portfolio(task, parallel, design, by_scores).run()


class _Portfolio:
    def __init__(
        self, task: sk.Task, parallel: int, design: tuple[Floats, Floats], by_scores: sk.Search
    ) -> None:
        self._task, self._parallel, space = task, parallel, task.space
        self._horizon = task.budget or 1000 * task.dim
        self._evaluator = Evaluator(task)
        self._descends = 0 < len(self._evaluator.reals) <= _MOST_SQP_VARIABLES
        self._discrete = np.flatnonzero(space.levels)
        self._design = sorted(self._evaluator.points(*design), key=lambda point: point.score)[:8]
        self._best = self._design[0]  # of the points that the descents have seen
        self._smooth, self._binds, self._descents = False, True, 0
        self._tried: set[bytes] = set()  # the discrete values that a descent has started from
        self._methods = [
            _Method(self._descend_again),
            *(_Method(self._sliced(s)) for s in (self._de(), self._cma(), by_scores)),
        ]

    def run(self) -> sk.Search:
        task = self._task
        if self._descends:
            difference = yield from self._evaluator.resolve(self._design[:2])
            self._descends = difference is not None
        while self._descends and not self._smooth and self._descents < _FIRST_DESCENTS:
            yield from self._descend_again()
            if task.used > _FIRST_SHARE * self._horizon:
                break
        self._methods[0].spent = int(task.used)
        while True:
            shares = zip(self._methods, _SHARES[self._kind()], strict=True)
            method = min(
                ((m.spent + 1) / (share * 2**m.doublings), i, m)
                for i, (m, share) in enumerate(shares)
                if share and (i or self._descends)
            )[2]
            before, begun = incumbent(task).score, int(task.used)
            yield from method.turn()
            if (
                self._smooth
                and self._evaluator.exact
                and incumbent(task).score < _beaten(self._best.score)
            ):
                yield from self._descend_from(incumbent(task).x)
            method.spent += max(int(task.used) - begun, 1)
            won = incumbent(task).score < _beaten(before)
            method.doublings = min(max(method.doublings + (1 if won else -1), 0), _MOST_DOUBLINGS)

    def _kind(self) -> str:
        task, space = self._task, self._task.space
        if space.size:
            ordered = ((space.levels > 2) & ~space.categorical).any()
            return "ordered" if ordered else "unordered"
        if self._descends and not self._smooth and incumbent(task).score > INFEASIBLE_ABOVE:
            return "smooth"
        if not (self._smooth and self._evaluator.exact):
            if self._horizon < _SHORT * task.dim**1.5:
                return "rough, short"
            return "rounded" if self._descends else "rough"
        if len(self._discrete):
            return "smooth, mixed"
        if not self._binds:
            return "smooth, slack"
        if task.used < _RESTARTS_FIRST * self._horizon:
            return "smooth, early"
        return "smooth, ample" if self._horizon >= _AMPLE * task.dim else "smooth"

    # SQP, from the first points, from near the best one, and from anywhere.

    def _descend_again(self) -> _Steps:
        task, turn = self._task, self._descents
        self._descents += 1
        if turn < min(_FIRST_DESCENTS, len(self._design)):
            yield from self._descend(self._design[turn])
        elif (
            len(self._discrete)
            and turn % 4
            and (start := self._other_discrete_values()) is not None
        ):
            yield from self._descend_from(start)
        elif turn % 2:
            chosen = task.rng.random(task.dim) < task.rng.uniform(0, 0.5)
            chosen[task.rng.integers(task.dim)] = True
            yield from self._descend_from(np.where(chosen, task.sample(1)[0], self._best.x))
        else:
            yield from self._descend_from(task.sample(1)[0])

    def _other_discrete_values(self) -> Floats | None:
        """The best point with one discrete variable a step away, or more once those are tried."""
        space, rng = self._task.space, self._task.rng
        for attempt in range(60):
            count = min(1 + attempt // 12, len(self._discrete))
            x, chosen = self._best.x.copy(), rng.choice(self._discrete, count, replace=False)
            steps = rng.choice([-1, 1], count) * rng.geometric(0.9 if attempt < 24 else 0.4, count)
            x[chosen] += steps / space.levels[chosen]
            x[chosen] = np.where(space.categorical[chosen], rng.random(count), x[chosen])
            if self._key(x := space.repair(x)) not in self._tried:
                return x
        return None

    def _key(self, x: Floats) -> bytes:
        space = self._task.space
        return space.encode(space.decode(x))[self._discrete].tobytes()

    def _descend_from(self, x: Floats) -> _Steps:
        (start,) = yield from self._evaluator.evaluate(x[None])
        yield from self._descend(start)

    def _descend(self, start: Point) -> _Steps:
        task, evaluator = self._task, self._evaluator
        task.note("sqp")
        self._tried.add(self._key(start.x))
        most = int(task.used) + _ITERATIONS * (len(evaluator.reals) + 3)
        until = min(most, (task.budget or math.inf) - 3)  # the last few make its end feasible
        rival = self._best.score if self._smooth and start.score > self._best.score else math.inf
        best, converged, binds = yield from descend(evaluator, start, until=until, rival=rival)
        self._smooth |= converged
        if best.score < self._best.score:
            self._best, self._binds = best, binds

    # Populations, which go on where they left off.

    def _sliced(self, steps: sk.Search) -> Callable[[], _Steps]:
        task = self._task
        proposed: Any = None

        def turn() -> _Steps:
            nonlocal proposed
            until = task.used + _SLICE * self._horizon
            proposed = next(steps) if proposed is None else proposed
            for _ in range(math.ceil(_SLICE * self._horizon)):  # even if the points are free
                proposed = steps.send((yield proposed))
                if task.used >= until:
                    break

        return turn

    def _de(self) -> sk.Search:
        task = self._task
        for lap in itertools.count():
            task.note("de")
            left = (task.budget or math.inf) - int(task.used)
            size = min(usual_members(task.dim) * _FIRST_MEMBERS * 2 ** min(lap, 4), left / 50)
            optimizer = _ShrinkingDe(population=round_up(max(size, _LAST_MEMBERS), self._parallel))
            optimizer.begun, optimizer.parallel = int(task.used), self._parallel
            yield from borrow(task, optimizer, until=math.inf)

    def _cma(self) -> sk.Search:
        task = self._task
        for lap in itertools.count():
            task.note("cma")
            size = cma.usual_population(task.dim) * 2 ** min(lap // 2, 4)
            size = round_up(max(min(size, self._horizon / 60), 6), self._parallel)
            start, sigma = (
                (incumbent(task).x, 0.1) if lap % 2 == 0 else (cma.random_start(task), 0.2)
            )
            yield from Penalty(task, each_step=True).applied(cma.evolve(task, start, sigma, size))


class _ShrinkingDe(De):
    """Drops its worst members as the budget runs out, as L-SHADE does (Tanabe and Fukunaga)."""

    begun, parallel = 0, 1

    def _members(self, task: sk.Task, now: int) -> int:
        share = (int(task.used) - self.begun) / ((task.budget or math.inf) - self.begun)
        first = self.params.population or now
        return round_up(first + share * (_LAST_MEMBERS - first), self.parallel)


def _beaten(score: float) -> float:
    """The score that is a success over this one."""
    return score - _NEWS * abs(score) if math.isfinite(score) else math.inf

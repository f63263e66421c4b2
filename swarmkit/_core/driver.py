"""Feeding the run loop from an objective, here or on workers."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np

from swarmkit._core.arrays import Ints, some
from swarmkit._core.errors import Interrupted, ObjectiveError, RunError
from swarmkit._core.journal import Journal
from swarmkit._core.ledger import Step
from swarmkit._core.loop import Loop
from swarmkit._core.objective import Objective
from swarmkit._core.plan import Plan
from swarmkit._core.result import Result
from swarmkit.toolkit._pool import Pool, Workers


def drive(
    plan: Plan,
    runs: range,
    seed: int,
    *,
    workers: Workers = 1,
    journal: Journal | None = None,
    keep_evaluations: bool = False,
    after_step: Callable[[Loop], Any] | None = None,
) -> Loop:
    """Take a chunk of runs to their end. ``after_step`` stops them by returning true."""
    drawn = plan.problem.draw(runs, seed)
    objective = plan.objective(drawn)
    with Pool(objective, workers) as pool:
        loop = Loop(
            plan,
            drawn,
            runs,
            seed,
            constrained=bool(objective.constraints),
            journal=journal,
            keep_evaluations=keep_evaluations,
        )
        try:
            while (step := loop.ask()) is not None:
                _evaluate(loop, step, objective, pool)
                loop.tell()
                if after_step is not None and after_step(loop):
                    loop.halt("callback")
        except KeyboardInterrupt as interrupt:
            loop.halt("interrupted")
            interrupted = Interrupted()
            interrupted.result = best_result(loop)
            raise interrupted from interrupt
        except Exception as error:
            loop.halt("error")
            if isinstance(error, RunError):
                error.result = best_result(loop)
            elif loop.ledger.nfev.any():  # from a callback or an optimiser
                best = best_result(loop)
                error.add_note(f"The best so far was {best.fun!r} at {best.x!r}, seed {seed}.")
            raise
    return loop


def best_result(loop: Loop) -> Result:
    """The result of the best run as it stands."""
    runs = loop.outcome()
    kept = None if loop.evaluations is None else tuple(loop.evaluations)
    return replace(runs[runs.best if len(runs) > 1 else 0], evaluations=kept)


def _evaluate(loop: Loop, step: Step, objective: Objective, pool: Pool[Any, Any]) -> None:
    """Fill in a step. After an error or the deadline, calls already made are still recorded."""
    if objective.batch and pool.size == 1 and not some(step.done):
        try:  # the usual case for a cheap objective, where the machinery below would show
            loop.record(slice(None), objective((step.x, step.run)))
        except ObjectiveError as error:
            error.x = objective.space.points(step.x)
            raise
        return
    pieces = _pieces(step, objective.batch, pool.size)
    errors: list[Exception] = []

    def calls() -> Iterator[tuple[Any, Any]]:
        for number, rows in enumerate(pieces):
            if errors or (number and loop.out_of_time):
                return
            yield rows, (step.x[rows], step.run[rows])

    with closing(pool.map(calls())) as outcomes:
        for rows, outcome in outcomes:
            if not isinstance(outcome, Exception):
                loop.record(rows, outcome)
                continue
            if isinstance(outcome, ObjectiveError):
                space, x = objective.space, step.x[rows]
                outcome.x = space.points(x) if objective.batch else space.point(x[0])
            errors.append(outcome)
    if errors:
        raise errors[0]


def _pieces(step: Step, batch: bool, workers: int) -> Sequence[slice | Ints]:
    todo = np.flatnonzero(~step.done)
    if not batch or not len(todo):
        return [slice(row, row + 1) for row in todo.tolist()]
    return np.array_split(todo, min(workers, len(todo)))

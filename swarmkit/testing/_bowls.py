"""The small problems on which optimisers are checked."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

import swarmkit as sk
from swarmkit._base.arrays import Floats
from swarmkit._model.optimizer import abilities
from swarmkit.testing._finding import Breach

SPACES = {
    "real": sk.Space([(20, 30), (-300, -100), (5, 6)]),
    "discrete": sk.Space([sk.Integer(20, 39), sk.Integer(-30, -11), sk.Integer(5, 16)]),
    "mixed": sk.Space(
        [sk.Real(10, 1e4, log=True), sk.Integer(3, 9, periodic=True), sk.Categorical([0, 1, 2])]
    ),
}
NEWER_SPACES = {
    "permutation": sk.Space(sk.Permutation(7)),
    "stepped": sk.Space(
        [sk.Real(0, 5, step=0.25), sk.Integer(2, 20, step=2), sk.Ordinal([16, 32, 128])]
    ),
    "conditional": sk.Space(
        {
            "kind": sk.Categorical(["a", "b"]),
            "size": sk.Real(1, 9, when={"kind": ["a"]}),
            "count": sk.Integer(1, 9, when={"kind": ["b"]}),
            "gain": (0.0, 2.0),
        }
    ),
}


class Bowl(sk.Problem):
    """A bowl inside the space for each objective. It keeps every row that it is given.

    With ``holes``, half of the space has no value. ``factor`` multiplies the first objective.
    """

    def __init__(
        self,
        space: sk.Space,
        objectives: int = 1,
        *,
        batch: bool = True,
        holes: bool = False,
        factor: float = 1.0,
    ) -> None:
        super().__init__()
        self.space, self.batch, self._holes, self._factor = space, batch, holes, factor
        self.objectives = sk.Objectives(objectives) if objectives > 1 else None
        self._centres = 0.37 + 0.4 * np.eye(objectives, space.dim, k=-1)
        self.rows: list[list[float]] = []

    def evaluate(self, x: Floats) -> Floats:
        self.rows += x.tolist()
        unit = self.space.encode(x)
        values = ((unit[:, None] - self._centres) ** 2).sum(axis=2)
        values[:, 0] *= self._factor
        values[self._holes & (unit[:, 0] > 0.5)] = np.nan
        return np.asarray(values if self.objectives else values[:, 0])


def run(optimizer: sk.Optimizer | str, problem: sk.Problem, budget: int, runs: int = 1) -> Any:
    """Return `Runs`, or `Fronts` for several objectives."""
    return sk.run_many(problem, runs=runs, algo=optimizer, budget=budget, seed=1)


def fewest_objectives(optimizer: sk.Optimizer) -> int:
    """It is 1, but for an optimiser that searches only for fronts."""
    return 2 if "objectives" in abilities(optimizer) and not _tried(optimizer, 1)[0] else 1


def accepted(optimizer: sk.Optimizer, objectives: int = 0) -> dict[str, Callable[..., Bowl]]:
    """What makes a bowl, for each kind of space that the optimiser does not refuse."""
    bowls, refusal = _tried(optimizer, objectives or fewest_objectives(optimizer))
    if not bowls:
        raise Breach(f"it refuses real, discrete and mixed spaces alike: {refusal}")
    return bowls


def _tried(optimizer: sk.Optimizer, objectives: int) -> tuple[dict[str, Callable[..., Bowl]], str]:
    bowls: dict[str, Callable[..., Bowl]] = {}
    refusal = ""
    for kind, space in SPACES.items():
        try:
            run(optimizer, Bowl(space, objectives), 1)
            bowls[kind] = functools.partial(Bowl, space, objectives)
        except sk.InputError as error:
            refusal = str(error)
    return bowls, refusal

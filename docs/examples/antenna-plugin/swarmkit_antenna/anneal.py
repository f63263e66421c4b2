"""An optimiser plug-in."""

import numpy as np

import swarmkit as sk


class Anneal(sk.Optimizer):
    """Simulated annealing that moves one variable at a time."""

    class Params(sk.Params):
        heat: float = sk.param(0.5, "First temperature", gt=0, tune=(0.01, 10), log=True)
        cooling: float = sk.param(1e-3, "Last temperature over the first", gt=0, le=1)
        step: float = sk.param(
            0.4, "Spread of a move, as a share of the range", gt=0, tune=(0.05, 1)
        )

    params: Params

    def search(self, task: sk.Task) -> sk.Search:
        temperature = self.params.heat
        factor = self.params.cooling ** (1 / (task.budget or 10_000))
        here, score = yield task.rng.random(task.dim)
        while True:
            trial = here.copy()
            trial[task.rng.integers(task.dim)] += self.params.step * task.rng.normal()
            trial, trial_score = yield trial  # what comes back is the point that was evaluated
            if trial_score <= score - temperature * np.log(task.rng.random()):
                here, score = trial, trial_score
            temperature *= factor

"""Particle swarm optimisation."""

from typing import Literal

import numpy as np

import swarmkit as sk
from swarmkit._core.arrays import Floats, Ints
from swarmkit._optimizers.population import MOST_MEMBERS, pick


class Pso(sk.Optimizer):
    """Particle swarm optimisation with Clerc and Kennedy's constriction.

    Each particle is drawn towards the best point it has seen and the best its neighbours have seen.
    """

    class Params(sk.Params):
        population: int = sk.param(30, "Particles", ge=2, le=MOST_MEMBERS, tune=(10, 100), log=True)
        constriction: float = sk.param(
            0.7298, "χ, the factor on each new velocity", ge=0, le=1, tune=(0.4, 0.9)
        )
        cognitive: float = sk.param(2.05, "Pull of a particle's own best", ge=0, tune=(0.5, 3))
        social: float = sk.param(2.05, "Pull of the neighbours' best", ge=0, tune=(0.5, 3))
        max_velocity: float = sk.param(
            0.5, "Longest move, as a share of a variable's range", gt=0, le=1, tune=(0.05, 1)
        )
        topology: Literal["global", "ring"] = sk.param(
            "global", "A particle's neighbours: the whole swarm, or two on each side"
        )

    params: Params
    batched = True

    def search(self, task: sk.Task) -> sk.Search:
        p, space = self.params, task.space
        x, own_score = yield task.sample(p.population)
        own_best = x.copy()
        velocity = space.difference(task.sample(p.population), x) / 2
        while True:
            leader = pick(own_best, self._leaders(own_score))
            for attractor, weight in ((own_best, p.cognitive), (leader, p.social)):
                pull = space.difference(attractor, x)
                pull *= task.sample(p.population)
                pull *= weight
                velocity += pull
            velocity *= p.constriction
            velocity.clip(-p.max_velocity, p.max_velocity, out=velocity)

            x, score = yield x + velocity
            velocity[(x == 0) | (x == 1)] = 0  # a particle stops at a bound
            better = score <= own_score
            own_best[better], own_score[better] = x[better], score[better]

    def _leaders(self, scores: Floats) -> Ints:
        """Whom each particle follows, (runs, particles), or (runs, 1) if all follow the same."""
        if self.params.topology == "global":
            return np.asarray(scores.argmin(axis=1, keepdims=True))
        particles = np.arange(scores.shape[1])
        neighbours = (particles[:, None] + np.arange(-2, 3)) % len(particles)
        return np.asarray(neighbours[particles, scores[:, neighbours].argmin(axis=2)])

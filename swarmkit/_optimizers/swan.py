"""SWAN (first working form)."""

from typing import Any, Literal

import numpy as np

from swarmkit._core import params as parameters
from swarmkit._core.errors import InputError
from swarmkit._core.optimizer import Optimizer, Proposal, Search, Task
from swarmkit._core.params import param
from swarmkit._optimizers.levy import levy_steps
from swarmkit._optimizers.swan_triad import incircle, triad_fitness


class Swan(Optimizer):
    """Cuckoo search with four mechanisms that exploit the best nests."""

    class Params(parameters.Params):
        population: int = param(25, "N, the number of nests", ge=4, le=100_000, tune=(5, 60))
        pa: float = param(0.25, "Share of the nests that is discovered", ge=0, le=1, tune=(0, 1))
        alpha: float | None = param(None, "Scale of flights", gt=0, tune=(0.001, 2), log=True)
        beta: float = param(1.5, "Index of the Levy flights", ge=0.3, lt=2, tune=(1, 1.9))
        phi: float = param(0.3, "Widening of the triad's walks", ge=0, tune=(0.05, 0.6))
        nu: float = param(0.7, "Width of the triad's walks", ge=0, tune=(0.3, 1.1))
        mutants: int = param(2, "N_H", ge=1, tune=(1, 6))
        update_best: bool = param(True, "Mechanism 1")
        mate_triad: bool = param(True, "Mechanism 2")
        exploit_best: bool = param(True, "Mechanism 3")
        mutate_worst: bool = param(True, "Mechanism 4")
        epsilon: Literal["radius", "formula"] | None = param(None, "Form of ε")
        frame: Literal["relative", "origin"] | None = param(None, "Frame of mechanisms 3, 4")
        rho2: int = param(1, "Points for each egg", ge=1)
        printed: bool = param(False, "The form as printed")

    params: Params
    batched = True

    def search(self, task: Task) -> Search:
        p, rng, space = self.params, task.rng, task.space
        alpha = p.alpha or (0.01 if space.size else 1.0)
        origin = (p.frame or ("origin" if p.printed else "relative")) == "origin"
        formula = (p.epsilon or ("formula" if p.printed else "radius")) == "formula"
        if p.rho2 > 1 and not space.cheap.any():
            raise InputError("swan: rho2 > 1 needs a space with cheap variables")
        run, n = np.arange(task.runs)[:, None], p.population

        def lay(eggs: Any, wanted: Any = None) -> Any:
            if p.rho2 == 1:
                return (yield Proposal(eggs, wanted))
            points = eggs[:, :, None].repeat(p.rho2, axis=2)
            points[:, :, 1:, space.cheap] = rng.random(points[:, :, 1:, space.cheap].shape)
            wanted = None if wanted is None else wanted.repeat(p.rho2, axis=1)
            flat = points.reshape(task.runs, -1, task.dim)
            u, s = yield Proposal(flat, wanted, on_repeat="cheap")
            pick = s.reshape(points.shape[:3]).argmin(axis=2) + np.arange(eggs.shape[1]) * p.rho2
            return u[run, pick], s[run, pick]

        def pool(places: slice, eggs: Any, scores: Any) -> None:
            u, s = np.hstack([x[:, places], eggs]), np.hstack([f[:, places], scores])
            keep = s.argsort(axis=1)[:, : eggs.shape[1]]
            x[:, places], f[:, places] = u[run, keep], s[run, keep]

        def greedy(places: slice, eggs: Any, scores: Any) -> None:
            np.copyto(x[:, places], eggs, where=(scores < f[:, places])[..., None])
            f[:, places] = np.minimum(scores, f[:, places])

        def rank() -> None:
            order = f.argsort(axis=1)
            x[:], f[:] = x[run, order], f[run, order]

        x, f = yield from lay(task.sample(n))
        while True:
            rank()
            away = space.difference(x, x[:, :1])
            centre = x[:, :1] + away.mean(axis=1, keepdims=True)
            spread = away.std(axis=1, keepdims=True)
            if origin:
                centre, spread = space.origin, 1 / space.width
            away[:, :1] = spread
            eggs = x - alpha * away * levy_steps(rng, x.shape, p.beta)
            places = slice(0 if p.update_best else 1, n)
            greedy(places, *(yield from lay(eggs[:, places])))
            if p.mate_triad:
                rank()
                circle, fit = incircle(space.difference(x[:, :3], x[:, :1])), triad_fitness(f)
                share = 1 / fit.sum(axis=1)
                eps = circle.radius[:, None]
                if formula:
                    eps = eps / circle.semiperimeter[:, None] / space.width
                lead = np.maximum(2 * share - 1, 0)
                task.count("triads")
                task.count("phi_acted", lead > 0)
                kappa = (eps * (p.nu + p.phi * lead)[:, None])[:, None] * [[0.5], [1], [1.5]]
                eggs = x[:, :1] + ((1 - share)[:, None] * circle.centre)[:, None]
                eggs = eggs + kappa * rng.standard_normal(x[:, :3].shape)
                pool(slice(3), *(yield from lay(eggs)))
            if found := round(p.pa * n):
                rank()
                one, other = x[run, rng.integers(n, size=(2, task.runs, found))]
                eggs = x[:, -found:] + rng.random((task.runs, found, 1)) * space.difference(
                    one, other
                )
                pool(slice(n - found, n), *(yield from lay(eggs)))
            if p.exploit_best:
                rank()
                shape = x[:, :3].shape
                reach = space.difference(x[:, :1], centre) + spread * rng.normal(0, 0.25, shape)
                wanted = np.arange(3) < rng.integers(4, size=(task.runs, 1))
                eggs, scores = yield from lay(x[:, :1] + reach * rng.uniform(-1, 1, shape), wanted)
                hosts = 1 + rng.random((task.runs, n - 1)).argsort(axis=1)[:, :3]
                where = np.nonzero(wanted)[0], hosts[wanted]
                x[where], f[where] = eggs[wanted], scores[wanted]
            if p.mutate_worst:
                rank()
                places = slice(max(1, n - p.mutants), n)
                h = space.difference(x[:, places], centre)
                psi = rng.uniform(1, 2, h.shape) * rng.choice([-1, 1], h.shape)
                greedy(places, *(yield from lay(centre + (h + h[:, -1:]) / 2 * psi)))

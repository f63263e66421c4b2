"""The BBOB share of other libraries' optimisers, beside ours with like settings.

python -m tests.benchmarks.peers pso ga csa de cma --instances 1-3 --seeds 1-2
"""

import argparse
import contextlib
import warnings

import numpy as np

from tests.benchmarks import bbob

CONSTRICTION, PULL = 0.7298, 2.05
INERTIA_PULL = CONSTRICTION * PULL  # the same swarm, for libraries that take an inertia weight


class Spent(Exception):
    """The budget is used up."""


class Metered:
    """A BBOB function that keeps its lowest value, and ends the run at exactly the budget."""

    def __init__(self, function, budget):
        self.function, self.left, self.lowest = function, budget, np.inf
        self.dim = function.meta_data.n_variables

    def __call__(self, x):
        if not self.left:
            raise Spent
        self.left -= 1
        value = self.function(np.asarray(x).tolist())
        self.lowest = min(self.lowest, value)
        return value


def niapy(name, **settings):
    def run(f, seed):
        from niapy.algorithms import basic
        from niapy.problems import Problem
        from niapy.task import Task

        class Wrapped(Problem):
            def _evaluate(self, x):
                return f(x)

        task = Task(Wrapped(f.dim, -5, 5), max_evals=f.left)
        getattr(basic, name)(seed=seed, **settings).run(task)

    return run


def pygmo(name, population, settings):
    def run(f, seed):
        import pygmo

        class Wrapped:
            def fitness(self, x):
                return [f(x) if f.left else np.inf]

            def get_bounds(self):
                return [-5] * f.dim, [5] * f.dim

        algorithm = getattr(pygmo, name)(gen=f.left // population, seed=seed, **settings(f.dim))
        pygmo.algorithm(algorithm).evolve(pygmo.population(Wrapped(), population, seed=seed))

    return run


def pygmo_pso(neighbours):
    settings = {"omega": CONSTRICTION, "eta1": PULL, "eta2": PULL, "max_vel": 0.5, "variant": 5}
    return pygmo("pso", 30, lambda dim: settings | {"neighb_type": neighbours, "neighb_param": 4})


def pygmo_ga_settings(dim):
    operators = {"crossover": "sbx", "mutation": "polynomial", "selection": "tournament"}
    return operators | {"cr": 0.9, "eta_c": 15, "m": 1 / dim, "param_m": 20, "param_s": 2}


def pymoo(algorithm, f, seed):
    from pymoo.optimize import minimize
    from pymoo.problems.functional import FunctionalProblem

    minimize(FunctionalProblem(f.dim, f, xl=-5, xu=5), algorithm, ("n_eval", f.left), seed=seed)


def pymoo_pso(f, seed):
    from pymoo.algorithms.soo.nonconvex.pso import PSO

    pulls = {"w": CONSTRICTION, "c1": INERTIA_PULL, "c2": INERTIA_PULL}
    pymoo(PSO(30, adaptive=False, max_velocity_rate=0.5, pertube_best=False, **pulls), f, seed)


def pymoo_ga(f, seed):
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.operators.crossover.sbx import SBX
    from pymoo.operators.mutation.pm import PM

    pymoo(GA(40, crossover=SBX(prob=0.9, eta=15), mutation=PM(prob=1, eta=20)), f, seed)


def scipy_de(f, seed):
    from scipy.optimize import differential_evolution

    differential_evolution(f, [(-5, 5)] * f.dim, maxiter=f.left, tol=0, polish=False, rng=seed)


def pycma(f, seed):
    import cma

    rng = np.random.default_rng(seed)
    options = {"bounds": [-5, 5], "seed": seed, "verbose": -9, "verb_log": 0}
    cma.fmin2(f, lambda: rng.uniform(-4, 4, f.dim), 2, options, restarts=9)


# Our optimisers, as `bbob.parse_algo` reads them, and the peers that each is held against.
FAMILIES = {
    "pso": {
        "pso": {
            "pygmo pso": pygmo_pso(neighbours=1),
            "pymoo PSO": pymoo_pso,
            "NiaPy PSO": niapy(
                "ParticleSwarmAlgorithm", population_size=30, w=CONSTRICTION,
                c1=INERTIA_PULL, c2=INERTIA_PULL, min_velocity=-5, max_velocity=5,
            ),
        },
        "pso:topology=ring": {"pygmo pso, ring": pygmo_pso(neighbours=2)},
    },
    "ga": {"ga": {"pygmo sga": pygmo("sga", 40, pygmo_ga_settings), "pymoo GA": pymoo_ga}},
    "csa": {"csa": {"NiaPy CuckooSearch": niapy("CuckooSearch", population_size=25, pa=0.25)}},
    "de": {
        "de:strategy=best,population={scipy_population},weight=0.75,dither=0.333,crossover=0.7": {
            "SciPy differential_evolution": scipy_de
        }
    },
    "cma": {"cma": {"pycma, IPOP restarts": pycma}},
}  # fmt: skip


def peer_shares(run, *, dim, budget, instances, seeds):
    suite, errors = bbob.make_suite(dim, instances), []
    for seed in seeds:
        for number, function in enumerate(suite):
            f = Metered(function, budget)
            with contextlib.suppress(Spent), warnings.catch_warnings(action="ignore"):
                run(f, 10_000 * seed + number)
            errors.append(f.lowest - function.optimum.y)
    return bbob.reached(errors).reshape(len(seeds), -1, len(instances))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("families", nargs="+", choices=FAMILIES)
    parser.add_argument("--dim", type=int, default=5)
    parser.add_argument("--budget", type=int, default=5000)
    parser.add_argument("--instances", type=bbob.numbers, default="1-3")
    parser.add_argument("--seeds", type=bbob.numbers, default="1")
    options = vars(parser.parse_args())
    for family in options.pop("families"):
        for pattern, peers in FAMILIES[family].items():
            algo = pattern.format(scipy_population=15 * options["dim"])
            ours = bbob.shares(*bbob.parse_algo(algo), **options)
            print(f"{algo:<32} {bbob.summary(ours)}", flush=True)
            for name, run in peers.items():
                theirs = peer_shares(run, **options)
                lead = bbob.summary(ours - theirs)
                print(f"  {name:<30} {bbob.summary(theirs)}   ours ahead by {lead}", flush=True)


if __name__ == "__main__":
    main()

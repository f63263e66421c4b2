"""Time per evaluation on a 10-dimensional sphere, against pyswarms and NiaPy, on one core.

python -m tests.benchmarks.overhead
"""

import contextlib
import logging
import tempfile
import time

import numpy as np
from threadpoolctl import threadpool_limits

import swarmkit as sk

DIM, BUDGET, PARTICLES, REPEATS = 10, 6000, 30, 7
BOUNDS = [(-5, 5)] * DIM


def sphere(x):
    return (x**2).sum(axis=-1)


def ours(algo, runs, **params):
    problem = sk.Problem.from_function(sphere, BOUNDS, batch=True)
    return sk.run_many(
        problem, runs=runs, algo=algo, params=params, budget=BUDGET, seed=1
    ).nfev.sum()


def plain_function():
    return sk.minimize(sphere, BOUNDS, budget=BUDGET, seed=1).nfev


def pyswarms_pso():
    from pyswarms.single import GlobalBestPSO

    options = {"w": 0.7298, "c1": 1.49618, "c2": 1.49618}
    swarm = GlobalBestPSO(PARTICLES, DIM, options, bounds=tuple(np.transpose(BOUNDS)))
    swarm.optimize(sphere, BUDGET // PARTICLES, verbose=False)
    return BUDGET


def niapy_cuckoo():
    from niapy.algorithms.basic import CuckooSearch
    from niapy.problems import Sphere
    from niapy.task import Task

    task = Task(Sphere(DIM, -5, 5), max_evals=BUDGET)
    CuckooSearch(population_size=25, pa=0.25, seed=1).run(task)
    return task.evals


# What is timed, the peer that it is held against, and the most that their ratio may be.
CASES = {
    "pyswarms PSO": (pyswarms_pso, None, None),
    "pso, 100 runs together": (lambda: ours("pso", 100, population=PARTICLES), "pyswarms PSO", 0.1),
    "pso, one run": (lambda: ours("pso", 1, population=PARTICLES), "pyswarms PSO", 1),
    "NiaPy cuckoo search": (niapy_cuckoo, None, None),
    "csa, 100 runs together": (lambda: ours("csa", 100), "NiaPy cuckoo search", 0.1),
    "de, 100 runs together": (lambda: ours("de", 100), None, None),
    "ga, 100 runs together": (lambda: ours("ga", 100), None, None),
    "swan, 100 runs together": (lambda: ours("swan", 100), None, None),
    "cma, one run": (lambda: ours("cma", 1), None, None),
    "minimize(f, bounds), f unvectorised": (plain_function, None, None),
}


def microseconds_each(job):
    start = time.process_time()
    evaluations = job()
    return 1e6 * (time.process_time() - start) / evaluations


def main():
    logging.disable()
    # pyswarms writes report.log into the working folder.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), threadpool_limits(1):
        times = [[microseconds_each(job) for job, *_ in CASES.values()] for _ in range(1 + REPEATS)]
    median = dict(zip(CASES, np.median(times[1:], axis=0), strict=True))
    print(f"µs per evaluation, objective included; median of {REPEATS} interleaved repeats")
    for name, (_, peer, target) in CASES.items():
        verdict = ""
        if peer:
            ratio = median[name] / median[peer]
            outcome = "met" if ratio <= target else "MISSED"
            verdict = f"{ratio:6.3f} of {peer} (target ≤ {target}: {outcome})"
        print(f"{name:<36} {median[name]:7.2f}  {verdict}")


if __name__ == "__main__":
    main()

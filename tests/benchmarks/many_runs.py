"""Processor time for each evaluation in 30 runs of `cma` and `auto`, beside pycma, on one core.

python -m tests.benchmarks.many_runs
python -m tests.benchmarks.many_runs --against OTHER_VENV/bin/python

With --against, another installation of swarmkit takes turns with this one. A shared machine's speed
drifts from second to second, so each time is the mean of several rounds.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time

import numpy as np

FUNCTIONS = ("sphere", "rosenbrock", "rastrigin", "ackley")  # shifted, with 10 variables


def ours(algo, name, runs, budget):
    """Return the microseconds for each evaluation, objective included, and the median result."""
    import swarmkit as sk

    problem = sk.get_problem(name, {"shifted": True})
    sk.run_many(problem, runs=1, algo=algo, budget=600, seed=1)  # loads what the search needs
    start = time.process_time()
    result = sk.run_many(problem, runs=runs, algo=algo, budget=budget, seed=1)
    return 1e6 * (time.process_time() - start) / result.nfev.sum(), np.median(result.fun)


def pycma(budget):
    import cma

    strategy = cma.CMAEvolutionStrategy([3.0] * 10, 2, {"verbose": -9, "seed": 1})
    start = time.process_time()
    while strategy.countevals < min(budget, 2000):
        points = strategy.ask()
        strategy.tell(points, (np.array(points) ** 2).sum(axis=1).tolist())
    return 1e6 * (time.process_time() - start) / strategy.countevals


def in_process(python, *job):
    """Run `ours` outside the checkout, so that each interpreter finds its own swarmkit."""
    with tempfile.TemporaryDirectory() as folder:
        command = [python, "-I", "-W", "ignore", __file__, "--job", *map(str, job)]
        environment = os.environ | {"OMP_NUM_THREADS": "1"}
        output = subprocess.check_output(command, cwd=folder, env=environment)
    return tuple(map(float, output.split()))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--algos", nargs="+", default=["cma", "auto"])
    parser.add_argument("--functions", nargs="+", default=FUNCTIONS)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--runs", type=int, default=30)
    parser.add_argument("--budget", type=int, default=10_000)
    parser.add_argument("--against", metavar="PYTHON")
    parser.add_argument("--job", nargs=4, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.job:
        algo, name, runs, budget = options.job
        print(*ours(algo, name, int(runs), int(budget)))
        return
    print(f"pycma by ask and tell, on a sphere without bounds: {pycma(options.budget):.1f} µs")
    for algo in options.algos:
        for name in options.functions:
            job = algo, name, options.runs, options.budget
            pythons = [sys.executable, *filter(None, [options.against])]
            rounds = [[in_process(p, *job) for p in pythons] for _ in range(options.rounds)]
            (cost, median), *others = np.mean(rounds, axis=0)
            line = f"{algo:<5} {name:<11} {cost:5.1f} µs, median {median:8.2g}"
            for other, median in others:
                line += (
                    f"   other: {other:5.1f} µs, median {median:8.2g}   {other / cost:.1f} times"
                )
            print(line, flush=True)


if __name__ == "__main__":
    main()

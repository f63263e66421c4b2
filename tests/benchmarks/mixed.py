"""Mean distance from the optimum on discrete and mixed problems; all meet the same instances.

python -m tests.benchmarks.mixed --budget 1000
"""

import argparse

import numpy as np

import swarmkit as sk

OTHERS = ("cma", "de", "swan", "ga", "pso", "csa", "random")
PROBLEMS = {"onemax": ("onemax", {}), "nk": ("nk", {})} | {
    name + ", rotated" * rotated: (name, {"shifted": True, "rotated": rotated})
    for name in ("integer-ellipsoid", "mixed-ellipsoid", "mixed-rastrigin")
    for rotated in (False, True)
}


def errors(problem, algo, **options):
    """Each run's distance from the optimum; anything below 1e-8 counts as none."""
    runs = sk.run_many(problem, algo=algo, **options)
    distance = np.abs(runs.fun - runs.optimum)
    return np.where(distance < 1e-8, 0, distance)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--budget", type=int, default=1000)
    parser.add_argument("--runs", type=int, default=25)
    parser.add_argument("--seed", type=int, default=1)
    options = vars(parser.parse_args())
    print(f"{'':<28}", *(f"{algo:>9}" for algo in ("auto", *OTHERS)), "  auto - best other")
    for label, (name, params) in PROBLEMS.items():
        problem = sk.get_problem(name, params)
        table = np.array([errors(problem, algo, **options) for algo in ("auto", *OTHERS)])
        gap = table[0] - min(table[1:], key=np.mean)
        verdict = f"  {gap.mean():.2g} ± {gap.std(ddof=1) / np.sqrt(len(gap)):.2g}"
        print(f"{label:<28}", *(f"{mean:9.3g}" for mean in table.mean(axis=1)), verdict, flush=True)


if __name__ == "__main__":
    main()

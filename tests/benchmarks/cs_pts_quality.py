"""How far each optimiser ends from the optimum of CS-PTS, as a Markdown table.

    python -m tests.benchmarks.cs_pts_quality
    python -m tests.benchmarks.cs_pts_quality swan swan:rho2=4 --symbols 200 -p partitions=5

All meet the same symbols, and each budget is a run of its own. The last column is the distance
between the two curves at CCDF 1e-2, for the largest budget. The whole table takes some minutes.
"""

import argparse

import numpy as np
from threadpoolctl import threadpool_limits

import swarmkit as sk
import swarmkit_papr as sp
from tests.benchmarks.bbob import numbers, parse_algo

ALGOS = ["swan", "swan:printed=true", "swan:rho2=4", "csa", "pso", "ga", "de", "auto", "random"]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("algos", nargs="*", default=ALGOS, metavar="NAME[:KEY=VALUE,...]")
    parser.add_argument("--symbols", type=int, default=1000)
    parser.add_argument("--budgets", type=numbers, default="270,1080,4320")
    parser.add_argument("--repeats", nargs="+", choices=["avoided", "allowed"])
    parser.add_argument("--seed", type=int, default=2024)
    parser.add_argument("-p", action="append", default=[], metavar="KEY=VALUE", help="the set-up")
    options = parser.parse_args()

    problem = sp.PaprProblem(**dict(pair.split("=") for pair in options.p))
    grid, scheme = problem.draw(range(options.symbols), options.seed).grid, dict(problem.scheme)
    optimum = sp.reduce(grid, algo="exact", **scheme).papr_db
    tail = np.quantile(optimum, 0.99)
    print(
        f"{len(grid)} symbols; the optimum averages {optimum.mean():.3f} dB, {tail:.3f} at 1e-2\n"
    )
    heads = ["Optimiser", "Repeats", *(f"ρ={budget}" for budget in options.budgets), "At 1e-2"]
    print("|", " | ".join(heads), "|\n" + "|---" * len(heads) + "|")

    worst_error = 0
    for repeats in options.repeats or ["avoided", "allowed"]:
        for algo in options.algos:
            search = {"algo": sk.get_optimizer(*parse_algo(algo)), "seed": options.seed, **scheme}
            found = [
                sp.reduce(grid, budget=budget, allow_repeats=repeats == "allowed", **search).papr_db
                for budget in options.budgets
            ]
            gaps = found - optimum
            worst_error = max(worst_error, gaps.std(axis=1).max() / len(grid) ** 0.5)
            cells = [
                f"{gap:.3f}" for gap in (*gaps.mean(axis=1), np.quantile(found[-1], 0.99) - tail)
            ]
            print(f"| `{algo}` | {repeats} |", " | ".join(cells), "|", flush=True)
    print(f"\nThe standard error of a mean is at most {worst_error:.3f} dB.")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()

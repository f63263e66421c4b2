"""The BBOB share: how many of 51 targets, 1e2 to 1e-8 above the optimum, an optimiser reaches.

python -m tests.benchmarks.bbob auto cma "pso:population=20,topology=ring" --instances 1-3
"""

import argparse
import time

import ioh
import numpy as np

import swarmkit as sk

TARGETS = np.logspace(2, -8, 51)
FUNCTIONS = range(1, 25)
GROUPS = {"1-5": (0, 5), "6-9": (5, 9), "10-14": (9, 14), "15-19": (14, 19), "20-24": (19, 24)}


def make_suite(dim, instances, functions=FUNCTIONS):
    return [ioh.get_problem(f, i, dim) for f in functions for i in instances]


class Suite(sk.Problem):
    """Run r meets function r of a list, so that the whole list advances together."""

    chunk = 4096

    def __init__(self, suite):
        super().__init__()
        self.suite = suite
        self.space = sk.Space([(-5, 5)] * suite[0].meta_data.n_variables)

    def instances(self, runs, rngs):
        return Suite([self.suite[run % len(self.suite)] for run in runs])

    def evaluate_instances(self, x, instance):
        edges = instance.searchsorted(np.arange(len(self.suite) + 1)).tolist()
        rows, values = x.tolist(), []
        for function, start, stop in zip(self.suite, edges, edges[1:], strict=False):
            if stop > start:
                values.extend(function(rows[start:stop]))
        return values


def reached(errors):
    return (np.asarray(errors)[..., None] <= TARGETS).mean(axis=-1)


def shares(
    algo, params=None, *, dim=5, budget=5000, instances=(1, 2, 3), seeds=(1,), functions=FUNCTIONS
):
    """Return the share of targets reached, (seeds, functions, instances)."""
    suite = make_suite(dim, instances, functions)
    optimum = np.array([function.optimum.y for function in suite])
    options = {"runs": len(suite), "algo": algo, "params": params, "budget": budget}
    errors = [sk.run_many(Suite(suite), seed=seed, **options).fun - optimum for seed in seeds]
    return reached(errors).reshape(len(seeds), len(functions), len(instances))


def summary(table):
    """The mean of (seeds, functions, instances) shares, ± its standard error on these functions."""
    runs = table.transpose(1, 0, 2).reshape(table.shape[1], -1)
    if runs.shape[1] == 1:
        return f"{runs.mean():.3f}"
    return f"{runs.mean():.3f} ± {np.sqrt(runs.var(axis=1, ddof=1).mean() / runs.size):.3f}"


def numbers(text):
    """Read 3, 1-5 or 1-3,7."""
    ends = [part.split("-") for part in text.split(",")]
    return [n for end in ends for n in range(int(end[0]), int(end[-1]) + 1)]


def parse_algo(text):
    """Read NAME or NAME:KEY=VALUE,KEY=VALUE."""
    name, _, pairs = text.partition(":")
    return name, dict(pair.split("=") for pair in pairs.split(",") if pair)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("algos", nargs="+", metavar="NAME[:KEY=VALUE,...]")
    parser.add_argument("--dim", type=int, default=5)
    parser.add_argument("--budget", type=int, default=5000)
    parser.add_argument("--instances", type=numbers, default="1-3")
    parser.add_argument("--seeds", type=numbers, default="1")
    parser.add_argument("--functions", type=numbers, default="1-24")
    parser.add_argument("--each", action="store_true", help="also print each function's share")
    options = vars(parser.parse_args())
    algos, each = options.pop("algos"), options.pop("each")
    for algo in algos:
        start = time.process_time()
        table = shares(*parse_algo(algo), **options)
        line = f"{algo:<32} {summary(table)}"
        means = table.mean(axis=(0, 2))
        if len(means) == len(FUNCTIONS):
            line += "".join(f"  f{k} {means[a:b].mean():.2f}" for k, (a, b) in GROUPS.items())
        print(f"{line}  ({time.process_time() - start:.0f} s)", flush=True)
        if each:
            print(
                "   ", *(f"f{f} {m:.2f}" for f, m in zip(options["functions"], means, strict=True))
            )


if __name__ == "__main__":
    main()

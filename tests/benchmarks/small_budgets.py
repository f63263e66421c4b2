"""Searches of 50 to 200 evaluations, as for hyperparameters: the median error over seeds.

python -m tests.benchmarks.small_budgets auto random cma --budget 100 --seeds 1-15
"""

import argparse
import math
import time

import numpy as np

import swarmkit as sk
from tests.benchmarks.bbob import numbers, parse_algo

HARTMANN_WEIGHTS = np.array([1.0, 1.2, 3.0, 3.2])
HARTMANN_WIDTHS = np.array([
    [10, 3, 17, 3.5, 1.7, 8], [0.05, 10, 17, 0.1, 8, 14],
    [3, 3.5, 1.7, 10, 17, 8], [17, 8, 0.05, 10, 0.1, 14],
])  # fmt: skip
HARTMANN_CENTRES = 1e-4 * np.array([
    [1312, 1696, 5569, 124, 8283, 5886], [2329, 4135, 8307, 3736, 1004, 9991],
    [2348, 1451, 3522, 2883, 3047, 6650], [4047, 8828, 8732, 5743, 1091, 381],
])  # fmt: skip
TRAINING_SPACE = {
    "rate": sk.Real(1e-6, 1, log=True),
    "decay": sk.Real(1e-8, 1e-1, log=True),
    "dropout": sk.Real(0, 0.8),
    "unused": sk.Real(0, 1),
    "layers": sk.Integer(1, 8),
    "width": sk.Integer(8, 1024, log=True),
    "solver": sk.Categorical(["sgd", "adam", "rmsprop"]),
    "activation": sk.Categorical(["tanh", "relu", "gelu", "sigmoid"]),
}


def branin(x):
    valley = x[1] - 5.1 / (4 * math.pi**2) * x[0] ** 2 + 5 / math.pi * x[0] - 6
    return valley**2 + 10 * (1 - 1 / (8 * math.pi)) * (1 + math.cos(x[0]))


def hartmann(x):
    distances = (HARTMANN_WIDTHS * (x - HARTMANN_CENTRES) ** 2).sum(axis=1)
    return 3.3223680115 - HARTMANN_WEIGHTS @ np.exp(-distances)


def training(p):
    """A made-up validation loss: it saturates, its variables interact, and high rates give NaN."""
    best_rate, cost = {"sgd": (-1.5, 0.1), "adam": (-3.2, 0), "rmsprop": (-3.6, 0.05)}[p["solver"]]
    excess = math.log10(p["rate"]) - best_rate + 0.1 * (p["layers"] - 5)
    if excess > 1.5:
        return math.nan
    size = math.log2(p["width"] / 200)
    cost += {"tanh": 0.1, "relu": 0.03, "gelu": 0, "sigmoid": 0.4}[p["activation"]]
    cost += 0.3 * excess**2 + 0.02 * size**2 + 0.015 * (p["layers"] - 5) ** 2
    cost += 0.01 * (math.log10(p["decay"]) + 4) ** 2 + (p["dropout"] - 0.25 - 0.04 * size) ** 2
    return 1 - math.exp(-cost)


def terraces(x):
    return np.floor(40 * np.abs(np.cumsum(x - 0.3 - 0.1 * np.arange(len(x))))).sum() / 40


# The error of a point, its space, and the standard deviation of the noise that the search sees.
PROBLEMS = {
    "branin": (branin, [(-5, 10), (0, 15)], 0),
    "hartmann-6": (hartmann, [(0, 1)] * 6, 0),
    "terraces-5": (terraces, [(0, 1)] * 5, 0),
    "training": (training, TRAINING_SPACE, 0),
    "noisy training": (training, TRAINING_SPACE, 0.01),
}


def error(name, algo, params, budget, seed):
    function, space, noise = PROBLEMS[name]
    rng = np.random.default_rng(seed)
    result = sk.minimize(
        lambda x: function(x) + noise * rng.normal(),
        space,
        algo=algo,
        params=params,
        budget=budget,
        seed=seed,
    )
    return function(result.x)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("algos", nargs="+", metavar="NAME[:KEY=VALUE,...]")
    parser.add_argument("--budget", type=int, default=100)
    parser.add_argument("--seeds", type=numbers, default="1-15")
    options = parser.parse_args()
    print(f"{'':<12}", *(f"{name:>15}" for name in PROBLEMS))
    for algo in options.algos:
        start = time.process_time()
        errors = [
            [error(name, *parse_algo(algo), options.budget, seed) for seed in options.seeds]
            for name in PROBLEMS
        ]
        medians = (f"{median:15.2g}" for median in np.median(errors, axis=1))
        print(f"{algo:<12}", *medians, f"({time.process_time() - start:.0f} s)", flush=True)


if __name__ == "__main__":
    main()

"""`sp.reduce` with SWAN at ρ = 4320 over 256 symbols, against NiaPy's cuckoo search on NumPy.

Run with ``python -m tests.benchmarks.reduce``; it needs the ``peers`` extra.
"""

import numpy as np
from niapy.algorithms.basic import CuckooSearch
from niapy.problems import Problem
from niapy.task import Task

import swarmkit_papr as sp
from swarmkit.toolkit import Table, print_table
from tests.benchmarks.side_by_side import in_turns, paper_symbols
from tests.papr import reference

BUDGET, SYMBOLS, PEER_SYMBOLS, TARGET = 4320, 256, 6, 25


class NumpyPapr(Problem):
    def __init__(self, symbol):
        super().__init__(dimension=6, lower=0, upper=[4, 4, 4, 8, 8, 8])
        self.objective = reference.objective(symbol)

    def _evaluate(self, x):
        return self.objective(x)


def niapy(grid):
    tasks = (Task(NumpyPapr(symbol), max_evals=BUDGET) for symbol in grid)
    return np.array([CuckooSearch(seed=i).run(task)[1] for i, task in enumerate(tasks)])


def main():
    grid = paper_symbols(SYMBOLS)
    optimum = sp.reduce(grid, algo="exact").papr_db
    sp.reduce(grid[:2], algo="swan", budget=BUDGET)  # compiles
    contenders = {
        "NiaPy cuckoo search": lambda: niapy(grid[:PEER_SYMBOLS]),
        "sp.reduce, swan": lambda: sp.reduce(grid, algo="swan", budget=BUDGET, seed=1).papr_db,
    }
    seconds, found = in_turns(contenders, 5)
    each = {name: seconds[name] / len(found[name]) for name in contenders}
    rows = [
        (
            name,
            len(found[name]),
            f"{np.mean(found[name] - optimum[: len(found[name])]):.3f}",
            f"{each[name] * 1e3:.1f}",
            f"{each['NiaPy cuckoo search'] / each[name]:.1f}",
            f"≥ {TARGET}" if "swan" in name else "",
        )
        for name in contenders
    ]
    columns = ["", "symbols", "dB above optimum", "ms per symbol", "times faster", "target"]
    print_table(Table(f"CS-PTS with {BUDGET} evaluations", columns, rows))


if __name__ == "__main__":
    main()

"""`auto` at M=8, U=4, D=8, against SWAN and random search that are given at least as much time.

Run with ``python -m tests.benchmarks.local_search``.
"""

import numpy as np

import swarmkit_papr as sp
from swarmkit.toolkit import Table, print_table
from tests.benchmarks.side_by_side import in_turns, paper_symbols

SYMBOLS = 128


def timed(grid, algo, budget):
    def run():
        return sp.reduce(grid, partitions=8, algo=algo, budget=budget, seed=1)

    seconds, out = in_turns({algo: run}, 1)
    return seconds[algo], out[algo]


def given_time(grid, algo, seconds):
    """Raise the budget until a run takes at least ``seconds``."""
    budget = 100
    while (result := timed(grid, algo, budget))[0] < seconds:
        budget = int(budget * min(8, 1.1 * seconds / result[0]))
    return result


def main():
    grid, rows = paper_symbols(SYMBOLS), []
    for algo in ("auto", "swan", "random"):  # compiles
        timed(grid[:1], algo, 500)
    for budget in (4320, None):
        seconds, auto = ours = timed(grid, "auto", budget)
        peers = {algo: given_time(grid, algo, seconds) for algo in ("swan", "random")}
        for algo, (taken, out) in ({"auto": ours} | peers).items():
            lead = out.papr_db - auto.papr_db
            margin = f"{lead.mean():.3f} ± {1.96 * lead.std(ddof=1) / np.sqrt(SYMBOLS):.3f}"
            figures = f"{out.budget:,}", f"{taken / SYMBOLS * 1e3:.1f}", f"{out.papr_db.mean():.3f}"
            rows.append((algo, *figures, *(("", "") if algo == "auto" else (margin, "> 0"))))
    columns = ["", "candidates", "ms per symbol", "mean PAPR (dB)", "auto's lead (dB)", "target"]
    print_table(Table(f"CS-PTS M=8 U=4 D=8, {SYMBOLS} symbols", columns, rows))


if __name__ == "__main__":
    main()

"""One CS-PTS candidate in the paper's set-up, against plain NumPy.

Run with ``python -m tests.benchmarks.kernel``.
"""

from functools import partial

import numpy as np

import swarmkit_papr as sp
from swarmkit.toolkit import Table, print_table
from tests.benchmarks.side_by_side import in_turns
from tests.papr import reference

COUNT, NUMPY_COUNT, TARGET = 6400, 640, 30


def main():
    pruned = sp.PaprProblem().draw(range(256), 2024)
    full = sp.PaprProblem(prune=False).draw(range(1), 2024)
    rng = np.random.default_rng(0)
    x = rng.integers(pruned.space.high + 1, size=(COUNT, 6)).astype(float)
    shared = np.hstack([x[::8, :3].repeat(8, axis=0), x[:, 3:]])
    plain = reference.objective(pruned.grid[0])
    spread = np.arange(256).repeat(COUNT // 256)
    ours = {
        "one symbol": partial(pruned.evaluate, x),
        "256 symbols, 25 candidates each": partial(pruned.evaluate_instances, x, spread),
        "prune=false": partial(full.evaluate, x),
        "prune=false, 8 candidates per phase vector": partial(full.evaluate, shared),
    }
    seconds, values = in_turns({"NumPy": lambda: [plain(r) for r in x[:NUMPY_COUNT]]} | ours, 25)
    np.testing.assert_allclose(values["one symbol"][:NUMPY_COUNT], values["NumPy"], atol=1e-4)

    peer = seconds["NumPy"] / NUMPY_COUNT
    rows = [("NumPy: roll, multiply, add, max", f"{peer * 1e6:.1f}", "1", "")]
    for name in ours:
        each, target = seconds[name] / COUNT, "" if "prune" in name else f"≥ {TARGET}"
        rows.append((name, f"{each * 1e6:.2f}", f"{peer / each:.0f}", target))
    print_table(Table("One candidate", ["", "µs", "times faster", "target"], rows))


if __name__ == "__main__":
    main()

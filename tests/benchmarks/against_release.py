"""The first run and SWAN on CS-PTS, taking turns with another install of swarmkit.

    python -m venv ../before && ../before/bin/pip install PATH_TO_AN_OLDER_CHECKOUT
    python -m tests.benchmarks.against_release ../before/bin/python [JOB ...]

Times are processor seconds, and each side has an empty cache of compiled code to begin with. The
whole table takes about seven minutes.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
from functools import partial

import numpy as np

from swarmkit.toolkit import Table, print_table

MAIN_JOB = "optimize --problem papr --algo swan --seed 1"
SMALL_DISCRETE_JOB = "optimize --problem onemax --algo ga --budget 2000 --seed 1"
SEARCH = """
import json, sys, time
import swarmkit as sk, swarmkit_papr as sp

through, scheme = sys.argv[1], json.loads(sys.argv[2])
problem = sp.PaprProblem(**scheme)
grid, search = problem.draw(range(256), 2024).grid, dict(algo="swan", budget=4320, seed=2024)
for _ in range(3):  # the first two compile, or load the cache
    start = time.process_time()
    if through == "reduce":
        found = sp.reduce(grid, **scheme, **search).papr_db
    else:
        found = sk.run_many(problem, runs=256, **search).fun
print(json.dumps([time.process_time() - start, found.mean()]))
"""


def run(python, cache, *arguments):
    """Return the processor seconds of a new process, and what it printed."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    environment = os.environ | {"NUMBA_CACHE_DIR": cache, "OMP_NUM_THREADS": "1"}
    done = subprocess.run(
        [python, *arguments], cwd=cache, env=environment, capture_output=True, check=True
    )
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, done.stdout


def command(job, python, cache):
    return run(python, cache, "-m", "swarmkit", *job.split())[0], None


def first_run(job, python, _):
    with tempfile.TemporaryDirectory() as empty:
        return command(job, python, empty)


def search(through, scheme, python, cache):
    return json.loads(run(python, cache, "-c", SEARCH, through, json.dumps(scheme))[1])


JOBS = {
    "first": ("The main job, first run", partial(first_run, MAIN_JOB)),
    "discrete": ("A small discrete job, first run", partial(first_run, SMALL_DISCRETE_JOB)),
    "swan": ("sp.reduce by SWAN, 256 symbols", partial(search, "reduce", {})),
    "runs": ("The same through run_many", partial(search, "run_many", {})),
    "wide": ("sp.reduce by SWAN with M=8", partial(search, "reduce", {"partitions": 8})),
    "later": ("The main job, with a full cache", partial(command, MAIN_JOB)),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("python", help="the interpreter of the other install")
    parser.add_argument("jobs", nargs="*", metavar="JOB", help=", ".join(JOBS))
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()

    rows = []
    with tempfile.TemporaryDirectory() as theirs, tempfile.TemporaryDirectory() as ours:
        sides = (options.python, theirs), (sys.executable, ours)
        for title, job in (JOBS[name] for name in options.jobs or JOBS):
            turns = np.array(
                [[job(*side) for side in sides] for _ in range(options.repeats)], float
            )
            (other, other_db), (this, this_db) = np.median(turns, axis=0)
            answers = "" if np.isnan(this_db) else f"{other_db:.3f} and {this_db:.3f}"
            rows.append((title, f"{other:.2f}", f"{this:.2f}", f"{other / this:.1f}", answers))
    columns = ["", "other (s)", "this (s)", "times faster", "mean PAPR (dB)"]
    print_table(Table(f"Medians of {options.repeats} turns", columns, rows))


if __name__ == "__main__":
    main()

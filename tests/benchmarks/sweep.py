"""The time of a 10 x 10 sweep of SWAN over five functions, with 30 runs of 2,000 evaluations.

python -m tests.benchmarks.sweep

The target is about a minute on two cores, so this is the one benchmark that uses two. It times the
whole command: start-up, the confirmation, the statistics and the plots.
"""

import os
import subprocess
import sys
import tempfile
import time

TARGET_SECONDS = 60
EVALUATIONS = (101 * 30 + 2 * 60) * 5 * 2000  # the grid and the defaults, then the confirmation
COMMAND = "sweep --algo swan --param phi=0.05:0.6:10 --param nu=0.3:1.1:10 --seed 1 --workers 2"
LAUNCH = "import sys; from swarmkit._cli.main import main; sys.exit(main())"


def main():
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        command = [sys.executable, "-c", LAUNCH, *COMMAND.split()]
        subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
        seconds = time.perf_counter() - start
    used = os.times()
    print(f"swarmkit {COMMAND}")
    print(f"wall time          {seconds:6.1f} s   (target {TARGET_SECONDS} s)")
    print(f"ratio to target    {seconds / TARGET_SECONDS:6.2f}")
    print(f"processor time     {used.children_user + used.children_system:6.1f} s")
    print(f"per evaluation     {seconds / EVALUATIONS * 1e6:6.2f} µs of wall time")


if __name__ == "__main__":
    main()

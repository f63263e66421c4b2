"""Two workers against one on a 20 ms objective, and the time that help takes.

Each run is in a new interpreter, and the workers' start-up is included.
"""

import statistics
import subprocess
import sys
import time

BUDGET = 500
RUN = """
import sys, time
import swarmkit as sk

def f(x):
    end = time.process_time() + 0.02
    while time.process_time() < end:
        pass
    return float(((x - 1) ** 2).sum() + 10 * abs(x[0] - 1))

algo, workers, budget = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
sk.minimize(sum, [(-5, 5)] * 4, algo=algo, budget=budget)  # imports are not the workers' cost
start = time.perf_counter()
sk.minimize(f, [(-5, 5)] * 4, algo=algo, budget=budget, seed=1, workers=workers)
print(time.perf_counter() - start)
"""


def seconds(algo, workers):
    return float(
        subprocess.check_output([sys.executable, "-c", RUN, algo, str(workers), str(BUDGET)])
    )


def start_up(*args):
    start = time.perf_counter()
    subprocess.run([sys.executable, *args], check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def main():
    print(f"{BUDGET} evaluations of 20 ms (target: 1.8x)")
    for algo in ("auto", "swan", "pso"):
        one, two = seconds(algo, 1), seconds(algo, 2)
        print(f"  {algo:5} {one:5.2f} s alone, {two:5.2f} s on two workers: {one / two:.2f}x")
    shown = statistics.median(start_up("-m", "swarmkit", "--help") for _ in range(9))
    peer = statistics.median(start_up("-c", "import scipy.optimize") for _ in range(9))
    print(f"swarmkit --help: {shown:.2f} s (target: 0.5 s); import scipy.optimize: {peer:.2f} s")


if __name__ == "__main__":
    main()

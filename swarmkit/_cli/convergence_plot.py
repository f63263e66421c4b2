"""The best value against the evaluations spent."""

import numpy as np
from matplotlib.figure import Figure

from swarmkit import toolkit as tk
from swarmkit._core.result import Runs


def convergence_figure(runs: Runs, label: str) -> Figure:
    """One run's curve, or the median and quartiles of several."""
    counts, values = runs.history
    sign = -1.0 if runs.config["maximize"] else 1.0
    if np.isfinite(runs.optimum).all():
        values, label, sign = np.abs(values - runs.optimum[:, None]), "distance from optimum", 1.0
    # A run with no feasible value yet counts as the worst, so that the curves never flatter.
    ranked = np.where(np.isfinite(values), sign * values, np.inf)
    quartiles = sign * np.quantile(ranked, [0.25, 0.5, 0.75], axis=0, method="inverted_cdf")
    low, median, high = np.where(np.isfinite(quartiles), quartiles, np.nan)

    figure = tk.new_figure()
    axes = figure.subplots()
    axes.step(counts, median, where="post", marker="o" if len(counts) == 1 else "", label="median")
    if len(runs) > 1:
        axes.fill_between(counts, low, high, step="post", alpha=0.25, label="middle half of runs")
        axes.legend()
    shown = quartiles[np.isfinite(quartiles)]
    positive = shown[shown > 0]
    if len(positive) and shown.min() >= 0 and positive.max() / 100 > positive.min():
        axes.set_yscale("log")
    if counts[-1] > 100:
        axes.set_xscale("log")
    several = f"{len(runs):,} runs, " if len(runs) > 1 else ""
    title = f"{runs.config['algo']} on {runs.config['problem']} ({several}seed {runs.seed})"
    axes.set(title=tk.plot_text(title), xlabel="evaluations", ylabel=tk.plot_text(f"best {label}"))
    axes.grid(alpha=0.3)
    return figure

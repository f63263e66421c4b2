"""Local search for spaces beyond the exact one."""

import numpy as np

from swarmkit_papr._schemes.screen import Screen, screen
from swarmkit_papr._schemes.tables import Floats, Ints, Tables, kernel

_STEPS_PER_CALL = 256


def best_nearby(t, start, peaks, budget, rng, free=2, slack=0.03):
    s = Screen.of(t, free)
    movable = np.arange(0 if t.fractions == 1 else 1, t.partitions)
    winners = start.copy()
    for symbol, best in enumerate(peaks.tolist()):
        s.held[:], left, here = start[symbol], budget, best
        while left:
            steps = rng.permuted(np.tile(movable, (_STEPS_PER_CALL, 1)), axis=1)
            here, best, left = _walk(t, s, symbol, steps, winners[symbol], here, best, left, slack)
    sizes = np.array([[len(t.roots)], [len(t.shift_blocks)]])
    return (winners - winners[..., :1]) % sizes


@kernel
def _walk(t, s, symbol, steps, winner, here, best, left, slack):
    for step in range(len(steps)):
        for j in range(len(s.free)):
            s.free[j] = steps[step, j]
        ceiling = np.float64(np.float32(best * (1 + slack)))
        peak, screened = screen(t, s, symbol, ceiling, left)
        left -= screened
        if peak < ceiling:
            here = peak
            for m in range(t.partitions):
                s.held[0, m], s.held[1, m] = s.found[0, m], s.found[1, m]
            if peak < best:
                best = peak
                for m in range(t.partitions):
                    winner[0, m], winner[1, m] = s.found[0, m], s.found[1, m]
        if not left:
            break
    return here, best, left

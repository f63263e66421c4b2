"""Finding a low point in a given direction, with several points in each step."""

import bisect
import math

import numpy as np

from swarmkit._base.arrays import Floats
from swarmkit._optimizers.stage import Found, Stage, better_of, comparable, largest_entry

_MOST_STEPS = 5  # a good direction needs one or two, so more would only be spent on a bad one
# Each step tries lengths from an aim to this factor of it. Set on BBOB, instances 1-3.
_UNTESTED, _BACKTRACKING, _EXTENDING, _BRACKETED = 0.4, 0.25, 2.0, 0.7
_MOST_SHRINKING, _MOST_GROWTH = 100, 30  # the factors by which a parabola may move the aim
_Sample = tuple[float, float]  # a length, and the rise of the score there


def line_search(start: Found, direction: Floats, slope: float, unit: float, parallel: int) -> Stage:
    """Search along ``direction``, on which the score first changes by ``slope * unit`` < 0."""
    # The dearer a gradient, the closer it pays to get: within 1.9 times for 5 variables, and 1.06
    # for 1,000.
    near_enough = 1 + 2 / math.sqrt(len(direction))
    longest = 1 / largest_entry(direction)
    found, samples = start, [(0.0, 0.0)]
    aim, factor, last = min(1, longest / 2), _UNTESTED, max(parallel - 1, 1)
    for _ in range(_MOST_STEPS):
        lengths = [aim * factor ** (number / last) for number in range(last + 1)]
        points, scores = yield start.x + np.array(lengths)[:, None].dot(direction[None])
        found = better_of(found, points, scores)
        for length, rise in zip(lengths, comparable(scores, start.score).tolist(), strict=True):
            bisect.insort(samples, (length, rise / unit))

        rises = [rise for _, rise in samples]
        best = rises.index(min(rises))
        here = samples[best][0]
        if best == 0:
            length, rise = samples[1]
            aim = _vertex_from_slope(slope, samples[1]) if math.isfinite(rise) else length / 5
            aim, factor = min(max(aim, length / _MOST_SHRINKING), length / 2), _BACKTRACKING
        elif best == len(samples) - 1:
            aim = min(_vertex_from_slope(slope, samples[best]), _MOST_GROWTH * here, longest)
            factor = _UNTESTED if aim > 2 * _EXTENDING * here else _EXTENDING
        else:
            aim, factor = _vertex(*samples[best - 1 : best + 2]), _BRACKETED
        if here / near_enough < aim < here * near_enough or not aim > 0:
            break
    return found


def _vertex_from_slope(slope: float, sample: _Sample) -> float:
    """The lowest place of the parabola that leaves 0 with this slope and meets the sample."""
    length, rise = sample
    bend = rise - slope * length
    return -slope * length * length / (2 * bend) if bend > 0 else math.inf


def _vertex(left: _Sample, lowest: _Sample, right: _Sample) -> float:
    """The lowest place of the parabola through three samples, or the middle one if it has none."""
    before, after = lowest[0] - left[0], right[0] - lowest[0]
    down, up = (left[1] - lowest[1]) * after, (right[1] - lowest[1]) * before
    if not 0 < down + up < math.inf:
        return lowest[0]
    return lowest[0] + (down * after - up * before) / (2 * (down + up))

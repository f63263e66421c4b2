"""Choosing, among points with several objectives, those that survive. Values are minimised.

A `Selection` takes finite values (points, objectives), how many points to keep, and a generator.
It returns the rows to keep, best first. None depends on the objectives' scales.
"""

from collections.abc import Callable
from typing import TypeAlias

import moocore
import numpy as np

from swarmkit._base.arrays import Floats, Ints
from swarmkit._model.result.front import normalised

Selection: TypeAlias = Callable[[Floats, int, np.random.Generator], Ints]

_REFERENCE = 2.0  # in each objective, where the front spans 0 to 1; far enough to keep its edges
_EXACT_UP_TO = 3  # objectives; beyond this exact contributions cost milliseconds
_RAYS_PER_POINT = 8  # of those kept, in an estimate of the contributions
_MOST_RAYS = 2048
_MOST_DROPPED = 400  # one at a time; a larger surplus is first cut by crowding distance


def by_crowding(values: Floats, count: int, rng: np.random.Generator) -> Ints:
    """NSGA-II's order: by non-dominated rank, and then by crowding distance."""
    ranks = moocore.pareto_rank(values)
    return np.lexsort((-crowding_distances(values, ranks), ranks))[:count]


def crowding_distances(values: Floats, ranks: Ints) -> Floats:
    """The sides of the box between each point's neighbours of its own rank; inf at the ends."""
    sizes = np.bincount(ranks)
    last = sizes.cumsum() - 1
    first = last - sizes + 1
    distances, gaps = np.zeros(len(values)), np.empty(len(values))
    for column in values.T / 2:
        order = np.lexsort((column, ranks))
        line = column[order]
        span = line[last] - line[first]
        gaps[1:-1] = line[2:] - line[:-2]
        gaps[first] = gaps[last] = np.inf
        flat = span == 0  # an objective in which a front does not vary has no ends
        distances[order] += np.where(flat.repeat(sizes), 0, gaps / (span + flat).repeat(sizes))
    return distances


def by_hypervolume(values: Floats, count: int, rng: np.random.Generator) -> Ints:
    """SMS-EMOA's choice: by non-dominated rank, and from the rank that does not fit whole, drop
    one at a time the point that adds least hypervolume."""
    ranks = moocore.pareto_rank(values)
    order = np.lexsort((rng.random(len(ranks)), ranks))
    if len(order) <= count:
        return order
    split = ranks[order[count]]
    whole: Ints = order[ranks[order] < split]
    rivals = order[ranks[order] == split]
    room = count - len(whole)
    if not room:
        return whole
    if len(rivals) > room + _MOST_DROPPED:
        rivals = rivals[by_crowding(values[rivals], room + _MOST_DROPPED, rng)]
    scaled = normalised(values[rivals], values[rivals])
    exact = values.shape[1] <= _EXACT_UP_TO
    kept = _prune_exactly(scaled, room) if exact else _prune_along_rays(scaled, room, rng)
    return np.concatenate([whole, rivals[kept]])


def _prune_exactly(scaled: Floats, count: int) -> Ints:
    kept, reference = np.arange(len(scaled)), np.full(scaled.shape[1], _REFERENCE)
    while len(kept) > count:
        least = moocore.hv_contributions(scaled[kept], reference).argmin()
        kept[least] = kept[-1]
        kept = kept[:-1]
    return np.sort(kept)


def _prune_along_rays(scaled: Floats, count: int, rng: np.random.Generator) -> Ints:
    """The hypervolume is the mean, over rays from the reference point, of the farthest reach of any
    point to the power of the number of objectives. So a point contributes its lead over the
    runner-up on the rays where it reaches farthest."""
    points, objectives = scaled.shape
    rays = np.abs(rng.standard_normal((min(_RAYS_PER_POINT * count, _MOST_RAYS), objectives)))
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    reach = np.full((len(rays), points), np.inf)
    for ray, depth in zip(rays.T, _REFERENCE - scaled.T, strict=True):
        np.minimum(reach, np.outer(1 / ray, depth), out=reach)
    leader, second = np.zeros((2, len(rays)), dtype=np.int64)
    lead, changed, bonus = np.zeros(len(rays)), np.arange(len(rays)), np.zeros(points)
    bonus[scaled.argmin(axis=0)] = 1e100  # each objective's best stays, so the scale cannot shrink
    for _ in range(points - count):
        part, rows = reach[changed], np.arange(len(changed))
        leader[changed] = best = part.argmax(axis=1)
        farthest, part[rows, best] = part[rows, best], 0
        second[changed] = part.argmax(axis=1)
        lead[changed] = farthest**objectives - part[rows, second[changed]] ** objectives
        least = (np.bincount(leader, lead, points) + bonus).argmin()
        reach[:, least], bonus[least] = 0, np.inf
        changed = np.flatnonzero((leader == least) | (second == least))
    return np.flatnonzero(bonus < np.inf)

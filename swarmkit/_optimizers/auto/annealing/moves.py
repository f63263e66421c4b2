"""The kinds of move, each of which learns to predict what a move will do to the score.

A move makes some *features* of a point and breaks others, such as two items being next to each
other, or a bit being set. Each feature has a weight, and the prediction is the signed sum of the
weights. Nothing is assumed of the problem: features that do not matter to it predict nothing.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import swarmkit as sk
from swarmkit._base.arrays import Floats, Ints
from swarmkit._model.space.codecs.permutation import keys_of, order_of
from swarmkit._model.space.reordering import INSERTION, REVERSAL, SWAP, random_places, reordered

_LEARNING_RATE = 0.7  # the part of a prediction's error that is corrected; set as those of `walk`
# Of a value's weight with each move; the weights of pairs and places hold for longer.
_FADING = 0.03
_MOST_WEIGHTS = 2**21 - 9  # a prime; beyond about 1,000 items, features share weights
# For changes of 1, 2, 3, and 4 to 8 variables: about as often as a (1+1) EA makes them.
_CHANGES = ((1, 1, 0.5), (2, 2, 0.3), (3, 3, 0.12), (4, 8, 0.08))
_STEP_EXPONENTS = -3.0, -0.5  # an ordered variable moves by a thousandth to a third of its range


class Candidates(NamedTuple):
    """Some moves' ``features`` (moves, k), and a function that makes the moves that it is given."""

    features: Ints
    make: Callable[[Ints], Floats]


class Kind:
    """One kind of move.

    Attributes
    ----------
    share : float
        How often to try it, beside the other kinds, before anything is known.
    """

    share = 1.0

    def draw(self, x: Floats, count: int, rng: np.random.Generator) -> Candidates:
        """Draw moves from the unit vector ``x``."""
        raise NotImplementedError

    def predict(self, features: Ints) -> Floats:
        """Predict the change of the score that moves (..., k) will bring."""
        return np.zeros(features.shape[:-1])

    def learn(self, features: Ints, change: float, tie: float) -> None:
        """Correct the prediction for one move (k,). If nothing changed, count a loss of ``tie``."""

    def age(self) -> None:
        """Note that the walk has just moved by this kind, which may outdate what was learnt."""


class Reordering(Kind):
    """A reversal, swap or insertion in one permutation.

    Its features are pairs of neighbours, which decide the length of a tour, and items in places,
    which decide the cost of an assignment.
    """

    def __init__(self, keys: slice, kind: int) -> None:
        self._keys, self._kind, self._items = keys, kind, keys.stop - keys.start
        self._weights = np.zeros(min(2 * self._items**2, _MOST_WEIGHTS))
        self._signs = np.resize([1.0, -1.0], 8 if kind == INSERTION else 4)

    def draw(self, x: Floats, count: int, rng: np.random.Generator) -> Candidates:
        order, (one, other) = order_of(x[self._keys]), random_places(rng, self._items, count)

        def make(chosen: Ints) -> Floats:
            points, kinds = x[None].repeat(len(chosen), axis=0), np.full(len(chosen), self._kind)
            points[:, self._keys] = keys_of(reordered(order, kinds, one[chosen], other[chosen]))
            return points

        return Candidates(self._features(order, one, other) % len(self._weights), make)

    def predict(self, features: Ints) -> Floats:
        changes: Floats = self._weights[features] @ self._signs
        return changes

    def learn(self, features: Ints, change: float, tie: float) -> None:
        error = (change or tie) - self.predict(features)
        self._weights[features] += _LEARNING_RATE * error / len(features) * self._signs

    def _features(self, order: Ints, one: Ints, other: Ints) -> Ints:
        """Features that are made and broken, in turn. The last place is next to the first."""
        size, way = self._items, np.sign(other - one)
        # From left to right, or from right to left: before | a, after ... b | beyond.
        places = np.array([one - way, one, one + way, other, other + way])
        before, a, after, b, beyond = order.take(places, mode="wrap")
        pairs, placed = [], []
        if self._kind == REVERSAL:
            pairs = [(before, b), (before, a), (a, beyond), (b, beyond)]
        elif self._kind == INSERTION:
            pairs = [(before, after), (before, a), (b, a), (a, after), (a, beyond), (b, beyond)]
            placed = [(a, other), (a, one)]
        else:
            placed = [(a, other), (a, one), (b, one), (b, other)]
        first, second = np.array(pairs + placed).transpose(1, 2, 0)
        features: Ints = (size + first) * size + second
        first, second = first[:, : len(pairs)], second[:, : len(pairs)]
        features[:, : len(pairs)] = np.minimum(first, second) * size + np.maximum(first, second)
        return features


class Change(Kind):
    """Other values for a few bits or categories. Its features are the new values, and the old."""

    def __init__(
        self, space: sk.Space, variables: Ints, counts: range, share: float, weights: Floats
    ) -> None:
        self._variables, self._levels, self._counts = variables, space.levels[variables], counts
        self._first_feature = self._levels.cumsum() - self._levels
        self.share, self._weights = share, weights

    def draw(self, x: Floats, count: int, rng: np.random.Generator) -> Candidates:
        changes, total = self._counts[int(rng.random() * len(self._counts))], len(self._variables)
        # Sorted draws that are then spread apart are all different.
        picked = np.sort(rng.integers(total - changes + 1, size=(count, changes))) + np.arange(
            changes
        )
        variables, levels = self._variables[picked], self._levels[picked]
        onwards = 1 + (rng.random(picked.shape) * (levels - 1)).astype(np.int64)
        old = np.minimum((x[variables] * levels).astype(np.int64), levels - 1)
        new = (old + onwards) % levels

        def make(chosen: Ints) -> Floats:
            points = x[None].repeat(len(chosen), axis=0)
            centres = (new[chosen] + 0.5) / levels[chosen]
            points[np.arange(len(chosen))[:, None], variables[chosen]] = centres
            return points

        first = self._first_feature[picked]
        return Candidates(np.concatenate([first + new, first + old], axis=1), make)

    def predict(self, features: Ints) -> Floats:
        """A weight is what it costs to take a value, so the old values do not count."""
        costs: Floats = self._weights[features[..., : features.shape[-1] // 2]].sum(axis=-1)
        return costs

    def learn(self, features: Ints, change: float, tie: float) -> None:
        new, old = features.reshape(2, -1)
        error = (change or tie * len(new)) - self.predict(features)
        self._weights[new] += _LEARNING_RATE * error / len(new)
        self._weights[old] = -change or tie  # going back would undo it

    def age(self) -> None:
        self._weights *= 1 - _FADING


class Shift(Kind):
    """A step of a random length along one ordered variable. It has no features."""

    def __init__(self, space: sk.Space, variables: Ints) -> None:
        self._space, self._variables = space, variables
        self._cells = np.divide(1, space.levels, where=space.levels > 0, out=np.zeros(space.dim))

    def draw(self, x: Floats, count: int, rng: np.random.Generator) -> Candidates:
        def make(chosen: Ints) -> Floats:
            points, variables = (
                x[None].repeat(len(chosen), 0),
                rng.choice(self._variables, len(chosen)),
            )
            lengths = np.maximum(
                10 ** rng.uniform(*_STEP_EXPONENTS, len(chosen)), self._cells[variables]
            )
            points[np.arange(len(chosen)), variables] += lengths * rng.choice([-1, 1], len(chosen))
            return self._space.repair(points)

        return Candidates(np.zeros((count, 0), dtype=np.int64), make)


def kinds_for(space: sk.Space) -> list[Kind]:
    """Every kind of move that a space allows."""
    kinds: list[Kind] = []
    single = np.ones(space.dim, dtype=bool)
    for keys in space.permutations:
        kinds += [Reordering(keys, kind) for kind in (REVERSAL, SWAP, INSERTION)]
        single[keys] = False
    unordered = single & (space.categorical | (space.levels == 2))
    variables, weights = np.flatnonzero(unordered), np.zeros(space.levels[unordered].sum())
    for least, most, share in _CHANGES:
        if counts := range(least, min(most, len(variables)) + 1):
            kinds.append(Change(space, variables, counts, share, weights))
    if len(ordered := np.flatnonzero(single & ~unordered)):
        kinds.append(Shift(space, ordered))
    return kinds

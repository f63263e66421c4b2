"""The compiled inner loops of repeat avoidance. `repeats.Archive` owns the arrays."""

from typing import Any

import numpy as np

from swarmkit.toolkit import jit

NEIGHBOUR, CHEAP, RANDOM = range(3)
_RANDOM_TRIES = 64
_U = np.uint64


@jit()
def _mix(value: Any) -> Any:
    """The SplitMix64 finaliser."""
    value = (value ^ (value >> _U(30))) * _U(0xBF58476D1CE4E5B9)
    value = (value ^ (value >> _U(27))) * _U(0x94D049BB133111EB)
    return value ^ (value >> _U(31))


@jit()
def _draw(random: Any, run: int, count: int) -> Any:
    random[run] += _U(0x9E3779B97F4A7C15)
    return np.int64(_mix(random[run]) % _U(count))


@jit()
def _key(points: Any, run: int, point: int, strides: Any) -> Any:
    key = _U(0)
    for variable in range(len(strides)):
        key += _U(points[run, point, variable]) * strides[variable]
    return key


@jit()
def _mark(seen: Any, dense: bool, run: int, key: Any) -> bool:
    """Mark a key as seen, and return whether it is new."""
    if dense:
        word, bit = key >> _U(6), _U(1) << (key & _U(63))
        new = (seen[run, word] & bit) == 0
        seen[run, word] |= bit
        return bool(new)
    key += _U(1)  # zero marks an empty slot
    mask = _U(seen.shape[1] - 1)
    slot = _mix(key) & mask
    while seen[run, slot] != 0:
        if seen[run, slot] == key:
            return False
        slot = (slot + _U(1)) & mask
    seen[run, slot] = key
    return True


@jit()
def mark_all(seen: Any, dense: bool, points: Any, count: Any, strides: Any) -> None:
    for run in range(len(count)):
        for point in range(count[run]):
            _mark(seen, dense, run, _key(points, run, point, strides))


@jit()
def learn(
    scores: Any, wanted: Any, heap_score: Any, heap_point: Any, size: Any, count: Any
) -> None:
    """Push the newest points onto each run's heap. Among equals the newest comes first."""
    for run in range(len(count)):
        point = count[run]
        for column in range(wanted.shape[1]):
            point -= wanted[run, column]
        for column in range(wanted.shape[1]):
            if not wanted[run, column]:
                continue
            place, score = size[run], scores[run, column]
            while place > 0 and score <= heap_score[run, (place - 1) // 2]:
                parent = (place - 1) // 2
                heap_score[run, place] = heap_score[run, parent]
                heap_point[run, place] = heap_point[run, parent]
                place = parent
            heap_score[run, place], heap_point[run, place] = score, point
            size[run] += 1
            point += 1


@jit()
def _pop(heap_score: Any, heap_point: Any, size: Any, run: int) -> None:
    size[run] -= 1
    last = size[run]
    place, score = 0, heap_score[run, last]
    while 2 * place + 1 < last:
        child = 2 * place + 1
        if child + 1 < last and heap_score[run, child + 1] < heap_score[run, child]:
            child += 1
        if heap_score[run, child] >= score:
            break
        heap_score[run, place] = heap_score[run, child]
        heap_point[run, place] = heap_point[run, child]
        place = child
    heap_score[run, place], heap_point[run, place] = score, heap_point[run, last]


@jit()
def claim(
    rows: Any, wanted: Any, replaced: Any, rule: int,
    low: Any, levels: Any, wraps: Any, cheap: Any, strides: Any, space_size: int,
    rings: Any, moves: Any, move_variable: Any, move_change: Any,
    seen: Any, dense: bool, points: Any, count: Any, tried: Any, random: Any,
    heap_score: Any, heap_point: Any, heap_size: Any,
) -> None:  # fmt: skip
    """Store each wanted row as a run's next point, after making it one that is unseen."""
    variables = len(levels)
    for run in range(len(count)):
        for column in range(wanted.shape[1]):
            if not wanted[run, column]:
                continue
            new = count[run]
            if new == space_size:
                wanted[run, column] = False
                continue
            count[run] += 1
            tried[run, new] = 0
            for v in range(variables):
                points[run, new, v] = rows[run, column, v] - low[v]
            if _mark(seen, dense, run, _key(points, run, new, strides)):
                continue

            found = False
            if rule == CHEAP:
                for _ in range(_RANDOM_TRIES if len(cheap) else 0):
                    for v in cheap:
                        points[run, new, v] = _draw(random, run, levels[v])
                    found = _mark(seen, dense, run, _key(points, run, new, strides))
                    if found:
                        break

            while not found and rule != RANDOM and heap_size[run] > 0:
                parent = heap_point[run, 0]
                number = tried[run, parent]
                if number == rings[-1]:
                    _pop(heap_score, heap_point, heap_size, run)
                    continue
                tried[run, parent] += 1
                ring = 0
                while number >= rings[ring + 1]:
                    ring += 1
                # Each point enters a ring at its own place, so that no variable is favoured.
                turn = np.int64(_mix(_key(points, run, parent, strides)) >> _U(33))
                move = rings[ring] + (number + turn) % (rings[ring + 1] - rings[ring])
                for v in range(variables):
                    points[run, new, v] = points[run, parent, v]
                inside = True
                for entry in range(moves[move], moves[move + 1]):
                    v = move_variable[entry]
                    level = points[run, new, v] + move_change[entry]
                    if not 0 <= level < levels[v]:
                        inside &= wraps[v]
                        level %= levels[v]
                    points[run, new, v] = level
                found = inside and _mark(seen, dense, run, _key(points, run, new, strides))

            tries = 0
            while not found:
                tries += 1
                for v in range(variables):
                    if tries <= _RANDOM_TRIES:
                        points[run, new, v] = _draw(random, run, levels[v])
                    else:  # the space is nearly full: count upwards to the next gap
                        points[run, new, v] = (points[run, new, v] + 1) % levels[v]
                        if points[run, new, v] != 0:
                            break
                found = _mark(seen, dense, run, _key(points, run, new, strides))

            replaced[run, column] = True
            for v in range(variables):
                rows[run, column, v] = points[run, new, v] + low[v]

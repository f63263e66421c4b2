"""The default optimiser."""

import swarmkit as sk
from swarmkit._optimizers.de import De
from swarmkit._optimizers.exhaustive import Exhaustive


class Auto(sk.Optimizer):
    """Chooses and chains optimisers from the space and the budget alone."""

    batched = True

    def search(self, task: sk.Task) -> sk.Search:
        size = task.space.size
        if size and size <= (task.budget or 0):
            task.note("exhaustive")
            yield from Exhaustive(limit=size).search(task)
        else:
            task.note("de")
            yield from De().search(task)

"""Problem-agnostic metaheuristic optimisation.

>>> import swarmkit as sk
>>> r = sk.minimize(lambda x: sum((x - 1) ** 2), [(-5, 5)] * 3, budget=2000, seed=1)
>>> bool(r.fun < 1e-6)
True

The public names are listed in ``__init__.pyi``, and each loads on first use.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

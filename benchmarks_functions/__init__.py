"""Test functions for optimisers, as plain functions and as swarmkit problems.

>>> import benchmarks_functions as bf
>>> float(bf.rosenbrock([1, 1, 1]))
0.0
>>> problem = bf.Rastrigin(dim=5, shifted=True, rotated=True, instance=3)
>>> float(problem.evaluate(problem.solution)[0])
0.0

The public names are listed in ``__init__.pyi``, and each loads on first use.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

"""PAPR reduction for OFDM and SVD-MIMO: SLM, PTS and CS-PTS, searched by swarmkit's optimisers.

>>> import numpy as np
>>> import swarmkit_papr as sp
>>> grid = np.random.default_rng(1).choice([1, 1j, -1, -1j], size=(10, 2, 64))
>>> out = sp.reduce(grid, algo="exact")
>>> bool(np.all(out.papr_db < sp.papr_db(grid).max(axis=1)))
True
>>> np.allclose(sp.restore(out.grid, out.side_info), grid)
True

The public names are listed in ``__init__.pyi``, and each loads on first use.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

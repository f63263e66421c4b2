"""A problem plug-in."""

import numpy as np
from numpy.typing import NDArray

import swarmkit as sk


class ThinnedArray(sk.Problem):
    """Switch off elements of a symmetric linear array so that its highest sidelobe is low.

    Each variable is one pair of elements, from the centre outwards. The outermost pair stays on,
    which keeps the aperture and so the width of the main beam.
    """

    class Params(sk.Params):
        pairs: int = sk.param(20, "Pairs of elements", ge=4, le=1000)
        spacing: float = sk.param(0.5, "Distance between elements, in wavelengths", ge=0.25, lt=1)

    params: Params
    label = "peak sidelobe (dB)"

    def __init__(self, **params: object) -> None:
        super().__init__(**params)
        pairs, spacing = self.params.pairs, self.params.spacing
        self.space = sk.Space([sk.Integer(0, 1)] * (pairs - 1) + [sk.Integer(1, 1)])
        positions = (np.arange(pairs) + 0.5) * spacing
        beam_edge = 1.3 / (2 * pairs * spacing)  # a little beyond the full array's first null
        sines = np.linspace(beam_edge, 1, 16 * pairs)
        self.patterns = np.cos(2 * np.pi * np.outer(positions, sines))  # (pairs, directions)
        self.baseline = float(self.evaluate(np.ones((1, pairs)))[0])

    def evaluate(self, x: NDArray[np.float64]) -> NDArray[np.float64]:
        sidelobe = np.abs(x @ self.patterns).max(axis=1)
        return np.asarray(20 * np.log10(sidelobe / x.sum(axis=1)))

"""Engineering designs with constraints and several objectives, in the forms that pymoo has."""

from collections.abc import Sequence

import numpy as np

import swarmkit as sk
from benchmarks_functions._designs import _Design
from benchmarks_functions._formulas import Floats


class TwoBarTruss(_Design):
    """The volume (m³) of two bars that carry 100 kN, against their stress (kPa)."""

    space = sk.Space({"area_1": (0.0, 0.01), "area_2": (0.0, 0.01), "height": (1.0, 3.0)})
    objectives = sk.Objectives({"volume": "min", "stress": "min"})

    def evaluate(self, x: Floats) -> Floats:
        """Return the volume and the greater stress, which is inf if a bar has no area."""
        area_1, area_2, height = x.T
        long, short = np.hypot(4, height), np.hypot(1, height)
        with np.errstate(divide="ignore", over="ignore"):
            stress = np.maximum(20 * long / area_1, 80 * short / area_2) / height
        return np.column_stack([area_1 * long + area_2 * short, stress])

    def _loads(self, *variables: Floats) -> Sequence[Floats]:
        return (self.evaluate(np.column_stack(variables))[:, 1] / 1e5,)


class WeldedBeamDeflection(_Design):
    """The cost of a welded cantilever, against the deflection of its end (inches)."""

    space = sk.Space(
        {"weld": (0.125, 5.0), "length": (0.1, 10.0), "depth": (0.1, 10.0), "width": (0.125, 5.0)}
    )
    objectives = sk.Objectives({"cost": "min", "deflection": "min"})

    def evaluate(self, x: Floats) -> Floats:
        """Return the cost and the deflection."""
        weld, length, depth, width = x.T
        cost = 1.10471 * weld**2 * length + 0.04811 * depth * width * (14 + length)
        return np.column_stack([cost, 2.1952 / (width * depth**3)])

    def _loads(self, *variables: Floats) -> Sequence[Floats]:
        weld, length, depth, width = variables
        force, span, half = 6000, 14, (weld + depth) / 2
        radius, throat = np.hypot(length / 2, half), np.sqrt(2) * weld * length
        direct = force / throat
        twist = direct * (span + length / 2) * radius / (length**2 / 12 + half**2)
        shear = np.sqrt(direct**2 + direct * twist * length / radius + twist**2)
        stress = 6 * force * span / (width * depth**2)
        buckling = 64746.022 * (1 - 0.0282346 * depth) * depth * width**3
        return shear / 13_600, stress / 30_000, 1 + (weld - width) / 4.875, 2 - buckling / force


class CarSideImpact(_Design):
    """A car's weight, against the force on a passenger and the intrusion in a side impact.

    The variables are the thicknesses of seven parts; the formulas are fits to crash simulations.
    """

    space = sk.Space(
        {
            "pillar": (0.5, 1.5),
            "reinforcement": (0.45, 1.35),
            "floor": (0.5, 1.5),
            "cross_member": (0.5, 1.5),
            "door_beam": (0.875, 2.625),
            "belt_line": (0.4, 1.2),
            "roof_rail": (0.4, 1.2),
        }
    )
    objectives = sk.Objectives({"weight": "min", "force": "min", "velocity": "min"})

    def evaluate(self, x: Floats) -> Floats:
        """Return the weight, the pubic force, and the mean velocity of the pillar and the door."""
        force, pillar, door = self._impact(*x.T)
        weight = 1.98 + (x * [4.9, 6.67, 6.98, 4.01, 1.78, 1e-5, 2.73]).sum(axis=1)
        return np.column_stack([weight, force, (pillar + door) / 2])

    def _impact(self, *variables: Floats) -> Sequence[Floats]:
        a, b, c, d, e, f, g = variables
        return (
            4.72 - 0.5 * d - 0.19 * b * c,
            10.58 - 0.674 * a * b - 0.67275 * b,
            16.45 - 0.489 * c * g - 0.843 * e * f,
        )

    def _loads(self, *variables: Floats) -> Sequence[Floats]:
        a, b, c, d, e, f, g = variables
        upper = 0.261 - a * (0.0159 * b + 0.06486) - 0.019 * b * g + 0.0144 * c * e + 0.0154464 * f
        middle = 0.214 - 0.0587118 * a + 0.030408 * c + e * (0.00817 - 0.00364 * f)
        middle = middle + b * (0.03099 * f - 0.018 * g - 0.018 * b)
        lower = 0.74 - 0.61 * b - 0.031296 * c - 0.031872 * g + 0.227 * b**2
        ribs = (
            28.98 + 3.818 * c - 4.2 * a * b + 1.27296 * f - 2.68065 * g,
            35.31728 + 2.95 * c - 5.057 * a * b - 3.795 * b - 3.4431 * g,
            46.36 - 9.9 * b - 4.4505 * a,
        )
        force, pillar, door = self._impact(*variables)
        return (
            1.16 - 0.3717 * b * d - 0.0092928 * c,  # the load on the abdomen
            *(viscous / 0.32 for viscous in (upper, middle, lower)),
            *(deflection / 32 for deflection in ribs),
            force / 4,
            pillar / 9.9,
            door / 15.7,
        )

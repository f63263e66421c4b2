"""The problems on which fronts are measured. Nothing was tuned on the held-out ones.

A name is one of ours with its parameters, or SOURCE-ARGUMENTS for one from pymoo, from pygmo's
CEC2009, or a pair of BBOB functions as in bbob-biobj. The last number is the variables' count.
"""

import functools

import numpy as np

import swarmkit as sk
from tests.benchmarks.bbob import parse_algo

MOVED = "shifted=true,rotated=true"
SUITES = {
    "tuning": [
        *("zdt1", "zdt4", "zdt2:shifted=true", f"zdt3:{MOVED},dim=10", f"zdt4:{MOVED},dim=5"),
        *("dtlz1:shifted=true", f"dtlz2:{MOVED}", "dtlz4:shifted=true", "dtlz7"),
        *("welded-beam-deflection", "car-side-impact", "pymoo-mw3", "wfg-4-2-12", "wfg-1-2-12"),
        *("uf-1-10", "bbob-2-8-10", "bbob-1-15-5", "bbob-13-21-10"),
    ],
    "held-out": [
        *("wfg-2-2-12", "wfg-3-3-12", "wfg-5-2-24", "wfg-6-3-12", "wfg-8-2-12", "wfg-9-2-12"),
        *("uf-2-30", "uf-4-10", "uf-7-10", "uf-8-10", "pymoo-kursawe"),
        *("pymoo-osy", "pymoo-tnk", "pymoo-mw2", "pymoo-ctp2", "two-bar-truss"),
        *("bbob-6-14-10", "bbob-10-17-5", "bbob-20-12-20", "bbob-7-22-5"),
    ],
    "many": [
        *(f"dtlz2:{MOVED},objectives=5", "dtlz1:shifted=true,objectives=5"),
        *("dtlz2:objectives=8", "dtlz7:objectives=5", "wfg-4-8-24"),
    ],
}


class Outside(sk.Problem):
    def __init__(self, function, bounds, objectives):
        super().__init__()
        self.evaluate, self.objectives = function, sk.Objectives(objectives)
        self.space = sk.Space([(float(a), float(b)) for a, b in zip(*bounds, strict=True)])


class Limited(Outside):
    def constraints(self, x):
        return self.limits(x)


def from_pymoo(name, **options):
    from pymoo.problems import get_problem

    theirs = get_problem(name, **options)
    values, limits = (functools.partial(theirs.evaluate, return_values_of=[key]) for key in "FG")
    ours = (Limited if theirs.n_ieq_constr else Outside)(values, theirs.bounds(), theirs.n_obj)
    ours.limits = limits
    return ours


def wfg(number, objectives, dim):
    return from_pymoo(f"wfg{number}", n_var=int(dim), n_obj=int(objectives))


def uf(number, dim):
    import pygmo

    theirs = pygmo.problem(pygmo.cec2009(int(number), dim=int(dim)))
    bounds, count = theirs.get_bounds(), theirs.get_nobj()
    return Outside(lambda x: np.array([theirs.fitness(row) for row in x]), bounds, count)


def bbob(first, second, dim):
    import ioh

    pair = [ioh.get_problem(int(f), i, int(dim)) for f, i in ((first, 2), (second, 4))]
    bounds = np.outer([-5, 5], np.ones(int(dim)))
    return Outside(lambda x: np.column_stack([f(x.tolist()) for f in pair]), bounds, 2)


@functools.cache
def problem_named(name):
    source, *arguments = name.split("-")
    make = {"pymoo": from_pymoo, "wfg": wfg, "uf": uf, "bbob": bbob}.get(source)
    return make(*arguments) if make else sk.get_problem(*parse_algo(name))

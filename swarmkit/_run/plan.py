"""A job's settings, checked once and ready to send to a worker."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from swarmkit._base.arrays import Floats
from swarmkit._base.errors import InputError
from swarmkit._base.stored import jsonable
from swarmkit._model.budget import EvaluationBudget
from swarmkit._model.configurable import Configurable, fingerprint
from swarmkit._model.functions import Constraint, user_constraints
from swarmkit._model.objectives import declared_objectives, signs_of
from swarmkit._model.optimizer import ABILITIES, Optimizer, abilities
from swarmkit._model.params import Params
from swarmkit._model.problem import FunctionProblem, Problem
from swarmkit._model.registry import get_optimizer, get_problem, optimizer_names
from swarmkit._model.space.space import Space
from swarmkit._model.space.stored import describe as describe_space
from swarmkit._run.known import Known, read_known
from swarmkit._run.objective import Objective

EVALUATIONS_PER_VARIABLE = 1000
_LEAST_NOISY_BUDGET = 10  # enough for a search, and three draws for a mean and its error


@dataclass(frozen=True)
class Plan:
    """Everything that decides a job's result, but for the seed.

    ``objectives`` maps the names of several objectives to their directions, and is empty for one.
    """

    problem: Problem
    space: Space
    optimizer: Optimizer
    budget: EvaluationBudget
    starts: Floats
    maximize: bool
    allow_repeats: bool
    skip_errors: bool
    constraints: Sequence[Constraint]
    objectives: Mapping[str, str]
    feasible_only: bool
    noisy: bool
    asynchronous: bool
    call_timeout: float | None
    known: Known | None = None

    @property
    def signs(self) -> Floats | float:
        """What turns values into ones to minimise."""
        if self.objectives:
            return signs_of(self.objectives)
        return -1.0 if self.maximize else 1.0

    def objective(self, drawn: Problem) -> Objective:
        """The call that evaluates rows of ``drawn``, a set of this problem's instances."""
        function: Callable[..., Any] = drawn.evaluate_instances
        constraints = list(self.constraints)
        if isinstance(drawn, FunctionProblem):
            function = drawn.function
            constraints += drawn.conditions
        elif not callable(drawn.constraints):
            raise InputError(f"{type(drawn).__name__}.constraints must be a method of x")
        elif getattr(drawn.constraints, "__func__", None) is not Problem.constraints:
            constraints.append(Constraint(drawn.constraints))
        names = tuple(self.objectives)
        return Objective(function, constraints, self.space, drawn.batch, self.skip_errors, names)

    @cached_property
    def config(self) -> dict[str, Any]:
        """These settings as JSON values. Those that format 1 lacks appear only where used."""
        constraints = self.objective(self.problem).constraints
        limits = [c.limits and [*c.limits, c.tolerance] for c in constraints]
        known = self.known and self.known.rows
        newer = {
            "objectives": dict(self.objectives),
            "constraint_limits": any(limits) and fingerprint(jsonable(limits)),
            "feasible_only": self.feasible_only,
            "noisy": self.noisy,
            "asynchronous": self.asynchronous,
            "known": known and fingerprint(np.column_stack([known.x, known.values])),
        }
        config: dict[str, Any] = jsonable(
            {
                "problem": self.problem.name or type(self.problem).__name__,
                "problem_params": _settings(self.problem),
                "args": self.problem._arguments,
                "constraints": len(constraints),
                "space": describe_space(self.space),
                "maximize": self.maximize,
                "algo": _name(self.optimizer),
                "algo_params": _settings(self.optimizer),
                "algo_args": self.optimizer._arguments,
                "budget": self.budget,
                "x0": self.starts,
                "allow_repeats": self.allow_repeats,
                "on_error": "skip" if self.skip_errors else "raise",
            }
            | {name: value for name, value in newer.items() if value}
        )
        return config


def make_plan(
    problem: Problem | str,
    algo: Optimizer | type[Optimizer] | str = "auto",
    params: Mapping[str, Any] | None = None,
    budget: EvaluationBudget | int | None = None,
    *,
    x0: Any = None,
    maximize: bool | None = None,
    allow_repeats: bool = False,
    on_error: str = "raise",
    constraints: Any = (),
    feasible_only: bool = False,
    noisy: bool = False,
    known: Any = None,
    asynchronous: bool = False,
    call_timeout: float | None = None,
) -> Plan:
    """Check the arguments that `minimize`, `pareto`, `run_many` and `AskTell` share."""
    problem = get_problem(problem)
    space = problem.space
    optimizer = get_optimizer(algo, params, problem=problem)
    if on_error not in ("raise", "skip"):
        raise InputError.unknown("on_error value", on_error, ("raise", "skip"))
    if budget is None:
        budget = default_budget(problem, optimizer)
    if not isinstance(budget, EvaluationBudget):
        budget = EvaluationBudget(budget)
    plan = Plan(
        problem,
        space,
        optimizer,
        budget,
        starts=_starts(space, problem.x0 if x0 is None else x0),
        maximize=problem.maximize if maximize is None else maximize,
        allow_repeats=bool(allow_repeats or noisy),
        skip_errors=on_error == "skip",
        constraints=user_constraints(constraints or (), space, problem.batch),
        objectives=declared_objectives(problem),
        feasible_only=bool(feasible_only),
        noisy=bool(noisy),
        asynchronous=bool(asynchronous),
        call_timeout=call_timeout,
    )
    _refuse_clashes(plan)
    if known is None:
        return plan
    known = read_known(known, plan.objective(problem), plan.signs, plan.allow_repeats)
    return replace(plan, known=known)


def _refuse_clashes(plan: Plan) -> None:
    """Refuse, by name, each pair of things that do not work together."""
    budget = plan.budget
    for ability, needed in (("objectives", plan.objectives), ("asynchronous", plan.asynchronous)):
        if needed and ability not in abilities(plan.optimizer):
            raise InputError(
                f"the optimiser {_name(plan.optimizer)} does not support {ABILITIES[ability]}; "
                f"choose from: {', '.join(_supporting(ability))}"
            )
    if plan.feasible_only and not plan.objective(plan.problem).constraints:
        raise InputError("feasible_only needs constraints that can be called before the objective")
    if plan.objectives and budget.target is not None:
        raise InputError("a target is one value, so it cannot stop a search for several objectives")
    if plan.objectives and plan.maximize:
        raise InputError('with several objectives, give each its direction: ["min", "max"]')
    if not plan.noisy:
        return
    if budget.target is not None or budget.patience is not None:
        raise InputError("noisy does not go with a target or patience: one lucky draw would decide")
    if plan.objectives or plan.asynchronous:
        other = "several objectives" if plan.objectives else "asynchronous"
        raise InputError(f"noisy does not go with {other}; allow_repeats does")
    if (budget.evaluations or _LEAST_NOISY_BUDGET) < _LEAST_NOISY_BUDGET:
        raise InputError(f"noisy needs a budget of at least {_LEAST_NOISY_BUDGET} evaluations")


def _supporting(ability: str) -> Iterator[str]:
    for name in optimizer_names():
        with suppress(InputError):  # a broken plug-in is reported when it is asked for
            if ability in abilities(get_optimizer(name)):
                yield name


def _name(optimizer: Optimizer) -> str:
    return optimizer.name or type(optimizer).__name__


def default_budget(problem: Problem, optimizer: Optimizer) -> int:
    """The evaluations to spend when the user names no number."""
    return (
        optimizer.default_budget(problem.space)
        or problem.default_budget
        or EVALUATIONS_PER_VARIABLE * max(problem.space.dim, 1)
    )


def _settings(made: Configurable) -> Any:
    return made.params if isinstance(made.params, Params) else {}


def _starts(space: Space, x0: Any) -> Floats:
    if x0 is None:
        return np.empty((0, space.columns))
    try:
        return space.row(x0)[None]
    except InputError as error:
        several = isinstance(x0, list | tuple | np.ndarray) and np.iterable(x0) and len(x0)
        if not (several and isinstance(x0[0], Mapping | list | tuple | np.ndarray)):
            raise InputError(f"x0: {error}") from None
    try:
        return np.array([space.row(point) for point in x0])
    except InputError as error:
        raise InputError(f"x0: {error}") from None

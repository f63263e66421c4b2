"""``swarmkit check``."""

import typer

import swarmkit as sk
from swarmkit import toolkit as tk
from swarmkit._cli.catalogue import NameArgument, identify


def check(
    name: NameArgument,
    problem_params: tk.ProblemParamsOption = None,
    algo_params: tk.AlgoParamsOption = None,
    as_json: tk.JsonOption = False,
) -> None:
    """Test that a problem or optimiser keeps the plug-in contract. Exits with 1 if it does not."""
    from swarmkit import testing

    kind, _ = identify(name)
    if problem_params if kind == "optimizer" else algo_params:
        raise sk.InputError(f"{name} takes its parameters with {'-a' if problem_params else '-p'}")
    if kind == "problem":
        findings = testing.check_problem(name, tk.parse_pairs(problem_params))
    else:
        findings = testing.check_optimizer(name, tk.parse_pairs(algo_params))
    passed = all(finding.status != "fail" for finding in findings)
    if as_json:
        checks = [finding._asdict() for finding in findings]
        tk.print_json({"name": name, "kind": kind, "passed": passed, "checks": checks})
    else:
        verdict = "keeps" if passed else "breaks"
        tk.print_table(
            tk.Table(f"{name} {verdict} the contract", ["check", "status", "detail"], findings)
        )
    if not passed:
        raise typer.Exit(1)

"""What a batch function returns is read alike, whatever the size of the batch."""

import numpy as np
import pytest

import swarmkit as sk

BOX = [(0, 1)] * 2
COLUMNS = [list, tuple, np.array]
ROWS = [np.column_stack, lambda c: list(np.column_stack(c)), lambda c: tuple(zip(*c, strict=True))]


def in_batches(size):
    class Batches(sk.Optimizer):
        supports = ("objectives",)

        def search(self, task):
            while True:
                yield task.sample(size)

    return {"algo": Batches, "budget": 4 * size, "seed": 1, "batch": True, "record": True}


def columns(x):
    return [x[:, 0] - 0.5, x[:, 1] - 10]


@pytest.mark.parametrize("size", [1, 2, 3])
@pytest.mark.parametrize("form", COLUMNS + ROWS)
def test_objectives_may_be_rows_or_columns(form, size):
    sizes = []

    def f(x):
        sizes.append(len(x))
        return form(columns(x)), {"first": x[:, 0]}

    front = sk.pareto(f, BOX, **in_batches(size))
    assert sum(sizes) == front.nfev == 4 * size
    assert np.array_equal(front.fun, np.array(front.x) - [0.5, 10])
    assert all(point.extras == {"first": point.x[0]} for point in front)
    x = np.random.default_rng(1).random((size, 2))
    problem = sk.Problem.from_function(f, BOX, batch=True, objectives=2)
    assert np.array_equal(problem.evaluate(x), x - [0.5, 10])


def constrained(form, size, returned):
    if returned:
        return sk.minimize(
            lambda x: (x[:, 1], {"constraints": form(columns(x))}), BOX, **in_batches(size)
        )
    margins = [lambda x: form(columns(x))]
    return sk.minimize(lambda x: x[:, 1], BOX, constraints=margins, **in_batches(size))


@pytest.mark.parametrize("returned", [False, True])
@pytest.mark.parametrize("size", [2, 3])
def test_constraints_are_rows_and_never_columns(size, returned):
    for form in ROWS:
        result = constrained(form, size, returned)
        assert all(np.array_equal(e.constraints, e.x - [0.5, 10]) for e in result.evaluations)
    for form in COLUMNS:
        with pytest.raises(sk.ObjectiveError, match="column_stack"):
            constrained(form, size, returned)


def test_a_problem_refuses_columns_when_asked_directly():
    problem = sk.Problem.from_function(np.sum, BOX, batch=True, constraints=columns)
    with pytest.raises(sk.InputError, match="column_stack"):
        problem.constraints(np.eye(2))


def test_a_constraint_that_needs_whole_batches_is_taken_at_its_word():
    result = constrained(lambda c: np.column_stack(c).reshape(2, 2), 2, returned=False)
    assert np.array_equal(result.constraints, result.x - [0.5, 10])


def test_a_matrix_is_not_a_figure_for_each_point():
    with pytest.raises(sk.ObjectiveError, match="extra figure 'covariance'"):
        sk.minimize(lambda x: (x[:, 0], {"covariance": np.cov(x.T)}), BOX, **in_batches(4))


def test_a_fault_in_a_batch_that_goes_point_by_point_is_reported():
    with pytest.raises(sk.ObjectiveError, match="ZeroDivisionError"):
        sk.pareto(lambda x: 1 / 0, BOX, objectives=2, **in_batches(2))
    with pytest.raises(sk.ObjectiveError, match="one real number"):
        sk.minimize(lambda x: 1 / 0 if len(x) > 1 else "no", BOX, on_error="skip", **in_batches(3))

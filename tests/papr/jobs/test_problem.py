import json
import subprocess
import sys

import numpy as np
import pytest

import swarmkit as sk
import swarmkit_papr as sp
from tests.papr import reference
from tests.papr.reference import noise_grid

SMALL = {"subcarriers": 32, "tx": 2}


def test_the_main_job(cli, tmp_path):
    job = "optimize", "--problem", "papr", "--algo", "swan", "--seed", 1
    shown = cli(*job, "--out", "out")
    assert shown.code == 0
    assert "4,320 of 32,768" in shown.out
    assert {"envelope.png", "convergence.png"} <= {path.name for path in tmp_path.glob("out/*")}

    result, symbol = json.loads(cli(*job, "--json").out), sp.PaprProblem().draw(range(1), 1).grid[0]
    assert symbol.shape == (4, 256)
    assert result["fun"] == pytest.approx(reference.objective(symbol)([*result["x"].values()]))
    lines = [line.split() for line in shown.out.splitlines()]
    for antenna, before in enumerate(sp.papr_db(symbol)):
        assert [str(antenna), f"{before:.2f}"] in [line[:2] for line in lines]
    assert ["worst", f"{sp.papr_db(symbol).max():.2f}", f"{result['fun']:.2f}"] in [
        line[:3] for line in lines
    ]


@pytest.mark.parametrize("scheme", ["none", "slm", "pts", "cs-pts"])
def test_baseline_optimum_and_exact_agree_with_reduce(scheme):
    problem = sp.PaprProblem(scheme=scheme, **SMALL)
    runs, drawn = sk.run_many(problem, runs=5, algo="exact", seed=2), problem.draw(range(5), 2)
    out = sp.reduce(drawn.grid, scheme=scheme)
    np.testing.assert_allclose(runs.baseline, out.papr_before_db, atol=2e-5)
    np.testing.assert_allclose([runs.fun, runs.optimum], [out.papr_db] * 2, atol=2e-5)
    assert np.all(runs.nfev == problem.space.size)
    assert f"{runs.fun[0]:.2f}" in drawn.tables(runs.x[0])[0].rows[-1]


def test_a_search_begins_with_the_untouched_symbol():
    runs = sk.run_many(sp.PaprProblem(**SMALL), runs=4, algo="pso", budget=1, seed=1)
    np.testing.assert_array_equal(runs.fun, runs.baseline)


def test_the_space():
    space = sp.PaprProblem().space
    assert space.levels.tolist() == [4, 4, 4, 8, 8, 8]
    assert space.cheap.tolist() == [False] * 3 + [True] * 3
    assert space.periodic.all()


def test_the_first_ring_of_neighbours_is_the_most_alike():
    problem = sp.PaprProblem().draw(range(1), 3)
    levels, rng = problem.space.levels, np.random.default_rng(0)
    near, far = problem.neighbourhood()
    assert len(np.unique(np.vstack([near, far]), axis=0)) == len(near) + len(far) == 42
    x = rng.integers(levels, size=(4000, 6))

    def correlation(moves):
        moved = (x + rng.choice(moves, len(x))) % levels
        return np.corrcoef(problem.evaluate(x), problem.evaluate(moved))[0, 1]

    assert correlation(near) > correlation(far) + 0.1 > correlation(x) + 0.15


def test_a_numerologys_pilots_are_kept_and_the_parameters_replay():
    problem = sp.PaprProblem(numerology="802.11a")
    assert {11, 25, 32, 39, 53} < set(problem.scheme.keep)
    assert sp.PaprProblem(**problem.params.model_dump()).scheme == problem.scheme
    assert sp.PaprProblem(numerology="802.11a", keep=[]).scheme.keep == ()


def test_runs_take_a_files_symbols_in_turn(tmp_path):
    grid = noise_grid(1, 3, 2, 64)
    grid[1] = grid[2, 0] = 0
    np.save(tmp_path / "grid.npy", grid)
    with pytest.warns(UserWarning, match="silent symbols left out: 1"):
        problem = sp.PaprProblem(grid=tmp_path / "grid.npy", grid_axes="symbol,antenna,subcarrier")
    runs = sk.run_many(problem, runs=3, algo="exact")
    np.testing.assert_allclose(runs.fun, sp.reduce(grid[[0, 2, 0]]).papr_db, atol=2e-5)
    drawn = problem.draw(range(1, 2), 0)
    assert drawn.tables(runs.x[1])[1].rows[0][1] == "silent"
    assert len(drawn.figures(runs.x[1])["envelope"].axes) == 2


def test_the_measured_channel(cli, shared_data):
    channel = shared_data / "intel5300" / "H_10x30x3rx3tx.npy"
    shown = cli("optimize", "--problem", "papr", "--algo", "exact", "-p", f"channel={channel}")
    assert shown.code == 0
    assert "PAPR of 30 subcarriers" in shown.out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-p", "partitons=3"], "did you mean 'partitions'"),
        (["-p", "partitions=300"], "partitions"),
        (["-p", "subcarriers=3"], "at least 4 subcarriers"),
        (["-p", "grid=absent.npy"], "absent.npy"),
        (["-p", "partitions=8", "--algo", "exact"], "34,359,738,368"),
    ],
)
def test_wrong_input_gets_one_line(cli, arguments, message):
    code, _, err = cli("optimize", "--problem", "papr", *arguments)
    assert (code, len(err.splitlines())) == (2, 1)
    assert message in err


def test_making_the_problem_loads_nothing_heavy():
    script = "import sys, swarmkit_papr as sp; sp.PaprProblem(); sp.reduce; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "swarmkit_papr._methods.reduce" in loaded
    assert not {"numba", "scipy", "matplotlib"} & set(loaded)


def test_settings_that_a_grid_file_would_override_are_refused(tmp_path):
    np.save(path := tmp_path / "x.npy", np.ones((3, 2, 32)))
    stored = sp.PaprProblem(grid=path).params.model_dump()
    assert sp.PaprProblem(**stored).params.model_dump() == stored
    with pytest.raises(sk.InputError, match="subcarriers=64, but the grid has 32"):
        sp.PaprProblem(grid=path, subcarriers=64)
    with pytest.raises(sk.InputError, match="grid_axes is given, but no grid file"):
        sp.PaprProblem(grid_axes="subcarrier,symbol")


def test_an_array_given_as_the_channel_gets_a_short_answer():
    with pytest.raises(sk.InputError, match=r"^[^\n]*takes the name of a file[^\n]*$"):
        sp.PaprProblem(channel=np.ones((64, 2, 2)))


def test_a_waveform_is_not_taken_for_a_grid(cli, shared_data):
    recording = shared_data / "waveforms" / "amplifier_in.csv"
    code, out, err = cli("optimize", "--problem", "papr", "--algo", "swan", "--grid", recording)
    assert (code, out) == (2, "")
    assert "waveform" in err


def test_a_waveform_with_a_known_start_is_cut_into_its_symbols(tmp_path):
    grid = sp.PaprProblem(numerology="802.11a", tx=1, rx=1).draw(range(3), 1).grid
    bodies = np.fft.ifft(np.fft.ifftshift(grid[:, 0], axes=-1))
    samples = np.concatenate([np.zeros(7), np.hstack([bodies[:, -16:], bodies]).ravel()])
    samples.astype(np.complex64).tofile(path := tmp_path / "burst.bin")
    cut = {"grid_start": 7, "grid_format": "cf32", "grid_sample_rate": 20e6}
    read = sp.PaprProblem(grid=path, numerology="802.11a", **cut).draw(range(3), 0).grid
    np.testing.assert_allclose(sp.papr_db(read), sp.papr_db(grid), atol=1e-4)


def test_empty_partitions_of_a_file_are_pointed_out(cli, tmp_path):
    grid = np.zeros((2, 1, 256), complex)
    grid[..., 102:154] = np.exp(2j * np.pi * np.random.default_rng(0).random((2, 1, 52)))
    np.save(tmp_path / "narrow.npy", grid)
    shown = cli("optimize", "--problem", "papr", "--grid", "narrow.npy", "--budget", 20).out
    assert "empty" in shown


def test_the_plain_search_loads_no_file_reader_and_no_scipy():
    script = (
        "import sys, swarmkit as sk, swarmkit_papr as sp;"
        "sk.minimize(sp.PaprProblem(subcarriers=16, shifts=2), algo='swan', budget=20, seed=1);"
        "print(*sys.modules)"
    )
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "swarmkit._run.loop" in loaded
    assert not {"scipy", "swarmkit_papr._io"} & loaded


def test_each_drawing_has_the_optimum_of_its_own_symbols():
    problem = sp.PaprProblem(**SMALL, shifts=2)
    assert problem.optimum is None
    first = problem.draw(range(2), 1)
    assert first.optimum == pytest.approx(sp.reduce(first.grid, shifts=2).papr_db, abs=1e-4)
    second = first.draw(range(3), 2)
    assert second.optimum == pytest.approx(sp.reduce(second.grid, shifts=2).papr_db, abs=1e-4)

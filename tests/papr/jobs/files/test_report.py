"""What reduce spends on a file, what it points out, and what it writes beside the symbols."""

import json
import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

from swarmkit import toolkit
from swarmkit_papr._io import outputs
from swarmkit_papr._io.grid import reader
from tests.papr.samples import gaussian, papr_db, qam, refusal, report, wifi

X = qam(6, 2, 64)
X[..., [5, 17, 40]] = 0


@pytest.fixture
def cli(cli):
    np.save("x.npy", X)
    return cli


def peak_and_mean(grid):
    power = abs(np.fft.ifft(grid, 4 * grid.shape[-1])) ** 2
    return power.max(axis=-1), power.mean(axis=-1)


@pytest.mark.parametrize("scheme", ["none", "pts"])
def test_the_costs_are_those_of_the_written_file(cli, monkeypatch, scheme):
    monkeypatch.setattr(reader, "VALUES_AT_ONCE", 256)
    job = ("--scheme", scheme, "--evm", "3.5%", "--reserve", "5%", "--target", 5)
    found = report(cli, "reduce", "x.npy", *job, "--out", "y.npy")
    assert report(cli, "restore", "y.npy", "--out", "z.npy")["error_remains"]
    sent, data = np.load("y.npy"), np.load("z.npy")
    evm = np.linalg.norm(data - X, axis=(1, 2)) / np.linalg.norm(X, axis=(1, 2))
    np.testing.assert_allclose(found["evm"], evm, atol=1e-6)
    assert 0.03 < found["worst_evm"] <= 0.035
    assert found["reserved"] == [5, 17, 40]
    peak, mean = peak_and_mean(sent)[0], peak_and_mean(data)[1]
    over_data = 10 * np.log10(peak / mean).max(axis=1)
    np.testing.assert_allclose(found["papr_db"], over_data, atol=1e-4)
    assert found["missed_symbols"] == (over_data > 5.001).sum()
    whole = 10 * np.log10(peak.max(axis=0) / mean.mean(axis=0)).max()
    assert found["whole_signal_db"]["after"] == pytest.approx(whole)


def test_the_report_names_the_receiver_and_a_missed_target(cli):
    shown = cli("papr", "reduce", "x.npy", "--scheme", "none", "--evm", "1%", "--target", 3)
    assert "No side information" in shown.out
    assert "6 of 6 symbols miss it" in shown.out
    assert not shown.err
    assert "carries data" in refusal(cli, "reduce", "x.npy", "--reserve", "5,6", "--out", "out")
    assert "out of reach" in refusal(cli, "reduce", "x.npy", "--target", 0.01, "--out", "out")
    np.save("x.npy", wifi(3)[:, wifi() != 0])
    job = ("--numerology", "802.11a", "--reserve", "1,2")
    assert "no place for" in refusal(cli, "reduce", "x.npy", *job)


def test_noisy_guards_take_no_error(cli):
    np.save("x.npy", received := wifi(10) + gaussian(10, 64) / 30)
    report(cli, "reduce", "x.npy", "--scheme", "none", "--evm", "8%", "--out", "y.npy")
    np.testing.assert_array_equal((np.load("y.npy") != received).any(axis=0), wifi() != 0)


def test_weak_symbols_are_pointed_out(cli):
    assert report(cli, "reduce", "x.npy", "--scheme", "none")["notes"] == []
    np.save("x.npy", frame := X * np.array([1, 0.1, 1, 0.1, 1, 0.1])[:, None, None])
    found = report(cli, "reduce", "x.npy", "--scheme", "none")
    peak, mean = peak_and_mean(frame)
    whole = 10 * np.log10(peak.max(axis=0) / mean.mean(axis=0)).max()
    assert found["whole_signal_db"]["before"] == pytest.approx(whole)
    assert re.match(rf"3 of the 6 symbols are weak, 20 dB.*flatter.*{whole:.2f}", found["notes"][0])


def test_empty_partitions_are_pointed_out_with_their_cost_and_cure(cli):
    np.save("x.npy", np.pad(wifi(12), [(0, 0), (96, 96)]))
    found = report(cli, "reduce", "x.npy")
    pattern = r"outer partitions \(0, 3\) are empty.*about (\S+) dB.*--numerology (\S+)$"
    cost, cure = re.search(pattern, found["notes"][0]).groups()
    mended = report(cli, "reduce", "x.npy", "--numerology", cure)
    gained = found["after_db"]["mean"] - mended["after_db"]["mean"]
    assert float(cost) == pytest.approx(gained, abs=0.05)
    assert mended["notes"] == []


@pytest.mark.parametrize("ending", [".npz", ".mat", ".npy", ".json", ".csv", ".side"])
def test_side_information_is_what_its_name_says(cli, ending):
    np.save("h.npy", gaussian(64, 2, 2))
    side = Path(f"s{ending}")
    job = ("--scheme", "pts", "--channel", "h.npy", "--out", "y.npy", "--side-info", side)
    chosen = report(cli, "reduce", "x.npy", *job)["phase_index"]
    if ending == ".csv":
        assert "phase_index,6x4," + ",".join(map(str, np.ravel(chosen))) in side.read_text()
    elif ending == ".json":
        assert json.loads(side.read_text())["phase_index"] == chosen
    elif ending == ".mat":
        assert loadmat(side)["phase_index"].tolist() == chosen
    else:
        assert side.read_bytes().startswith(b"\x93NUMPY" if ending == ".npy" else b"PK")
    report(cli, "restore", "y.npy", "--side-info", side.rename("renamed.mat"), "--out", "z.npy")
    np.testing.assert_allclose(np.load("z.npy"), X, atol=1e-12)


def test_deeply_nested_side_information_is_refused(cli):
    Path("s.json").write_text('{"header":' + "[" * 10**5)
    np.savez("s.npz", header="[" * 10**5)
    for side in ("s.json", "s.npz"):
        assert "damaged" in refusal(cli, "restore", "x.npy", "--side-info", side)


def test_an_output_named_mat_is_a_mat_file_even_if_the_input_was_text(cli):
    np.savetxt("ascii.mat", np.c_[X[0, 0].real, X[0, 0].imag])
    found = report(cli, "reduce", "ascii.mat", "--scheme", "pts", "--out", "out")
    assert papr_db(loadmat(found["out"])["grid"].ravel()) == pytest.approx(found["papr_db"][0])


def test_a_folder_that_another_job_holds_is_refused(cli, monkeypatch):
    monkeypatch.setattr(outputs, "_SECONDS_TO_WAIT", 0)
    report(cli, "reduce", "x.npy", "--scheme", "none", "--out", "y.npy")
    with toolkit.lock_folder("out"), ThreadPoolExecutor(1) as other:
        for job in (("reduce", "x.npy"), ("restore", "y.npy")):
            outcome = other.submit(cli, "papr", *job, "--out", "out").result()
            assert (outcome.code, "in use" in outcome.err) == (2, True)
    assert not Path("out").exists()


def test_the_plot_shows_the_reported_figures(cli, monkeypatch):
    figures, save = [], toolkit.save_figure
    monkeypatch.setattr(
        toolkit, "save_figure", lambda *args: (figures.append(args[0]), save(*args))
    )
    job = ("--scheme", "pts", "--evm", "8%", "--reserve", "5,17")
    found = report(cli, "reduce", "x.npy", *job, "--out", "out")
    assert Path(found["plot"]).read_bytes().startswith(b"\x89PNG")
    ccdf, envelope = figures[0].axes
    worst = np.argmax(found["papr_before_db"])
    for name, curve, trace in zip(
        ("papr_before_db", "papr_db"), ccdf.lines, envelope.lines[::2], strict=True
    ):
        np.testing.assert_allclose(curve.get_xdata(), sorted(found[name], reverse=True))
        assert 10 * np.log10(trace.get_ydata().max()) == pytest.approx(found[name][worst])


def test_the_worst_antennas_own_evm_is_given(cli):
    grid = X * np.array([1e3, 1e2])[:, None]
    grid[0, 1] = 0
    np.save("x.npy", grid)
    found = report(cli, "reduce", "x.npy", "--scheme", "slm", "--evm", "3.5%", "--out", "y.npy")
    report(cli, "restore", "y.npy", "--out", "z.npy")
    error, level = (np.sum(abs(part) ** 2, axis=2) for part in (np.load("z.npy") - grid, grid))
    rms = np.sqrt(error.sum(axis=0) / level.sum(axis=0)).max()
    worst = np.sqrt(error[level > 0] / level[level > 0]).max()
    assert worst > 0.04
    assert f"reaches {rms:.2%} RMS, and {worst:.2%} in one symbol" in found["notes"][0]


def test_a_target_is_judged_although_nothing_may_be_spent(cli):
    found = report(cli, "reduce", "x.npy", "--scheme", "none", "--evm", 0, "--target", 3)
    assert found["missed_symbols"] == len(X)

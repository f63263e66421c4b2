"""Waveforms are told from grids, and guards from data, over many draws of each kind."""

import numpy as np
import pytest
from scipy import signal

from swarmkit_papr._signal.domain import is_noise_like, waveform_evidence
from swarmkit_papr._signal.framing import ofdm_modulate
from swarmkit_papr._signal.nulls import in_fft_order, used_tones
from swarmkit_papr._signal.numerology import Numerology
from tests.papr.samples import gaussian, qam, wifi

SEEDS = range(12)


def loaded(name, symbols, seed):
    numerology = Numerology.named(name)
    return qam(symbols, numerology.subcarriers, seed=seed) * numerology.used


def fading(count, seed):
    return np.fft.fft(gaussian(6, seed=seed + 100), count)


def noisy(values, snr_db, seed):
    level = np.sqrt(np.mean(abs(values[values != 0]) ** 2) / 2) * 10 ** (-snr_db / 20)
    return values + level * gaussian(*values.shape, seed=seed + 200)


def in_time(grid):
    return np.fft.ifft(np.fft.ifftshift(grid, axes=-1))


GRIDS = {
    "one symbol": lambda s: wifi(seed=s),
    "one received symbol": lambda s: noisy(wifi(seed=s) * fading(64, s), 25, s),
    "received": lambda s: noisy(loaded("lte-5", 14, s) * fading(512, s), 20, s),
    "precoded": lambda s: gaussian(1 + s, 2, 32 << s % 4, seed=s),
    "one symbol over and over": lambda s: np.outer(gaussian(200, seed=s), gaussian(64, seed=s + 1)),
    "few tones": lambda s: gaussian(20, 256, seed=s) * (abs(np.arange(256) - 90) <= s),
    "comb": lambda s: gaussian(5, 256, seed=s) * (np.arange(256) % 4 == 0),
    "all ones": lambda s: np.ones(64 << s),
    "Zadoff-Chu": lambda s: np.exp(1j * np.pi * (s + 1) * np.arange(839) * np.arange(1, 840) / 839),
    "unscrambled": lambda s: np.repeat(qam(10, 32, seed=s), 8, axis=1),
    "duplicate mode": lambda s: noisy(np.tile(wifi(4, seed=s), 2), 40, s),
    "DFT-spread": lambda s: np.fft.fft(qam(14, 300, seed=s)),
    "DFT-spread with guards": lambda s: np.pad(np.fft.fft(qam(14, 72, seed=s)), [(0, 0), (28, 28)]),
    "DVB-T 8k": lambda s: qam(6817, seed=s),
    "precoded 16k": lambda s: gaussian(16384, seed=s),
}
WAVEFORMS = {
    "one symbol in time": lambda s: in_time(wifi(seed=s)),
    "a short packet": lambda s: ofdm_modulate(wifi(3, seed=s), "802.11a"),
    "symbols with prefixes": lambda s: ofdm_modulate(wifi(9, seed=s), "802.11a").reshape(9, 80),
    "a noisy capture": lambda s: noisy(ofdm_modulate(wifi(40, seed=s), "802.11a"), 15, s),
    "802.11ax": lambda s: ofdm_modulate(loaded("802.11ax-20", 8, s), "802.11ax-20"),
    "LTE": lambda s: ofdm_modulate(loaded("lte-1.4", 7, s), "lte-1.4") * 1e-7,
    "every tone in use": lambda s: ofdm_modulate(qam(9, 64, seed=s), "fft=64"),
    "inverse FFTs": lambda s: in_time(qam(30, 64, seed=s)),
    "single carrier": lambda s: signal.resample_poly(qam(200, seed=s), 4, 1),
    "8-bit, interleaved": lambda s: (
        (9 * signal.resample(qam(900, seed=s), 3600)).view(float).round()
    ),
    "two tones": lambda s: np.exp(0.3j * np.arange(500)) + np.exp(0.41j * np.arange(500) + 1j * s),
    "FM": lambda s: np.exp(0.2j * np.cumsum(gaussian(9000, seed=s).real)),
    "long noise": lambda s: gaussian(10_000, seed=s),
}


@pytest.mark.parametrize("kind", GRIDS)
def test_a_grid_is_not_taken_for_a_waveform(kind):
    assert [waveform_evidence(GRIDS[kind](seed)) for seed in SEEDS] == [None] * len(SEEDS)


@pytest.mark.parametrize("kind", WAVEFORMS)
def test_a_waveform_is_recognised(kind):
    assert [seed for seed in SEEDS if not waveform_evidence(WAVEFORMS[kind](seed))] == []


@pytest.mark.parametrize("seed", SEEDS)
def test_only_gaussian_values_without_nulls_are_noise_like(seed):
    white, symbol = gaussian(512, seed=seed), loaded("lte-5", 1, seed)
    assert is_noise_like(white)
    assert is_noise_like(1e-9 * white.real)
    comb = white * (np.arange(512) % 2)
    for grid in (qam(512, seed=seed), symbol, noisy(symbol, 25, seed), symbol + 1e-16, comb):
        assert not is_noise_like(grid)


def found_in_use(grid):
    return used_tones(abs(grid).max(axis=0), np.sqrt(np.mean(abs(grid) ** 2, axis=0)), len(grid))


@pytest.mark.parametrize("name", ["802.11a", "802.11ac-40", "802.11ax-80", "lte-5", "nr-10"])
@pytest.mark.parametrize(("symbols", "snr_db"), [(1, 25), (20, 25), (20, 17), (20, 300)])
def test_fft_order_shows_through_noise(name, symbols, snr_db):
    for seed in SEEDS:
        grid = noisy(loaded(name, symbols, seed), snr_db, seed)
        assert not in_fft_order(found_in_use(grid))
        assert in_fft_order(found_in_use(np.fft.ifftshift(grid, axes=-1)))
        if symbols > 1:
            np.testing.assert_array_equal(found_in_use(grid), Numerology.named(name).used)


def test_small_points_and_fading_are_not_guards():
    for seed in range(100):
        assert found_in_use(gaussian(1, 64, seed=seed)).all()
        assert not in_fft_order(found_in_use(qam(20, 64, seed=seed) * fading(64, seed)))

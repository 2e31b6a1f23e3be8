"""`auto`, `mssa_anc` and the default chain on people who really blink, scored as docs/results.md describes."""

import importlib.util
import sys

import numpy as np
import pytest
from conftest import BINARY
from scipy import signal


@pytest.fixture
def real(shared, monkeypatch):
    """The scoring script that comes with the recordings."""
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    spec = importlib.util.spec_from_file_location("real", shared / "bin/real.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def cleaner(real, method="auto"):
    return real.command(BINARY, "--with", method)


def score(real, name, clean):
    figures = real.rounded(real.tests(clean, real.command(BINARY), real.DATA)[name]())
    print(name, figures)
    return figures


@pytest.mark.parametrize(
    ("name", "method", "removed", "worst", "during", "between"),
    [
        ("cap64", "auto", 23, 16, 0.33, 0.14),
        ("cap19", "auto", 23, 18, 0.30, 0.14),
        ("cap8", "auto", 23, 18, 0.30, 0.14),
        ("headband", "auto", 23, 14, 0.5, 0.15),
        ("cap19", "auto:latency=50ms", 20, 16, 0.33, 0.14),
        ("cap19", "mssa_anc", 15, 12, 0.6, 0.2),
    ],
)
def test_blinks_go_and_the_brain_stays(real, name, method, removed, worst, during, between):
    figures = score(real, name, cleaner(real, method))
    assert figures["removed"] >= removed and figures["worst"] >= worst
    assert figures["during"] <= during and figures["between"] <= between


def test_later_blinks_go_better_than_the_first(real):
    """The share of the person's mean blink that is left in each blink, as a mean over blinks and people."""
    shares = []
    for path in sorted((real.DATA / "cap").glob("*.edf")):
        samples, rate, labels, _ = real.load(path, real.CAP19)
        eyes = real.eye_trace(samples, rate, labels)[:-rate]
        peaks, _ = signal.find_peaks(eyes, height=max(60, 0.4 * np.quantile(eyes, 0.999)), distance=0.4 * rate)
        windows = peaks[peaks > rate, None] + np.arange(int(-0.2 * rate), int(0.6 * rate))
        mean_blink = samples[:, windows].mean(1)
        left = cleaner(real)(samples, rate, labels)[:, windows]
        shares.append(np.einsum("cbt,ct->b", left, mean_blink) / np.sum(mean_blink**2))

    stages = [slice(0, 3), slice(3, 10), slice(10, 30), slice(30, None)]
    means = [np.mean([share[stage].mean() for share in shares]) for stage in stages]
    print("left of blinks 1 to 3, 4 to 10, 11 to 30, and later:", np.round(means, 3))
    assert abs(means[-1]) < min(0.08, means[0] / 3)


def numbered(labels):
    return [f"E{number}" for number in range(len(labels))]


def test_blinks_go_as_well_from_electrodes_whose_names_tell_no_place(real):
    """Only saccades and the visual cortex are found by their places."""
    figures = score(real, "cap19", lambda samples, rate, labels: cleaner(real)(samples, rate, numbered(labels)))
    assert figures["removed"] >= 23 and figures["worst"] >= 18
    assert figures["during"] <= 0.30 and figures["between"] <= 0.14


@pytest.mark.parametrize("rename", [list, numbered])
def test_the_order_of_the_electrodes_does_not_matter(real, rename):
    samples, rate, labels, _ = real.load(real.DATA / "cap/s03.edf")
    labels = rename(labels)
    order = np.random.default_rng(0).permutation(len(labels))
    usual = cleaner(real)(samples, rate, labels)
    shuffled = cleaner(real)(samples[order], rate, [labels[index] for index in order])
    assert np.std(shuffled - usual[order]) < 0.01 * np.std(usual)


@pytest.mark.parametrize(("name", "least_gain"), [("erp", 0.035), ("ssvep", -0.005), ("motor", -0.005)])
def test_decoders_lose_nothing(real, name, least_gain):
    figures = score(real, name, cleaner(real))
    assert figures["after"] - figures["before"] >= least_gain
    assert figures["worst change"] > -0.03


def test_the_default_chain_survives_four_bad_electrodes(real):
    figures = score(real, "electrodes", cleaner(real))
    assert figures["error"] <= 0.6 and figures["others"] <= 0.1

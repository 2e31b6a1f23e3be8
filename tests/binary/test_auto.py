"""What `auto` removes and what it spares, on real EEG."""

import edfio
import numpy as np
import pytest
from scipy import signal
from test_quality import score

RATE = 256


def read(path):
    signals = edfio.read_edf(path).signals
    return [s.label for s in signals], np.array([s.data for s in signals])


def clean(eegraph, samples, labels, rate=RATE, unit="uV", **keys):
    np.savetxt(eegraph.folder / "in.csv", samples.T, "%.8g", ",", header=",".join(labels), comments="")
    eegraph.run(
        eeg={"type": "file_in", "path": "in.csv", "rate": rate, "unit": unit},
        clean={"type": "auto", **keys},
        out={"type": "file_out", "path": "out.csv", "overwrite": True},
    )
    return np.loadtxt(eegraph.folder / "out.csv", delimiter=",", skiprows=1, usecols=range(1, len(labels) + 1)).T


def case(shared, name):
    labels, truth = read(shared / "data/cases" / name / "truth.edf")
    return labels, truth, read(shared / "data/cases" / name / "input.edf")[1]


def gain(truth, noisy, cleaned):
    return np.mean(10 * np.log10((noisy - truth).var(1) / (cleaned - truth).var(1)))


@pytest.mark.parametrize(
    ("name", "spatial", "floors"),
    [
        ("motion", True, (20, 19.5)),
        ("motion", False, (20, 19.5)),
        ("ocular", False, (17.5, 16)),
        ("muscle", False, (18.5, 17.5)),
        ("montage", True, (19.5, 19.5)),
        ("alpha", True, (0, 0)),
        ("alpha", False, (0, 0)),
    ],
)
def test_floors(eegraph, shared, name, spatial, floors):
    for latency, floor in zip((250, 125), floors, strict=True):
        figures = score(eegraph, shared, name, clean={"type": "auto", "spatial": spatial, "latency": f"{latency}ms"})
        assert figures.get("dsnr", 0) >= floor
        assert figures["harm"] <= 0.05
        assert eegraph.report("clean")["latency_ms"] <= latency


@pytest.mark.parametrize("spatial", [True, False])
def test_closing_the_eyes_keeps_the_alpha(eegraph, shared, spatial):
    (labels, opened), (_, closed) = (read(shared / f"data/recordings/eyes-{name}.edf") for name in ("open", "closed"))
    before = np.hstack([opened, closed])
    after = clean(eegraph, before, labels, 160, spatial=spatial)
    occipital = [labels.index(label) for label in ("O1..", "Oz..", "O2..")]
    for part in (slice(None), slice(opened.shape[1], None)):
        hz, power = signal.welch(np.array([before, after])[:, occipital, part], 160, nperseg=320)
        kept = np.divide(*power[::-1, :, (hz >= 8) & (hz <= 13)].sum(2))
        print("alpha kept", kept)
        assert kept.min() >= 0.95


@pytest.mark.parametrize("spatial", [True, False])
def test_evoked_and_steady_responses_come_through(eegraph, shared, spatial):
    labels, truth, noisy = case(shared, "montage")
    time = np.arange(truth.shape[1]) / RATE
    quiet = np.convolve(np.abs(noisy - truth).max(0) > 0.15, np.ones(2 * RATE + 1), "same") == 0
    evoked = 10 * np.exp(-(((time % 1 - 0.3) / 0.05) ** 2))
    without = clean(eegraph, noisy, labels, spatial=spatial)
    for response in (evoked * quiet, 10 * np.sin(2 * np.pi * 15 * time) * quiet):
        passed = (clean(eegraph, noisy + response, labels, spatial=spatial) - without).mean(0)
        likeness = [np.roll(response, shift) @ passed / (response @ response) for shift in (-1, 0, 1)]
        print("response kept", likeness[1])
        assert abs(likeness[1] - 1) < 0.05
        assert np.argmax(likeness) == 1


@pytest.mark.parametrize("name", ["motion", "ocular", "muscle", "montage"])
def test_a_dirty_start_other_rates_and_other_units(eegraph, shared, name):
    labels, truth, noisy = case(shared, name)
    cleaned = clean(eegraph, noisy, labels)
    start = 20 * RATE + np.argmax(np.abs(noisy - truth)[:, 20 * RATE : 30 * RATE].sum(0))
    later = slice(start + 30 * RATE, None)
    usual = gain(truth[:, later], noisy[:, later], cleaned[:, later])
    dirty = gain(truth[:, later], noisy[:, later], clean(eegraph, noisy[:, start:], labels)[:, 30 * RATE :])
    losses = {"dirty start": usual - dirty}
    for rate in (160, 500, 1000):
        resampled = signal.resample_poly(np.array([truth, noisy]), rate, RATE, axis=2)
        # Going down cuts off part of the artifact, which leaves less to gain: compare with the usual result, cut alike.
        usual = gain(*resampled, signal.resample_poly(cleaned, rate, RATE, axis=1))
        losses[rate] = usual - gain(*resampled, clean(eegraph, resampled[1], labels, rate))
    losses["mV"] = gain(truth, noisy, cleaned) - gain(truth, noisy, clean(eegraph, noisy / 1000, labels, unit="mV"))
    print(name, {key: round(float(loss), 2) for key, loss in losses.items()})
    assert max(losses.values()) < 1.5


@pytest.mark.parametrize(
    ("name", "kind", "electrode"), [("blinks", "eye", "Fp1"), ("motion", "motion", "O1"), ("muscle", "muscle", "T7")]
)
def test_detections_become_annotations_with_kind_and_channels(eegraph, name, kind, electrode):
    eegraph.run(
        eeg={"type": "simulator", "pace": "fast", "duration": "60s", "artifacts": name},
        clean={"type": "auto"},
        out={"type": "file_out", "path": "out.bdf"},
        removed={"type": "file_out", "input": "clean.removed", "path": "removed.bdf"},
    )
    found = edfio.read_bdf(eegraph.folder / "out.bdf").annotations
    assert len(found) == eegraph.report("clean")["artifacts"] >= 3
    assert {note.text for note in found} == {f"artifact: {kind}"}
    stretches = eegraph.report("clean")["artifact_stretches"]
    assert len(stretches) == len(found) and all(electrode in stretch["channels"] for stretch in stretches)
    removed = edfio.read_bdf(eegraph.folder / "removed.bdf").signals[0].data
    inside = sum(
        (removed[int(note.onset * RATE) : int((note.onset + note.duration) * RATE)] ** 2).sum() for note in found
    )
    assert inside > 0.98 * (removed**2).sum()

"""`clean --offline`, saved states, the study's evoked responses and `convert`, on simulated EEG."""

import json
import shutil

import edfio
import mne
import numpy as np
import pytest
from conftest import HERE
from test_default_chain import LABELS, RATE, switches
from test_tools import refuse, succeed

SECONDS = 120
TIME = np.arange(SECONDS * RATE) / RATE
STIMULI = np.arange(3, SECONDS - 3, 2.4)
PZ = LABELS.index("Pz")


def simulate(eegraph, **keys):
    source = {"type": "simulator", "pace": "fast", "duration": f"{SECONDS}s", "rate": RATE, "channels": len(LABELS)}
    eegraph.run(eeg=source | keys, out={"type": "file_out", "path": "simulated.bdf", "overwrite": True})
    return load(eegraph, "simulated.bdf")


def save(eegraph, name, samples, labels=LABELS, stimuli=(), rate=RATE):
    signals = [
        edfio.BdfSignal(row, rate, label=label, physical_dimension="uV", physical_range=(-9000, 9000))
        for label, row in zip(labels, samples, strict=True)
    ]
    notes = [edfio.EdfAnnotation(onset, None, "target") for onset in stimuli]
    edfio.Bdf(signals, annotations=notes).write(eegraph.folder / name)
    return name


def load(eegraph, name, labels=LABELS):
    recording = edfio.read_bdf(eegraph.folder / name)
    return np.array([recording.get_signal(label).data for label in labels])


def clean(eegraph, name, *options):
    succeed(eegraph, "clean", name, "-o", "out.bdf", "--overwrite", *options)
    return load(eegraph, "out.bdf")


def relative(error, wanted):
    return np.sqrt(np.mean(error**2) / np.mean(wanted**2))


@pytest.fixture
def blinking(eegraph):
    return simulate(eegraph, artifacts="blinks")


@pytest.fixture
def oddball(eegraph, blinking):
    p300 = sum(10 * np.exp(-0.5 * ((TIME - onset - 0.4) / 0.08) ** 2) for onset in STIMULI)
    return save(eegraph, "oddball.bdf", blinking + p300, stimuli=STIMULI)


def peak_at_pz(samples):
    at = (STIMULI * RATE).round().astype(int)[:, None]
    return samples[PZ, at + np.arange(95, 106)].mean() - samples[PZ, at - np.arange(1, 50)].mean()


@pytest.mark.parametrize(
    ("options", "least", "most"), [(["--offline"], 9.3, 10.3), (switches("band.cutoff=0.01"), 9, 10.3), ([], 3, 6)]
)
def test_how_much_of_a_p300_is_kept(eegraph, blinking, oddball, options, least, most):
    without = clean(eegraph, save(eegraph, "without.bdf", blinking), *options)
    assert least < peak_at_pz(clean(eegraph, oddball, *options) - without) < most


def test_only_the_unasked_live_chain_warns_and_only_once(eegraph, blinking, oddball):
    def warnings(*arguments):
        return eegraph.command("clean", *arguments, "-o", "out/", "--overwrite").stderr.count("--offline")

    shutil.copy(eegraph.folder / oddball, eegraph.folder / "other.bdf")
    assert warnings(oddball, "other.bdf") == 1
    for options in (["--live"], ["--offline"], switches("band.cutoff=0.01"), ["--with", "auto"]):
        assert warnings(oddball, *options) == 0
    assert warnings(save(eegraph, "rest.bdf", blinking)) == 0

    codes = np.isin(np.arange(len(TIME)) // 5, (STIMULI * RATE).astype(int) // 5) * 4.0
    table = np.column_stack([TIME, blinking[:2].T, codes])
    np.savetxt(eegraph.folder / "coded.csv", table, "%.4f", ",", header="time,Fp1,Fp2,Trigger", comments="")
    assert warnings("coded.csv") == 1


def test_offline_the_first_seconds_are_cleaned_like_the_rest(eegraph, blinking):
    truth = clean(eegraph, save(eegraph, "truth.bdf", simulate(eegraph, truth=True)), "--offline")
    name = save(eegraph, "in.bdf", blinking)
    first = np.s_[:2, : 20 * RATE]
    one_pass = clean(eegraph, name, *switches("band.phase=linear", "band.cutoff=0.1", "clean.latency=500ms"))
    assert np.std((clean(eegraph, name, "--offline") - truth)[first]) < 0.8 * np.std((one_pass - truth)[first])


def test_offline_an_electrode_that_is_mostly_bad_is_rebuilt_throughout(eegraph, blinking):
    blinking[PZ, TIME > 30] = 0
    name = save(eegraph, "in.bdf", blinking)
    for options, share in [(["--offline"], 1), ([], 0.74)]:
        (row,) = json.loads(succeed(eegraph, "clean", name, "-o", "out.bdf", "--overwrite", "--json", *options))[
            "recordings"
        ]
        (electrode,) = row["bad_electrodes"]
        assert electrode["label"] == "Pz" and electrode["rebuilt_share"] == pytest.approx(share, abs=0.02)
        assert electrode["fault"] == "flat"

    told = eegraph.command("clean", name, "-o", "out.bdf", "--overwrite", "--offline").stderr
    assert "rebuilt throughout: Pz (flat)" in told and "named" not in told


def test_electrodes_that_stay_bridged_are_told(eegraph, blinking):
    blinking[PZ] = blinking[LABELS.index("Cz")] + np.random.default_rng(0).normal(0, 0.2, len(TIME))
    told = eegraph.command("clean", save(eegraph, "in.bdf", blinking), "-o", "out.bdf").stderr
    assert "bridged for most of the file" in told and "Pz" in told


def test_offline_hum_is_gone_within_half_a_second(eegraph, blinking):
    hum = 100 * np.sin(2 * np.pi * 50 * TIME)
    eegraph.graph(eeg={"type": "simulator"}, mains={"type": "mains"}, out={"type": "discard"})
    left = clean(eegraph, save(eegraph, "in.bdf", blinking + hum), "--offline", "--with", "graph.toml") - blinking
    assert left[:, (TIME > 0.4) & (TIME < 0.6)].std() < 0.1 * hum.std()


def test_the_study_has_each_condition_as_mne_averages_it(eegraph, oddball):
    study = json.loads(succeed(eegraph, "clean", oddball, "-o", "out.bdf", "--offline", "--json", "--html", "a.html"))
    (row,) = study["recordings"]
    (condition,) = row["conditions"]
    assert (condition["condition"], condition["trials"]) == ("target", len(STIMULI))
    assert "Fp1" in row["artifacts"][0]["channels"]
    assert "the mean of 48 trials" in (eegraph.folder / "a.html").read_text()

    def touches(onset, artifact):
        return artifact["onset"] < onset + 1 and artifact["onset"] + artifact["seconds"] > onset - 0.2

    touched = sum(any(touches(onset, artifact) for artifact in row["artifacts"]) for onset in STIMULI)
    assert 0 < condition["trials_with_artifact"] == touched < len(STIMULI)

    for side, name in [("before", oddball), ("after", "out.bdf")]:
        raw = mne.io.read_raw(eegraph.folder / name, verbose="error")
        events, _ = mne.events_from_annotations(raw, {"target": 1}, verbose="error")
        wanted = mne.Epochs(raw, events, tmin=-0.2, tmax=1.02, verbose="error").average()
        ours = np.array(condition[side]["channels"]["Pz"])
        times = condition[side]["start"] + np.arange(len(ours)) / condition[side]["rate"]
        assert np.abs(ours - np.interp(times, wanted.times, 1e6 * wanted.get_data("Pz")[0])).max() < 0.1


def test_the_methods_paragraph_tells_what_ran(eegraph, oddball):
    def methods(*options):
        return json.loads(succeed(eegraph, "clean", oddball, "-o", "out.bdf", "--overwrite", "--json", *options))[
            "methods"
        ]

    live = methods()
    assert "keeps 54% of a P300" in live and "beamformer" in live and "settings" not in live
    changed = methods(*switches("clean.spatial=false", "clean.strength=0.8", "mains.frequency=60"))
    assert "beamformer" not in changed and "strength = 0.8" in changed and "frequency = 60" in changed
    offline = methods("--offline")
    assert "zero-phase" in offline and "first pass" in offline and "P300" not in offline


def test_a_state_carries_on_where_it_ended_whatever_the_order_of_the_electrodes(eegraph, blinking):
    half = len(TIME) // 2
    whole = clean(eegraph, save(eegraph, "whole.bdf", blinking))[:, half + 3 * RATE :]
    clean(eegraph, save(eegraph, "first.bdf", blinking[:, :half]), "--save-state", "head.state")

    def error(name, *options):
        return relative(clean(eegraph, name, *options)[:, 3 * RATE :] - whole, whole)

    second = save(eegraph, "second.bdf", blinking[:, half:])
    reversed_ = save(eegraph, "reversed.bdf", blinking[::-1, half:], LABELS[::-1])
    resumed = error(second, "--load-state", "head.state")
    assert resumed < min(0.1, error(second) / 2)
    assert error(reversed_, "--load-state", "head.state") == pytest.approx(resumed, abs=0.002)


def test_a_state_that_does_not_fit_is_refused_before_anything_is_written(eegraph, blinking):
    short = blinking[:, : 10 * RATE]
    name = save(eegraph, "in.bdf", short)
    succeed(eegraph, "monitor", name, "--headless", "--save-state", "head.state")
    state = (eegraph.folder / "head.state").read_bytes()
    (eegraph.folder / "cut.state").write_bytes(state[:-100])

    for arguments, cause in [
        ([save(eegraph, "slow.bdf", short, rate=125), "--load-state", "head.state"], "saved at 250 Hz"),
        ([save(eegraph, "few.bdf", short[1:], LABELS[1:]), "--load-state", "head.state"], "the signal lacks Fp1"),
        ([name, "--load-state", "head.state", "--with", "ssa"], "of the type `auto`"),
        ([name, "--load-state", "head.state", *switches("clean.latency=30ms")], "other settings"),
        ([name, "--load-state", "cut.state"], "cut.state: this state is damaged"),
        ([name, "--load-state", name], "no saved state"),
        ([name, "--save-state", "few.bdf"], "exists and is no saved state"),
        ([name, "--save-state", "nowhere/head.state"], "no such file or folder"),
    ]:
        assert cause in refuse(eegraph, "clean", *arguments, "-o", "out.bdf")
    assert not (eegraph.folder / "out.bdf").exists() and not list(eegraph.folder.glob(".eegraph*"))


def test_a_state_of_format_version_1_loads(eegraph):
    """`eegraph demo` saved it, with these settings."""
    settings = switches("eeg.channels=6", "eeg.rate=128")
    succeed(eegraph, "demo", "--duration", "1s", "--load-state", HERE / "version-1.state", *settings)


@pytest.mark.parametrize("ending", ["bdf", "vhdr", "xdf", "csv"])
def test_convert_keeps_the_samples_the_markers_and_the_header(eegraph, blinking, ending):
    signals = [edfio.EdfSignal(blinking[0] + 900, RATE, label="Fp1", physical_dimension="uV", prefiltering="LP:70Hz")]
    notes = [edfio.EdfAnnotation(2, 1.5, "eyes closed"), edfio.EdfAnnotation(7, None, "artifact: eye")]
    edfio.Edf(signals, annotations=notes, patient=edfio.Patient(code="P07")).write(eegraph.folder / "in.edf")
    succeed(eegraph, "convert", "in.edf", "-o", f"between.{ending}")
    succeed(eegraph, "convert", f"between.{ending}", "-o", "out.bdf")

    before, after = edfio.read_edf(eegraph.folder / "in.edf"), edfio.read_bdf(eegraph.folder / "out.bdf")
    np.testing.assert_allclose(after.signals[0].data, before.signals[0].data, atol=0.03)
    # BrainVision puts a marker's type first.
    notes = [(note.onset, note.text.removeprefix("Comment/")) for note in after.annotations]
    assert notes == [(2, "eyes closed"), (7, "artifact: eye")]
    if ending in ("bdf", "vhdr"):
        assert after.annotations[0].duration == 1.5
    if ending in ("bdf", "xdf"):
        assert (after.patient.code, after.signals[0].prefiltering) == ("P07", "LP:70Hz")
    assert "input" in refuse(eegraph, "convert", "out.bdf", "-o", "out.bdf", "--overwrite")

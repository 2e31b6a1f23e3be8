"""The denoisers on real EEG with real artifacts and a known truth."""

import json
import subprocess
import sys

import pytest
from conftest import BINARY
from results import score_rhythms, write_rhythms


def score(eegraph, shared, case, **nodes):
    folder = shared / "data/cases" / case
    output = {"type": "file_out", "path": "out.edf", "overwrite": True}
    eegraph.run(eeg={"type": "file_in", "path": folder / "input.edf"}, **nodes, out=output)
    command = [sys.executable, "-B", shared / "bin/score.py", folder, eegraph.folder / "out.edf", "--inside"]
    return json.loads(subprocess.check_output(command))


@pytest.mark.parametrize(("case", "floor"), [("ocular", 13.5), ("motion", 7.5)])
def test_ssa(eegraph, shared, case, floor):
    figures = score(eegraph, shared, case, clean={"type": "ssa"})
    assert figures["dsnr"] >= floor
    assert figures["harm"] <= 0.06
    assert eegraph.report("clean")["latency_ms"] <= 125


@pytest.mark.parametrize("wavelet", ["none", "dwt", "swt"])
@pytest.mark.parametrize("separation", ["none", "cca", "gecca", "ica"])
def test_eemd_on_motion(eegraph, shared, separation, wavelet):
    figures = score(eegraph, shared, "motion", clean={"type": "eemd", "separation": separation, "wavelet": wavelet})
    assert figures["dsnr"] >= (18 if (separation, wavelet) == ("cca", "none") else 15)
    assert figures["harm"] <= 0.06
    assert eegraph.report("clean")["latency_ms"] <= 2000
    assert figures["inside"] <= (0.95 if (separation, wavelet) == ("cca", "none") else 1)


@pytest.mark.parametrize("wavelet", ["none", "dwt", "swt"])
@pytest.mark.parametrize("separation", ["none", "cca", "gecca", "ica"])
def test_eemd_wins_eeg_back_from_under_the_eyes(eegraph, shared, separation, wavelet):
    figures = score(eegraph, shared, "ocular", clean={"type": "eemd", "separation": separation, "wavelet": wavelet})
    assert figures["inside"] <= (0.7 if separation == "ica" else 0.65)
    assert figures["harm"] <= 0.06


@pytest.mark.parametrize(("case", "most"), [("motion", 0.95), ("ocular", 0.65), ("muscle", 0.55)])
def test_eemd_does_better_with_the_truth_than_without(eegraph, shared, case, most):
    blind = score(eegraph, shared, case, clean={"type": "eemd"})
    truth = {"type": "file_in", "path": shared / "data/cases" / case / "truth.edf"}
    knowing = score(eegraph, shared, case, truth=truth, clean={"type": "eemd", "input": "eeg", "reference": "truth"})
    assert knowing["inside"] < blind["inside"] <= most and knowing["dsnr"] > blind["dsnr"]
    assert knowing["harm"] <= blind["harm"] <= 0.06


@pytest.mark.parametrize("case", ["motion", "ocular"])
def test_mssa_anc_spares_unrelated_channels(eegraph, shared, case):
    figures = score(eegraph, shared, case, clean={"type": "mssa_anc"})
    assert figures["harm"] <= 0.06 and figures["dsnr"] > 2


def test_ssa_rank_takes_broadband_noise_off_rhythms(eegraph):
    write_rhythms(eegraph.folder)
    gains = {method: scores["dsnr"] for method, scores in score_rhythms(BINARY, eegraph.folder).items()}
    assert gains["ssa_rank:gate=false"] > max(9, gains["muting"] + 5, gains["lowpass:cutoff=40"] + 5), gains


@pytest.mark.parametrize(("node", "floor"), [("eemd", 17.5), ("wavelet", 17.5)])
def test_windowed_methods_on_blinks(eegraph, shared, node, floor):
    figures = score(eegraph, shared, "ocular", clean={"type": node})
    assert figures["dsnr"] >= floor
    assert figures["harm"] <= 0.06


def test_cancellers(eegraph, shared):
    eyes = {"type": "select", "input": "eeg", "channels": ["VEOG", "HEOG"]}
    scalp = {"type": "select", "input": "eeg", "exclude": ["VEOG", "HEOG"]}
    for clean, floor in [({"type": "anc", "reference": "eyes"}, 12), ({"type": "mssa_anc"}, 6.5)]:
        figures = score(eegraph, shared, "eog-reference", eyes=eyes, scalp=scalp, clean=clean)
        assert figures["dsnr"] >= floor
        assert figures["harm"] <= 0.06

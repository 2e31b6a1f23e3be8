"""The denoisers on real EEG with real artifacts and a known truth."""

import json
import subprocess
import sys

import pytest


def score(eegraph, shared, case, **nodes):
    folder = shared / "data/cases" / case
    output = {"type": "file_out", "path": "out.edf", "overwrite": True}
    eegraph.run(eeg={"type": "file_in", "path": folder / "input.edf"}, **nodes, out=output)
    command = [sys.executable, "-B", shared / "bin/score.py", folder, eegraph.folder / "out.edf"]
    return json.loads(subprocess.check_output(command))


@pytest.mark.parametrize(("case", "floor"), [("ocular", 13.5), ("motion", 7.5)])
def test_ssa(eegraph, shared, case, floor):
    figures = score(eegraph, shared, case, clean={"type": "ssa"})
    assert figures["dsnr"] >= floor
    assert figures["harm"] <= 0.06
    assert eegraph.report("clean")["latency_ms"] <= 125

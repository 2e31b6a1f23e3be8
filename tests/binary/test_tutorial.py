"""Follows docs/tutorial.md with the page's own graph, commands and Python."""

import os
import shlex
import subprocess
import sys

import mne
import numpy as np
from conftest import BINARY, PATIENCE, wait_until
from lab import load
from test_docs import TUTORIAL, blocks

# Stands in for the reader's keys: without a terminal, a run starts at once and ends after this much signal.
DURATIONS = {"demo": "1s", "monitor": "1s", "record": "10s"}


def commands():
    """The arguments of each eegraph command. The other lines install it, which `.ci/run package` tries."""
    lines = map(shlex.split, "".join(blocks(TUTORIAL, "sh")).splitlines())
    return [arguments for program, *arguments in lines if program == "eegraph"]


def follow(eegraph, name, *arguments):
    if name == "run":
        eegraph.spawn([BINARY, name, *arguments])
        wait_until(lambda: "practice" in eegraph.command("streams").stdout, "the practice stream")
        return

    duration = ["--duration", DURATIONS[name]] if name in DURATIONS else []
    result = eegraph.command(name, *arguments, *duration)
    assert result.returncode == 0, (name, result.stderr)


def test_the_tutorial_leads_to_cleaned_eeg_in_mne(eegraph):
    (graph,) = blocks(TUTORIAL, "toml")
    (eegraph.folder / "practice.toml").write_text(graph)
    for arguments in commands():
        follow(eegraph, *arguments)

    (script,) = blocks(TUTORIAL, "python")
    result = subprocess.run(
        [sys.executable, "-c", script],
        cwd=eegraph.folder,
        env={**os.environ, "MPLBACKEND": "agg", "MNE_BROWSER_BACKEND": "matplotlib"},
        capture_output=True,
        text=True,
        timeout=PATIENCE,
    )
    assert result.returncode == 0 and "artifact start" in result.stdout, result.stdout + result.stderr

    # MNE gets the stream that was cleaned live, to within a step of the BDF.
    (run,) = eegraph.folder.glob("study/**/*.xdf")
    streams = load(run)
    raw, live = (streams[name]["time_series"] for name in ("practice", "practice_clean"))
    opened = mne.io.read_raw(eegraph.folder / "cleaned.bdf").get_data(units="uV").T
    np.testing.assert_allclose(opened[: len(live)], live, atol=0.05)
    assert live.std(0).mean() < raw.std(0).mean()
    assert mne.io.read_raw(eegraph.folder / "offline.bdf").n_times >= len(raw)

"""The real binary in a terminal."""

import fcntl
import json
import os
import pty
import re
import select
import signal
import struct
import subprocess
import termios
import time

import edfio
import numpy as np
import pylsl
import pytest
from conftest import BINARY, PATIENCE, wait_until
from lab import Amplifier, Stimuli, load, run_file
from scipy.signal import lfilter

ALTERNATE_SCREEN, MAIN_SCREEN = b"\x1b[?1049h", b"\x1b[?1049l"


class Tmux:
    def __init__(self, folder):
        self.folder = folder

    def __call__(self, *arguments):
        command = ["tmux", "-u", "-f", "/dev/null", "-S", self.folder / "tmux", *arguments]
        return subprocess.run(
            command, cwd=self.folder, capture_output=True, text=True, env=os.environ | {"LC_ALL": "C.UTF-8"}
        ).stdout

    def open(self, arguments):
        self("new", "-d", "-x", "80", "-y", "24", f"{BINARY} {arguments}; echo status $?; sleep {PATIENCE}")

    def expect(self, text, *keys):
        self("send-keys", *keys)
        wait_until(lambda: text in self("capture-pane", "-p"), f"`{text}` on the screen")


@pytest.fixture
def tmux(tmp_path):
    session = Tmux(tmp_path)
    yield session
    session("kill-server")


def chain(path, **source):
    return {
        "eeg": {"type": "simulator", **source},
        "band": {"type": "highpass", "cutoff": 0.5},
        "clean": {"type": "auto"},
        "out": {"type": "file_out", "path": path},
    }


def values(eegraph, name):
    header = (eegraph.folder / name).read_text().partition("\n")[0].split(",")
    return np.loadtxt(eegraph.folder / name, delimiter=",", skiprows=1, usecols=range(len(header) - 9, len(header) - 1))


def test_an_operator_changes_saves_and_replays(eegraph, tmux):
    eegraph.graph(**chain("live.csv"))
    tmux.open("run graph.toml --report live.json")
    tmux.expect("REC live.csv 00:01")
    tmux.expect("BYPASS", "b")
    tmux.expect("marked `mark 1`", "m")
    tmux.expect("marker mark 1 at 00:")
    tmux.expect("keys of band", "4", "Up")
    tmux.expect("Nyquist", "Enter", "500", "Enter")
    tmux.expect("band.cutoff = 2", "Enter", "2", "Enter")
    tmux.expect("saved graph-changed.toml", "s", "Enter")
    tmux("resize-window", "-x", "40", "-y", "10")
    tmux.expect("too small")
    tmux("resize-window", "-x", "200", "-y", "60")
    tmux.expect("set band.cutoff=2", "Tab")
    tmux.expect("End the recording and quit?", "q")
    tmux.expect("q quit", "n")
    tmux.expect("End the recording and quit?", "C-c")
    tmux.expect("status 0", "y")
    assert "cutoff = 2" in (eegraph.folder / "graph-changed.toml").read_text()
    assert len(json.loads((eegraph.folder / "live.json").read_text())["changes"]) == 3

    live = values(eegraph, "live.csv")
    eegraph.run("--replay", "live.json", "--duration", f"{len(live) / 256}s", **chain("again.csv", pace="fast"))
    np.testing.assert_array_equal(values(eegraph, "again.csv"), live)
    assert "mark 1" in (eegraph.folder / "again.csv").read_text()


def test_a_stream_is_picked_and_its_stall_is_shown(tmux):
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo("amplifier", "EEG", 2, 250, "float32", "serial-1"))
    tmux.open("monitor")
    tmux.expect("amplifier")
    tmux.expect("Signals", "Enter")
    outlet.push_chunk(np.random.default_rng(0).normal(size=(500, 2)).tolist())
    tmux.expect("NO SIGNAL")
    tmux.expect("status 0", "q")


def test_the_quality_view_finds_dead_hissing_and_bridged_electrodes(eegraph, tmux):
    random = np.random.default_rng(0)
    sources = lfilter([4], [1, -0.9], random.normal(size=(4, 60 * 128)))
    samples = random.uniform(0.2, 1, (10, 4)) @ sources + 2 * random.normal(size=(10, 60 * 128))
    samples[2] = 0.2 * random.normal(size=60 * 128)
    samples[3] = 20 * random.normal(size=60 * 128)
    samples[7] = samples[6]
    np.savetxt(eegraph.folder / "in.csv", samples.T, "%.4f", ",", header="Fp1,Fp2,C3,C4,T7,T8,O1,O2,Fz,Pz", comments="")

    source = {"type": "file_in", "path": "in.csv", "rate": 128, "unit": "uV", "pace": "realtime"}
    eegraph.graph(eeg=source, repair={"type": "repair", "channels": [1, 2, 3, 5, 6, 9, 10]}, out={"type": "discard"})
    tmux.open("run graph.toml")
    tmux.expect("bad: C3, C4, O1, O2 ")
    tmux.expect("6 of 10 good, 1 rebuilt", "3")
    for row in ("C3   FLAT*", "C4   HISSING ", "O1   bridged", "O2   bridged", "repair: rebuilt C3 (flat)"):
        tmux.expect(row)
    rows = tmux("capture-pane", "-p").partition("what to do")[2].splitlines()[1:6]
    assert [row.split()[0] for row in rows] == ["C3", "C4", "O1", "O2", "Fp1"]
    assert "check its lead" in rows[0] and "wipe the gel around it" in rows[2]


def start_in_pty(eegraph, *arguments):
    master, slave = pty.openpty()
    fcntl.ioctl(slave, termios.TIOCSWINSZ, struct.pack("4H", 60, 200, 0, 0))
    process = eegraph.spawn(
        ["setsid", "--ctty", BINARY, *arguments],
        stdin=slave,
        stdout=slave,
        stderr=slave,
        env=os.environ | {"TERM": "xterm"},
    )
    read_until(master, ALTERNATE_SCREEN)
    return process, master, slave


def read_until(master, wanted):
    seen, deadline = b"", time.monotonic() + PATIENCE
    while wanted not in seen:
        assert time.monotonic() < deadline
        if select.select([master], [], [], 0.1)[0]:
            seen = seen[-20:] + os.read(master, 1 << 16)


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGINT, b"q", b"\x03"])
def test_the_terminal_is_restored(eegraph, ending):
    process, master, slave = start_in_pty(eegraph, "demo")
    assert not termios.tcgetattr(slave)[3] & termios.ECHO
    os.write(master, ending) if isinstance(ending, bytes) else process.send_signal(ending)
    read_until(master, MAIN_SCREEN)
    assert process.wait(PATIENCE) == 0
    assert termios.tcgetattr(slave)[3] & termios.ECHO


@pytest.mark.parametrize("mishap", ["frozen", "closed"])
def test_a_failing_terminal_changes_no_sample(eegraph, mishap):
    process, master, slave = start_in_pty(eegraph, "run", eegraph.graph(**chain("live.csv")), "--duration", "5s")
    termios.tcflow(slave, termios.TCOOFF) if mishap == "frozen" else os.close(master)
    assert process.wait(PATIENCE) == 0
    eegraph.run("--duration", "5s", **chain("calm.csv", pace="fast"))
    np.testing.assert_array_equal(values(eegraph, "live.csv"), values(eegraph, "calm.csv"))


def test_an_operator_records_three_named_runs_with_one_command(eegraph, tmux):
    tmux.open("record -o study")
    tmux.expect("no LSL stream is on the network")
    with Amplifier() as amplifier, Stimuli(amplifier):
        tmux.expect("● live")
        tmux.expect("Markers", "6")
        tmux.expect("subject:", "R")
        tmux.expect("task:", "07", "Enter")
        for keys, name in [(["rest"], "rest_run-001"), (["R"], "rest_run-002"), (["R", "oddball"], "oddball_run-001")]:
            tmux.expect(f"R stops sub-07_task-{name}_eeg.xdf", *keys, "Enter")
            tmux.expect("End the recording and quit?", "q")
            tmux.expect("00:01", "n")
            tmux.expect("Stop this run?", "R")
            tmux.expect("NOT RECORDING", "y")
        tmux.expect("status 0", "q")

    for path in (run_file(eegraph, 1), run_file(eegraph, 2), run_file(eegraph, 1, "oddball")):
        streams = load(path)
        assert len(streams["amp"]["time_stamps"]) == len(streams["amp_clean"]["time_stamps"]) > 0


def test_the_evoked_view_shows_a_response_under_hum(eegraph, tmux):
    """The hum is locked to the stimuli and ten times the response, so it would fill the plot."""
    time = np.arange(250 * 60) / 250
    signal = 10 * np.exp(-(((time % 1 - 0.3) / 0.05) ** 2)) + 100 * np.sin(2 * np.pi * 50 * time)
    edfio.Edf(
        [edfio.EdfSignal(signal, 250, label="Pz", physical_dimension="uV")],
        annotations=[edfio.EdfAnnotation(second, None, "target") for second in range(1, 59)],
    ).write(eegraph.folder / "oddball.edf")

    tmux.open("monitor oddball.edf")
    tmux.expect("Signals")
    tmux.expect("target: 3 trials", "6")
    rows = [row for row in tmux("capture-pane", "-p").splitlines() if re.search("[⠁-⣿]", row)]
    peak = [dots.start() for dots in re.finditer("[⠁-⣿]", rows[0])]
    tick = tmux("capture-pane", "-p").partition("└300")[0].rpartition("\n")[2]
    assert len(rows) > 3 and all(abs(column - len(tick)) <= 3 for column in peak)

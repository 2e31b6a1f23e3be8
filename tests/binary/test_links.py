"""LSL through many restarts, and between two hosts, which are network namespaces joined only to each other."""

import os
import signal
import subprocess
import sys

import numpy as np
import pylsl
import pytest
from conftest import BINARY, PATIENCE, Eegraph, need_namespace, usage, wait_until
from test_lsl import outlet, play, release, rows, start_sender

ADDRESSES = ["192.0.2.1", "192.0.2.2"]
CONFIGURATION = f"""[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
[lab]
KnownPeers = {{{", ".join(ADDRESSES)}}}
"""
PRINT = {"type": "stdout", "input": "eeg"}


def start_printing(eegraph, prefix=(), **nodes):
    """Answers the process, and a function that counts the rows that have arrived."""
    path = eegraph.folder / "printed.csv"
    with open(path, "w") as file:
        process = eegraph.start(prefix=prefix, stdout=file, **nodes, printed=PRINT)
    return process, lambda: path.read_text().count("\n") - 1


def test_fifty_restarts_of_a_sender_leak_nothing(eegraph):
    source = {"type": "lsl_in", "name": "eeg", "markers": "events"}
    process, arrived = start_printing(eegraph, eeg=source, out={"type": "file_out", "path": "out.csv"})
    costs = []
    for life in range(51):
        markers = pylsl.StreamOutlet(pylsl.StreamInfo("events", "Markers", 1, 0, "string", "task"))
        stream = outlet()
        assert stream.wait_for_consumers(PATIENCE) and markers.wait_for_consumers(PATIENCE)
        play(stream, [[life]] * 10, pylsl.local_clock())
        wait_until(lambda count=10 * (life + 1): arrived() >= count, f"the samples of life {life}")
        costs.append((usage(process, "Threads"), len(os.listdir(f"/proc/{process.pid}/fd")), usage(process, "VmRSS")))
        if life == 50:
            eegraph.stop(process)
        del stream, markers
    early, late = np.median(costs[5:15], axis=0), np.median(costs[-10:], axis=0)
    print("threads, descriptors and kB:", early, late)
    assert all(late <= early + np.array([3, 3, 4000]))
    assert [float(row["C0"]) for row in rows(eegraph.folder / "out.csv")] == list(np.repeat(range(51), 10))
    assert eegraph.report("eeg")["gaps"] == 50


class Host(Eegraph):
    def __init__(self, folder):
        super().__init__(folder)
        folder.mkdir()
        (folder / "lsl_api.cfg").write_text(CONFIGURATION)
        holder = self.spawn(["unshare", "--net", "sh", "-c", "echo && exec sleep infinity"], stdout=subprocess.PIPE)
        assert holder.stdout.readline()
        self.pid = holder.pid
        self.prefix = ["nsenter", f"--net=/proc/{self.pid}/ns/net", "env", f"LSLAPICFG={folder / 'lsl_api.cfg'}"]

    def ip(self, command):
        subprocess.run([*self.prefix, "ip", *command.split()], check=True)


@pytest.fixture
def hosts(tmp_path):
    need_namespace("net")
    near, far = Host(tmp_path / "near"), Host(tmp_path / "far")
    try:
        near.ip(f"link add cable type veth peer name cable netns {far.pid}")
        for host, address in zip((near, far), ADDRESSES, strict=True):
            for command in (f"address add {address}/24 dev cable", "link set cable up", "link set lo up"):
                host.ip(command)
        yield near, far
    finally:
        near.close()
        far.close()


def columns(path, *names):
    return np.array([[float(row[name]) for name in names] for row in rows(path)])


def test_a_graph_split_over_two_hosts_gives_the_result_of_one(hosts):
    near, far = hosts
    seconds, cleaning = 10, {"clean": {"type": "auto"}, "out": {"type": "file_out", "path": "clean.csv"}}
    near.run(eeg={"type": "simulator", "pace": "fast", "duration": "30s"}, out={"type": "file_out", "path": "a.edf"})
    sender = start_sender(near, near.folder / "a.edf", 0, seconds, near.prefix)
    whole = near.start(
        prefix=near.prefix,
        eeg={"type": "lsl_in", "name": "eeg", "markers": "events"},
        band={"type": "highpass", "cutoff": 0.5},
        **cleaning,
        link={"type": "lsl_out", "input": "band", "name": "half", "format": "double64"},
    )
    source = {"type": "lsl_in", "name": "half", "markers": "half_markers"}
    half, arrived = start_printing(far, far.prefix, eeg=source, **cleaning)
    wait_until((far.folder / "clean.csv").exists, "the far host to connect")
    release(sender)
    wait_until(lambda: arrived() >= seconds * 256, "every sample")
    far.stop(half)
    near.stop(whole)

    one, two = near.folder / "clean.csv", far.folder / "clean.csv"
    labels = [label for label in rows(one)[0] if label not in ("timestamp", "marker")]
    np.testing.assert_array_equal(columns(two, *labels), columns(one, *labels))
    np.testing.assert_allclose(columns(two, "timestamp"), columns(one, "timestamp"), rtol=0, atol=0.5 / 256)
    assert [row["marker"] for row in rows(two)] == [row["marker"] for row in rows(one)]
    assert far.report("clean")["artifacts"] > 0 and far.report("eeg")["markers"] > 0


def test_a_cut_link_is_marked_and_the_stream_comes_back(hosts):
    near, far = hosts
    record = {"type": "file_out", "input": "eeg", "path": "out.csv"}
    link = {"type": "lsl_out", "name": "eeg", "format": "double64"}
    sender = near.start(prefix=near.prefix, eeg={"type": "simulator"}, link=link, out=record)
    receiver, arrived = start_printing(far, far.prefix, eeg={"type": "lsl_in", "name": "eeg"}, out=record)
    wait_until(lambda: arrived() > 256, "samples")
    near.ip("link set cable down")
    far.wait_for_log("lost the LSL stream")
    before = arrived()
    near.ip("link set cable up")
    wait_until(lambda: arrived() > before + 256, "samples after the repair")
    far.stop(receiver)
    near.stop(sender)

    sent, received = (columns(host.folder / "out.csv", "timestamp", "Fp1") for host in hosts)
    places = np.round((received[:, 0] - sent[0, 0]) * 256).astype(int)
    np.testing.assert_array_equal(received[:, 1], sent[places, 1])
    assert np.diff(places).min() == 1 and np.sum(np.diff(places) - 1) == far.report("eeg")["missing"]
    assert sum("BAD_gap" in row["marker"] for row in rows(far.folder / "out.csv")) == 1
    assert near.report("eeg")["gaps"] == 0


def test_two_hosts_under_one_name_are_told_and_never_mixed(hosts):
    near, far = hosts
    publish = {"type": "lsl_out", "name": "eeg", "format": "double64"}
    record = {"type": "file_out", "input": "eeg", "path": "out.csv"}
    first = near.start(prefix=near.prefix, eeg={"type": "simulator"}, link=publish, out=record)
    listener = Eegraph(near.folder / "listener")
    listener.folder.mkdir()
    listener.children = near.children
    receiver, arrived = start_printing(listener, near.prefix, eeg={"type": "lsl_in", "name": "eeg"}, out=record)
    wait_until(lambda: arrived() > 0, "samples")

    far.start(prefix=far.prefix, eeg={"type": "simulator", "seed": 1}, link=publish)
    far.wait_for_log("set `source_id`")
    near.stop(first)
    listener.wait_for_log(f"at {ADDRESSES[1]}) is another")
    listener.stop(receiver)
    assert "source_id" not in near.log()
    assert np.isin(columns(listener.folder / "out.csv", "Fp1"), columns(near.folder / "out.csv", "Fp1")).all()


@pytest.mark.parametrize(
    ("settings", "is_found"),
    [
        ("LinkAddresses = {224.0.0.183}", True),
        ("LinkAddresses = {255.255.255.255}", True),
        ("LinkAddresses = {224.0.0.183, 255.255.255.255}\nInterfaces = {127.0.0.1}", False),
    ],
)
def test_a_search_reaches_the_other_host_through_the_interfaces_that_are_allowed(hosts, settings, is_found):
    near, far = hosts
    link = "[ports]\nIPv6 = disable\n[multicast]\nResolveScope = link\n"
    (near.folder / "lsl_api.cfg").write_text(link + settings)
    (far.folder / "lsl_api.cfg").write_text(link)
    code = "import pylsl, time; outlet = pylsl.StreamOutlet(pylsl.StreamInfo('afar')); print(); time.sleep(60)"
    assert far.spawn([*far.prefix, sys.executable, "-uc", code], stdout=subprocess.PIPE).stdout.readline()
    listed = subprocess.run([*near.prefix, BINARY, "streams"], capture_output=True, text=True, check=True).stdout
    assert ("afar" in listed) == is_found


def test_multicast_finds_an_outlet_on_a_system_without_procfs(hosts, native):
    """As on Windows and macOS. Neither host has a default route, so the group must be joined on the cable."""
    need_namespace("mount")
    near, far = hosts
    for host in hosts:
        only_multicast = "[ports]\nIPv6 = disable\n[multicast]\nResolveScope = link\nLinkAddresses = {224.0.0.183}\n"
        (host.folder / "lsl_api.cfg").write_text(only_multicast)
    no_procfs = ["unshare", "--mount", "sh", "-c", 'mount -t tmpfs tmpfs /proc && exec "$@"', "sh"]
    far.start(prefix=far.prefix + no_procfs, eeg={"type": "simulator"}, out={"type": "lsl_out", "name": "far_eeg"})

    search = "import pylsl, sys; sys.exit(not pylsl.resolve_byprop('name', 'far_eeg', timeout=15))"
    assert subprocess.run([*near.prefix, sys.executable, "-c", search]).returncode == 0
    listed = subprocess.run([*near.prefix, *no_procfs, BINARY, "streams"], capture_output=True, text=True)
    assert "far_eeg" in listed.stdout


LARGEST_STEP = """
import sys, numpy as np, pylsl
inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", "wide")[0], max_buflen=int(sys.argv[1]))
stamps = [inlet.pull_sample()[1]]
print(flush=True)
until, frames = float(input()), np.empty((2000, 256))
while stamps[-1] < until:
    stamps += list(inlet.pull_chunk(0.2, len(frames), frames)[1])
    assert np.abs(frames[0]).max() < 1e5
print(np.diff(stamps).max() * 2000)
"""


def test_a_frozen_receiver_holds_up_no_other_and_is_named_once_it_misses_samples(eegraph, native):
    source = {"type": "simulator", "channels": 256, "rate": 2000}
    process = eegraph.start(eeg=source, out={"type": "lsl_out", "name": "wide", "format": "double64"})
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    awake, patient, hasty, frozen = (
        eegraph.spawn([sys.executable, "-c", LARGEST_STEP, buffer_seconds], **pipes)
        for buffer_seconds in ("60", "60", "1", "60")
    )
    assert all(receiver.stdout.readline() for receiver in (awake, patient, hasty, frozen))
    for receiver in (patient, hasty, frozen):
        receiver.send_signal(signal.SIGSTOP)
    eegraph.wait_for_log("a receiver of `wide` at 127.0.0.1:")

    def largest_step(receiver):
        """In samples, up to now."""
        receiver.send_signal(signal.SIGCONT)
        return float(receiver.communicate(f"{pylsl.local_clock()}\n", timeout=PATIENCE)[0])

    assert largest_step(awake) < 1.5 and largest_step(patient) < 1.5 < largest_step(hasty)
    assert eegraph.log().count("too far behind") == 1
    eegraph.stop(process)
    # The last one has not woken by the end.
    assert eegraph.log().count("too far behind") == 2 and eegraph.report("out")["dropped"] == 0

"""Every format that is read, against its reference reader; and XDF as it is written, against pyxdf."""

import csv
import gzip
import json
import shutil

import edfio
import mne
import numpy as np
import pytest
import pyxdf
import wfdb
from conftest import wait_until
from numpy.testing import assert_allclose, assert_array_equal

MICROVOLTS = {"V": 1e6, "mV": 1e3, "nV": 1e-3}


def info(eegraph, path, **keys):
    result = eegraph.command("info", path, "--json", *(f"--{key}={value}" for key, value in keys.items()))
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


def refusal(eegraph, path, *arguments):
    result = eegraph.command("info", path, *arguments)
    assert result.returncode == 2 and "fix:" in result.stderr
    return result.stderr


def load_xdf(path):
    streams, _ = pyxdf.load_xdf(path, dejitter_timestamps=False)
    return {stream["info"]["name"][0]: stream for stream in streams}


def play(eegraph, path, **keys):
    """What `info` says, and the values and timestamps that come out of `file_in`."""
    eegraph.run(
        eeg={"type": "file_in", "path": path, **keys}, out={"type": "file_out", "path": "played.xdf", "overwrite": True}
    )
    stream = load_xdf(eegraph.folder / "played.xdf")["eeg"]
    return info(eegraph, path, **keys), stream["time_series"], stream["time_stamps"]


def each(found, part, key):
    return [item[key] for item in found[part]]


def test_every_edf_and_bdf_at_each_of_its_rates(eegraph, shared):
    paths = sorted((shared / "data").rglob("*.[eb]df"))
    assert paths
    for path in paths:
        file = (edfio.read_bdf if path.suffix == ".bdf" else edfio.read_edf)(path)
        rates = {signal.sampling_frequency for signal in file.signals}
        if not rates:
            assert "only annotations" in refusal(eegraph, path)
        for rate in rates:
            signals = [signal for signal in file.signals if signal.sampling_frequency == rate]
            found, values, _ = play(eegraph, path, rate=rate)
            assert (found["rate"], bool(found["others"])) == (pytest.approx(rate), len(rates) > 1)
            assert each(found, "channels", "label") == [signal.label for signal in signals]
            for signal, column, kind in zip(signals, values.T, each(found, "channels", "kind"), strict=True):
                # Event codes are the stored integers, unscaled.
                if kind != "Trigger":
                    scale = MICROVOLTS.get(signal.physical_dimension, 1)
                    assert_allclose(column, signal.data * scale, atol=1e-6, err_msg=f"{path} {signal.label}")
            events = sorted((round(marker["time"], 5), marker["text"]) for marker in found["markers"])
            assert events == sorted((round(note.onset, 5), note.text) for note in file.annotations)


@pytest.mark.parametrize("name", ["test", "test_units", "Analyzer_nV_Export"])
def test_brainvision_against_mne(eegraph, shared, name):
    path = shared / f"data/brainvision/{name}.vhdr"
    raw = mne.io.read_raw_brainvision(path, verbose="error")
    found, values, _ = play(eegraph, path)
    assert (found["rate"], each(found, "channels", "label")) == (raw.info["sfreq"], raw.ch_names)
    to_si = [1e-6 if unit in ("uV", "µS", "uS") else 1 for unit in each(found, "channels", "unit")]
    assert_allclose(values * to_si, raw.get_data().T, rtol=1e-6)
    assert each(found, "markers", "text") == list(raw.annotations.description)
    assert_allclose(each(found, "markers", "time"), raw.annotations.onset)


@pytest.mark.parametrize("coding, dtype", [("INT_16", "<i2"), ("INT_32", "<i4"), ("IEEE_FLOAT_32", "<f4")])
def test_vectorized_brainvision_in_a_windows_code_page(eegraph, coding, dtype):
    data = np.random.default_rng(0).integers(-30_000, 30_000, (3, 5001)).astype(dtype)
    data.tofile(eegraph.folder / "a.eeg")
    header = f"""Brain Vision Data Exchange Header File Version 1.0
        [Common Infos]\nDataFile=$b.eeg\nDataOrientation=VECTORIZED\nNumberOfChannels=3\nSamplingInterval=2000
        [Binary Infos]\nBinaryFormat={coding}\n[Channel Infos]\nCh1=Schläfe\\1 links,,0.5,µV\nCh2=B,,2,mV\nCh3=C"""
    (eegraph.folder / "a.vhdr").write_text(header, encoding="cp1252")
    found, values, _ = play(eegraph, "a.vhdr")
    assert (found["rate"], each(found, "channels", "label")) == (500, ["Schläfe, links", "B", "C"])
    assert_array_equal(values, data.T * [0.5, 2000, 1])


@pytest.mark.parametrize("name", ["minimal", "empty_streams", "clock_resets"])
def test_xdf_against_pyxdf(eegraph, shared, name):
    path = shared / f"data/xdf/{name}.xdf"
    streams = [stream for stream in load_xdf(path).values() if len(stream["time_stamps"])]
    (signal,) = [stream for stream in streams if stream["info"]["channel_format"] != ["string"]]
    (markers,) = [stream for stream in streams if stream is not signal]
    found, values, stamps = play(eegraph, path)
    assert found["rate"] == float(signal["info"]["nominal_srate"][0])
    # pyxdf drops a last sample that the footer does not count.
    extra = int(name == "clock_resets")
    frames, events = len(values) - extra, len(found["markers"]) - extra
    assert_array_equal(values[:frames], signal["time_series"])
    assert_allclose(stamps[:frames], signal["time_stamps"], rtol=0, atol=1e-4)
    assert each(found, "markers", "text")[:events] == [text for (text,) in markers["time_series"]]
    assert_allclose(stamps[0] + each(found, "markers", "time")[:events], markers["time_stamps"], rtol=0, atol=1e-4)


def test_an_empty_xdf_stream_is_named(eegraph, shared):
    assert "stream 1 holds no samples" in refusal(eegraph, shared / "data/xdf/empty_streams.xdf", "--stream", "1")


def record_both(eegraph, path="both.xdf", status=0):
    rows = "".join(f"{frame / 100},{frame % 7},{'<go> & µ' if frame == 150 else ''}\n" for frame in range(1000))
    (eegraph.folder / "in.csv").write_text("time,A<&>B,marker\n" + rows)
    return eegraph.run(
        eeg={"type": "file_in", "path": "in.csv"},
        clean={"type": "highpass", "cutoff": 1},
        out={"type": "file_out", "input": ["eeg", "clean"], "path": path},
        status=status,
    )


def test_raw_and_cleaned_in_one_xdf(eegraph):
    record_both(eegraph)
    streams = load_xdf(eegraph.folder / "both.xdf")
    channel = streams["clean"]["info"]["desc"][0]["channels"][0]["channel"][0]
    assert dict(channel) == {"label": ["A<&>B"], "type": ["EEG"], "unit": ["microvolts"]}
    assert_array_equal(streams["eeg"]["time_series"][:, 0], np.arange(1000) % 7)
    assert abs(streams["clean"]["time_series"][300:].mean()) < 0.1
    assert streams["clean"]["footer"]["info"]["sample_count"] == ["1000"]
    assert (streams["markers"]["time_series"], list(streams["markers"]["time_stamps"])) == ([["<go> & µ"]], [1.5])
    assert "stream 2 `clean`" in refusal(eegraph, "both.xdf")
    assert info(eegraph, "both.xdf", stream="clean") == info(eegraph, "both.xdf", stream=2)
    assert "record to .xdf" in record_both(eegraph, "both.edf", status=2).stderr


@pytest.mark.parametrize("name, pack", [("cut.xdf", bytes), ("cut.xdfz", gzip.compress), ("cut.xdf.gz", gzip.compress)])
def test_a_cut_off_xdf_keeps_its_whole_chunks(eegraph, name, pack):
    record_both(eegraph)
    whole = pack((eegraph.folder / "both.xdf").read_bytes())
    (eegraph.folder / name).write_bytes(whole[: len(whole) * 3 // 4])
    found, values, _ = play(eegraph, name, stream="eeg")
    assert "cut off" in found["warnings"][0] and 200 < len(values) <= 1000
    assert_array_equal(values[:, 0], np.arange(len(values)) % 7)


def test_a_killed_recorder_leaves_an_xdf_that_pyxdf_opens(eegraph):
    path = eegraph.folder / "live.xdf"
    process = eegraph.start(eeg={"type": "simulator"}, out={"type": "file_out", "path": path})
    wait_until(lambda: path.exists() and path.stat().st_size > 20_000, "samples on disk")
    process.kill()
    process.wait()
    assert len(load_xdf(path)["eeg"]["time_stamps"]) == info(eegraph, path)["samples"] > 0


@pytest.mark.parametrize("coding, invalid", [("16", -32768), ("212", -2048)])
def test_wfdb_records_of_the_wfdb_package(eegraph, coding, invalid):
    digits = np.random.default_rng(0).integers(-2047, 2048, (9001, 3))
    digits[5, 1] = invalid
    labels, folder = ["EEG 1", "EEG2", "ACC_x"], str(eegraph.folder)
    calibration = {"fmt": [coding] * 3, "adc_gain": [200, 0.5, 1000], "baseline": [0, -12, 7]}
    wfdb.wrsamp("a", 360, ["mV", "uV", "g"], labels, d_signal=digits, write_dir=folder, **calibration)
    wfdb.wrann("a", "atr", np.array([3, 5000]), ["N", "+"], aux_note=["", "(AFIB"], fs=360, write_dir=folder)
    found, values, _ = play(eegraph, "a.hea")
    expected = wfdb.rdrecord(f"{folder}/a").p_signal * [1000, 1, 1]
    assert (found["rate"], each(found, "channels", "label")) == (360, labels)
    assert_allclose(values[~np.isnan(expected)], expected[~np.isnan(expected)])
    assert eegraph.report("eeg")["samples"] == 9001 and values[5, 1] == values[4, 1]
    assert [(round(m["time"] * 360), m["text"]) for m in found["markers"]] == [(3, "N"), (5000, "(AFIB")]


def test_the_physionet_motion_record(eegraph, shared):
    assert "eeg_2.dat: no such file" in refusal(eegraph, shared / "data/wfdb/eeg_2.hea")
    for path in (shared / "data/wfdb").iterdir():
        shutil.copy(path, eegraph.folder)
    np.zeros((4096, 10), "<i2").tofile(eegraph.folder / "eeg_2.dat")
    found, notes = info(eegraph, "eeg_2.hea"), wfdb.rdann(str(eegraph.folder / "eeg_2"), "trigger")
    assert "cut off" in found["warnings"][0] and each(found, "channels", "kind").count("EEG") == 2
    assert each(found, "markers", "text") == notes.symbol
    assert_allclose(each(found, "markers", "time"), notes.sample / 2048)
    result = eegraph.command("clean", "eeg_2.hea", "--channels", "EEG1,EEG2", "-o", "cleaned/")
    assert result.returncode == 0, result.stderr
    assert info(eegraph, "cleaned/eeg_2.bdf")["samples"] == 4096


@pytest.mark.parametrize(
    "name, skipped, first, rate, eeg, motion",
    [
        ("text/brainflow-cyton.csv", 0, 1, 250, 8, 3),
        ("text/muse-lsl.csv", 1, 1, 256, 4, 0),
        ("text/openbci-2017-railed.txt", 6, 1, 250, 8, 3),
        ("recordings/openbci-blinks-jaw-alpha.txt", 5, 1, 250, 8, 3),
        ("recordings/muse-daydreaming.csv", 1, 1, 220, 4, 0),
        ("recordings/muse-meditation.csv", 1, 1, 220, 4, 0),
        ("recordings/head-movement-eeg.csv", 1, 4, 256, 16, 0),
        ("recordings/head-movement-imu.csv", 1, 4, 32, 0, 9),
    ],
)
def test_text_recordings_against_numpy(eegraph, shared, name, skipped, first, rate, eeg, motion):
    path, delimiter = shared / "data" / name, "\t" if "brainflow" in name else ","
    expected = np.loadtxt(path, delimiter=delimiter, skiprows=skipped, usecols=range(first, first + eeg + motion))
    found, values, stamps = play(eegraph, path)
    kinds = each(found, "channels", "kind")
    assert (found["rate"], kinds.count("EEG"), kinds.count("Accelerometer")) == (rate, eeg, motion)
    assert_array_equal(values[:, : eeg + motion], expected)
    # BrainFlow's file begins with three samples of an earlier session, as its packet counter shows.
    assert np.flatnonzero(abs(np.diff(stamps) - 1 / rate) > 1e-6).tolist() == ([2] if "brainflow" in name else [])


def test_a_header_without_samples_is_named(eegraph, shared):
    assert "no samples" in refusal(eegraph, shared / "data/text/openbci-no-samples.txt")


def test_two_files_on_one_clock_line_up(eegraph):
    for name, label, start, rate in [("eeg", "Fp1", 1000.25, 256), ("imu", "Accel X", 1000, 32)]:
        times = start + np.arange(20 * rate) / rate
        table = np.c_[times * 1e6, 100 * (np.sin(2 * times) + np.sin(5.3 * times))]
        np.savetxt(eegraph.folder / f"{name}.csv", table, delimiter=",", header=f"timestamp,{label}", comments="")
    eegraph.run(
        eeg={"type": "file_in", "path": "eeg.csv"},
        imu={"type": "file_in", "path": "imu.csv"},
        clean={"type": "anc", "input": "eeg", "reference": "imu", "gate": False},
        out={"type": "file_out", "path": "out.xdf"},
    )
    # One tap cancels the movement only if it is not shifted.
    assert load_xdf(eegraph.folder / "out.xdf")["clean"]["time_series"][2500:4500].std() < 5


def test_doubtful_text_is_refused_or_warned_about(eegraph):
    path = eegraph.folder / "a.csv"
    for rows, cause in [('0,"1,234"\n1,"2,345"\n', "decimals or thousands"), ('0,1.5\n1,"2,345"\n', "line 3")]:
        path.write_text("time (s),Fp1\n" + rows)
        assert cause in refusal(eegraph, path)
    path.write_bytes("time,Schläfe,note,marker,Stirn ".encode() + b"\xe4\ns,mV,,,mV\n0,1,ok,0,1\n0.5,2,ok,0,1\n")
    found = info(eegraph, path)
    assert (each(found, "channels", "label"), found["markers"]) == (["Schläfe", "Stirn ä"], [])
    assert len(found["warnings"]) == 2 and "column 3" in found["warnings"][0] and "guess" in found["warnings"][1]


def test_mind_monitor_rows_without_eeg_are_no_samples(eegraph):
    lines = ["TimeStamp,Delta_TP9,RAW_TP9,RAW_AF7,Accelerometer_X,HeadBandOn,HSI_TP9,Battery,Elements"]
    for frame in range(512):
        stamp = (
            f"2024-01-01 23:59:{59 + frame / 256:06.3f}" if frame < 256 else f"2024-01-02 00:00:{frame / 256 - 1:06.3f}"
        )
        lines += [f"{stamp},,,,,,,,/muse/elements/blink", f"{stamp},0.5,,,,1,1,80,"] * (frame == 128)
        lines.append(f"{stamp},0.5,{frame},800.5,0.1,1,1,80")
    (eegraph.folder / "a.csv").write_text("\n".join(lines))
    found, values, _ = play(eegraph, "a.csv")
    assert (found["rate"], each(found, "channels", "kind")) == (256, ["EEG", "EEG", "Accelerometer"])
    assert found["markers"] == [{"time": 0.5, "duration": 0, "text": "/muse/elements/blink"}]
    assert_array_equal(values[:, 0], np.arange(512))


@pytest.mark.parametrize("encoding, newline", [("utf-8-sig", "\r\n"), ("utf-16", "\n"), ("cp1252", "\r")])
@pytest.mark.parametrize("delimiter, decimal", [(",", "."), (",", ","), (";", ","), ("\t", ","), (" ", ".")])
def test_text_as_spreadsheets_save_it(eegraph, encoding, newline, delimiter, decimal):
    rows = [[frame, *(str(value).replace(".", decimal) for value in (frame / 50, frame - 2.25))] for frame in range(9)]
    with open(eegraph.folder / "a.txt", "w", encoding=encoding, newline="") as file:
        table = [["Session 3", "", ""], [], ["Index", "Time", "Schläfe (µV)"], *rows[:4], ["", "", ""], *rows[4:]]
        csv.writer(file, delimiter=delimiter, lineterminator=newline).writerows(table)
    found, values, _ = play(eegraph, "a.txt")
    assert (found["rate"], each(found, "channels", "label")) == (50, ["Schläfe"])
    assert ["guess" in warning for warning in found["warnings"]] == [True] * (encoding == "cp1252")
    assert_array_equal(values[:, 0], np.arange(9) - 2.25)

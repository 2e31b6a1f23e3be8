"""`clean`, `eval`, `papers` and `analyze` against numpy, scipy and the reference scorer."""

import json
import subprocess
import sys

import numpy as np
import pytest
from scipy import signal

RATE = 128
BANDS = {"delta": (0.5, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30), "gamma": (30, 45)}


def write(eegraph, name, data, labels=("Fp1", "Fp2"), rate=RATE):
    table = np.column_stack([np.arange(len(data)) / rate, data])
    np.savetxt(eegraph.folder / name, table, delimiter=",", header=",".join(["time", *labels]), comments="")
    return name


def read(path):
    return np.loadtxt(path, delimiter=",", skiprows=1, usecols=(1, 2))


def noise(seed=0, seconds=40):
    return np.random.default_rng(seed).normal(0, 10, (seconds * RATE, 2))


def with_blink(truth):
    data = truth.copy()
    data[25 * RATE : 26 * RATE] += 300 * np.hanning(RATE)[:, None]
    return data


def succeed(eegraph, *arguments):
    result = eegraph.command(*arguments)
    assert result.returncode == 0, result.stderr
    return result.stdout


def refuse(eegraph, *arguments):
    result = eegraph.command(*arguments)
    assert result.returncode == 2 and "fix:" in result.stderr, result.stderr
    return result.stderr


def scores(eegraph, *arguments):
    return {result["name"]: result for result in json.loads(succeed(eegraph, "eval", *arguments, "--json"))["results"]}


@pytest.mark.parametrize(("case", "method"), [("ocular", "ssa"), ("eog-reference", "anc"), ("alpha", "ssa")])
def test_eval_agrees_with_the_reference_scorer(eegraph, shared, case, method):
    case = shared / "data/cases" / case
    # `alpha` has no artifact, so it is its own truth.
    truth = case / ("input.edf" if case.name == "alpha" else "truth.edf")
    succeed(eegraph, "clean", case / "input.edf", "-o", "out.bdf", "--with", method)
    scorer = [sys.executable, shared / "bin/score.py", case, eegraph.folder / "out.bdf"]
    due = json.loads(subprocess.check_output(scorer if case.name == "alpha" else [*scorer, "--inside"]))
    found = scores(eegraph, case / "input.edf", "out.bdf", "--with", method, "--truth", truth)
    for name in ["out.bdf", method]:
        figures = {key: found[name][key] for key in ["dsnr", "corr", "harm", "inside"] if found[name][key] is not None}
        assert figures == pytest.approx(due, abs=0.002)


def test_band_powers_agree_with_scipy(eegraph):
    data = noise()
    name = write(eegraph, "a.csv", data)
    frequencies, density = signal.welch(data.T, RATE, nperseg=2 * RATE)
    due = {b: density[:, (frequencies >= lo) & (frequencies < hi)].sum(1).mean() / 2 for b, (lo, hi) in BANDS.items()}
    assert scores(eegraph, name, name)[name]["band_power"] == pytest.approx(due, rel=1e-6)


@pytest.mark.parametrize("truth", [[], ["--truth", "truth.csv"]])
def test_silence_comes_last_and_an_offset_changes_nothing(eegraph, truth):
    write(eegraph, "truth.csv", noise() + 50_000)
    write(eegraph, "input.csv", with_blink(noise()) + 50_000)
    write(eegraph, "perfect.csv", noise()[:, ::-1], labels=("Fp2", "Fp1"))
    write(eegraph, "silent.csv", 0 * noise())
    found = scores(eegraph, "input.csv", "silent.csv", "perfect.csv", *truth)
    assert found.pop("muting")
    assert list(found) == ["perfect.csv", "highpass:cutoff=4", "silent.csv"]
    assert found["perfect.csv"]["harm" if truth else "quiet_change"] < 0.05


def test_muting_has_a_good_dsnr_but_wins_nothing_back(eegraph):
    names = write(eegraph, "input.csv", with_blink(noise())), write(eegraph, "truth.csv", noise())
    muting = scores(eegraph, names[0], "--truth", names[1], "--with", "ssa")["muting"]
    assert muting["dsnr"] > 15 and muting["inside"] == pytest.approx(1, abs=0.05) and muting["harm"] < 0.2


def test_papers_scores_the_published_methods_and_judges_the_claims(eegraph):
    truth, data = noise(seconds=30), with_blink(noise(seconds=30))
    arguments = ["papers", write(eegraph, "input.csv", data), "--truth", write(eegraph, "truth.csv", truth)]
    comparisons = json.loads(succeed(eegraph, *arguments, "--json", "--html", "page.html"))["comparisons"]
    methods = {method["name"]: method for comparison in comparisons for method in comparison["methods"]}
    assert {"SSA", "EEMD-CCA", "EEMD-CCA-DWT", "EEMD-GECCA-SWT", "EMD-ICA", "SSA-ANC", "MSSA-ANC"} <= set(methods)
    assert len({method["dsnr"] for method in methods.values()}) == len(methods)

    def ssa(block, window=RATE // 8):
        lagged = np.lib.stride_tricks.sliding_window_view(block, window)
        vectors = np.linalg.eigh(lagged.T @ lagged)[1]
        mobility = np.sqrt((np.diff(vectors, axis=0) ** 2).mean(0) / (vectors**2).mean(0))
        slow = sum(np.convolve(lagged @ q, q) for q in vectors[:, mobility < 2 * np.sin(np.pi * 4 / RATE)].T)
        return block - slow / np.convolve(np.ones(len(lagged)), np.ones(window))

    cleaned = np.column_stack([np.concatenate([ssa(block) for block in np.split(channel, 3)]) for channel in data.T])
    due = np.mean(10 * np.log10((data - truth).var(0) / (cleaned - truth).var(0)))
    assert methods["SSA"]["dsnr"] == pytest.approx(due, abs=1e-3)

    for claim in (claim for comparison in comparisons for claim in comparison["claims"] if claim["measure"] == "dsnr"):
        lead = methods[claim["better"]]["dsnr"] - methods[claim["worse"]]["dsnr"]
        assert claim["outcome"] == ("holds" if lead > 0.2 else "reversed" if lead < -0.2 else "no_difference")
    assert "SSA beats EEMD-CCA" in succeed(eegraph, *arguments)
    assert "MSSA-ANC" in (eegraph.folder / "page.html").read_text()


def test_papers_refuses_a_truth_of_another_length_and_judges_nothing_without_an_artifact(eegraph):
    name, short = write(eegraph, "a.csv", noise(seconds=3)), write(eegraph, "short.csv", noise(seconds=1))
    assert "same stretch of time" in refuse(eegraph, "papers", name, "--truth", short)
    first = json.loads(succeed(eegraph, "papers", short, "--truth", short, "--json"))["comparisons"][0]["claims"][0]
    assert first["outcome"] == "unknown"


def test_analyze_finds_the_rank_of_the_exponential_example(eegraph):
    t = np.arange(1, 97)
    ranks = []
    for seed in range(20):
        series = np.exp(0.03 * t) + np.cos(2 * np.pi * t / 12) + np.random.default_rng(seed).normal(0, 0.5**0.5, 96)
        np.savetxt(eegraph.folder / "series.csv", series)
        found = json.loads(succeed(eegraph, "analyze", "series.csv", "--rate", "1", "--window", "36", "--json"))
        ranks.append(found["r"])
    assert ranks.count(3) >= 19
    values = np.linalg.svd(np.lib.stride_tricks.sliding_window_view(series, 36), compute_uv=False) ** 2
    assert found["eigenvalues"] == pytest.approx(values / values.sum())


def test_one_bad_file_does_not_stop_the_rest(eegraph):
    names = [write(eegraph, f"{seed}.csv", noise(seed)) for seed in range(3)]
    (eegraph.folder / "bad.edf").write_text("not a recording")
    assert "bad.edf" in refuse(eegraph, "clean", "bad.edf", *names, "-o", "out")
    assert sorted(path.name for path in (eegraph.folder / "out").iterdir()) == names
    assert all(read(eegraph.folder / "out" / name).shape == noise().shape for name in names)


def test_clean_overwrites_only_when_asked_and_never_an_input(eegraph):
    a, b = write(eegraph, "a.csv", noise()), write(eegraph, "b.csv", noise(1))
    assert "--overwrite" in refuse(eegraph, "clean", a, "-o", b)
    assert "is an input" in refuse(eegraph, "clean", a, b, "-o", ".", "--overwrite")
    assert "both" in refuse(eegraph, "clean", a, f"./{a}", "-o", "out")
    assert "eog.channels" in refuse(eegraph, "clean", a, "-o", "c.csv", "--with", "anc")
    assert read(eegraph.folder / b) == pytest.approx(noise(1))
    succeed(eegraph, "clean", a, "-o", b, "--overwrite", "--with", "ssa:strength=0,channels=Fp1,Fp2")
    assert read(eegraph.folder / b) == pytest.approx(noise(), abs=1e-3)


def test_a_graph_gets_the_file_for_its_source_and_the_output_for_its_sinks(eegraph):
    name = write(eegraph, "a.csv", noise())
    graph = eegraph.graph(
        eeg={"type": "simulator"},
        raw={"type": "file_out", "path": "raw.bdf"},
        band={"type": "lowpass", "input": "eeg", "cutoff": 30},
        out={"type": "stdout"},
    )
    succeed(eegraph, "clean", name, "-o", "graph.csv", "--with", graph, "--set", "band.cutoff=20")
    succeed(eegraph, "clean", name, "-o", "node.csv", "--with", "lowpass:cutoff=20")
    assert (read(eegraph.folder / "graph.csv") == read(eegraph.folder / "node.csv")).all()
    assert not (eegraph.folder / "raw.bdf").exists()


@pytest.mark.parametrize("command", ["eval", "analyze"])
def test_a_label_stays_text_on_the_page(eegraph, command):
    name = write(eegraph, "a.csv", with_blink(noise())[:, 0], labels=["<script>x</script>"])
    succeed(eegraph, command, name, name, "--html", "page.html")
    page = (eegraph.folder / "page.html").read_text()
    assert "&lt;script&gt;" in page and "<script" not in page and "<svg" in page and "NaN" not in page


def test_flat_and_short_recordings_are_cleaned_but_not_studied(eegraph):
    for name, data in [("flat.csv", np.full((1000, 2), 7.0)), ("short.csv", noise()[:5])]:
        write(eegraph, name, data)
        succeed(eegraph, "clean", name, "-o", "out/")
        output = read(eegraph.folder / "out" / name)
        assert output.shape == data.shape and np.isfinite(output).all()
        assert name in refuse(eegraph, "eval", name) and name in refuse(eegraph, "analyze", name)


def test_the_bench_gives_each_block_its_time_and_fails_a_graph_that_misses_it(eegraph):
    """No machine cleans the second graph in time, so this is no timed test."""
    eegraph.graph(eeg={"type": "simulator"}, clean={"type": "auto", "latency": "50ms"}, out={"type": "discard"})
    (load,) = json.loads(eegraph.command("check", "graph.toml", "--bench", "--json").stdout)["bench"]["nodes"]
    assert load["node"] == "clean" and load["worst_block_ms"] > 0 and 7 < load["block_ms"] < 11

    source = {"type": "simulator", "channels": 256, "rate": 16384}
    chain = {f"clean{number}": {"type": "auto", "latency": "50ms"} for number in range(3)}
    eegraph.graph(eeg=source, **chain, out={"type": "discard"})
    result = eegraph.command("check", "graph.toml", "--bench")
    assert result.returncode == 1 and "cannot keep up" in result.stderr

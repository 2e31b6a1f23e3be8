"""`mains` on real EEG, measured with scipy. `pytest -s` prints the figures of docs/results.md."""

import edfio
import numpy as np
import pytest
from scipy import signal

SETTLING_SECONDS = 10
HARMONICS = {1: 1.0, 2: 0.3, 3: 0.2}
# By how many Hz the mains is off, as a function of time.
DRIFTS = {
    "steady": lambda time: np.full_like(time, 0.3),
    "wandering": lambda time: 0.3 * np.sin(2 * np.pi * time / 60),
}


def read(path):
    signals = edfio.read_edf(path).signals
    return np.array([s.data for s in signals]), int(signals[0].sampling_frequency)


def without_hum(shared):
    real = shared / "data/real"
    return [read(path) for path in [real / "cap/s02.edf", *sorted(real.glob("headband/*.edf"))]]


def through(eegraph, samples, rate, node="mains"):
    signals = [
        edfio.BdfSignal(row, rate, label=f"E{index}", physical_dimension="uV", physical_range=(-10_000, 10_000))
        for index, row in enumerate(samples, 1)
    ]
    edfio.Bdf(signals).write(eegraph.folder / "in.bdf")
    result = eegraph.command("clean", "in.bdf", "-o", "out.bdf", "--overwrite", "--with", node)
    assert result.returncode == 0, result.stderr
    return np.array([s.data for s in edfio.read_bdf(eegraph.folder / "out.bdf").signals])[:, : samples.shape[1]]


def made_hum(shape, rate, nominal, drift):
    """Each harmonic below Nyquist as an analytic signal, with its own size and phase in each channel."""
    rng = np.random.default_rng(0)
    phase = 2 * np.pi * np.cumsum(nominal + drift(np.arange(shape[1]) / rate)) / rate
    sizes = rng.uniform(0.5, 1.5, (shape[0], 1))
    return [
        share * sizes * np.exp(1j * (multiple * phase + rng.uniform(0, 2 * np.pi, sizes.shape)))
        for multiple, share in HARMONICS.items()
        if multiple * nominal < rate / 2
    ]


def decibels(before, after):
    return 10 * np.log10(np.mean(np.abs(before) ** 2) / np.mean(np.abs(after) ** 2))


@pytest.mark.parametrize("drift", DRIFTS)
@pytest.mark.parametrize(("microvolts", "least_line", "least_error"), [(300, 40, 40), (50, 40, 30)])
def test_added_hum_goes(eegraph, shared, drift, microvolts, least_line, least_error):
    """`line` is the fall of the worst harmonic. `error` also counts the EEG that went with the hum."""
    lines, errors = [], []
    for index, (eeg, rate) in enumerate(without_hum(shared)):
        harmonics = [microvolts * wave for wave in made_hum(eeg.shape, rate, (60, 50)[index % 2], DRIFTS[drift])]
        hum = sum(harmonics).real
        settled = np.s_[:, SETTLING_SECONDS * rate :]
        error = (through(eegraph, eeg + hum, rate) - eeg)[settled]

        errors.append(decibels(hum[settled], error))
        falls = []
        for wave in harmonics:
            left = 2 * np.mean(error * np.exp(-1j * np.angle(wave[settled])), axis=1)
            falls.append(decibels(wave, left))
        lines.append(min(falls))

    for name, figures in {"line": lines, "error": errors}.items():
        print(f"\n{microvolts} µV, {drift}, {name}: median {np.median(figures):.1f} dB, worst {min(figures):.1f}")
    assert min(lines) > least_line and min(errors) > least_error


def test_eeg_without_hum_is_left_alone(eegraph, shared):
    for eeg, rate in without_hum(shared):
        assert np.abs(through(eegraph, eeg, rate) - eeg).max() < 0.01


def test_recorded_hum_goes_and_leaves_no_hole(eegraph, shared):
    """The peak within 0.3 Hz of the mains, in dB over the spectrum 1.5 to 4 Hz away."""
    peaks = []
    for path in sorted((shared / "data/real").glob("*/*.edf")):
        eeg, rate = read(path)
        both = np.array([eeg, through(eegraph, eeg, rate)])[:, :, SETTLING_SECONDS * rate :]
        frequencies, densities = signal.welch(both, rate, nperseg=4 * rate)
        for nominal in (50, 60):
            distance = np.abs(frequencies - nominal)
            floor = np.median(densities[0].mean(0)[(distance > 1.5) & (distance < 4)])
            before, after = 10 * np.log10(densities.mean(1)[:, distance < 0.3].max(1) / floor)
            if before > 10:
                peaks.append((before, after))

    for name, figures in zip(("before", "after"), np.transpose(peaks), strict=True):
        print(f"\n{len(peaks)} peaks {name}: {min(figures):.1f} to {max(figures):.1f}, median {np.median(figures):.1f}")
    assert all(-3 < after < 6 for _, after in peaks) and len(peaks) > 30


def test_it_beats_a_notch_on_drifting_hum(eegraph, shared):
    eeg, rate = read(shared / "data/real/headband/s101.edf")
    hum = 300 * made_hum(eeg.shape, rate, 50, DRIFTS["wandering"])[0].real
    settled = np.s_[:, SETTLING_SECONDS * rate :]

    notched = signal.lfilter(*signal.iirnotch(50, 30, rate), eeg + hum)
    by_notch = decibels(hum[settled], (notched - eeg)[settled])
    by_mains = decibels(hum[settled], (through(eegraph, eeg + hum, rate) - eeg)[settled])
    print(f"\nnotch {by_notch:.1f} dB, mains {by_mains:.1f}")
    assert by_mains > by_notch + 25

//! Hum as it really comes, on simulated EEG.

use std::f64::consts::TAU;
use std::ops::Range;

use crate::builtin::testing::{amplitude, run, sine};
use crate::builtin::{Artifact, simulate};
use crate::dsp::noise::Noise;
use crate::node::{Note, Notes};
use crate::signal::Format;
use crate::{Offline, Registry};

const SECONDS: f64 = 40.0;
const WIDTH: usize = 4;
/// In µV: the fundamental in the first channel, and what 40 dB leave of it.
const HUM: f64 = 300.0;
const ALLOWED: f64 = HUM / 100.0;
const OFFSET: f64 = 60_000.0;

struct Recording {
    rate: f64,
    truth: Vec<f64>,
    input: Vec<f64>,
}

impl Recording {
    fn new(rate: f64, artifacts: &[Artifact]) -> Self {
        let truth: Vec<f64> = simulate(rate, WIDTH, SECONDS, artifacts).iter().map(|sample| sample + OFFSET).collect();
        Self { rate, input: truth.clone(), truth }
    }

    /// `hz` and `gain` are functions of time. Each channel gets an amplitude and a phase of its own.
    fn with_hum(mut self, harmonics: &[f64], hz: impl Fn(f64) -> f64, gain: impl Fn(f64, usize) -> f64) -> Self {
        let mut phase = 0.0;
        for (index, frame) in self.input.chunks_exact_mut(WIDTH).enumerate() {
            let time = index as f64 / self.rate;
            phase += TAU * hz(time) / self.rate;
            for (channel, sample) in frame.iter_mut().enumerate() {
                let wave = |(multiple, share)| share * (f64::from(multiple) * phase + channel as f64).sin();
                let hum: f64 = (1..).zip(harmonics).map(wave).sum();
                *sample += HUM * (1.0 - 0.1 * channel as f64) * gain(time, channel) * hum;
            }
        }
        self
    }

    fn with_steady_hum(self, hz: f64) -> Self {
        self.with_hum(&[1.0, 0.2], |_| hz, |_, _| 1.0)
    }

    fn samples(&self, seconds: Range<f64>) -> Range<usize> {
        (seconds.start * self.rate) as usize * WIDTH..(seconds.end * self.rate) as usize * WIDTH
    }

    fn cleaned(&self, keys: &[(&str, &str)]) -> Vec<f64> {
        run("mains", keys, self.rate, WIDTH, &self.input)
    }

    /// The amplitude of the error, which holds both the hum that is left and the EEG that is lost.
    fn left(&self, keys: &[(&str, &str)], seconds: Range<f64>) -> f64 {
        let errors: Vec<f64> = self.cleaned(keys).iter().zip(&self.truth).map(|(a, b)| a - b).collect();
        amplitude(&errors[self.samples(seconds)])
    }

    #[track_caller]
    fn assert_clean(&self, seconds: Range<f64>) {
        let left = self.left(&[], seconds.clone());
        assert!(left < ALLOWED, "{left} µV left in {seconds:?} s at {} Hz", self.rate);
    }
}

#[test]
fn takes_40_db_off_either_frequency_at_any_rate() {
    // The last harmonic is beyond Nyquist at 250 and 256 Hz, and right at it at 200 Hz.
    for (rate, hz, harmonics) in [
        (125.0, 60.2, &[1.0][..]),
        (160.0, 59.7, &[1.0]),
        (200.0, 50.02, &[1.0, 0.2]),
        (250.0, 60.0, &[1.0, 0.2, 0.1]),
        (256.0, 49.7, &[1.0, 0.2, 0.1]),
        (500.0, 50.3, &[1.0, 0.2, 0.1, 0.1]),
        (1000.0, 60.3, &[1.0, 0.0, 0.3, 0.0, 0.2, 0.0, 0.1]),
    ] {
        let recording = Recording::new(rate, &[Artifact::Blinks]).with_hum(harmonics, |_| hz, |_, _| 1.0);
        recording.assert_clean(8.0..10.0);
        recording.assert_clean(10.0..SECONDS);
    }
}

#[test]
fn strong_hum_is_mostly_gone_after_two_seconds() {
    let left = Recording::new(250.0, &[]).with_steady_hum(50.2).left(&[], 2.0..3.0);
    assert!(left < 0.05 * HUM, "{left}");
}

#[test]
fn follows_a_wandering_frequency_and_each_channels_amplitude() {
    let hz = |time: f64| 50.0 + 0.3 * (TAU * time / 30.0).sin();
    let gain = |time: f64, channel: usize| 1.0 + 0.3 * (TAU * time / 15.0 + channel as f64).sin();
    Recording::new(500.0, &[Artifact::Drift]).with_hum(&[1.0, 0.2, 0.1], hz, gain).assert_clean(10.0..SECONDS);
}

#[test]
fn follows_hum_that_starts_stops_or_changes_its_frequency() {
    let eeg = || Recording::new(256.0, &[]);
    let passing = eeg().with_hum(&[1.0], |_| 50.0, |time, _| f64::from((10.0..25.0).contains(&time)));
    passing.assert_clean(15.0..25.0);
    passing.assert_clean(26.0..SECONDS);

    eeg().with_hum(&[1.0], |time| if time < 15.0 { 50.0 } else { 60.0 }, |_, _| 1.0).assert_clean(23.0..SECONDS);
    eeg().with_hum(&[1.0], |time| if time < 15.0 { 49.7 } else { 50.3 }, |_, _| 1.0).assert_clean(23.0..SECONDS);
}

#[test]
fn finds_harmonics_without_their_fundamental_and_hum_without_eeg() {
    Recording::new(500.0, &[]).with_hum(&[0.0, 0.5, 0.3], |_| 60.1, |_, _| 1.0).assert_clean(10.0..SECONDS);

    // Rounding a periodic wave makes lines of its own, here at 100 Hz too.
    let hum: Vec<f64> = sine(60.0, 500.0, 10_000).iter().map(|sample| (HUM * sample).round()).collect();
    assert!(amplitude(&run("mains", &[], 500.0, 1, &hum)[5000..]) < ALLOWED);
}

#[test]
fn nothing_but_the_eeg_limits_how_much_it_removes() {
    let mut silence = Recording::new(500.0, &[]);
    silence.truth.fill(0.0);
    silence.input.fill(0.0);
    let left = silence.with_steady_hum(60.0).left(&[], 10.0..SECONDS);
    assert!(left < 1e-4 * HUM, "{left}");
}

#[test]
fn leaves_a_signal_without_hum_as_it_is() {
    let restless = Recording::new(256.0, &[Artifact::Blinks, Artifact::Muscle, Artifact::Motion, Artifact::Drift]);
    assert_eq!(restless.cleaned(&[]), restless.input);

    for rate in [0.5, 30.0, 100.0] {
        let input = sine(0.4 * rate, rate, 3000);
        assert_eq!(run("mains", &[], rate, 1, &input), input);
    }
}

#[test]
fn refuses_a_frequency_that_the_rate_cannot_hold() {
    let node = Offline::new(&Registry::builtin(), "mains", &[("frequency", "60")], &[Format::numbered(100.0, 1)]);
    assert!(node.is_err_and(|error| error.to_string().contains("`frequency`")));
}

#[test]
fn takes_no_rhythm_for_hum_nor_the_sidelobes_of_one() {
    let eeg = simulate(250.0, 1, SECONDS, &[]);
    for hz in [10.0, 25.0, 30.0, 40.0, 48.5, 49.0, 51.0, 51.5, 59.0, 61.0] {
        let input: Vec<f64> = eeg.iter().zip(sine(hz, 250.0, eeg.len())).map(|(eeg, wave)| eeg + HUM * wave).collect();
        assert!(run("mains", &[], 250.0, 1, &input) == input, "{hz} Hz");
    }
}

#[test]
fn keeps_a_steady_response_near_the_hum() {
    const RESPONSE: f64 = 10.0;
    for hz in [40.0, 48.0, 49.0, 52.0, 60.0] {
        let mut recording = Recording::new(500.0, &[]);
        for (frame, wave) in recording.truth.chunks_exact_mut(WIDTH).zip(sine(hz, 500.0, 20_000)) {
            frame[0] += RESPONSE * wave;
            frame[1] -= RESPONSE * wave;
        }
        recording.input = recording.truth.clone();
        let left = recording.with_steady_hum(50.0).left(&[], 15.0..SECONDS);
        assert!(left < 0.1 * RESPONSE, "{hz} Hz: {left}");
    }
}

#[test]
fn a_pop_does_not_ring_and_lost_samples_cost_under_a_second() {
    let mut popping = Recording::new(500.0, &[]).with_steady_hum(50.1);
    for index in popping.samples(20.03..SECONDS) {
        popping.input[index] += 5000.0;
        popping.truth[index] += 5000.0;
    }
    popping.assert_clean(20.0..20.5);

    let mut lossy = Recording::new(500.0, &[]).with_steady_hum(50.1);
    let lost = lossy.samples(20.031..20.037);
    lossy.input.drain(lost.clone());
    lossy.truth.drain(lost);
    lossy.assert_clean(20.7..22.0);
}

#[test]
fn a_burst_of_muscle_does_not_bring_the_hum_back() {
    const MICROVOLTS: f64 = 50.0;
    let mut clenching = Recording::new(256.0, &[]);
    let mut noise = Noise::new(&[0]);
    for start in [15.0, 22.0, 29.0] {
        for index in clenching.samples(start..start + 3.0) {
            clenching.truth[index] += MICROVOLTS * noise.normal();
        }
    }
    clenching.input = clenching.truth.clone();
    let left = clenching.with_hum(&[1.0], |_| 60.1, |_, _| MICROVOLTS / HUM).left(&[], 15.0..35.0);
    assert!(left < 0.05 * MICROVOLTS, "{left}");
}

#[test]
fn follows_faint_hum_through_the_swings_of_a_person_who_moves() {
    const MICROVOLTS: f64 = 20.0;
    const SWING: f64 = 2000.0;
    let mut walking = Recording::new(128.0, &[]);
    for (frame, wave) in walking.truth.chunks_exact_mut(WIDTH).zip(sine(3.7, 128.0, 20_000)) {
        for sample in frame {
            *sample += SWING * wave;
        }
    }
    walking.input = walking.truth.clone();
    let gain = |time: f64, _| MICROVOLTS / HUM * (1.0 + 0.5 * (TAU * time / 10.0).sin());
    let left = walking.with_hum(&[1.0], |_| 50.1, gain).left(&[], 10.0..SECONDS);
    assert!(left < 0.15 * MICROVOLTS, "{left}");
}

#[test]
fn a_filled_gap_and_a_railed_electrode_stay_flat() {
    let mut recording = Recording::new(500.0, &[]).with_steady_hum(50.1);
    let gap = recording.samples(15.0..16.5);
    let railed = recording.samples(30.0..SECONDS);
    for index in gap.clone() {
        recording.input[index] = recording.input[index - WIDTH];
    }
    for index in railed.clone().step_by(WIDTH) {
        recording.input[index] = 187_500.0;
    }

    let output = recording.cleaned(&[]);
    let is_held = |index: usize| output[index] == output[index - WIDTH];
    assert!(gap.skip(4 * WIDTH).all(is_held));
    assert!(railed.step_by(WIDTH).skip(4).all(is_held));
    recording.assert_clean(17.0..30.0);
}

#[test]
fn obeys_its_frequency_and_harmonics() {
    let recording = Recording::new(500.0, &[]).with_steady_hum(60.1);
    assert_eq!(recording.cleaned(&[("frequency", "50")]), recording.input);
    assert!(recording.left(&[("frequency", "60")], 10.0..SECONDS) < ALLOWED);

    let second_harmonic = recording.left(&[("harmonics", "1")], 10.0..SECONDS) / HUM;
    assert!((0.15..0.2).contains(&second_harmonic), "{second_harmonic}");

    let railway = Recording::new(250.0, &[]).with_steady_hum(16.7);
    assert!(railway.left(&[("frequency", "16.7")], 10.0..SECONDS) < 2.0 * ALLOWED);
}

#[test]
fn tells_once_what_it_has_found_and_where() {
    let recording = Recording::new(250.0, &[]).with_hum(&[1.0], |_| 60.0, |_, channel| f64::from(channel == 2));
    let node = Offline::new(&Registry::builtin(), "mains", &[], &[Format::numbered(250.0, WIDTH)]).unwrap();
    let mut notes = Notes::with_capacity(10);
    (node.design().build)().process(&recording.input, &mut recording.truth.clone(), &mut notes);

    let notes: Vec<Note> = notes.drain().map(|(_, note)| note).collect();
    let [Note::Artifact { seconds: None, .. }, Note::Artifact { cause, channels, seconds: Some(_) }] = notes[..] else {
        panic!("{notes:?}")
    };
    assert_eq!((cause, channels.iter().collect()), ("60 Hz hum", vec![2]));
}

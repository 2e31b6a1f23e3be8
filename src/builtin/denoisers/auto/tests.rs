use std::f64::consts::TAU;
use std::ops::Range;

use crate::builtin::Artifact::{Blinks, Motion, Muscle};
use crate::builtin::simulate;
use crate::builtin::testing::{Trial, amplitude, run};
use crate::dsp::linear::vector::add_scaled;
use crate::dsp::noise::Noise;
use crate::signal::montage::COMMON_LABELS;
use crate::signal::{Channel, ChannelKind, Format};
use crate::{Offline, Registry};

#[test]
fn removes_all_kinds_at_any_rate_latency_and_width() {
    for (rate, width, latency, floor) in
        [(160.0, 1, "250ms", 15.0), (256.0, 8, "30ms", 13.0), (1000.0, 3, "125ms", 15.0), (250.0, 40, "250ms", 15.0)]
    {
        let score = Trial::new(rate, width, &[Blinks, Motion, Muscle]).score("auto", &[("latency", latency)]);
        assert!(score.gain > floor && score.harm < 0.05, "{rate} Hz, {width} channels, {latency}: {score:?}");
    }
}

#[test]
fn a_steep_lowpass_at_a_high_rate_does_not_make_its_prediction_run_away() {
    const RATE: f64 = 2048.0;
    let smooth = |samples: &[f64]| run("lowpass", &[("cutoff", "30"), ("order", "8")], RATE, 2, samples);
    let trial = Trial::new(RATE, 2, &[Blinks]);
    let trial = Trial { input: smooth(&trial.input), truth: smooth(&trial.truth), ..trial };
    for latency in ["50ms", "250ms"] {
        let score = trial.score("auto", &[("latency", latency)]);
        assert!(score.gain > 8.0 && score.harm < 0.05, "{latency}: {score:?}");
    }
}

#[test]
fn the_channels_together_beat_each_alone() {
    let trial = Trial::new(256.0, 19, &[Blinks, Motion]);
    assert!(trial.score("auto", &[]).gain > trial.score("auto", &[("spatial", "false")]).gain + 1.0);
}

#[test]
fn neither_the_unit_nor_an_offset_matters() {
    let trial = Trial::new(256.0, 4, &[Blinks, Motion, Muscle]);
    // In µV it also knows what is too large to be EEG.
    let format = Format::new(256.0, vec![Channel::new("electrode", ChannelKind::Eeg, "counts"); 4]);
    let run = |input: &[f64]| {
        Offline::new(&Registry::builtin(), "auto", &[], std::slice::from_ref(&format)).unwrap().run(input)
    };
    let usual = run(&trial.input);
    for (scale, offset) in [(1e-3, 0.0), (1e-6, 0.0), (1e-14, 0.0), (1e8, 0.0), (1.0, 50_000.0)] {
        let input: Vec<f64> = trial.input.iter().map(|sample| sample * scale + offset).collect();
        let other = run(&input);
        let errors = usual.iter().zip(other).map(|(usual, other)| (usual - (other - offset) / scale).powi(2));
        let error = (errors.sum::<f64>() / usual.len() as f64).sqrt();
        assert!(error < 0.01, "{scale}, {offset}: {error}");
    }
}

#[test]
fn a_dead_or_railed_electrode_spares_its_neighbours() {
    let mut trial = Trial::new(256.0, 8, &[Blinks, Motion, Muscle]);
    let error_of_others = |trial: &Trial| {
        let mut output = run("auto", &[], 256.0, 8, &trial.input);
        for index in (2..output.len()).step_by(8) {
            output[index] = trial.truth[index];
        }
        trial.error(&output)
    };
    let usual = error_of_others(&trial);
    for (from_second, value) in [(20, 187_500.0), (15, 0.0), (0, 0.0)] {
        for sample in trial.input[from_second * 256 * 8 + 2..].iter_mut().step_by(8) {
            *sample = value;
        }
        assert!(
            error_of_others(&trial) < 1.2 * usual,
            "{value} from {from_second} s: {} for {usual}",
            error_of_others(&trial)
        );
    }
}

const RATE: f64 = 128.0;
const SECONDS: f64 = 100.0;

/// Simulated EEG under blinks that are only a few times its size, each with the undershoot of a high-pass.
struct Head {
    width: usize,
    truth: Vec<f64>,
    blinks: Vec<f64>,
}

impl Head {
    /// It blinks every `period` seconds. `weight_of` a time and a channel is the blinks' topography.
    fn new(width: usize, period: f64, weight_of: impl Fn(f64, usize) -> f64) -> Self {
        let truth = simulate(RATE, width, SECONDS, &[]);
        let height = 8.0 * amplitude(&truth);
        let bell = |seconds: f64, centre: f64, spread: f64| (-((seconds - centre) / spread).powi(2)).exp();

        let mut blinks = Vec::new();
        for frame in 0..truth.len() / width {
            let time = frame as f64 / RATE;
            let blink = bell(time % period, 0.2, 0.07) - 0.45 * bell(time % period, 0.48, 0.16);
            blinks.extend((0..width).map(|channel| height * blink * weight_of(time, channel)));
        }
        Self { width, truth, blinks }
    }

    fn input(&self) -> Vec<f64> {
        let mut input = self.truth.clone();
        add_scaled(&mut input, 1.0, &self.blinks);
        input
    }

    /// By how many dB the error falls within `seconds`, in all channels but the last.
    fn gain(&self, input: &[f64], latency: &str, seconds: Range<f64>) -> f64 {
        let mut error = run("auto", &[("latency", latency)], RATE, self.width, input);
        add_scaled(&mut error, -1.0, &self.truth);

        let frames = (seconds.start * RATE) as usize..(seconds.end * RATE) as usize;
        let energy = |samples: &[f64]| -> f64 {
            let frames = samples.chunks_exact(self.width).take(frames.end).skip(frames.start);
            frames.flat_map(|frame| &frame[..self.width - 1]).map(|sample| sample * sample).sum()
        };
        10.0 * (energy(&self.blinks) / energy(&error)).log10()
    }
}

/// Strongest in the first channels, which the simulator puts on the forehead.
fn frontal(_: f64, channel: usize) -> f64 {
    0.7_f64.powi(channel as i32 / 2)
}

#[test]
fn later_blinks_go_better_than_the_first() {
    let head = Head::new(19, 3.0, frontal);
    let first = head.gain(&head.input(), "250ms", 3.0..12.0);
    let later = head.gain(&head.input(), "250ms", 60.0..SECONDS);
    assert!(later > 15.0 && later > first + 3.0, "{first} dB, then {later} dB");
}

#[test]
fn a_blink_every_second_does_not_become_normal() {
    for (width, latency) in [(4, "250ms"), (19, "50ms"), (130, "250ms")] {
        let head = Head::new(width, 1.0, frontal);
        let gain = head.gain(&head.input(), latency, 60.0..SECONDS);
        assert!(gain > 15.0, "{width} channels at {latency}: {gain} dB");
    }
}

#[test]
fn neither_a_restless_first_minute_nor_a_popping_electrode_hides_the_blinks() {
    let head = Head::new(19, 2.0, frontal);
    let mut noise = Noise::new(&[7]);

    let mut restless = head.input();
    for second in restless.chunks_exact_mut(19 * RATE as usize).take(60) {
        let topography: Vec<f64> = (0..19).map(|_| 200.0 * noise.normal()).collect();
        for (index, frame) in second.chunks_exact_mut(19).take(RATE as usize / 2).enumerate() {
            add_scaled(frame, (2.0 * TAU * index as f64 / RATE).sin(), &topography);
        }
    }

    let mut popping = head.input();
    let mut pop = 0.0;
    for frame in popping.chunks_exact_mut(19) {
        pop = if noise.between(0.0, RATE) < 1.0 { 600.0 } else { 0.93 * pop };
        frame[18] += pop;
    }

    for (name, input) in [("restless", restless), ("popping", popping)] {
        let gain = head.gain(&input, "250ms", 80.0..SECONDS);
        assert!(gain > 15.0, "{name}: {gain} dB");
    }
}

#[test]
fn follows_a_cap_that_shifts() {
    let head =
        Head::new(19, 1.5, |time, channel| frontal(time, if time < 40.0 { channel } else { channel.abs_diff(2) }));
    let gain = head.gain(&head.input(), "250ms", 80.0..SECONDS);
    assert!(gain > 15.0, "{gain} dB");
}

#[test]
fn an_electrode_that_dies_gets_no_blink_in_reverse() {
    let mut input = Head::new(8, 2.0, frontal).input();
    for sample in input[8 * 50 * RATE as usize..].iter_mut().step_by(8) {
        *sample = 0.0;
    }
    let output = run("auto", &[], RATE, 8, &input);
    assert!(output[8 * 55 * RATE as usize..].iter().step_by(8).all(|&sample| sample == 0.0));
}

#[test]
fn a_flat_stretch_leaves_no_trace() {
    let eeg = simulate(RATE, 8, SECONDS, &[]);
    let usual = run("auto", &[], RATE, 8, &eeg);
    let sample_at = |seconds: usize| seconds * RATE as usize * 8;
    for (seconds, value) in [(0..2, 0.0), (0..30, f64::NAN), (20..50, 0.0), (20..50, f64::NAN), (5..45, 187_500.0)] {
        let mut input = eeg.clone();
        input[sample_at(seconds.start)..sample_at(seconds.end)].fill(value);
        let mut difference = run("auto", &[], RATE, 8, &input);
        add_scaled(&mut difference, -1.0, &usual);

        let share = amplitude(&difference[sample_at(seconds.end + 10)..]) / amplitude(&usual);
        assert!(share < 0.1, "{value} in the seconds {seconds:?} changes the output by {share}");
    }
}

/// Simulated EEG of the 10-20 electrodes plus an artifact, which is a function of the time and a label.
fn on_cap(mut artifact: impl FnMut(f64, &str) -> f64) -> Trial {
    let truth = simulate(RATE, COMMON_LABELS.len(), SECONDS, &[]);
    let mut input = truth.clone();
    for (index, frame) in input.chunks_exact_mut(COMMON_LABELS.len()).enumerate() {
        for (sample, label) in frame.iter_mut().zip(COMMON_LABELS) {
            *sample += artifact(index as f64 / RATE, label);
        }
    }
    Trial { rate: RATE, width: COMMON_LABELS.len(), input, truth }
}

/// Behind the default chain's high-pass: by how many dB the error falls in the last 30 s.
fn late_gain(trial: &Trial) -> f64 {
    let registry = Registry::builtin();
    let format = Format::new(RATE, COMMON_LABELS.map(Channel::eeg).to_vec());
    let highpass = || Offline::new(&registry, "highpass", &[("cutoff", "0.5")], std::slice::from_ref(&format)).unwrap();
    let truth = highpass().run(&trial.truth);
    let late_error = |mut samples: Vec<f64>| {
        add_scaled(&mut samples, -1.0, &truth);
        amplitude(&samples[70 * RATE as usize * trial.width..])
    };
    let cleaned = highpass().then(&registry, "auto", &[]).unwrap().run(&trial.input);
    20.0 * (late_error(highpass().run(&trial.input)) / late_error(cleaned)).log10()
}

#[test]
fn looks_to_the_side_are_removed() {
    let trial = on_cap(|time, label| {
        let side = [0.0, 1.0, 0.0, -1.0][(time / 1.7) as usize % 4];
        let reach = [("F7", -1.0), ("F8", 1.0), ("Fp1", -0.5), ("Fp2", 0.5), ("F3", -0.3), ("F4", 0.3)];
        reach.iter().find(|(other, _)| *other == label).map_or(0.0, |(_, weight)| 60.0 * side * weight)
    });
    assert!(late_gain(&trial) > 6.0, "{} dB", late_gain(&trial));
}

#[test]
fn over_a_minute_of_walking_or_tension_does_not_become_normal() {
    let mut noise = Noise::new(&[11]);
    let tension = on_cap(|time, _| if time > 25.0 { 40.0 * noise.normal() } else { 0.0 });
    let walking = on_cap(|time, label| {
        let stride = (TAU * 1.8 * time + label.len() as f64).sin() * (1.2 + (0.9 * time).sin());
        if time > 25.0 { 120.0 * stride } else { 0.0 }
    });
    for (name, trial) in [("tension", tension), ("walking", walking)] {
        assert!(late_gain(&trial) > 6.0, "{name}: {} dB", late_gain(&trial));
    }
}

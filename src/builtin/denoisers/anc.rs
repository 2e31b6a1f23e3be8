//! `anc`: adaptive noise cancelling with reference channels (Widrow et al. 1975).

use super::keys::CancellerSettings;
use crate::dsp::anc::canceller::Anc;
use crate::dsp::anc::sensors::SensorCanceller;
use crate::dsp::learning::learnt::Learnt;
use crate::node::units::{frames_within, whole_frames};
use crate::node::{DenoiserSettings, Design, Discontinuity, GateBands, Keys, NodeSettings, NodeType, Notes, Processor};
use crate::signal::{Channel, ChannelKind, Format};
use crate::{Error, Result, limits};

const MOST_WEIGHTS: usize = 256;
/// An artifact that sensors show is marked from the first gain on, until all are under the second.
const MARKED_GAINS: [f64; 2] = [1.0, 0.2];
/// A longer one is marked in parts, so that a recording that is cut off still has most of it.
const LONGEST_MARK_SECONDS: f64 = 10.0;
const CAUSE: &str = "motion";

struct AncSettings {
    /// The engine wires it, as the second input.
    _reference: String,
    canceller: CancellerSettings,
    frequency: f64,
    latency: f64,
    denoiser: DenoiserSettings,
}

impl NodeSettings for AncSettings {
    fn declare(keys: &Keys) -> Self {
        let reference_help =
            "The node with the channels that record the artifact: EOG, or an accelerometer at any rate.";
        let frequency_help =
            "With the gate, a reference electrode is used only below this, because above it holds mostly EEG.";
        let latency_help = "With the gate, the look-ahead for it and for that low-pass. Without, or with only motion sensors, there is none.";
        let gate_help = "Learns and subtracts only during artifacts. \
                         Without it the whole reference is used all the time: right for steady interference.";
        Self {
            _reference: keys.input("reference", reference_help).required(),
            canceller: CancellerSettings::declare(keys),
            frequency: keys.frequency("frequency", frequency_help).default("8"),
            latency: keys.duration("latency", latency_help).range(0.0, 2.0).default("125ms"),
            denoiser: DenoiserSettings::declare_with_gate_help(keys, gate_help),
        }
    }
}

pub fn node_type() -> NodeType {
    NodeType::typed_processor("anc", "Adaptive noise cancelling: subtracts what reference channels predict.", design)
}

fn design(settings: AncSettings, inputs: &[Format]) -> Result<Design> {
    let reference = &inputs[1];
    let taps = settings.canceller.taps;
    if taps * reference.width() > MOST_WEIGHTS {
        let message =
            format!("{} reference channels with {taps} taps are more than {MOST_WEIGHTS} weights", reference.width());
        return Err(Error::new(message).fix("`select` fewer channels, or use fewer taps").key("reference"));
    }

    if reference.channels.iter().all(|channel| channel.kind == ChannelKind::Motion) {
        return design_for_sensors(settings, &inputs[0], reference.width());
    }

    let latency = if settings.denoiser.is_gated { whole_frames(settings.latency, reference) } else { 0 };
    if latency > 0 {
        for input in inputs {
            frames_within("latency", settings.latency, input, 0..=limits::WINDOW_FRAMES)?;
        }
    }

    let cutoff = (settings.frequency / reference.rate).min(0.5);
    let cutoffs: Vec<_> = reference.channels.iter().map(|channel| picks_up_eeg(channel).then_some(cutoff)).collect();
    let adaptation = settings.canceller.adaptation();
    let build = move |width| Anc::new(adaptation, taps, width, &cutoffs, latency);
    settings.denoiser.design(inputs, GateBands::ALL.jointly(), latency, build)
}

fn picks_up_eeg(channel: &Channel) -> bool {
    matches!(channel.kind, ChannelKind::Eeg | ChannelKind::Eog)
}

fn design_for_sensors(settings: AncSettings, input: &Format, sensors: usize) -> Result<Design> {
    let AncSettings { canceller, denoiser, .. } = settings;
    let picked = denoiser.channels.or_eeg(input)?;
    let width = picked.len();
    let rate = input.rate;

    let build = move || MotionRemover {
        canceller: SensorCanceller::new(
            rate,
            canceller.adaptation(),
            canceller.taps,
            width,
            sensors,
            denoiser.is_gated,
        ),
        rate,
        input_width: width + sensors,
        strength: denoiser.strength,
        frames: 0,
        marked_since: None,
        is_affected: vec![false; width],
    };
    let mut design = Design::in_place(input, picked, build).denoising();
    design.format.watched.artifacts = true;
    Ok(design)
}

struct MotionRemover {
    canceller: SensorCanceller,
    rate: f64,
    input_width: usize,
    strength: f64,
    frames: u64,
    /// The artifact that is under way, and its channels.
    marked_since: Option<u64>,
    is_affected: Vec<bool>,
}

impl MotionRemover {
    fn affected(&self) -> impl Iterator<Item = usize> {
        (0..self.is_affected.len()).filter(|&channel| self.is_affected[channel])
    }

    fn mark(&mut self, notes: &mut Notes) {
        let mut largest_gain: f64 = 0.0;
        for (channel, is_affected) in self.is_affected.iter_mut().enumerate() {
            let gain = self.canceller.gain(channel);
            *is_affected |= gain >= MARKED_GAINS[0];
            largest_gain = largest_gain.max(gain);
        }

        if let Some(start) = self.marked_since {
            if largest_gain < MARKED_GAINS[1] || (self.frames - start) as f64 > LONGEST_MARK_SECONDS * self.rate {
                self.flush(notes);
            }
        } else if largest_gain >= MARKED_GAINS[0] {
            self.marked_since = Some(self.frames);
            notes.artifact_start(self.frames, CAUSE, self.affected());
        }
    }
}

impl Processor for MotionRemover {
    fn process(&mut self, input: &[f64], output: &mut [f64], notes: &mut Notes) {
        let width = self.is_affected.len();
        for (frame, output) in input.chunks_exact(self.input_width).zip(output.chunks_exact_mut(width)) {
            self.canceller.push(frame, output);
            for (output, sample) in output.iter_mut().zip(frame) {
                *output = sample - self.strength * *output;
            }
            self.mark(notes);
            self.frames += 1;
        }
    }

    fn reset(&mut self) {
        self.canceller.reset();
    }

    fn discontinuity(&mut self, at: Discontinuity<'_>) {
        self.canceller.shift_offsets(at.offset_steps);
    }

    /// `strength` is its only live key.
    fn set(&mut self, _: &str, strength: f64) {
        self.strength = strength;
    }

    fn learnt(&mut self) -> Option<&mut dyn Learnt> {
        Some(&mut self.canceller)
    }

    fn flush(&mut self, notes: &mut Notes) {
        if let Some(start) = self.marked_since.take() {
            notes.artifact_end(self.frames, (self.frames - start) as f64 / self.rate, CAUSE, self.affected());
            self.is_affected.fill(false);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use crate::builtin::testing::{Trial, amplitude};
    use crate::builtin::{Artifact, simulate};
    use crate::dsp::noise::Noise;
    use crate::{Cleaner, CleanerConfig, Registry};

    /// Three minutes of walking, from the tenth second on. Each electrode follows the accelerometer 30 ms late.
    #[test]
    fn an_accelerometer_cancels_steady_walking_and_the_walk_is_reported() {
        let rate = 250.0;
        let gait =
            |time: f64| if time > 10.0 { (TAU * 1.8 * time).sin() + 0.4 * (TAU * 3.6 * time).sin() } else { 0.0 };
        let truth = simulate(rate, 2, 190.0, &[]);
        let mut noise = Noise::new(&[1]);
        let mut input = Vec::new();
        for (index, eeg) in truth.chunks_exact(2).enumerate() {
            let time = index as f64 / rate;
            let artifact = 80.0 * gait(time - 0.03);
            input.extend([eeg[0] + artifact, eeg[1] - 0.5 * artifact, 9.81 + 2.0 * gait(time) + 0.02 * noise.normal()]);
        }

        let mut config = CleanerConfig::new(rate, ["C3", "C4", "AccZ"].map(String::from).to_vec());
        config.method = Some("anc".into());
        let mut cleaner = Cleaner::new(&config, &Registry::builtin()).unwrap();
        let output = [cleaner.push(&input).unwrap(), cleaner.flush().unwrap()].concat();

        let late_error = |frames: &[f64]| {
            let errors = frames.chunks_exact(3).zip(truth.chunks_exact(2)).map(|(frame, eeg)| frame[0] - eeg[0]);
            amplitude(&errors.skip(160 * rate as usize).collect::<Vec<_>>())
        };
        assert!(late_error(&output) < 0.15 * late_error(&input), "{} of {}", late_error(&output), late_error(&input));
        let marked: f64 = cleaner.take_episodes().iter().filter_map(|episode| episode.duration).sum();
        assert!((170.0..180.5).contains(&marked), "{marked} s");
    }

    #[test]
    fn spares_the_eeg_that_leaks_into_the_reference() {
        let trial = Trial::new(250.0, 1, &[Artifact::Blinks]);
        let eog: Vec<f64> =
            trial.input.iter().zip(&trial.truth).map(|(input, truth)| 2.0 * (input - truth) + 0.8 * truth).collect();
        let error = |key| trial.error(&trial.with_reference("anc", &[key], &trial.input, &eog));
        assert!(error(("algorithm", "rls")) < 0.6 * error(("gate", "false")));
        assert!(error(("algorithm", "nlms")) < 0.5 * trial.error(&trial.input));
    }

    #[test]
    fn rls_outlasts_ten_minutes_of_a_silent_or_constant_reference() {
        for resting in [0.0, 9.81] {
            let mut noise = Noise::new(&[0]);
            let reference: Vec<f64> = (0..620 * 256)
                .map(|index| if (2560..610 * 256).contains(&index) { resting } else { noise.normal() })
                .collect();
            let gain = |index: usize| if index < 300 * 256 { 20.0 } else { -50.0 };
            let input: Vec<f64> =
                (0..reference.len()).map(|index| gain(index) * reference[index.saturating_sub(2)]).collect();
            let trial = Trial { rate: 256.0, width: 1, truth: Vec::new(), input };
            let output = trial.with_reference(
                "anc",
                &[("gate", "false"), ("forgetting", "0.99"), ("taps", "8")],
                &trial.input,
                &reference,
            );
            assert!(output.iter().all(|sample| sample.abs() < 1e3));
            assert!(output[615 * 256..].iter().all(|sample| sample.abs() < 0.01), "resting at {resting}");
        }
    }
}

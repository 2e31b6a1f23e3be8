//! The hum in one channel: a complex amplitude for each harmonic.
//!
//! What subtracting the hum leaves is differenced and high-passed, which gives r. A hop of N frames then measures the
//! amplitude of harmonic k as z = a + 2 Σ r exp(−i k θ) / (N Hₖ), where a is the prediction and Hₖ the gain of those two
//! filters. Without them, the swings of a person who moves would leak into the sum, and drown the hum.

use realfft::num_complex::Complex64;

use super::oscillator::{PhaseCorrection, PhaseEvidence};
use super::tracker::{Tracker, TrackerModel, TypicalPower};
use crate::dsp::filter::cascade::Section;
use crate::maths::{magnitude, phasor};

/// No hum at all, steady hum, bandwidths of about 0.5, 1.5 and 4.5 rad/s, and hum that jumps.
const MODELS: [TrackerModel; 6] = [
    TrackerModel { gains: [0.0, 0.0, 0.0], prior: 0.6, favour: 1.0 },
    TrackerModel { gains: [0.012, 0.0, 0.0], prior: 0.3, favour: 1.0 },
    TrackerModel { gains: [0.06, 0.002, 0.0], prior: 0.07, favour: 1.0 },
    TrackerModel { gains: [0.19, 0.02, 0.0], prior: 0.02, favour: 0.95 },
    TrackerModel { gains: [0.5, 0.18, 0.0], prior: 0.005, favour: 0.8 },
    TrackerModel { gains: [0.8, 0.0, 0.0], prior: 0.005, favour: 0.3 },
];
/// For a harmonic that meets its own mirror image at Nyquist, where a slope would make the two run away.
const MODELS_WITHOUT_SLOPE: [TrackerModel; 6] = [
    TrackerModel { gains: [0.0, 0.0, 0.0], prior: 0.6, favour: 1.0 },
    TrackerModel { gains: [0.012, 0.0, 0.0], prior: 0.3, favour: 1.0 },
    TrackerModel { gains: [0.04, 0.0, 0.0], prior: 0.07, favour: 1.0 },
    TrackerModel { gains: [0.1, 0.0, 0.0], prior: 0.02, favour: 1.0 },
    TrackerModel { gains: [0.22, 0.0, 0.0], prior: 0.005, favour: 1.0 },
    TrackerModel { gains: [0.45, 0.0, 0.0], prior: 0.005, favour: 1.0 },
];
/// The weight of each hop in the pattern against which the phase is measured.
const PATTERN_WEIGHT: f64 = 0.05;
const NO_HUM: usize = 0;
/// A channel is said to have hum once the first model has less weight than this.
const SURE_OF_HUM: f64 = 0.05;
/// A hop with over so many times the typical energy holds a pop or a burst of muscle, and counts for less.
const BURST_RATIO: f64 = 3.0;
/// Harmonics are not quite orthogonal within a hop, so they may explain so many times the energy that is measured.
const EXPLAINED_MARGIN: f64 = 1.1;
/// Muscle is not white, and one hop measures it roughly. So near the hum it counts so many times its mean density.
const MUSCLE_EXCESS: f64 = 3.0;
/// A hop in which more than this share of the samples are held is a filled gap, or a flat or railed electrode.
const MOST_HELD: f64 = 0.5;
/// A sample may repeat so often by chance, unless that takes a step of the EEG with over so many times the typical power.
const CHANCE_REPEATS: usize = 3;
const UNLIKELY_RATIO: f64 = 16.0;
/// No channel has more say in the phase than one with this much hum against the noise.
const LARGEST_SNR: f64 = 1e4;

/// How a frame follows the last.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Continuity {
    Continuous,
    /// It fills a gap.
    Filled,
    /// It is the first after one.
    Resumed,
}

/// One multiple of the mains, as all channels share it.
#[derive(Debug, Clone, Copy)]
pub struct Harmonic {
    pub multiple: usize,
    pub is_at_nyquist: bool,
    /// exp(i k θ) at this frame.
    pub phasor: Complex64,
    /// From a hop's sum to an amplitude.
    pub scale: Complex64,
    /// The same for the power of noise, which the high-pass weakens near the hum as it weakens the hum.
    pub noise_scale: f64,
}

impl Harmonic {
    /// The σ² that a hop's broadband energy gives its amplitude.
    fn noise_from(&self, broadband_energy: f64) -> f64 {
        MUSCLE_EXCESS * broadband_energy * self.noise_scale
    }
}

struct Amplitude {
    tracker: Tracker<{ MODELS.len() }>,
    /// The usual amplitude, with the error of the phase taken out.
    pattern: Complex64,
    /// Σ r exp(−i k θ) in this hop.
    sum: Complex64,
}

impl Amplitude {
    fn new(is_at_nyquist: bool) -> Self {
        let models = if is_at_nyquist { &MODELS_WITHOUT_SLOPE } else { &MODELS };
        Self { tracker: Tracker::new(models, Default::default()), pattern: Complex64::ZERO, sum: Complex64::ZERO }
    }

    fn measured(&self, harmonic: &Harmonic) -> Complex64 {
        self.tracker.state[0] + harmonic.scale * self.sum
    }

    fn power(&self, harmonic: &Harmonic) -> f64 {
        magnitude(self.measured(harmonic) * self.pattern)
    }
}

#[derive(Default)]
pub struct ChannelHum {
    amplitudes: Vec<Amplitude>,
    highpass: Section,
    highpass_state: [f64; 2],
    /// At the last frame: the hum as it is now predicted, and what was subtracted.
    last_hum: f64,
    subtracted: f64,
    /// How many samples in a row have repeated the last, and whether that is more than chance.
    repeats: usize,
    is_held: bool,
    /// Of this hop: Σ r², the part of it that is no hum, how many samples were held, and how far it can be trusted.
    energy: f64,
    broadband_energy: f64,
    held_frames: usize,
    trust: f64,
    /// Of r.
    typical_power: TypicalPower,
    /// The sum of the squared steps of the EEG in this hop, and their typical square.
    step_energy: f64,
    typical_step_power: TypicalPower,
}

impl ChannelHum {
    pub fn new(most_harmonics: usize) -> Self {
        Self { amplitudes: Vec::with_capacity(most_harmonics), ..Self::default() }
    }

    /// Forgets all that it has learnt.
    pub fn start(&mut self, harmonics: &[Harmonic], highpass: Section) {
        self.amplitudes.clear();
        self.amplitudes.extend(harmonics.iter().map(|harmonic| Amplitude::new(harmonic.is_at_nyquist)));
        *self = Self { amplitudes: std::mem::take(&mut self.amplitudes), highpass, ..Self::default() };
    }

    /// The hum to subtract from a sample, which lies so many `hops` from the middle of this one.
    pub fn push(&mut self, difference: f64, continuity: Continuity, harmonics: &[Harmonic], hops: f64) -> f64 {
        let hum = self.hum(harmonics, hops);
        let step = difference - (hum - self.last_hum);
        self.last_hum = hum;

        // A value that is held has no hum to cancel, and must stay flat. But a few samples may be equal by chance.
        self.repeats = if difference == 0.0 { self.repeats + 1 } else { 0 };
        let is_unlikely = step * step > UNLIKELY_RATIO * self.typical_step_power.0;
        let was_held = self.is_held;
        self.is_held = continuity == Continuity::Filled
            || self.repeats > CHANCE_REPEATS
            || (self.repeats > 0 && (was_held || is_unlikely));
        if self.is_held {
            self.held_frames += 1;
            return self.subtracted;
        }

        self.subtracted = hum;
        // The difference from a held value, or across a gap, is not that of one frame.
        if was_held || continuity == Continuity::Resumed {
            return hum;
        }

        let residual = self.highpass.filter(&mut self.highpass_state, step);
        self.step_energy += step * step;
        self.energy += residual * residual;
        for (amplitude, harmonic) in self.amplitudes.iter_mut().zip(harmonics) {
            amplitude.sum += residual * harmonic.phasor.conj();
        }
        hum
    }

    /// At the end of a hop of so many `frames`: judges it, and adds what it says about the phase.
    pub fn measure(&mut self, harmonics: &[Harmonic], frames: f64, evidence: &mut PhaseEvidence) {
        self.trust = self.judge_hop(frames);

        // Harmonics leak into each other. Without this floor, a silent one would steer the phase by what leaks.
        let powers = self.amplitudes.iter().zip(harmonics).map(|(amplitude, harmonic)| amplitude.power(harmonic));
        let leakage = powers.sum::<f64>() / LARGEST_SNR;

        for (amplitude, harmonic) in self.amplitudes.iter().zip(harmonics) {
            let Amplitude { tracker, pattern, .. } = amplitude;
            let measured = amplitude.measured(harmonic);
            let least_noise = harmonic.noise_from(self.broadband_energy);
            let noise = tracker.noise.0.max(least_noise) + leakage;
            if noise > f64::MIN_POSITIVE && !harmonic.is_at_nyquist {
                let weight = self.trust * (1.0 - tracker.weights[NO_HUM]) / noise;
                evidence.add(harmonic.multiple as f64, weight * measured * pattern.conj());
            }
        }
    }

    /// Learns from this hop what the oscillator has not explained.
    pub fn correct(&mut self, harmonics: &[Harmonic], phase: PhaseCorrection) {
        for (amplitude, harmonic) in self.amplitudes.iter_mut().zip(harmonics) {
            let measured = amplitude.measured(harmonic);
            let turned_back = |radians: f64| measured * phasor(-radians * harmonic.multiple as f64);
            // Were the pattern to turn with the error, the oscillator would not see all of it.
            amplitude.pattern += PATTERN_WEIGHT * self.trust * (turned_back(phase.error) - amplitude.pattern);
            let least_noise = harmonic.noise_from(self.broadband_energy);
            amplitude.tracker.correct(turned_back(phase.followed), self.trust, least_noise);
        }
    }

    /// Moves on to the next hop. `harmonics` are those of the last frame, which lies so many `hops` from its middle.
    pub fn advance(&mut self, harmonics: &[Harmonic], hops: f64) {
        for amplitude in &mut self.amplitudes {
            amplitude.sum = Complex64::ZERO;
            // A trend must not run on through a gap.
            if self.trust > 0.0 {
                amplitude.tracker.predict();
            }
        }
        self.last_hum = self.hum(harmonics, hops);
        self.energy = 0.0;
        self.step_energy = 0.0;
        self.held_frames = 0;
    }

    pub fn has_hum(&self) -> bool {
        self.amplitudes.iter().any(|amplitude| amplitude.tracker.weights[NO_HUM] < SURE_OF_HUM)
    }

    fn hum(&self, harmonics: &[Harmonic], hops: f64) -> f64 {
        let mut hum = 0.0;
        for (amplitude, harmonic) in self.amplitudes.iter().zip(harmonics) {
            let [value, slope, _] = amplitude.tracker.state;
            hum += ((value + hops * slope) * harmonic.phasor).re;
        }
        hum
    }

    /// How far this hop can be trusted, from 0 to 1. Hum that changes is no reason for doubt.
    fn judge_hop(&mut self, frames: f64) -> f64 {
        if self.held_frames as f64 > MOST_HELD * frames {
            return 0.0;
        }
        self.typical_power.add(self.energy / frames);
        self.typical_step_power.add(self.step_energy / frames);

        let explained: f64 = self.amplitudes.iter().map(|amplitude| 2.0 * amplitude.sum.norm_sqr() / frames).sum();
        self.broadband_energy = (self.energy - EXPLAINED_MARGIN * explained).max(0.0);
        let allowed = BURST_RATIO * self.typical_power.0 * frames;
        if self.broadband_energy > allowed { allowed / self.broadband_energy } else { 1.0 }
    }
}

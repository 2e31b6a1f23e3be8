//! The phase of the mains: a phase-locked loop, whose filter is a [`Tracker`].
//!
//! With z the amplitudes as measured and p their usual pattern, the phase is off by arg Σ (k² Re + i k Im)(z p*) / σ²,
//! summed over channels and harmonics k. So the strongest hum leads, and a channel with little of it follows for free.

use std::f64::consts::TAU;

use realfft::num_complex::Complex64;

use super::tracker::{Tracker, TrackerModel, TypicalPower};
use crate::maths::{angle, magnitude, phasor};
use crate::stats::ratio;

/// Bandwidths of about 0.15, 0.4, 1, 2 and 4 rad/s. A wider one would follow a rhythm that is 1 Hz off.
const MODELS: [TrackerModel; 5] = [
    TrackerModel { gains: [0.02, 0.0002, 0.0], prior: 0.5, favour: 1.0 },
    TrackerModel { gains: [0.06, 0.0018, 0.0], prior: 0.35, favour: 1.0 },
    TrackerModel { gains: [0.18, 0.018, 0.0009], prior: 0.1, favour: 1.0 },
    TrackerModel { gains: [0.33, 0.066, 0.0066], prior: 0.04, favour: 1.0 },
    TrackerModel { gains: [0.55, 0.2, 0.036], prior: 0.01, favour: 0.85 },
];
/// With less hum than this against the noise of a hop, the loop is not locked, and its errors count for less.
const LOCKED_SNR: f64 = 10.0;
/// So do they when that ratio falls by more than this factor, as it does in an artifact.
const DOUBTFUL_SNR_DROP: f64 = 2.0;
/// Lost samples make the phase jump. That is an error of over so many radians, and so many times the typical power.
const LEAST_JUMP: f64 = 0.05;
const JUMP_POWER_RATIO: f64 = 100.0;
/// It takes this much hum to tell one.
const JUMP_SNR: f64 = 100.0;
/// Beyond so many radians, the harmonics are off by too much to help.
const SMALL_ERROR: f64 = 0.15;
/// More of them in a row are a change of frequency.
const MOST_JUMPS: usize = 2;
/// A locked loop knows the frequency better than the finder does, unless they differ by over so many Hz.
const FALSE_LOCK_HZ: f64 = 0.65;

/// What a hop says about the phase.
#[derive(Default)]
pub struct PhaseEvidence {
    /// The sum whose argument is the error.
    sum: Complex64,
    /// The fundamental's part of it, which alone tells a large error.
    fundamental: Complex64,
}

impl PhaseEvidence {
    /// `agreement` is z p* / σ².
    pub fn add(&mut self, multiple: f64, agreement: Complex64) {
        self.sum += multiple * Complex64::new(multiple * agreement.re, agreement.im);
        if multiple == 1.0 {
            self.fundamental += agreement;
        }
    }

    /// By how many radians the mains leads the oscillator, and the power of the hum that says so, against the noise.
    fn error_and_snr(&self) -> (f64, f64) {
        if magnitude(self.fundamental) > JUMP_SNR && angle(self.fundamental).abs() > SMALL_ERROR {
            (angle(self.fundamental), magnitude(self.sum).max(magnitude(self.fundamental)))
        } else {
            (angle(self.sum), self.sum.re.max(0.0))
        }
    }
}

/// What the oscillator made of a hop, in radians.
#[derive(Clone, Copy)]
pub struct PhaseCorrection {
    /// The error, as far as it stands out from the noise.
    pub error: f64,
    /// The part of it that the oscillator has followed.
    pub followed: f64,
}

pub struct Oscillator {
    rate: f64,
    hop: f64,
    /// The phase of a steady wave at the middle of this hop, and its step from frame to frame.
    carrier: f64,
    carrier_step: f64,
    /// By how much the mains leads that wave. Only the real part is used.
    lead: Tracker<{ MODELS.len() }>,
    typical_snr: TypicalPower,
    is_locked: bool,
    jumps_in_a_row: usize,
}

impl Oscillator {
    pub fn new(rate: f64, hop: usize, hz: f64) -> Self {
        Self {
            rate,
            hop: hop as f64,
            carrier: 0.0,
            carrier_step: TAU * hz / rate,
            lead: Tracker::new(&MODELS, Default::default()),
            typical_snr: TypicalPower::default(),
            is_locked: false,
            jumps_in_a_row: 0,
        }
    }

    /// exp(i θ), at so many `hops` from the middle of this one.
    pub fn phasor(&self, hops: f64) -> Complex64 {
        let [value, slope, curvature] = self.lead.state.map(|term| term.re);
        let lead = value + hops * (slope + 0.5 * hops * curvature);
        phasor(self.carrier + hops * self.hop * self.carrier_step + lead)
    }

    /// In radians per frame.
    pub fn step(&self) -> f64 {
        self.carrier_step + self.lead.state[1].re / self.hop
    }

    /// Runs on over so many frames that were lost.
    pub fn skip(&mut self, frames: f64) {
        self.carrier += frames * self.step();
    }

    /// Takes the frequency from the finder if it has lost it.
    pub fn steer(&mut self, hz: f64) {
        let error_hz = hz - self.step() * self.rate / TAU;
        if !self.is_locked || error_hz.abs() > FALSE_LOCK_HZ {
            let slope = (TAU * hz / self.rate - self.carrier_step) * self.hop;
            self.lead.adjust(|state| *state = [state[0], slope.into(), Complex64::ZERO]);
        }
    }

    /// Learns from this hop.
    pub fn correct(&mut self, evidence: &PhaseEvidence) -> PhaseCorrection {
        let (error, snr) = evidence.error_and_snr();
        let clarity = snr / (snr + LOCKED_SNR);
        self.is_locked = snr > LOCKED_SNR;
        if self.is_locked {
            self.typical_snr.add(snr);
        }
        let trust = clarity.min(ratio(DOUBTFUL_SNR_DROP * snr, self.typical_snr.0));

        // No phase can be measured better than this (the Cramér-Rao bound).
        let least_noise = ratio(0.5, snr);
        let is_outlier = trust * error * error > JUMP_POWER_RATIO * self.lead.noise.0.max(least_noise);
        let is_jump = is_outlier && error.abs() > LEAST_JUMP && magnitude(evidence.fundamental) > JUMP_SNR;
        self.jumps_in_a_row = if is_jump { self.jumps_in_a_row + 1 } else { 0 };

        let before = self.lead.state[0];
        if (1..=MOST_JUMPS).contains(&self.jumps_in_a_row) {
            self.lead.adjust(|state| state[0] += error);
        } else {
            self.lead.correct(before + error, trust, least_noise);
        }
        PhaseCorrection { error: clarity * error, followed: (self.lead.state[0] - before).re }
    }

    /// Moves on to the next hop.
    pub fn advance(&mut self) {
        self.carrier = (self.carrier + self.hop * self.carrier_step) % TAU;
        self.lead.predict();
    }
}

//! The artifact detector: holds each channel's recent power below 4 Hz, and from 20 to 45 Hz, against
//! its baseline. Alpha lies between the two, so closing the eyes is no artifact.
//!
//! With r the larger of the two ratios, the gate's gain moves from 0 to 1 as r goes through its
//! opening ratios. As in an audio noise gate, it has an attack, a hold and a release. The detector is told the
//! powers in steps of any length, from filters or from a spectrum.
//!
//! It also decides what is no EEG at all. Nothing that has a gate learns from a channel that is flat, railed or filled.

use std::ops::Range;

use super::baseline::{BAND_COUNT, Baseline, BaselineTracker, FAST, SLOW, TOTAL};
use crate::dsp::learning::learnt::learnt;
use crate::stats::ramp;

/// The fast band ends at no more than this share of the rate.
pub const HIGHEST_FAST_SHARE: f64 = 0.45;

/// As a rule, the gate fades in between these multiples of the baseline.
const OPENING_RATIOS: Range<f64> = 7.0..13.0;
const ATTACK_SECONDS: f64 = 0.04;
const RELEASE_SECONDS: f64 = 0.5;

/// The time constant with which an electrode's offset is followed. At first it is this share of the time
/// so far, so that the way a recording began is soon forgotten.
const OFFSET_SECONDS: f64 = 10.0;
const EARLY_OFFSET_SHARE: f64 = 0.25;
/// A sample pulls the offset by at most so many standard deviations, and by this share less through an open gate.
const LARGEST_PULL: f64 = 4.0;
const ARTIFACT_DISCOUNT: f64 = 0.9;
/// A signal that stays on one side of its offset for this long has moved for good.
const STEP_SECONDS: f64 = 3.0;

/// A blink reaches about so many standard deviations.
const SAME_OFFSET_DEVIATIONS: f64 = 20.0;

/// A flat, railed or filled signal has next to no fast power: under this share of its baseline's, or of its own total.
/// The latter is all that tells it from the start, also while a high-pass rings.
pub const DEAD_SHARE: f64 = 1e-6;
/// A few samples of EEG can be as small by chance, so it must last for so many steps.
const DEAD_STEPS: usize = 3;
/// The filters and the means take this long to forget the start of the signal, or its return.
pub const SETTLING_SECONDS: f64 = 0.5;

/// What the detector makes of one channel.
#[derive(Debug, Clone, Copy, Default)]
pub struct Detection {
    /// From 0 for shut to 1 for open.
    pub gate_gain: f64,
    /// The slow and the fast power as multiples of the baseline.
    pub power_ratios: [f64; 2],
    /// It is flat, railed or filled.
    pub is_dead: bool,
    /// For how long it has had no fast power, and for how long it has not been dead.
    silent_steps: usize,
    live_steps: u64,
    /// The electrode's offset, which is no artifact and must stay.
    pub offset: f64,
    /// For how many steps it has been followed. The second pair is from before the channel last went dead.
    offset_steps: f64,
    earlier_offset: f64,
    earlier_offset_steps: f64,
    /// Steps that the signal has been above the offset, or minus those below.
    steps_on_one_side: f64,
    held_until: u64,
    /// It has been wide open, and not shut since.
    is_latched: bool,
}

// A run that starts near the saved offset goes on with it, as after a flat stretch.
learnt!(Detection: earlier_offset, earlier_offset_steps);

impl Detection {
    /// A dead channel's offset is its value. One that comes back near its earlier offset goes on with that.
    fn age_offset(&mut self, sample: f64, baseline: Option<Baseline>, settling_steps: f64) {
        self.offset_steps = if self.is_dead { 1.0 } else { self.offset_steps + 1.0 };
        let reach = baseline.map_or(0.0, |baseline| SAME_OFFSET_DEVIATIONS * baseline.total_power.sqrt());
        if self.live_steps as f64 > settling_steps {
            self.earlier_offset = self.offset;
            self.earlier_offset_steps = self.offset_steps;
        } else if !self.is_dead
            && self.offset_steps < self.earlier_offset_steps
            && (sample - self.earlier_offset).abs() < reach
        {
            self.offset = self.earlier_offset;
            self.offset_steps = self.earlier_offset_steps;
        }
    }
}

pub struct Detector {
    /// Steps per second.
    rate: f64,
    /// The weight of a new power in the running mean.
    smoothing: f64,
    /// Steps for which the gate stays open before it begins to close.
    hold: u64,
    /// What the slow and the fast ratio count for: 1 as a rule, 0 to ignore a band.
    pub band_weights: [f64; 2],
    pub opening_ratios: Range<f64>,
    /// By this factor the ratios count for more while a gate is latched.
    pub hysteresis: f64,
    /// Band after band, each with all channels.
    powers: Vec<f64>,
    pub tracker: BaselineTracker,
    detections: Vec<Detection>,
    steps: u64,
}
learnt!(Detector: tracker, detections);

impl Detector {
    /// Powers are averaged over `seconds`.
    pub fn new(rate: f64, width: usize, seconds: f64, hold: u64, band_weights: [f64; 2]) -> Self {
        Self {
            rate,
            smoothing: (1.0 / (seconds * rate)).min(1.0),
            hold,
            band_weights,
            opening_ratios: OPENING_RATIOS,
            hysteresis: 1.0,
            powers: vec![0.0; BAND_COUNT * width],
            tracker: BaselineTracker::new(rate, width),
            detections: vec![Detection::default(); width],
            steps: 0,
        }
    }

    pub fn reset(&mut self) {
        self.powers.fill(0.0);
        self.tracker.reset();
        self.detections.fill(Detection::default());
        self.steps = 0;
    }

    /// Begins a step: follows each channel's offset, but not its artifacts.
    pub fn follow_offsets(&mut self, frame: &[f64]) {
        self.steps += 1;

        for (channel, &sample) in frame.iter().enumerate() {
            let baseline = self.baseline(channel);
            let detection = &mut self.detections[channel];
            detection.age_offset(sample, baseline, SETTLING_SECONDS * self.rate);
            let memory = detection.offset_steps * EARLY_OFFSET_SHARE;
            let share = 1.0 / memory.min(OFFSET_SECONDS * self.rate).max(1.0);
            let distance = sample - detection.offset;

            let is_same_side = distance * detection.steps_on_one_side >= 0.0;
            let steps_before = if is_same_side { detection.steps_on_one_side } else { 0.0 };
            detection.steps_on_one_side = steps_before + distance.signum();

            let pull = match baseline.filter(|_| share < 1.0) {
                Some(baseline) if detection.steps_on_one_side.abs() < STEP_SECONDS * self.rate => {
                    let bound = LARGEST_PULL * (baseline.slow_power + baseline.fast_power).sqrt();
                    distance.min(bound).max(-bound) * (1.0 - ARTIFACT_DISCOUNT * detection.gate_gain)
                }
                Some(_) => distance * OFFSET_SECONDS,
                None => distance,
            };
            let change = (share * pull).min(distance.abs()).max(-distance.abs());
            detection.offset += change;
        }
    }

    /// Ends the step, with the slow power of all channels, then the fast, then the total.
    pub fn detect(&mut self, powers: &[f64]) {
        let width = self.detections.len();
        for (mean, power) in self.powers.iter_mut().zip(powers) {
            *mean += self.smoothing * (power - *mean);
        }
        self.find_dead(powers);
        let settling_steps = (SETTLING_SECONDS * self.rate) as u64;
        self.tracker.step(&self.powers, |channel| self.detections[channel].live_steps > settling_steps);

        let attack = 1.0 / (ATTACK_SECONDS * self.rate);
        let release = 1.0 / (RELEASE_SECONDS * self.rate);
        for (channel, detection) in self.detections.iter_mut().enumerate() {
            detection.power_ratios = match self.tracker.baseline(channel).filter(|_| !detection.is_dead) {
                Some(Baseline { slow_power, fast_power, .. }) => {
                    [self.powers[SLOW * width + channel] / slow_power, self.powers[FAST * width + channel] / fast_power]
                }
                None => [0.0; 2],
            };

            let weighted = |band: usize| self.band_weights[band] * detection.power_ratios[band];
            let ratio = weighted(SLOW).max(weighted(FAST));
            detection.is_latched = ratio > self.opening_ratios.end || detection.is_latched && detection.gate_gain > 0.0;
            let ratio = if detection.is_latched { ratio * self.hysteresis } else { ratio };
            let target = ramp(ratio, self.opening_ratios.clone());
            if target >= detection.gate_gain {
                detection.gate_gain = target.min(detection.gate_gain + attack);
                detection.held_until = self.steps + self.hold;
            } else if self.steps > detection.held_until {
                detection.gate_gain = target.max(detection.gate_gain - release);
            }
        }
    }

    fn find_dead(&mut self, powers: &[f64]) {
        let width = self.detections.len();
        for (channel, detection) in self.detections.iter_mut().enumerate() {
            let usual =
                self.tracker.baseline(channel).map_or(self.powers[TOTAL * width + channel], |known| known.fast_power);
            let is_silent = powers[FAST * width + channel] <= DEAD_SHARE * usual;
            detection.silent_steps = if is_silent { detection.silent_steps.saturating_add(1) } else { 0 };
            detection.is_dead = detection.silent_steps >= DEAD_STEPS;
            if detection.is_dead && detection.live_steps as f64 > SETTLING_SECONDS * self.rate {
                self.tracker.retract(channel);
            }
            detection.live_steps = if detection.is_dead { 0 } else { detection.live_steps + 1 };
        }
    }

    /// Whether a channel has carried a signal for a while. Only then may it be learnt from.
    pub fn is_live(&self, channel: usize) -> bool {
        self.has_been_live(channel, SETTLING_SECONDS)
    }

    /// The same for a window that is longer than the filters' memory.
    pub fn has_been_live(&self, channel: usize, seconds: f64) -> bool {
        self.detections[channel].live_steps as f64 > seconds * self.rate
    }

    /// By channel.
    pub fn detections(&self) -> &[Detection] {
        &self.detections
    }

    /// The gain of the channel whose gate is the most open.
    pub fn largest_gain(&self) -> f64 {
        self.detections.iter().map(|detection| detection.gate_gain).fold(0.0, f64::max)
    }

    /// `None` until it has been learnt.
    #[inline]
    pub fn baseline(&self, channel: usize) -> Option<Baseline> {
        self.tracker.baseline(channel)
    }

    pub fn is_learning(&self) -> bool {
        self.tracker.is_learning()
    }
}

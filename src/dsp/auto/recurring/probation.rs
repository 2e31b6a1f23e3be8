//! Tells whether a state that was loaded is of the head that is being recorded.
//!
//! The EEG's covariance differs more between heads than from one minute to the next. So a covariance is learnt afresh for
//! a while, and held against the saved one. Each has a mean energy against the other. The product of the two grows as their
//! shapes differ, and their ratio as their levels do.

use crate::dsp::learning::background::Background;
use crate::maths::ln;

/// Long enough for a covariance, and short enough to start again with little loss. A judgement.
const SECONDS: f64 = 15.0;
/// The logarithm of the product that one head reaches, for each channel and at most. Tuned.
const SHAPE_PER_CHANNEL: f64 = 0.085;
const LARGEST_SHAPE: f64 = 0.75;
/// The factor by which one head's power changes at most. Tuned.
const LARGEST_LEVEL: f64 = 3.0;

pub struct Probation {
    saved: Background,
    fresh: Background,
    largest_shape: f64,
    steps_per_second: usize,
    steps_left: usize,
    has_failed: bool,
}

impl Probation {
    pub fn new(saved: &Background, step_rate: f64, width: usize) -> Self {
        Self {
            saved: saved.clone(),
            fresh: Background::new(step_rate, width),
            largest_shape: (SHAPE_PER_CHANNEL * width as f64).min(LARGEST_SHAPE),
            steps_per_second: step_rate as usize,
            steps_left: (SECONDS * step_rate) as usize,
            has_failed: false,
        }
    }

    pub fn step(&mut self, frame: &[f64], is_live: &[bool]) {
        if self.steps_left == 0 {
            return;
        }
        self.steps_left -= 1;
        self.fresh.learn(frame, is_live);
        if self.steps_left.is_multiple_of(self.steps_per_second) {
            self.fresh.invert();
        }

        if self.steps_left == 0 {
            let there = ln(self.saved.energy_ratio_of(&self.fresh));
            let back = ln(self.fresh.energy_ratio_of(&self.saved));
            self.has_failed = there + back > self.largest_shape || (there - back).abs() / 2.0 > ln(LARGEST_LEVEL);
        }
    }

    pub fn take_has_failed(&mut self) -> bool {
        std::mem::take(&mut self.has_failed)
    }
}

//! How far each channel stands out from its own surroundings in time, and how far it usually does.
//!
//! The prominence is the mean over 0.1 s, less the means a little before and after. That cancels offsets,
//! drifts and alpha, and it keeps a blink's peak well above the undershoot that a high-pass leaves.

use crate::dsp::filter::delay::SlidingWindow;
use crate::dsp::learning::learnt::learnt;
use crate::dsp::linear::vector::{add_scaled, mix_rows};
use crate::stats::ratio;

/// One cycle of alpha, and the distance from a blink's peak to its foot.
const MEAN_SECONDS: f64 = 0.1;
const FLANK_SECONDS: f64 = 0.13;

/// The EEG is measured by so low a quantile of a value's size that a blink every second leaves it nearly as it is.
/// A size s counts as 1 / (1 + (s / q)²) below the quantile q, which is smooth. For a normal distribution, q is then so
/// many standard deviations.
const QUANTILE: f64 = 0.364;
const QUANTILE_IN_DEVIATIONS: f64 = 0.385;
/// The prominence's deviation moves in steps of this gain over the time so far, up to so many seconds. A judgement.
const DEVIATION_GAIN: f64 = 11.0;
const LONGEST_SECONDS: f64 = 30.0;

/// Moves the standard deviation of the EEG in a signal by one more `value`, by stochastic approximation
/// (Robbins and Monro 1951). A deviation of zero is unknown.
pub fn follow_deviation(deviation: &mut f64, value: f64, gain: f64) {
    if value == 0.0 {
        return;
    }
    if *deviation == 0.0 {
        *deviation = value.abs() / QUANTILE_IN_DEVIATIONS;
    }
    let below = 1.0 / (1.0 + (value / (QUANTILE_IN_DEVIATIONS * *deviation)).powi(2));
    *deviation *= 1.0 + gain * (QUANTILE - below);
}

pub struct Prominence {
    step_rate: f64,
    flank_steps: usize,
    history: SlidingWindow,
    /// The mean of the history: each frame's weight in it, its value now, and its values back to the first flank.
    mean_weights: Vec<f64>,
    mean: Vec<f64>,
    means: SlidingWindow,
    steps: usize,
    /// These by channel.
    pub values: Vec<f64>,
    deviations: Vec<f64>,
    /// One over the EEG's standard deviation, or 0 while that is unknown.
    pub scales: Vec<f64>,
}
learnt!(Prominence: steps, deviations, scales);

impl Prominence {
    pub fn new(step_rate: f64, width: usize) -> Self {
        let mean_steps = (MEAN_SECONDS * step_rate).round().max(1.0) as usize;
        let flank_steps = (FLANK_SECONDS * step_rate).round() as usize;
        Self {
            step_rate,
            flank_steps,
            history: SlidingWindow::new(mean_steps, width),
            mean_weights: vec![1.0 / mean_steps as f64; mean_steps],
            mean: vec![0.0; width],
            means: SlidingWindow::new(2 * flank_steps + 1, width),
            steps: 0,
            values: vec![0.0; width],
            deviations: vec![0.0; width],
            scales: vec![0.0; width],
        }
    }

    pub fn reset(&mut self) {
        self.steps = 0;
        self.deviations.fill(0.0);
        self.scales.fill(0.0);
    }

    pub fn seconds(&self) -> f64 {
        self.steps as f64 / self.step_rate
    }

    /// Each channel's prominence in standard deviations of its EEG, without the sign.
    pub fn scores(&self) -> impl Iterator<Item = f64> {
        self.values.iter().zip(&self.scales).map(|(value, scale)| (value * scale).abs())
    }

    /// The dot product of two frames, with each channel in standard deviations of its EEG.
    pub fn product(&self, left: &[f64], right: &[f64]) -> f64 {
        left.iter().zip(right).zip(&self.scales).map(|((left, right), scale)| (left * scale) * (right * scale)).sum()
    }

    pub fn step(&mut self, frame: &[f64], is_live: &[bool]) {
        self.history.push(frame);
        mix_rows(&mut self.mean, &self.mean_weights, self.history.frames());
        self.means.push(&self.mean);
        self.steps += 1;
        if self.steps < 2 * self.flank_steps + self.mean_weights.len() {
            return;
        }

        let mean = |steps_ago: usize| &self.means.latest(steps_ago + 1)[..frame.len()];
        self.values.copy_from_slice(mean(self.flank_steps));
        add_scaled(&mut self.values, -0.5, mean(0));
        add_scaled(&mut self.values, -0.5, mean(2 * self.flank_steps));
        let gain = DEVIATION_GAIN / (self.seconds().min(LONGEST_SECONDS) * self.step_rate);
        for channel in (0..frame.len()).filter(|&channel| is_live[channel]) {
            follow_deviation(&mut self.deviations[channel], self.values[channel], gain);
            self.scales[channel] = ratio(1.0, self.deviations[channel]);
        }
    }
}

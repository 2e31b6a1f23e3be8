//! Adaptive noise cancelling with motion sensors as the reference.
//!
//! A sensor holds no EEG and has no known unit, and walking can go on from the first sample to the last. So no baseline
//! says when to act. The canceller always learns, and its prediction is subtracted as far as that lowers a channel's power.

use std::ops::Range;

use super::adaptive::{Adaptation, AdaptiveFilter};
use crate::dsp::filter::delay::SlidingWindow;
use crate::dsp::learning::learnt::learnt;
use crate::dsp::linear::vector::add_scaled;
use crate::maths::exp;
use crate::stats::{ramp, ratio};

/// Gravity in an accelerometer, and the offset of an electrode, are the signal averaged twice with this time constant. Both
/// lose it alike, so their coupling stays as it is. That leaves 3% of an artifact at 0.3 Hz; one average would leave 17%.
const OFFSET_SECONDS: f64 = 3.0;
/// At first the time constant is this share of the time so far. Two wrong offsets would otherwise predict each other.
const EARLY_OFFSET_SHARE: f64 = 0.25;
/// An electrode follows the head with a lag. So each sensor is also a regressor after low-passes of these time constants.
const LAG_SECONDS: [f64; 3] = [0.015, 0.05, 0.15];
/// The time constant of the powers with and without the prediction. It spans a few steps.
const POWER_SECONDS: f64 = 1.0;
/// The prediction fades in over these shares of a channel's power that it explains. Chance gives a few percent.
const EXPLAINED_SHARES: Range<f64> = 0.15..0.35;

pub struct SensorCanceller {
    rate: f64,
    is_gated: bool,
    filter: AdaptiveFilter,
    /// By channel: its recent power, and that of what the prediction leaves.
    powers: Vec<[f64; 2]>,

    /// By channel and then by sensor: the first and the second average, and the sample less the latter.
    offsets: Vec<[f64; 2]>,
    filtered: Vec<f64>,
    frames: f64,
    line: SlidingWindow,
    /// The low-passed sensors, and then the line.
    regressors: Vec<f64>,
}
learnt!(SensorCanceller: filter);

impl SensorCanceller {
    pub fn new(rate: f64, adaptation: Adaptation, taps: usize, width: usize, sensors: usize, is_gated: bool) -> Self {
        let count = sensors * (LAG_SECONDS.len() + taps);
        Self {
            rate,
            is_gated,
            filter: AdaptiveFilter::new(adaptation, count, width),
            regressors: vec![0.0; count],
            powers: vec![[0.0; 2]; width],
            offsets: vec![[0.0; 2]; width + sensors],
            frames: 0.0,
            filtered: vec![0.0; width + sensors],
            line: SlidingWindow::new(taps, sensors),
        }
    }

    pub fn reset(&mut self) {
        self.filter.reset();
        self.powers.fill([0.0; 2]);
        self.offsets.fill([0.0; 2]);
        self.frames = 0.0;
        self.line.clear();
        self.regressors.fill(0.0);
    }

    pub fn shift_offsets(&mut self, steps: &[f64]) {
        for (offsets, step) in self.offsets.iter_mut().zip(steps) {
            *offsets = offsets.map(|offset| offset + step);
        }
    }

    /// From 0 to 1, how sure it is that the sensors show an artifact in a channel.
    pub fn gain(&self, channel: usize) -> f64 {
        let [power, left] = self.powers[channel];
        ramp(ratio(power - left, power), EXPLAINED_SHARES)
    }

    /// `frame` has the channels and then the sensors.
    pub fn push(&mut self, frame: &[f64], artifact: &mut [f64]) {
        self.remove_offsets(frame);
        let (channels, sensors) = self.filtered.split_at(artifact.len());
        self.line.push(sensors);
        let (lagged, latest) = self.regressors.split_at_mut(LAG_SECONDS.len() * sensors.len());
        for (lagged, seconds) in lagged.chunks_exact_mut(sensors.len()).zip(LAG_SECONDS) {
            let retention = exp(-1.0 / (seconds * self.rate));
            for value in lagged.iter_mut() {
                *value *= retention;
            }
            add_scaled(lagged, 1.0 - retention, sensors);
        }
        latest.copy_from_slice(self.line.frames());
        self.filter.run(&self.regressors, 1, channels, artifact);

        let smoothing = (1.0 / (POWER_SECONDS * self.rate)).min(1.0);

        for ((powers, sample), predicted) in self.powers.iter_mut().zip(channels).zip(&*artifact) {
            powers[0] += smoothing * (sample * sample - powers[0]);
            powers[1] += smoothing * ((sample - predicted).powi(2) - powers[1]);
        }
        for (channel, artifact) in artifact.iter_mut().enumerate().filter(|_| self.is_gated) {
            *artifact *= self.gain(channel);
        }
    }

    fn remove_offsets(&mut self, frame: &[f64]) {
        self.frames += 1.0;
        let share = 1.0 / (EARLY_OFFSET_SHARE * self.frames).min(OFFSET_SECONDS * self.rate).max(1.0);
        for (([first, second], filtered), sample) in self.offsets.iter_mut().zip(&mut self.filtered).zip(frame) {
            *first += share * (sample - *first);
            *second += share * (*first - *second);
            *filtered = sample - *second;
        }
    }
}

//! The two stages of `auto` in series, for channels that are cleaned together.

use std::ops::Range;

use super::episodes::Evidence;
use super::recurring::RecurringFilter;
use super::spectral::{SpectralFilter, StftLayout};
use crate::dsp::filter::delay::{Delay, SlidingWindow};
use crate::dsp::gate::baseline::SLOW;
use crate::dsp::learning::learnt::learnt;
use crate::dsp::linear::vector::add_scaled;
use crate::stats::ratio;

/// A recurring artifact is reported in the channels where its power is this multiple of the EEG's. A judgement.
const REPORTED_RATIO: f64 = 3.0;
/// The unrest from which the person counts as walking about. A judgement.
const WALKING: f64 = 0.9;

pub struct ChannelGroup {
    pub channels: Range<usize>,
    recurring: Option<RecurringFilter>,
    spectral: SpectralFilter,
    /// Its oldest frame is as late as the first stage's estimate.
    input: SlidingWindow,
    /// Makes that estimate as late as the second stage's.
    estimate_delay: Delay,
    /// By channel: whether it carries a signal, its offset, the input without that, the first stage's estimate, and the
    /// input less that estimate.
    is_live: Vec<bool>,
    offsets: Vec<f64>,
    centred: Vec<f64>,
    estimate: Vec<f64>,
    remainder: Vec<f64>,
}
learnt!(ChannelGroup: recurring, spectral);

impl ChannelGroup {
    /// Without a `recurring_latency` there is no first stage, and each channel is cleaned alone.
    pub fn new(
        channels: Range<usize>,
        places: &[Option<[f64; 3]>],
        recurring_latency: Option<usize>,
        layout: StftLayout,
        is_in_microvolts: bool,
    ) -> Self {
        let width = channels.len();
        let recurring = |latency| RecurringFilter::new(layout.rate, places, latency, is_in_microvolts);
        Self {
            channels,
            recurring: recurring_latency.map(recurring),
            spectral: SpectralFilter::new(layout, places, recurring_latency.is_some(), is_in_microvolts),
            input: SlidingWindow::new(recurring_latency.unwrap_or(0) + 1, width),
            estimate_delay: Delay::new(recurring_latency.map_or(0, |_| layout.latency * width)),
            is_live: vec![false; width],
            offsets: vec![0.0; width],
            centred: vec![0.0; width],
            estimate: vec![0.0; width],
            remainder: vec![0.0; width],
        }
    }

    pub fn set_sensitivity(&mut self, sensitivity: f64) {
        self.spectral.sensitivity = sensitivity;
        if let Some(recurring) = &mut self.recurring {
            recurring.sensitivity = sensitivity;
        }
    }

    pub fn keep_slow_waves(&mut self, keeps: bool) {
        self.spectral.keeps_slow_waves = keeps;
    }

    pub fn is_learning(&self) -> bool {
        self.spectral.detector.is_learning()
    }

    pub fn reset(&mut self) {
        self.spectral.reset();
        self.estimate_delay.clear();
        if let Some(recurring) = &mut self.recurring {
            recurring.reset();
        }
    }

    /// Takes the frame of this `index`, and writes the artifact in the frame that came both latencies before.
    pub fn push(&mut self, frame: &[f64], index: usize, artifact: &mut [f64]) {
        let Some(recurring) = &mut self.recurring else {
            return self.spectral.push(frame, index, 0.0, artifact);
        };
        if self.spectral.take_has_new_channel() {
            recurring.reset();
        }
        if recurring.take_is_other_head() {
            recurring.reset();
            // Walking changes the covariance too, and then the earlier baseline is the best that there is.
            if self.spectral.unrest.in_band(SLOW) < WALKING {
                self.spectral.reset();
            }
        }

        // The second stage follows the offsets, where blinks no longer pull at them.
        if self.spectral.take_has_changed() {
            let detector = &self.spectral.detector;
            for (channel, detection) in detector.detections().iter().enumerate() {
                self.is_live[channel] = detector.is_live(channel);
                self.offsets[channel] = detection.offset;
            }
            recurring.gate_gain = detector.largest_gain();
        }
        let channels = self.offsets.iter().zip(&self.is_live);
        for ((centred, sample), (offset, &is_live)) in self.centred.iter_mut().zip(frame).zip(channels) {
            *centred = if is_live { sample - offset } else { 0.0 };
        }
        recurring.push(&self.centred, &self.is_live, &mut self.estimate);

        self.input.advance(frame, index == 0);
        self.remainder.copy_from_slice(&self.input.frames()[..frame.len()]);
        add_scaled(&mut self.remainder, -1.0, &self.estimate);
        self.spectral.push(&self.remainder, index, recurring.activity(), artifact);

        self.estimate_delay.exchange(&mut self.estimate);
        add_scaled(artifact, 1.0, &self.estimate);
    }

    /// What both stages make of each channel now.
    pub fn evidence(&self) -> impl Iterator<Item = Evidence> {
        let detector = &self.spectral.detector;
        detector.detections().iter().enumerate().map(|(channel, detection)| {
            let [pulse_power, gaze_power, eeg_power] =
                self.recurring.as_ref().map_or([0.0; 3], |recurring| recurring.powers(channel));
            let recurring_ratio = ratio(pulse_power + gaze_power, eeg_power);
            let slow_baseline = detector.baseline(channel).map_or(0.0, |baseline| baseline.slow_power);

            let mut power_ratios = detection.power_ratios;
            let other_power = (power_ratios[SLOW] - 1.0).max(0.0) * slow_baseline;
            power_ratios[SLOW] += recurring_ratio;
            Evidence {
                gain: detection.gate_gain.max((recurring_ratio / REPORTED_RATIO).min(1.0)),
                power_ratios,
                slow_power: pulse_power + other_power,
                gaze_power,
                movement: self.spectral.unrest.in_band(SLOW),
            }
        })
    }
}

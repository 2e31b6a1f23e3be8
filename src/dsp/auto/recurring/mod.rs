//! The first stage of `auto`: artifacts that come again and again in one form, as blinks do.
//!
//! It is regression on an EOG electrode, without the electrode.
//! 1. [`pulses`] finds deflections of a blink's length, and [`patterns`] sorts them by their topography.
//! 2. For each pattern, a [`beamformer`] gives its time course with the least EEG.
//! 3. Where that stands clear of the EEG it is the [`reference`](mod@reference). Elsewhere the reference is zero.
//! 4. The artifact is the [`response`] of each channel to the last seconds of the reference, by least squares.
//!
//! So only a blink's peak must be told from the EEG. Its flanks, and the undershoot that a high-pass leaves,
//! follow from the peak and cost no EEG. [`gaze`] then treats saccades likewise.

mod beamformer;
mod gaze;
mod lags;
mod pattern;
mod patterns;
mod probation;
mod prominence;
mod pulses;
mod reference;
mod regression;
mod response;

use crate::dsp::filter::biquad::{Cascade, Filter};
use crate::dsp::filter::delay::Delay;
use crate::dsp::learning::background::Background;
use crate::dsp::learning::learnt::learnt;
use crate::dsp::linear::vector::add_scaled;
use gaze::GazeFilter;
use lags::{LagBasis, StepSize};
use pattern::Pattern;
use patterns::Patterns;
use probation::Probation;
use pulses::PulseDetector;
use reference::Observation;
use regression::Regression;

/// Patterns are sought below this frequency, or this share of the rate, where muscle is weak. Tuned.
const SMOOTHING_HZ: f64 = 22.0;
const HIGHEST_SMOOTHING_SHARE: f64 = 0.3;
/// A steeper filter would use up the look-ahead. A judgement.
const SMOOTHING_ORDER: usize = 2;
/// Saccades get this share of the stage's latency. Tuned.
const GAZE_SHARE: f64 = 0.17;
/// The patterns, the background and the gaze take turns to be solved again, each once in this time. A judgement.
const ROUND_SECONDS: f64 = 0.5;
/// The time constant with which an artifact's reported power dies away. A judgement.
const RELEASE_SECONDS: f64 = 0.25;

pub struct RecurringFilter {
    step: StepSize,
    pub sensitivity: f64,
    /// From 0 to 1, how far the second stage is at work.
    pub gate_gain: f64,

    pulses: PulseDetector,
    background: Background,
    patterns: Patterns,
    gaze: GazeFilter,
    /// Only with a state of another recording.
    probation: Option<Probation>,

    input_filter: Filter,
    residual_filter: Filter,
    /// Make the input as late as the patterns' estimate, and that as late as the gaze's.
    input_delay: Delay,
    estimate_delay: Delay,
    regression: Regression,
    frames: usize,
    activity: f64,
    /// These by channel. The residual is the input less the patterns' estimate, and its mean is over the step.
    smooth_input: Vec<f64>,
    residual: Vec<f64>,
    smooth_residual: Vec<f64>,
    mean_residual: Vec<f64>,
    saccade: Vec<f64>,
    /// The recent peaks of the two estimates' powers.
    peak_powers: Vec<[f64; 2]>,
}
learnt!(RecurringFilter: pulses, background, patterns, gaze; then begin_probation);

impl RecurringFilter {
    pub fn new(rate: f64, places: &[Option<[f64; 3]>], latency: usize, is_in_microvolts: bool) -> Self {
        let width = places.len();
        let step = StepSize::new(rate);
        let gaze_latency = (GAZE_SHARE * latency as f64) as usize;
        let lags = LagBasis::new(rate, latency - gaze_latency, f64::INFINITY);
        let cutoff = (SMOOTHING_HZ / rate).min(HIGHEST_SMOOTHING_SHARE);
        let lowpass = || Filter::new(Cascade::lowpass(SMOOTHING_ORDER, cutoff), width);
        Self {
            step,
            sensitivity: 1.0,
            gate_gain: 0.0,
            pulses: PulseDetector::new(step.per_second(), width),
            background: Background::new(step.per_second(), width),
            patterns: Patterns::new(width, || Pattern::new(step, width, lags.clone())),
            gaze: GazeFilter::new(step, places, gaze_latency, is_in_microvolts),
            probation: None,
            input_filter: lowpass(),
            residual_filter: lowpass(),
            input_delay: Delay::new((latency - gaze_latency) * width),
            estimate_delay: Delay::new(gaze_latency * width),
            regression: Regression::new(step.per_second(), lags.count(), width),
            frames: 0,
            activity: 0.0,
            smooth_input: vec![0.0; width],
            residual: vec![0.0; width],
            smooth_residual: vec![0.0; width],
            mean_residual: vec![0.0; width],
            saccade: vec![0.0; width],
            peak_powers: vec![[0.0; 2]; width],
        }
    }

    pub fn reset(&mut self) {
        self.pulses.reset();
        self.background.reset();
        self.patterns.reset();
        self.gaze.reset();
        self.input_filter.reset();
        self.residual_filter.reset();
        self.input_delay.clear();
        self.estimate_delay.clear();
        self.frames = 0;
        self.activity = 0.0;
        self.mean_residual.fill(0.0);
        self.peak_powers.fill([0.0; 2]);
    }

    fn begin_probation(&mut self) {
        self.probation = Some(Probation::new(&self.background, self.step.per_second(), self.residual.len()));
    }

    /// Whether a state that was loaded has just proved to be of another head.
    pub fn take_is_other_head(&mut self) -> bool {
        self.probation.as_mut().is_some_and(Probation::take_has_failed)
    }

    /// From 0 to 1, how far it is in the midst of a pattern's artifact.
    pub fn activity(&self) -> f64 {
        self.activity
    }

    /// In one channel: the recent peak power of the patterns, that of the saccades, and the EEG's mean power.
    pub fn powers(&self, channel: usize) -> [f64; 3] {
        let [patterns, saccades] = self.peak_powers[channel];
        [patterns, saccades, self.background.variance(channel)]
    }

    /// Takes a frame without offsets, and writes the artifact in the frame that came the latency before.
    /// The channels that are not live must be zero. Nothing is learnt of them, and they get no artifact.
    pub fn push(&mut self, frame: &[f64], is_live: &[bool], artifact: &mut [f64]) {
        self.input_filter.process(frame, &mut self.smooth_input);
        artifact.fill(0.0);
        for pattern in &mut self.patterns.all {
            pattern.add_artifact(&self.smooth_input, artifact);
        }
        clear_dead(artifact, is_live);

        self.residual.copy_from_slice(frame);
        self.input_delay.exchange(&mut self.residual);
        add_scaled(&mut self.residual, -1.0, artifact);
        self.residual_filter.process(&self.residual, &mut self.smooth_residual);
        add_scaled(&mut self.mean_residual, 1.0 / self.step.frames as f64, &self.residual);

        self.estimate_delay.exchange(artifact);
        self.gaze.push(&self.residual, &self.smooth_residual, &mut self.saccade);
        clear_dead(&mut self.saccade, is_live);

        self.frames += 1;
        if self.frames.is_multiple_of(self.step.frames) {
            if is_live.contains(&true) {
                self.learn(is_live);
                self.solve_in_turn();
            }
            self.mean_residual.fill(0.0);
            self.follow(artifact);
        }
        add_scaled(artifact, 1.0, &self.saccade);
    }

    fn learn(&mut self, is_live: &[bool]) {
        if let Some(pulse) = self.pulses.step(&self.smooth_input, is_live) {
            self.patterns.add(&pulse, &self.background);
        }

        if let Some(probation) = &mut self.probation {
            probation.step(&self.smooth_residual, is_live);
        }
        let residual_energy = self.background.learn(&self.smooth_residual, is_live);
        let observation = Observation {
            residual: &self.mean_residual,
            is_live,
            input_energy: self.background.energy_of(&self.smooth_input),
            residual_energy,
            usual_energy: self.background.usual_energy(),
            sensitivity: self.sensitivity,
        };
        self.patterns.step(&observation, &self.background);
        self.gaze.step(&observation, self.activity, self.gate_gain);
    }

    /// Solving is costly, so it is spread over the steps.
    fn solve_in_turn(&mut self) {
        let patterns = self.patterns.all.len();
        let turns = patterns + 2;
        let steps_per_turn = (ROUND_SECONDS * self.step.per_second() / turns as f64).ceil() as usize;
        let step = self.frames / self.step.frames;
        if !step.is_multiple_of(steps_per_turn) {
            return;
        }
        match step / steps_per_turn % turns {
            turn if turn < patterns => self.patterns.all[turn].solve(&self.background, &mut self.regression),
            turn if turn == patterns => self.background.invert(),
            _ => self.gaze.solve(),
        }
    }

    fn follow(&mut self, artifact: &[f64]) {
        self.activity = self.patterns.all.iter().map(Pattern::activity).fold(0.0, f64::max);

        let retention = 1.0 - 1.0 / (RELEASE_SECONDS * self.step.per_second());
        for (peaks, (artifact, saccade)) in self.peak_powers.iter_mut().zip(artifact.iter().zip(&self.saccade)) {
            peaks[0] = (retention * peaks[0]).max(artifact * artifact);
            peaks[1] = (retention * peaks[1]).max(saccade * saccade);
        }
    }
}

fn clear_dead(frame: &mut [f64], is_live: &[bool]) {
    for (sample, &is_live) in frame.iter_mut().zip(is_live) {
        *sample = if is_live { *sample } else { 0.0 };
    }
}

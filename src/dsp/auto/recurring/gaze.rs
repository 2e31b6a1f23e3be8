//! Saccades: looks to the side, and up or down.
//!
//! The eye is a dipole, so a saccade is a step with a topography that the electrodes' places foretell (Berg and Scherg
//! 1991). It is hardly larger than the EEG, but much steeper. So it is sought in the signal's change over 40 ms.
//! 1. For each axis, a beamformer gives that change with the least EEG.
//! 2. Where the change stands clear of the EEG it is the reference. Elsewhere the reference is zero.
//! 3. The artifact is the topography times a [`Response`] to the last seconds of the reference. That response is the
//!    step as the filters upstream have shaped it.

use std::ops::Range;

use super::lags::{LagBasis, StepSize};
use super::prominence::follow_deviation;
use super::reference::{FADE_SECONDS, Observation, explained_share, garrote};
use super::response::Response;
use crate::dsp::filter::delay::Delay;
use crate::dsp::learning::background::Background;
use crate::dsp::learning::learnt::learnt;
use crate::dsp::linear::matrix::Matrix;
use crate::dsp::linear::vector::{add_scaled, dot};
use crate::maths::pow;
use crate::stats::ramp;

/// About as long as a saccade lasts.
const CHANGE_SECONDS: f64 = 0.04;
/// The centre of the right eye, where the electrodes lie on the unit sphere. Tuned.
const RIGHT_EYE: [f64; 3] = [0.35, 0.8, -0.3];
/// With fewer electrodes, a beamformer cannot tell a saccade from what is left of a blink. Tuned.
const FEWEST_ELECTRODES: usize = 6;
/// An axis needs an electrode that it reaches by this share of its best one. A judgement.
const LEAST_REACH: f64 = 0.3;

/// What tells the two axes apart.
#[derive(Clone, Copy)]
struct AxisKind {
    /// The coordinate along which the dipole changes.
    coordinate: usize,
    /// F8 or Fp2, where its topography is 1.
    best_place: [f64; 3],
    /// The threshold in standard deviations of the EEG, and its least value in µV. The latter spares the rolling of
    /// closed eyes, and a cap with no saccades.
    threshold_deviations: f64,
    least_microvolts: f64,
    /// Whether a blink has its topography, so that it must rest during one.
    resembles_blinks: bool,
}

/// The thresholds are tuned.
const HORIZONTAL: AxisKind = AxisKind {
    coordinate: 0,
    best_place: [0.77, 0.56, 0.31],
    threshold_deviations: 2.5,
    least_microvolts: 15.0,
    resembles_blinks: false,
};
const VERTICAL: AxisKind = AxisKind {
    coordinate: 2,
    best_place: [0.29, 0.9, 0.31],
    threshold_deviations: 5.5,
    least_microvolts: 30.0,
    resembles_blinks: true,
};
/// In an unknown unit, chance alone must keep the EEG under the threshold. A judgement.
const DEVIATIONS_WITHOUT_UNIT: f64 = 4.5;
/// Saccades come in all sizes, so the threshold is softer than a blink's. Tuned.
const GARROTE_POWER: i32 = 3;
/// The reference is shut unless the axis makes up this share of what exceeds this multiple of the EEG. Tuned.
const EXPLAINED_SHARES: Range<f64> = 0.2..0.43;
const EEG_ALLOWANCE: f64 = 2.8;

/// A saccade's size is known only roughly, so a longer response would add more EEG than it removes artifact. Tuned.
const RESPONSE_SECONDS: f64 = 0.8;
/// The foretold topography weighs as much as so many seconds of saccades, of which so many are remembered. Tuned.
const FORETOLD_SECONDS: f64 = 1.0;
const TOPOGRAPHY_SECONDS: f64 = 10.0;
/// The EEG's deviation is followed in steps of this gain over the time so far, up to so many seconds. A judgement.
const DEVIATION_GAIN: f64 = 5.0;
const DEVIATION_SECONDS: f64 = 20.0;
/// The ridge of the response is this share of the mean eigenvalue, and as much as a reference at the threshold would
/// give in this time. Tuned.
const RIDGE: f64 = 0.002;
const RIDGE_SECONDS: f64 = 0.05;
/// A step counts in full up to this multiple of the threshold, and this multiple of the EEG's energy. Tuned.
const ORDINARY_SIZE: f64 = 4.0;
const ORDINARY_EEG: f64 = 5.8;

pub struct GazeFilter {
    step: StepSize,
    /// Of the change.
    background: Background,
    axes: Vec<Axis>,

    change_delay: Delay,
    input_delay: Delay,
    /// By channel: the change, the input whose artifact is due, and the mean of that over the step.
    change: Vec<f64>,
    due: Vec<f64>,
    mean_due: Vec<f64>,
    /// Room for solving a response.
    inverse: Matrix,
}
learnt!(GazeFilter: background, axes);

struct Axis {
    kind: AxisKind,
    foretold: Vec<f64>,

    /// The sum of the saccades' topographies, and of their weights.
    seen: Vec<f64>,
    seen_weight: f64,
    topography: Vec<f64>,
    filter: Vec<f64>,
    /// Of the topography against the EEG, or 0 while there is no filter.
    energy: f64,
    /// Of the EEG through the filter, and how many steps that stands for.
    deviation: f64,
    steps: f64,
    response: Response,

    threshold: f64,
    height: f64,
    reference: f64,
    gain: f64,
    target_gain: f64,
    lags: LagBasis,
    mean_regressors: Vec<f64>,
}
learnt!(Axis: seen, seen_weight, topography, filter, energy, deviation, steps, response);

impl GazeFilter {
    pub fn new(step: StepSize, places: &[Option<[f64; 3]>], latency: usize, is_in_microvolts: bool) -> Self {
        let lags = LagBasis::new(step.rate, latency, RESPONSE_SECONDS);
        let mut axes = Vec::new();
        for mut kind in [HORIZONTAL, VERTICAL].into_iter().filter(|_| places.len() >= FEWEST_ELECTRODES) {
            if !is_in_microvolts {
                let threshold_deviations = kind.threshold_deviations.max(DEVIATIONS_WITHOUT_UNIT);
                kind = AxisKind { threshold_deviations, least_microvolts: 0.0, ..kind };
            }
            axes.extend(kind.foretell(places).map(|foretold| Axis::new(kind, foretold, step, lags.clone())));
        }

        let width = if axes.is_empty() { 0 } else { places.len() };
        Self {
            step,
            background: Background::new(step.per_second(), width),
            axes,
            change_delay: Delay::new((CHANGE_SECONDS * step.rate).round() as usize * width),
            input_delay: Delay::new(latency * width),
            change: vec![0.0; width],
            due: vec![0.0; width],
            mean_due: vec![0.0; width],
            inverse: Matrix::zeros(lags.count(), lags.count()),
        }
    }

    pub fn reset(&mut self) {
        self.background.reset();
        for axis in &mut self.axes {
            axis.reset();
        }
        self.change_delay.clear();
        self.input_delay.clear();
        self.mean_due.fill(0.0);
    }

    /// Takes a frame and its smoothed form, and writes the artifact in the frame that came the latency before.
    pub fn push(&mut self, frame: &[f64], smooth_frame: &[f64], artifact: &mut [f64]) {
        artifact.fill(0.0);
        if self.axes.is_empty() {
            return;
        }
        self.change.copy_from_slice(smooth_frame);
        self.change_delay.exchange(&mut self.change);
        for (change, sample) in self.change.iter_mut().zip(smooth_frame) {
            *change = sample - *change;
        }
        self.due.copy_from_slice(frame);
        self.input_delay.exchange(&mut self.due);
        add_scaled(&mut self.mean_due, 1.0 / self.step.frames as f64, &self.due);

        for axis in &mut self.axes {
            axis.add_artifact(&self.change, self.step, artifact);
        }
    }

    /// `blinking` and the second stage's `gate_gain` are from 0 to 1. A blink of a new form shows only in the latter.
    pub fn step(&mut self, observation: &Observation<'_>, blinking: f64, gate_gain: f64) {
        if self.axes.is_empty() {
            return;
        }
        let step_rate = self.step.per_second();
        let energy = self.background.learn(&self.change, observation.is_live);
        let excess_energy = energy - EEG_ALLOWANCE * self.background.usual_energy();

        for axis in self.axes.iter_mut().filter(|axis| axis.energy > 0.0) {
            axis.follow_threshold(step_rate, observation.sensitivity);
            let explained_share = explained_share(axis.height.powi(2) * axis.energy, excess_energy);
            let readiness = if axis.kind.resembles_blinks { 1.0 - blinking.max(gate_gain) } else { 1.0 };
            axis.target_gain = readiness * ramp(explained_share, EXPLAINED_SHARES);

            axis.learn_topography(&self.change, 1.0 - blinking, step_rate);
            axis.learn_response(&self.mean_due, observation.residual_energy / observation.usual_energy);
        }
        self.mean_due.fill(0.0);
    }

    pub fn solve(&mut self) {
        if !self.axes.is_empty() {
            self.background.invert();
        }
        for axis in &mut self.axes {
            axis.design_filter(&self.background, self.step.per_second());
            let least_ridge = RIDGE_SECONDS * self.step.per_second() * axis.threshold.powi(2);
            axis.response.refit(|moments, weights| moments.solve_ridge(RIDGE, least_ridge, &mut self.inverse, weights));
        }
    }
}

impl AxisKind {
    /// The topography, unless the electrodes are too far from the eyes.
    fn foretell(self, places: &[Option<[f64; 3]>]) -> Option<Vec<f64>> {
        let best = self.potential(self.best_place);
        let topography: Vec<f64> =
            places.iter().map(|place| place.map_or(0.0, |at| self.potential(at) / best)).collect();
        let reaches = |sign: f64| topography.iter().any(|weight| sign * weight > LEAST_REACH);
        (reaches(1.0) && (self.resembles_blinks || reaches(-1.0))).then_some(topography)
    }

    /// Of a dipole in each eye, in an endless conductor.
    fn potential(self, place: [f64; 3]) -> f64 {
        let [right, forwards, up] = RIGHT_EYE;
        let from_eye = |eye: [f64; 3]| {
            let distance: [f64; 3] = std::array::from_fn(|index| place[index] - eye[index]);
            distance[self.coordinate] / pow(dot(&distance, &distance), 1.5)
        };
        from_eye([right, forwards, up]) + from_eye([-right, forwards, up])
    }
}

impl Axis {
    fn new(kind: AxisKind, foretold: Vec<f64>, step: StepSize, lags: LagBasis) -> Self {
        let zeros = vec![0.0; foretold.len()];
        Self {
            kind,
            foretold,
            seen: zeros.clone(),
            seen_weight: 0.0,
            topography: zeros.clone(),
            filter: zeros,
            energy: 0.0,
            deviation: 0.0,
            steps: 0.0,
            response: Response::new(step.per_second(), lags.count(), 1),
            threshold: f64::INFINITY,
            height: 0.0,
            reference: 0.0,
            gain: 0.0,
            target_gain: 0.0,
            mean_regressors: vec![0.0; lags.count()],
            lags,
        }
    }

    fn reset(&mut self) {
        self.seen.fill(0.0);
        self.seen_weight = 0.0;
        self.energy = 0.0;
        self.deviation = 0.0;
        self.steps = 0.0;
        self.response.forget();
        self.threshold = f64::INFINITY;
        self.gain = 0.0;
        self.target_gain = 0.0;
        self.lags.clear();
        self.mean_regressors.fill(0.0);
    }

    fn add_artifact(&mut self, change: &[f64], step: StepSize, artifact: &mut [f64]) {
        self.height = dot(&self.filter, change);
        self.gain += (self.target_gain - self.gain) / (FADE_SECONDS * step.rate).max(1.0);
        self.reference = self.gain * self.height * garrote(self.height.abs(), self.threshold, GARROTE_POWER);
        let Some(regressors) = self.lags.push(self.reference) else { return };

        add_scaled(&mut self.mean_regressors, 1.0 / step.frames as f64, regressors);
        let mut course = [0.0];
        self.response.predict(regressors, &mut course);
        add_scaled(artifact, course[0], &self.topography);
    }

    fn follow_threshold(&mut self, step_rate: f64, sensitivity: f64) {
        self.steps += 1.0;
        let gain = DEVIATION_GAIN / (self.steps + step_rate).min(DEVIATION_SECONDS * step_rate);
        follow_deviation(&mut self.deviation, self.height, gain);
        let threshold = (self.kind.threshold_deviations * self.deviation).max(self.kind.least_microvolts);
        self.threshold = threshold / sensitivity.sqrt();
    }

    fn learn_topography(&mut self, change: &[f64], weight: f64, step_rate: f64) {
        if self.reference == 0.0 {
            return;
        }
        let weight = weight * (self.reference / self.height).powi(2);
        let retention = 1.0 - weight / (TOPOGRAPHY_SECONDS * step_rate);
        for (sum, change) in self.seen.iter_mut().zip(change) {
            *sum = retention * *sum + weight * change / self.height;
        }
        self.seen_weight = retention * self.seen_weight + weight;
    }

    /// `energy_ratio` is that of the frame against the EEG's.
    fn learn_response(&mut self, frame: &[f64], energy_ratio: f64) {
        let size = self.mean_regressors.iter().map(|regressor| regressor.abs()).fold(0.0, f64::max);
        if size > 0.0 {
            let size_excess = (size / (ORDINARY_SIZE * self.threshold)).max(1.0).powi(2);
            let energy_excess = (energy_ratio / ORDINARY_EEG).max(1.0);
            let weight = 1.0 / (size_excess * energy_excess).powi(2);
            self.response.learn(&self.mean_regressors, &[dot(&self.filter, frame)], weight);
            self.mean_regressors.fill(0.0);
        }
        self.response.glide();
    }

    fn design_filter(&mut self, background: &Background, step_rate: f64) {
        let foretold_weight = FORETOLD_SECONDS * step_rate;
        for ((topography, foretold), seen) in self.topography.iter_mut().zip(&self.foretold).zip(&self.seen) {
            *topography = (foretold_weight * foretold + seen) / (foretold_weight + self.seen_weight);
        }
        self.energy = background.design_beamformer(&self.topography, &mut self.filter);
        if self.deviation == 0.0 {
            self.deviation = background.deviation_through(&self.filter);
        }
    }
}

//! The covariance C of the EEG under brief artifacts, and what follows from it: the energy xᵀ C⁻¹ x of a frame x, and the
//! beamformer that passes a topography with the least EEG.
//!
//! It is learnt at all times, so someone who never stops blinking has one too. A frame of unusual energy counts for less
//! (Huber 1964).

use crate::dsp::learning::learnt::learnt;
use crate::dsp::linear::inversion::Inversion;
use crate::dsp::linear::matrix::Matrix;
use crate::dsp::linear::vector::dot;
use crate::stats::ratio;

/// Tuned.
const MEMORY_SECONDS: f64 = 45.0;
/// At first the memory is this share of the time so far, so that the first blinks fade soon. A judgement.
const EARLY_MEMORY_SHARE: f64 = 0.5;
/// Less signal than this gives no inverse. A judgement.
const FEWEST_SECONDS: f64 = 1.0;
/// A frame counts in full up to this multiple of the usual energy. A judgement.
const ORDINARY_RATIO: f64 = 2.0;

/// The share of each channel's variance that is added before inverting. A beamformer that trusts C fully
/// cancels the very artifact that it should pass, if its topography is a little off (Cox et al. 1987). Tuned.
const RIDGE: f64 = 0.07;
/// The inversion for a dense cap is spread over this time, which is less than any user leaves between two.
const INVERSION_SECONDS: f64 = 0.4;
/// Against division by zero: a dead channel gets this share of the mean variance, and a silent cap this variance.
const LEAST_VARIANCE_SHARE: f64 = 1e-6;
const LEAST_VARIANCE: f64 = 1e-60;

#[derive(Clone)]
pub struct Background {
    step_rate: f64,
    steps: f64,
    covariance: Matrix,
    /// All zeros until there is enough to go by.
    pub inverse: Matrix,
    inversion: Inversion,
    usual_energy: f64,
    explained_share: f64,
    whitened: Vec<f64>,
}
learnt!(Background: steps, covariance, inverse, usual_energy, explained_share);

impl Background {
    pub fn new(step_rate: f64, width: usize) -> Self {
        Self {
            step_rate,
            steps: 0.0,
            covariance: Matrix::zeros(width, width),
            inverse: Matrix::zeros(width, width),
            inversion: Inversion::new(width),
            usual_energy: 1.0,
            explained_share: 0.0,
            whitened: vec![0.0; width],
        }
    }

    pub fn reset(&mut self) {
        self.steps = 0.0;
        self.covariance.clear();
        self.inverse.clear();
        self.inversion.cancel();
        self.usual_energy = 1.0;
        self.explained_share = 0.0;
    }

    /// The EEG's mean energy. It is also the number of independent channels that the EEG amounts to.
    pub fn usual_energy(&self) -> f64 {
        self.usual_energy
    }

    /// The mean share of a channel's EEG that the others explain.
    pub fn explained_share(&self) -> f64 {
        self.explained_share
    }

    pub fn energy_of(&mut self, frame: &[f64]) -> f64 {
        self.inverse.apply_to_row(frame, &mut self.whitened);
        dot(frame, &self.whitened)
    }

    pub fn variance(&self, channel: usize) -> f64 {
        self.covariance[(channel, channel)]
    }

    /// Writes the filter w = C⁻¹ a / (aᵀ C⁻¹ a), which passes the topography a with the least EEG (Van Veen et al. 1997).
    /// Returns the energy of a, which is 0 while there is no filter.
    pub fn design_beamformer(&self, topography: &[f64], filter: &mut [f64]) -> f64 {
        self.inverse.apply_to_row(topography, filter);
        let energy = dot(filter, topography).max(0.0);
        for weight in filter {
            *weight = ratio(*weight, energy);
        }
        energy
    }

    /// √(wᵀ C w).
    pub fn deviation_through(&self, filter: &[f64]) -> f64 {
        let terms = filter.iter().enumerate().map(|(row, weight)| weight * dot(self.covariance.row(row), filter));
        terms.sum::<f64>().max(0.0).sqrt()
    }

    /// The mean energy that the `other` EEG has against this one, as a multiple of the usual energy.
    pub fn energy_ratio_of(&self, other: &Self) -> f64 {
        dot(self.inverse.as_flattened(), other.covariance.as_flattened()) / self.usual_energy
    }

    /// Returns the frame's energy. A channel that is not live keeps its variance.
    pub fn learn(&mut self, frame: &[f64], is_live: &[bool]) -> f64 {
        let energy = self.energy_of(frame);
        let ordinary = ORDINARY_RATIO * self.usual_energy;
        let weight = ordinary / energy.max(ordinary);

        self.steps += 1.0;
        let share = 1.0 / (EARLY_MEMORY_SHARE * self.steps).clamp(1.0, MEMORY_SECONDS * self.step_rate);
        self.covariance.update_outer(1.0 - share, share * weight, frame, frame);
        for channel in (0..frame.len()).filter(|&channel| !is_live[channel] && share < 1.0) {
            self.covariance[(channel, channel)] /= 1.0 - share;
        }
        self.continue_inversion();
        energy
    }

    /// On a dense cap, the new inverse comes only after some further frames have been learnt.
    pub fn invert(&mut self) {
        let width = self.covariance.rows();
        let mean_variance = self.covariance.trace() / width as f64;
        if mean_variance < LEAST_VARIANCE {
            return self.reset();
        }
        if self.steps < FEWEST_SECONDS * self.step_rate || self.inversion.is_under_way() {
            return;
        }

        let matrix = self.inversion.begin(&self.covariance);
        for channel in 0..width {
            matrix[(channel, channel)] += RIDGE * matrix[(channel, channel)] + LEAST_VARIANCE_SHARE * mean_variance;
        }
        self.continue_inversion();
    }

    fn continue_inversion(&mut self) {
        if !self.inversion.advance(1.0 / (INVERSION_SECONDS * self.step_rate), &mut self.inverse) {
            return;
        }

        let width = self.covariance.rows();
        let trace_of_product: f64 = (0..width).map(|row| dot(self.inverse.row(row), self.covariance.row(row))).sum();
        self.usual_energy = trace_of_product.max(1.0);

        // The ridge is left unexplained too, and a dead channel has nothing to explain.
        let unexplained = |channel: usize| 1.0 / (self.variance(channel) * self.inverse[(channel, channel)]) - RIDGE;
        self.explained_share =
            (0..width).map(|channel| (1.0 - unexplained(channel)).max(0.0)).sum::<f64>() / width as f64;
    }
}

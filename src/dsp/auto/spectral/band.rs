//! The multichannel Wiener filter (compare Somers et al. 2018) of one frequency band.
//!
//! With C the EEG's covariance and R the recent one, it follows the strongest [`Directions`] of R against C.
//! One whose variance is λ times the EEG's passes with a gain of λ² / (λ² + θ²).

use std::ops::Range;

use super::directions::Directions;
use crate::dsp::gate::detector::Detection;
use crate::dsp::learning::learnt::learnt;
use crate::dsp::linear::inversion::Inversion;
use crate::dsp::linear::lanes::{LANES, Lanes};
use crate::dsp::linear::matrix::Matrix;
use crate::dsp::linear::vector::energy;

/// The time constant of R, and what it grows from, so that the first artifact stands out soon. Tuned.
const RECENT_SECONDS: f64 = 9.0;
const FIRST_RECENT_SECONDS: f64 = 2.0;

/// The share of its own variance that no channel is trusted to have in common with the others: always,
/// and at most while there is little to go by. Tuned.
const RIDGE: f64 = 0.002;
const EARLY_RIDGE: f64 = 0.2;
/// Against division by zero: a dead channel gets this share of the mean variance, and a silent cap this variance.
const LEAST_VARIANCE_SHARE: f64 = 1e-6;
const LEAST_VARIANCE: f64 = 1e-60;
const LEAST_POWER: f64 = 1e-200;

/// Slow EEG has fewer independent values than its band could hold, and so more chance likeness between channels.
/// This multiple of the chance share is doubted too, up to a limit. A judgement.
const CHANCE_MARGIN: f64 = 7.0;
const LARGEST_MARGIN: f64 = 0.3;
/// By chance alone, about this share of a channel's EEG passes along with the artifact. Tuned.
const CHANCE_LEAKAGE: f32 = 0.005;
/// The filter is designed again once this share of the recent covariance is new, or after this long. A judgement.
const REDESIGN_SHARE: f64 = 0.035;
const REDESIGN_SECONDS: f64 = 0.2;
/// A frame counts as at most this multiple of the EEG's power, or one jolt would blind the filter. A judgement.
const LARGEST_POWER_RATIO: f64 = 1e4;

pub struct SpatialBand {
    pub bins: Range<usize>,
    /// The bins that make the recent covariance.
    observed_bins: [Range<usize>; 2],
    bandwidth_hz: f64,
    width: usize,
    eeg_covariance: Matrix<f32>,
    /// C, which is that with its ridge; and C⁻¹.
    regularised_covariance: Matrix,
    inverse_covariance: Matrix,
    /// The next C while it is being inverted, and its channels for each independent observation.
    next_covariance: Matrix,
    next_chance: f64,
    pub inversion: Inversion,
    /// R.
    recent_covariance: Matrix<f32>,
    observed_seconds: f64,
    directions: Directions,
    sources: Matrix<f32>,
    /// The share of each channel's EEG that passes along with the artifact.
    pub leakage: Matrix<f32>,
    /// The mean share of a channel's EEG that the others explain, less chance.
    pub explained_share: f64,
    /// Per bin, over all channels.
    eeg_power: f64,
    /// Since the filter was designed: the share of R that is new, and the seconds of use.
    updated_share: f64,
    filter_age: f64,
}
learnt!(SpatialBand:
    eeg_covariance, regularised_covariance, inverse_covariance, eeg_power, explained_share,
    recent_covariance, observed_seconds, directions
);

impl SpatialBand {
    pub fn new(bins: Range<usize>, observed_bins: [Range<usize>; 2], bandwidth_hz: f64, width: usize) -> Self {
        let directions = Directions::new(width);
        Self {
            observed_bins,
            bandwidth_hz,
            width,
            eeg_covariance: Matrix::zeros(width, width),
            regularised_covariance: Matrix::zeros(width, width),
            inverse_covariance: Matrix::zeros(width, width),
            next_covariance: Matrix::zeros(width, width),
            next_chance: 0.0,
            inversion: Inversion::new(width),
            recent_covariance: Matrix::zeros(width, width),
            observed_seconds: FIRST_RECENT_SECONDS,
            sources: Matrix::zeros(2 * bins.len(), directions.count()),
            directions,
            bins,
            leakage: Matrix::zeros(1, width),
            explained_share: 0.0,
            eeg_power: 0.0,
            updated_share: 0.0,
            filter_age: f64::INFINITY,
        }
    }

    pub fn forget_recent(&mut self) {
        self.recent_covariance.clear();
        self.observed_seconds = FIRST_RECENT_SECONDS;
        self.directions.reset();
    }

    /// Where some bins are in the spectra. Real and imaginary parts are each a row, and an observation of its own.
    fn lanes_of(&self, bins: &Range<usize>) -> Range<usize> {
        let lanes_per_bin = 2 * self.width.div_ceil(LANES);
        lanes_per_bin * bins.start..lanes_per_bin * bins.end
    }

    /// A band holds two independent values a second for each Hz of its width.
    fn channels_per_observation(&self, seconds: f64) -> f64 {
        self.width as f64 / (2.0 * self.bandwidth_hz * seconds)
    }

    /// Takes a quiet frame into the EEG's covariance, as this share of it. A dead channel keeps its variance.
    pub fn learn_eeg(&mut self, spectra: &[Lanes<f32>], share: f64, detections: &[Detection]) {
        let observations = &spectra[self.lanes_of(&self.bins)];
        self.eeg_covariance.update_covariance(1.0 - share, share / self.bins.len() as f64, observations);
        for channel in (0..self.width).filter(|&channel| detections[channel].is_dead && share < 1.0) {
            self.eeg_covariance[(channel, channel)] /= (1.0 - share) as f32;
        }
    }

    /// Begins to make C and C⁻¹ of a covariance that was learnt from so many seconds.
    pub fn begin_inversion(&mut self, seconds: f64) {
        self.next_chance = self.channels_per_observation(seconds);
        let ridge = RIDGE + EARLY_RIDGE * self.next_chance.powi(2);
        self.eeg_power = self.eeg_covariance.trace();
        let least_variance = LEAST_VARIANCE_SHARE * self.eeg_power / self.width as f64 + LEAST_VARIANCE;

        self.next_covariance.set(&self.eeg_covariance);
        for channel in 0..self.width {
            let variance = &mut self.next_covariance[(channel, channel)];
            *variance += ridge * *variance + least_variance;
        }
        self.inversion.begin(&self.next_covariance);
    }

    /// Does this share of an inversion, if one is under way.
    pub fn continue_inversion(&mut self, share: f64) {
        if !self.inversion.advance(share, &mut self.inverse_covariance) {
            return;
        }
        std::mem::swap(&mut self.regularised_covariance, &mut self.next_covariance);
        self.filter_age = f64::INFINITY;

        let width = self.width as f64;
        let chance = self.next_chance;
        let covariance = &self.regularised_covariance;
        let inverse = &self.inverse_covariance;
        let unexplained = |channel: usize| 1.0 / (covariance[(channel, channel)] * inverse[(channel, channel)]);
        self.explained_share = 1.0
            - chance
            - (CHANCE_MARGIN * chance).min(LARGEST_MARGIN)
            - (0..self.width).map(unexplained).sum::<f64>() / width;
    }

    /// Designs the filter again if it is out of date, after so many more seconds of use.
    /// `margin` is θ, as a multiple of the largest λ that sampling noise alone would give.
    pub fn renew_filter(&mut self, seconds: f64, margin: f64) {
        if self.updated_share > REDESIGN_SHARE || self.filter_age > REDESIGN_SECONDS {
            self.design_filter(margin);
        }
        self.filter_age += seconds;
    }

    /// Leaves only the artifact in its bins of `spectra`.
    pub fn keep_artifact(&mut self, spectra: &mut [Lanes<f32>]) {
        let own = &mut spectra[self.lanes_of(&self.bins)];
        self.sources.set_product(own, &self.directions.unmixing);
        self.directions.mixing.apply(&self.sources, own);
    }

    /// Takes a frame that stands for so many seconds into the recent covariance.
    pub fn observe(&mut self, spectra: &[Lanes<f32>], seconds: f64) {
        self.observed_seconds = (self.observed_seconds + seconds).min(RECENT_SECONDS);
        let share = seconds / self.observed_seconds;
        let [lower_bins, upper_bins] = &self.observed_bins;
        let count = (lower_bins.len() + upper_bins.len()).max(1) as f64;
        let lower = &spectra[self.lanes_of(lower_bins)];
        let upper = &spectra[self.lanes_of(upper_bins)];

        let power = (energy(lower) + energy(upper)) / count;
        let weight = share * (LARGEST_POWER_RATIO * self.eeg_power / (power + LEAST_POWER)).min(1.0);

        self.recent_covariance.update_covariance(1.0 - share, weight / count, lower);
        if !upper.is_empty() {
            self.recent_covariance.update_covariance(1.0, weight / count, upper);
        }
        self.updated_share += weight * power / (self.recent_covariance.trace() + LEAST_POWER);
    }

    fn design_filter(&mut self, margin: f64) {
        // The largest eigenvalue of white noise's sample covariance (Marchenko and Pastur 1967).
        let noise_edge = (1.0 + self.channels_per_observation(2.0 * self.observed_seconds).sqrt()).powi(2);
        let threshold = margin * noise_edge;
        self.directions.update(&self.recent_covariance, &self.regularised_covariance, &self.inverse_covariance);
        self.directions.attenuate(threshold);

        let leakage = self.leakage.row_mut(0);
        leakage.fill(0.0);
        for rank in 0..self.directions.count() {
            for (power, weight) in leakage.iter_mut().zip(self.directions.mixing.row(rank)) {
                *power += weight * weight;
            }
        }
        for (channel, share) in leakage.iter_mut().enumerate() {
            *share = CHANCE_LEAKAGE + (f64::from(*share) / self.regularised_covariance[(channel, channel)]) as f32;
        }

        self.updated_share = 0.0;
        self.filter_age = 0.0;
    }
}

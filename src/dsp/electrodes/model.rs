//! Learns how the electrodes vary together, from the epochs in which they are good.
//!
//! Each epoch's covariance is divided by its mean power, so that no artifact outweighs the EEG. An electrode that is
//! left out gets the covariance of its own prediction, as missing data does in the EM algorithm (Dempster, Laird and
//! Rubin 1977). So what was learnt of it lasts as long as it is bad, while the others go on learning.

use super::epoch::Epoch;
use super::predictor::ElectrodePredictor;
use crate::dsp::learning::learnt::learnt;
use crate::dsp::linear::inversion::Inversion;
use crate::dsp::linear::matrix::Matrix;
use crate::dsp::linear::vector::dot;
use crate::stats::{median, ratio};

const MEMORY_SECONDS: f64 = 60.0;
/// Each variance is raised by this share of itself, and by this share of the mean variance.
const RIDGE: f64 = 0.003;
const VARIANCE_FLOOR: f64 = 1e-6;
/// Under an average reference each electrode is minus the sum of the others, however bad it is. A little noise common
/// to all gives that prediction an error of so many times the mean variance, and hardly touches any other.
const COMMON_RIDGE: f64 = 4.0;
/// It is at least this share of the mean variance, since that reference also spreads each fault over all electrodes.
const LEAST_COMMON_VARIANCE: f64 = 0.04;
/// At first the variances are raised further: by this share, times electrodes over samples.
const EARLY_RIDGE: f64 = 0.1;
/// The inversion for a dense cap is spread over so many epochs.
const INVERSION_EPOCHS: f64 = 12.0;

/// Predictions begin after so much signal.
const WARM_UP_SECONDS: f64 = 0.9;
/// An electrode is known once it has been good for so long, and the others explain this share of its variance.
const KNOWN_SECONDS: f64 = 5.0;
const KNOWN_SHARE: f64 = 0.2;
/// Electrodes are on one head if the others explain this share of the median one.
const COHERENT_SHARE: f64 = 0.43;

pub struct CapModel {
    width: usize,
    covariance: Matrix,
    /// How much signal the covariance stands for, and how much there has been.
    remembered_seconds: f64,
    seconds: f64,
    good_seconds: Vec<f64>,
    pub predictor: ElectrodePredictor,
    /// Whether the electrodes predict each other, as those on one head do.
    pub is_coherent: bool,
    /// Makes the next predictor.
    inversion: Inversion,
    latest: Matrix,
    weights: Vec<f64>,
    row: Vec<f64>,
}
learnt!(CapModel: covariance, remembered_seconds, seconds, good_seconds, predictor, is_coherent; then discount);

impl CapModel {
    pub fn new(width: usize) -> Self {
        Self {
            width,
            covariance: Matrix::zeros(width, width),
            remembered_seconds: 0.0,
            seconds: 0.0,
            good_seconds: vec![0.0; width],
            predictor: ElectrodePredictor::new(width),
            is_coherent: false,
            inversion: Inversion::new(width),
            latest: Matrix::zeros(width, width),
            weights: vec![0.0; width],
            row: vec![0.0; width],
        }
    }

    pub fn reset(&mut self) {
        self.covariance.clear();
        self.remembered_seconds = 0.0;
        self.seconds = 0.0;
        self.good_seconds.fill(0.0);
        self.predictor.reset();
        self.is_coherent = false;
        self.inversion.cancel();
    }

    /// A cap is never put on twice alike, so another recording's model soon gives way.
    fn discount(&mut self) {
        self.remembered_seconds = self.remembered_seconds.min(WARM_UP_SECONDS);
    }

    /// Whether enough has been learnt of an electrode to stand in for it.
    pub fn knows(&self, electrode: usize) -> bool {
        self.good_seconds[electrode] >= KNOWN_SECONDS && self.explained_share(electrode) >= KNOWN_SHARE
    }

    /// Makes room for an electrode that is good for the first time, by letting the past count for little.
    pub fn admit(&mut self, electrode: usize) {
        if !self.knows(electrode) {
            self.remembered_seconds = self.remembered_seconds.min(WARM_UP_SECONDS);
            self.good_seconds[electrode] = 0.0;
        }
    }

    /// `predictor` must exclude the electrodes that are left out.
    pub fn learn(&mut self, epoch: &Epoch, is_left_out: &[bool], predictor: &ElectrodePredictor) {
        if !self.measure(epoch, is_left_out) {
            return;
        }
        for (electrode, &is_left_out) in is_left_out.iter().enumerate() {
            if is_left_out {
                self.impute(electrode, predictor);
            } else {
                self.good_seconds[electrode] += epoch.seconds;
            }
        }

        self.seconds += epoch.seconds;
        self.remembered_seconds = self.remembered_seconds.min(MEMORY_SECONDS) + epoch.seconds;
        let share = epoch.seconds / self.remembered_seconds;
        for (mean, latest) in self.covariance.as_flattened_mut().iter_mut().zip(self.latest.as_flattened()) {
            *mean += share * (latest - *mean);
        }

        if self.seconds >= WARM_UP_SECONDS {
            self.continue_inversion(self.seconds / epoch.seconds * epoch.length as f64);
        }
    }

    fn explained_share(&self, electrode: usize) -> f64 {
        let variance = self.covariance[(electrode, electrode)];
        1.0 - 1.0 / (variance * self.predictor.diagonal(electrode)).max(1.0)
    }

    /// Puts the epoch's covariance into `latest`, with zeros for those left out. Returns whether it has any power.
    fn measure(&mut self, epoch: &Epoch, is_left_out: &[bool]) -> bool {
        let kept = || (0..self.width).filter(|&electrode| !is_left_out[electrode]);
        let power: f64 = kept().map(|electrode| epoch.products[(electrode, electrode)]).sum();
        let scale = kept().count() as f64 / power;
        if !scale.is_normal() {
            return false;
        }

        let common = (COMMON_RIDGE / (self.width * self.width) as f64).max(LEAST_COMMON_VARIANCE);
        self.latest.clear();
        for electrode in kept() {
            let row = self.latest.row_mut(electrode);
            for ((entry, product), &is_left_out) in row.iter_mut().zip(epoch.products.row(electrode)).zip(is_left_out) {
                *entry = if is_left_out { 0.0 } else { scale * product + common };
            }
            let variance = &mut row[electrode];
            *variance += RIDGE * *variance + VARIANCE_FLOOR;
        }
        true
    }

    /// Fills an electrode's row and column of `latest`. One that is not known counts as unrelated to the others.
    fn impute(&mut self, electrode: usize, predictor: &ElectrodePredictor) {
        let diagonal = (electrode, electrode);
        if !self.knows(electrode) {
            self.latest[diagonal] = 1.0;
            return;
        }

        predictor.weights(electrode, &mut self.weights);
        self.latest.apply_to_row(&self.weights, &mut self.row);
        for (other, &product) in self.row.iter().enumerate() {
            self.latest[(electrode, other)] = product;
            self.latest[(other, electrode)] = product;
        }
        self.latest[diagonal] = dot(&self.weights, &self.row) + ratio(1.0, self.predictor.diagonal(electrode));
    }

    fn continue_inversion(&mut self, samples: f64) {
        if !self.inversion.is_under_way() {
            let matrix = self.inversion.begin(&self.covariance);
            for electrode in 0..self.width {
                matrix[(electrode, electrode)] *= 1.0 + EARLY_RIDGE * self.width as f64 / samples;
            }
        }

        if self.inversion.advance(1.0 / INVERSION_EPOCHS, &mut self.predictor.precision) {
            for electrode in 0..self.width {
                self.row[electrode] = self.explained_share(electrode);
            }
            self.is_coherent = median(&mut self.row) >= COHERENT_SHARE;
        }
    }
}

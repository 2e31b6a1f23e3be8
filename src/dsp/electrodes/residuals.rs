//! What is left of each electrode in one epoch, once the others have predicted it.
//!
//! A bad electrode spoils the predictions of its neighbours too. Its own error is the largest in units of its usual
//! size, so the worst is excluded and the rest are predicted again, as outliers are in a regression.

use super::epoch::{Epoch, LineFinder, Power};
use super::predictor::ElectrodePredictor;
use crate::dsp::linear::matrix::Matrix;
use crate::stats::{median, ratio};

/// An error is an outlier at this multiple of the median one. Both are powers, over their usual size.
const OUTLIER_RATIO: f64 = 8.0;
/// At most so many outliers are excluded in an epoch, and one in so many electrodes.
const MOST_OUTLIERS: usize = 12;
const ELECTRODES_PER_OUTLIER: usize = 4;

pub struct Residuals {
    pub predictor: ElectrodePredictor,
    pub is_excluded: Vec<bool>,
    /// The predictor's rows times the epoch.
    products: Matrix,
    scores: Vec<f64>,
    line_finder: LineFinder,
}

impl Residuals {
    pub fn new(width: usize, epoch: &Epoch) -> Self {
        Self {
            predictor: ElectrodePredictor::new(width),
            is_excluded: vec![false; width],
            products: epoch.rows().clone(),
            scores: Vec::with_capacity(width),
            line_finder: LineFinder::new(epoch.length),
        }
    }

    /// Predicts the epoch from the electrodes that are neither bad nor outliers.
    pub fn measure(&mut self, epoch: &Epoch, learnt: &ElectrodePredictor, bad: impl Iterator<Item = usize>) {
        self.predictor.copy_from(learnt);
        self.is_excluded.fill(false);
        self.products.set_product(&learnt.precision, epoch.rows());

        for electrode in bad {
            self.exclude(electrode);
        }
        for _ in 0..MOST_OUTLIERS.min(self.is_excluded.len() / ELECTRODES_PER_OUTLIER) {
            let Some(outlier) = self.worst_outlier() else { break };
            self.exclude(outlier);
        }
    }

    pub fn exclude(&mut self, electrode: usize) {
        if !std::mem::replace(&mut self.is_excluded[electrode], true) {
            self.predictor.exclude_from(electrode, Some(&mut self.products));
        }
    }

    pub fn power(&self, electrode: usize) -> Power {
        let Power { slow, fast } = Power::of(self.products.row(electrode));
        let scale = ratio(1.0, self.predictor.diagonal(electrode).powi(2));
        Power { slow: scale * slow, fast: scale * fast }
    }

    /// The share of an electrode's error that lies in one spectral line.
    pub fn line_share(&self, electrode: usize) -> f64 {
        self.line_finder.line_share(self.products.row(electrode))
    }

    fn worst_outlier(&mut self) -> Option<usize> {
        let mut worst = (0, 0.0);
        self.scores.clear();
        for electrode in (0..self.is_excluded.len()).filter(|&electrode| !self.is_excluded[electrode]) {
            let score = self.power(electrode).total() * self.predictor.diagonal(electrode);
            self.scores.push(score);
            if score > worst.1 {
                worst = (electrode, score);
            }
        }
        (worst.1 > OUTLIER_RATIO * median(&mut self.scores)).then_some(worst.0)
    }
}

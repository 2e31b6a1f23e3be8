//! How alike the electrodes have been in the last few seconds. It needs nothing learnt.
//!
//! The highest correlation with another electrode is PREP's test (Bigdely-Shamlo et al. 2015). The electrical distance,
//! var(xᵢ − xⱼ), finds bridges (Tenke and Kayser 2001). Both are taken in the slow band, where muscle is weak.

use super::epoch::Epoch;
use super::spline::Position;
use crate::dsp::linear::matrix::Matrix;
use crate::dsp::linear::vector::dot;
use crate::stats::ratio;

const COVARIANCE_SECONDS: f64 = 0.75;
const CORRELATION_SECONDS: f64 = 3.0;
/// To vouch for an electrode with the opposite sign takes this share of its power, which an average reference lacks.
const WITNESS_POWER: f64 = 0.1;
/// On a sparse cap, an electrode's likeliest partner may lie across the reference, and so correlate negatively. On a
/// denser one that counts for less, since an average reference puts the negative of a fault into every electrode.
const SPARSE_ELECTRODES: f64 = 8.0;

/// An electrode has so many neighbours, on a cap with at least so many known places.
const NEIGHBOURS: usize = 3;
const FEWEST_PLACES: usize = 16;

/// One electrode against the good ones.
#[derive(Debug, Clone, Copy, Default)]
pub struct Likeness {
    /// The highest mean correlation, in which all epochs count alike.
    pub correlation: f64,
    /// The highest that is positive, and with which electrode.
    pub partner_correlation: f64,
    pub partner: usize,
    /// The highest with a neighbour on the head, or 1 where places are not known.
    pub local_correlation: f64,
    /// The highest with an electrode whose signal has the size of EEG.
    pub eeg_correlation: f64,
    /// The highest correlation of its latest large waves with another electrode's.
    /// Eyes and movement reach several electrodes, a fault only one.
    pub witness: f64,
    pub variance: f64,
    /// The least electrical distance, and to which electrode.
    pub distance: f64,
    pub nearest: usize,
}

#[derive(Clone, Copy)]
struct Pair {
    covariance: f64,
    correlation: f64,
}

pub struct Similarity {
    covariances: Matrix,
    correlations: Matrix,
    /// One over the length of each electrode's latest epoch, or 0.
    scales: Vec<f64>,
    epochs: f64,
    /// By electrode, as far as it has any.
    neighbours: Vec<Vec<usize>>,
    /// The power of the electrodes' mean, over their mean power. It is 0 under an average reference.
    pub common_share: f64,
    pub likenesses: Vec<Likeness>,
}

impl Similarity {
    pub fn new(positions: &[Option<Position>]) -> Self {
        let width = positions.len();
        Self {
            neighbours: (0..width).map(|electrode| neighbours_of(electrode, positions)).collect(),
            common_share: 1.0,
            covariances: Matrix::zeros(width, width),
            correlations: Matrix::zeros(width, width),
            scales: vec![0.0; width],
            epochs: 0.0,
            likenesses: vec![Likeness::default(); width],
        }
    }

    pub fn reset(&mut self) {
        self.covariances.clear();
        self.correlations.clear();
        self.epochs = 0.0;
        self.likenesses.fill(Likeness::default());
    }

    pub fn update(&mut self, epoch: &Epoch, is_bad: &[bool], has_eeg_size: &[bool]) {
        self.average(epoch);
        let width = is_bad.len();
        let covariances: f64 = self.covariances.as_flattened().iter().sum();
        self.common_share = ratio(covariances / width as f64, self.covariances.trace());

        for electrode in 0..width {
            self.likenesses[electrode].variance = self.covariances[(electrode, electrode)];
        }
        for electrode in 0..width {
            self.likenesses[electrode] = self.likeness_of(electrode, is_bad, has_eeg_size);
        }
    }

    fn average(&mut self, epoch: &Epoch) {
        self.epochs += 1.0;
        let [covariance_share, correlation_share] =
            [COVARIANCE_SECONDS, CORRELATION_SECONDS].map(|memory| epoch.share_of(memory).max(1.0 / self.epochs));
        let sample_share = 1.0 / epoch.length as f64;
        for (electrode, scale) in self.scales.iter_mut().enumerate() {
            *scale = ratio(1.0, epoch.slow_products[(electrode, electrode)].sqrt());
        }

        for (electrode, own_scale) in self.scales.iter().enumerate() {
            let products = epoch.slow_products.row(electrode);
            for (mean, product) in self.covariances.row_mut(electrode).iter_mut().zip(products) {
                *mean = approach(*mean, sample_share * product, covariance_share);
            }
            let correlations = self.correlations.row_mut(electrode);
            for ((mean, product), scale) in correlations.iter_mut().zip(products).zip(&self.scales) {
                *mean = approach(*mean, product * own_scale * scale, correlation_share);
            }
        }
    }

    fn likeness_of(&self, own: usize, is_bad: &[bool], has_eeg_size: &[bool]) -> Likeness {
        let opposite_weight = (SPARSE_ELECTRODES / is_bad.len() as f64).min(1.0);
        let covariances = self.covariances.row(own);
        let correlations = self.correlations.row(own);
        let variance = covariances[own];

        let mut likeness = Likeness { variance, distance: f64::INFINITY, nearest: own, ..Likeness::default() };
        for other in (0..is_bad.len()).filter(|&other| other != own && !is_bad[other]) {
            let pair = Pair { covariance: covariances[other], correlation: correlations[other] };
            likeness.compare(pair, other, self.likenesses[other].variance, opposite_weight);
            if has_eeg_size[other] && pair.correlation.abs() > likeness.eeg_correlation {
                likeness.eeg_correlation = pair.correlation.abs();
            }
        }

        let good_neighbours = self.neighbours[own].iter().filter(|&&other| !is_bad[other]);
        likeness.local_correlation = good_neighbours.map(|&other| correlations[other]).reduce(f64::max).unwrap_or(1.0);
        likeness
    }
}

fn neighbours_of(electrode: usize, positions: &[Option<Position>]) -> Vec<usize> {
    let has_enough = positions.iter().flatten().count() >= FEWEST_PLACES;
    let Some(own) = positions[electrode].filter(|_| has_enough) else { return Vec::new() };
    let nearness = |other: usize| positions[other].map_or(f64::NEG_INFINITY, |place| dot(&own, &place));
    let mut others: Vec<usize> = (0..positions.len()).filter(|&other| other != electrode).collect();
    others.sort_by(|&a, &b| nearness(b).total_cmp(&nearness(a)));
    others.truncate(NEIGHBOURS);
    others
}

impl Likeness {
    fn compare(&mut self, pair: Pair, other: usize, other_variance: f64, opposite_weight: f64) {
        let correlation = pair.correlation.max(-opposite_weight * pair.correlation);
        if correlation > self.correlation {
            self.correlation = correlation;
        }

        if pair.correlation > self.partner_correlation {
            self.partner_correlation = pair.correlation;
            self.partner = other;
        }

        let variances = self.variance * other_variance;
        let can_vouch = pair.covariance > 0.0 || other_variance >= WITNESS_POWER * self.variance;
        if can_vouch && pair.covariance.powi(2) > self.witness.powi(2) * variances {
            self.witness = ratio(pair.covariance.abs(), variances.sqrt());
        }

        let distance = self.variance + other_variance - 2.0 * pair.covariance;
        if distance < self.distance {
            self.distance = distance;
            self.nearest = other;
        }
    }
}

fn approach(mean: f64, latest: f64, share: f64) -> f64 {
    mean + share * (latest - mean)
}

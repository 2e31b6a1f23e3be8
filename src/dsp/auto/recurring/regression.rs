//! Reduced-rank ridge regression (Izenman 1975) of all channels on a pattern's regressors.
//!
//! Plain least squares would also fit the EEG that happened to lie under the pulses, and subtract it ever after.
//! With G and X the [`Moments`] and C the EEG's covariance, and W such that W G Wᵀ = I, Z = W X is white where it holds
//! only EEG. Each eigenvector of Z C⁻¹ Zᵀ is kept as far as its eigenvalue exceeds what EEG would give. The weights are
//! Wᵀ times what is kept of Z.

use crate::dsp::learning::background::Background;
use crate::dsp::learning::learnt::learnt;
use crate::dsp::linear::decorrelation::decorrelate;
use crate::dsp::linear::eigen::Eigen;
use crate::dsp::linear::matrix::Matrix;
use crate::dsp::linear::vector::dot;

/// The ridge is this share of G's mean eigenvalue, and as much as this long of an average pulse would give.
/// The latter keeps a mere trace of a reference from getting huge weights. Tuned.
const RIDGE: f64 = 0.002;
const RIDGE_SECONDS: f64 = 0.005;
/// The EEG gives one independent value in about this time. Tuned.
const CORRELATION_SECONDS: f64 = 0.024;

/// Weighted sums over the steps, of the regressors r and the channels x.
pub struct Moments {
    /// G = Σ r rᵀ.
    pub gram: Matrix,
    /// X = Σ r xᵀ.
    pub cross: Matrix,
}
learnt!(Moments: gram, cross);

impl Moments {
    /// Plain ridge regression, which is enough for a single target.
    pub fn solve_ridge(&self, share: f64, least_ridge: f64, inverse: &mut Matrix, weights: &mut Matrix) {
        self.write_gram_with_ridge(share, least_ridge, inverse);
        inverse.invert();
        weights.set_product(inverse, &self.cross);
    }

    /// The ridge is a `share` of G's mean eigenvalue, and `least_ridge` more.
    fn write_gram_with_ridge(&self, share: f64, least_ridge: f64, matrix: &mut Matrix) {
        matrix.copy_from_slice(&self.gram);
        matrix.add_to_diagonal(share * self.gram.trace() / self.gram.rows() as f64 + least_ridge);
    }
}

/// Holds only the room to work in, which all patterns share.
pub struct Regression {
    step_rate: f64,
    eigen: Eigen,
    packed: Vec<f64>,
    /// W, and room for one more matrix of its size.
    whitener: Matrix,
    square: Matrix,
    /// Z.
    whitened: Matrix,
    /// Keeps of Z what is not EEG.
    shrinker: Matrix,
    scratch: Matrix,
}

impl Regression {
    pub fn new(step_rate: f64, regressors: usize, width: usize) -> Self {
        Self {
            step_rate,
            eigen: Eigen::new(regressors),
            packed: vec![0.0; regressors * regressors],
            whitener: Matrix::zeros(regressors, regressors),
            square: Matrix::zeros(regressors, regressors),
            whitened: Matrix::zeros(regressors, width),
            shrinker: Matrix::zeros(regressors, regressors),
            scratch: Matrix::zeros(regressors, width),
        }
    }

    /// `pulse_size` is the reference's height in an average pulse.
    pub fn solve(&mut self, moments: &Moments, background: &Background, pulse_size: f64, weights: &mut Matrix) {
        self.design_whitener(moments, pulse_size);
        self.whitened.set_product(&self.whitener, &moments.cross);

        self.design_shrinker(background);
        self.scratch.set_product(&self.shrinker, &self.whitened);
        self.square.set_transpose(&self.whitener);
        weights.set_product(&self.square, &self.scratch);
    }

    fn design_whitener(&mut self, moments: &Moments, pulse_size: f64) {
        let least_ridge = RIDGE_SECONDS * self.step_rate * pulse_size.powi(2);
        moments.write_gram_with_ridge(RIDGE, least_ridge, &mut self.square);
        self.whitener.clear();
        self.whitener.add_to_diagonal(1.0);
        decorrelate(&mut self.whitener, &mut self.square);
    }

    fn design_shrinker(&mut self, background: &Background) {
        let count = self.whitened.rows();
        self.scratch.set_product(&self.whitened, &background.inverse);
        for (index, entry) in self.packed.iter_mut().enumerate() {
            *entry = dot(self.scratch.row(index / count), self.whitened.row(index % count));
        }
        self.eigen.decompose(&self.packed, count);

        // The largest eigenvalue that noise gives (Marchenko and Pastur 1967).
        let white_edge = (background.usual_energy().sqrt() + (count as f64).sqrt()).powi(2);
        let edge = CORRELATION_SECONDS * self.step_rate * white_edge;
        self.shrinker.clear();
        for rank in (0..count).take_while(|&rank| self.eigen.value(rank) > edge) {
            let gain = 1.0 - (edge / self.eigen.value(rank)).powi(2);
            let vector = self.eigen.vector(rank);
            self.shrinker.update_outer(1.0, gain, vector, vector);
        }
    }
}

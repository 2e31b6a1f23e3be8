//! The directions in which a recent covariance R most exceeds the EEG's covariance C: the space of the leading
//! solutions of R w = λ C w. Each has a filter w, through which the EEG has unit variance, and a pattern C w.
//!
//! R changes little between two updates, so each is one round of subspace iteration (Golub and Van Loan 2013,
//! section 8.2). The cost grows with the square of the channels, not the cube.

use crate::dsp::learning::learnt::learnt;
use crate::dsp::linear::decorrelation::{MOST_FILTERS, decorrelate};
use crate::dsp::linear::matrix::Matrix;
use crate::dsp::linear::vector::add_scaled_lanes;
use crate::dsp::noise::Noise;

pub struct Directions {
    /// A row for each direction.
    filters: Matrix,
    patterns: Matrix,
    /// From channels to sources, and back with the gains.
    pub unmixing: Matrix<f32>,
    pub mixing: Matrix<f32>,
    /// Where the iteration begins.
    first_filters: Matrix,
    scratch: Matrix,
    transposed_filters: Matrix,
    /// R in double precision, since the λ may span many orders of magnitude.
    recent: Matrix,
    /// P, which is R as the filters see it, and has the eigenvalues λ.
    projected: Matrix,
    gains: Matrix,
}
learnt!(Directions: filters);

impl Directions {
    pub fn new(width: usize) -> Self {
        let count = width.min(MOST_FILTERS);
        let mut noise = Noise::new(&[]);
        let mut first_filters = Matrix::zeros(count, width);
        for rank in 0..count {
            first_filters.row_mut(rank).fill_with(|| noise.normal());
        }
        Self {
            filters: first_filters.clone(),
            unmixing: Matrix::zeros(width, count),
            patterns: Matrix::zeros(count, width),
            mixing: Matrix::zeros(count, width),
            first_filters,
            transposed_filters: Matrix::zeros(width, count),
            recent: Matrix::zeros(width, width),
            scratch: Matrix::zeros(count, width),
            projected: Matrix::zeros(count, count),
            gains: Matrix::zeros(count, count),
        }
    }

    pub fn reset(&mut self) {
        self.filters.copy_from_slice(&self.first_filters);
    }

    pub fn count(&self) -> usize {
        self.filters.rows()
    }

    pub fn update(&mut self, recent: &Matrix<f32>, eeg: &Matrix, inverse_eeg: &Matrix) {
        self.recent.set(recent);
        // w ← C⁻¹ (R + C) w. Adding C keeps the filters apart while R has few directions.
        self.patterns.set_product(&self.filters, &self.recent);
        self.scratch.set_product(&self.patterns, inverse_eeg);
        add_scaled_lanes(&mut self.filters, 1.0, &self.scratch);

        self.patterns.set_product(&self.filters, eeg);
        decorrelate(&mut self.filters, &mut self.patterns);
        self.transposed_filters.set_transpose(&self.filters);
        self.unmixing.set(&self.transposed_filters);

        self.scratch.set_product(&self.filters, &self.recent);
        self.projected.set_product(&self.scratch, &self.transposed_filters);
    }

    /// Scales the patterns so that each solution passes with a gain of λ² / (λ² + θ²), for θ the `threshold`.
    /// As a matrix that is I − θ² (P² + θ² I)⁻¹, which needs no eigenvectors.
    pub fn attenuate(&mut self, threshold: f64) {
        self.gains.set_product(&self.projected, &self.projected);
        self.gains.add_to_diagonal(threshold.powi(2));
        self.gains.invert();

        self.scratch.set_product(&self.gains, &self.patterns);
        add_scaled_lanes(&mut self.patterns, -threshold.powi(2), &self.scratch);
        self.mixing.set(&self.patterns);
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::DMatrix;

    use super::*;

    /// With C = I, the solutions are the eigenvectors of R.
    #[test]
    fn the_gains_agree_with_nalgebras_eigenvalues() {
        const WIDTH: usize = 11;
        const THRESHOLD: f64 = 5.0;
        let mut noise = Noise::new(&[1]);
        let sources = DMatrix::from_fn(WIDTH, WIDTH, |_, source| noise.normal() * 30.0 / (1 << source) as f64);
        let covariance = (&sources * sources.transpose()).map(|entry| entry as f32);
        let mut recent = Matrix::zeros(WIDTH, WIDTH);
        for row in 0..WIDTH {
            recent.row_mut(row).copy_from_slice(covariance.column(row).as_slice());
        }
        let mut identity = Matrix::zeros(WIDTH, WIDTH);
        identity.add_to_diagonal(1.0);

        let mut directions = Directions::new(WIDTH);
        directions.update(&recent, &identity, &identity);
        directions.attenuate(THRESHOLD);
        let mut filter = Matrix::zeros(WIDTH, WIDTH);
        filter.set_product(&directions.unmixing, &directions.mixing);

        let mut eigen = covariance.map(f64::from).symmetric_eigen();
        eigen.eigenvalues.apply(|ratio| *ratio = ratio.powi(2) / (ratio.powi(2) + THRESHOLD.powi(2)));
        let filter = DMatrix::from_fn(WIDTH, WIDTH, |row, column| f64::from(filter[(row, column)]));
        assert!((filter - eigen.recompose()).amax() < 1e-5);
    }
}

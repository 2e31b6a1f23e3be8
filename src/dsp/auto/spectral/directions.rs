//! The directions in which a recent covariance R most exceeds the EEG's covariance C: the leading solutions
//! of R w = λ C w. Each has a filter w, through which the EEG has unit variance, and a pattern C w.
//!
//! R changes little between two updates, so each is one round of subspace iteration with a Rayleigh-Ritz
//! step (Golub and Van Loan 2013, section 8.2). The cost grows with the square of the channels, not the cube.

use crate::dsp::learning::learnt::learnt;
use crate::dsp::linear::eigen::Eigen;
use crate::dsp::linear::lanes::{Lanes, dot_lanes, lanes, scale_add, vectorized};
use crate::dsp::linear::matrix::Matrix;
use crate::dsp::linear::vector::{add_scaled, dot};
use crate::dsp::noise::Noise;

/// It bounds the cost on a dense cap. A judgement.
const MOST_DIRECTIONS: usize = 24;
/// A filter that is this small a part of what it was before the others were taken out of it is rounding error.
const LEAST_NEW_SHARE: f64 = 1e-24;

pub struct Directions {
    /// A row for each direction, strongest first.
    pub filters: Matrix,
    pub patterns: Matrix,
    /// Where the iteration begins.
    first_filters: Matrix,
    scratch: Matrix,
    /// R as the filters see it, and its eigenvectors.
    projected: Vec<f64>,
    eigen: Eigen,
    rotation: Matrix,
}
learnt!(Directions: filters);

impl Directions {
    pub fn new(width: usize) -> Self {
        let count = width.min(MOST_DIRECTIONS);
        let mut noise = Noise::new(&[]);
        let mut first_filters = Matrix::zeros(count, width);
        for rank in 0..count {
            first_filters.row_mut(rank).fill_with(|| noise.normal());
        }
        Self {
            filters: first_filters.clone(),
            patterns: Matrix::zeros(count, width),
            first_filters,
            scratch: Matrix::zeros(count, width),
            projected: vec![0.0; count * count],
            eigen: Eigen::new(count),
            rotation: Matrix::zeros(count, count),
        }
    }

    pub fn reset(&mut self) {
        self.filters.copy_from_slice(&self.first_filters);
    }

    pub fn count(&self) -> usize {
        self.filters.rows()
    }

    /// λ.
    pub fn variance_ratio(&self, rank: usize) -> f64 {
        self.eigen.value(rank)
    }

    pub fn update(&mut self, recent: &Matrix, eeg: &Matrix, inverse_eeg: &Matrix) {
        // w ← C⁻¹ (R + C) w. Adding C keeps the filters apart while R has few directions.
        self.patterns.set_product(&self.filters, recent);
        self.scratch.set_product(&self.patterns, inverse_eeg);
        add_scaled(self.filters.as_flattened_mut(), 1.0, self.scratch.as_flattened());

        self.patterns.set_product(&self.filters, eeg);
        let count = self.count();
        decorrelate(&mut self.filters, &mut self.patterns, count);
        self.rotate_to_eigenvectors(recent);
    }

    fn rotate_to_eigenvectors(&mut self, recent: &Matrix) {
        let count = self.count();
        self.scratch.set_product(&self.filters, recent);
        for row in 0..count {
            for column in 0..=row {
                let entry = dot(self.scratch.row(row), self.filters.row(column));
                self.projected[row * count + column] = entry;
                self.projected[column * count + row] = entry;
            }
        }

        self.eigen.decompose(&self.projected, count);
        for rank in 0..count {
            self.rotation.row_mut(rank).copy_from_slice(self.eigen.vector(rank));
        }
        for matrix in [&mut self.filters, &mut self.patterns] {
            self.scratch.set_product(&self.rotation, matrix);
            std::mem::swap(matrix, &mut self.scratch);
        }
    }
}

vectorized!(
    /// Makes the EEG through the filters uncorrelated and of unit variance, by Gram-Schmidt.
    fn decorrelate(filters: &mut [Lanes], patterns: &mut [Lanes], count: usize) = decorrelate_kernel
);

#[inline(always)]
fn decorrelate_kernel<const FUSED: bool>(filters: &mut [Lanes], patterns: &mut [Lanes], count: usize) {
    let stride = filters.len() / count;
    for rank in 0..count {
        let (earlier_filters, filter) = filters[..(rank + 1) * stride].split_at_mut(rank * stride);
        let (earlier_patterns, pattern) = patterns[..(rank + 1) * stride].split_at_mut(rank * stride);
        let variance_before = dot_lanes::<FUSED>(filter, pattern);

        let earlier = earlier_filters.chunks_exact(stride).zip(earlier_patterns.chunks_exact(stride));
        for (earlier_filter, earlier_pattern) in earlier {
            let overlap = dot_lanes::<FUSED>(filter, earlier_pattern);
            for column in 0..stride {
                filter[column] = scale_add::<FUSED>(-overlap, &earlier_filter[column], &filter[column]);
                pattern[column] = scale_add::<FUSED>(-overlap, &earlier_pattern[column], &pattern[column]);
            }
        }

        let variance = dot_lanes::<FUSED>(filter, pattern);
        let scale = 1.0 / variance.max(LEAST_NEW_SHARE * variance_before).max(f64::MIN_POSITIVE).sqrt();
        for entries in filter.iter_mut().chain(pattern) {
            *entries = lanes(|lane| scale * entries[lane]);
        }
    }
}

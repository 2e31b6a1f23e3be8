//! Makes the outputs of some filters uncorrelated and of unit variance, by Gram-Schmidt.

use super::lanes::{Lanes, dot_lanes, lanes, scale_add, vectorized};
use super::matrix::Matrix;

/// It bounds `auto`'s cost on a dense cap. A judgement.
pub const MOST_FILTERS: usize = 24;
/// A filter that is this small a part of what it was before the others were taken out of it is rounding error.
const LEAST_NEW_SHARE: f64 = 1e-24;

/// Each row of `filters` is a filter w. Its pattern is C w, for the covariance C of the input, and stays so.
pub fn decorrelate(filters: &mut Matrix, patterns: &mut Matrix) {
    let count = filters.rows();
    run(filters, patterns, count);
}

vectorized!(fn run(filters: &mut [Lanes], patterns: &mut [Lanes], count: usize) = run_kernel);

#[inline(always)]
fn run_kernel<const FUSED: bool>(filters: &mut [Lanes], patterns: &mut [Lanes], count: usize) {
    let stride = filters.len() / count;
    let mut variances_before = [0.0; MOST_FILTERS];
    for (rank, (filter, pattern)) in filters.chunks_exact(stride).zip(patterns.chunks_exact(stride)).enumerate() {
        variances_before[rank] = dot_lanes::<FUSED>(filter, pattern);
    }

    for (rank, variance_before) in variances_before[..count].iter().enumerate() {
        let (filter, later_filters) = filters[rank * stride..].split_at_mut(stride);
        let (pattern, later_patterns) = patterns[rank * stride..].split_at_mut(stride);
        let variance = dot_lanes::<FUSED>(filter, pattern);
        let scale = 1.0 / variance.max(LEAST_NEW_SHARE * variance_before).max(f64::MIN_POSITIVE).sqrt();
        for entries in filter.iter_mut().chain(pattern.iter_mut()) {
            *entries = lanes(|lane| scale * entries[lane]);
        }

        let later = later_filters.chunks_exact_mut(stride).zip(later_patterns.chunks_exact_mut(stride));
        for (later_filter, later_pattern) in later {
            let overlap = dot_lanes::<FUSED>(later_filter, pattern);
            for column in 0..stride {
                later_filter[column] = scale_add::<FUSED, _>(-overlap, &filter[column], &later_filter[column]);
                later_pattern[column] = scale_add::<FUSED, _>(-overlap, &pattern[column], &later_pattern[column]);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::DMatrix;

    use super::*;
    use crate::dsp::noise::Noise;

    #[test]
    fn of_the_identity_it_makes_the_inverse_of_nalgebras_cholesky_factor() {
        let mut noise = Noise::new(&[1]);
        for size in [1, 8, 19, MOST_FILTERS] {
            let samples = DMatrix::from_fn(size, 2 * size, |_, _| noise.normal());
            let covariance = &samples * samples.transpose();
            let mut filters = Matrix::zeros(size, size);
            let mut patterns = Matrix::zeros(size, size);
            for row in 0..size {
                filters[(row, row)] = 1.0;
                patterns.row_mut(row).copy_from_slice(covariance.column(row).as_slice());
            }
            decorrelate(&mut filters, &mut patterns);

            let plain = |matrix: &Matrix| DMatrix::from_fn(size, size, |row, column| matrix[(row, column)]);
            let factor = covariance.cholesky().unwrap().unpack();
            assert!((plain(&filters) * &factor).is_identity(1e-10), "size {size}");
            assert!((plain(&patterns) - factor.transpose()).amax() < 1e-10, "size {size}");
        }
    }
}

//! Matrices with up to a few hundred rows: products, running covariances and the inverse, without allocating.
//!
//! Each row is padded to whole lanes. An operand that is a plain `[Lanes]` is such a run of rows, and the
//! shapes of the other operands tell how long they are.

use std::ops::{Deref, DerefMut, Index, IndexMut};

use super::lanes::{
    LANES, LaneBuffer, Lanes, Real, ZEROS, keep_lanes_together, lanes, load_padded, scale_add, store_start, vectorized,
};
use super::product::{Blend, DEPTH, Product, Strided, Triangularity, add_product};
use super::vector::add_scaled;
use crate::stats::ratio;

/// So many lanes of a matrix times a row are summed at once, in registers.
const BLOCK: usize = 4;

#[derive(Clone)]
pub struct Matrix<T = f64> {
    rows: usize,
    columns: usize,
    /// The length of a row in lanes.
    stride: usize,
    entries: LaneBuffer<T>,
}

impl<T: Real> Matrix<T> {
    pub fn zeros(rows: usize, columns: usize) -> Self {
        Self { rows, columns, stride: columns.div_ceil(LANES), entries: LaneBuffer::zeros(rows, columns) }
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn clear(&mut self) {
        self.entries.clear();
    }

    #[inline]
    pub fn row(&self, row: usize) -> &[T] {
        &self.entries[row * self.stride..].as_flattened()[..self.columns]
    }

    #[inline]
    pub fn row_mut(&mut self, row: usize) -> &mut [T] {
        &mut self.entries[row * self.stride..].as_flattened_mut()[..self.columns]
    }

    pub fn trace(&self) -> f64 {
        (0..self.rows).map(|index| self[(index, index)].into()).sum()
    }

    /// M ← `other`, which has the same shape and any precision.
    pub fn set<U: Real>(&mut self, other: &Matrix<U>) {
        for (entry, &other) in self.as_flattened_mut().iter_mut().zip(other.as_flattened()) {
            *entry = T::rounded(other.into());
        }
    }

    /// M ← `other`ᵀ.
    pub fn set_transpose(&mut self, other: &Self) {
        let length = self.stride * LANES;
        let entries = self.entries.as_flattened_mut();
        for column in 0..self.columns {
            for (row, &entry) in other.row(column).iter().enumerate() {
                entries[row * length + column] = entry;
            }
        }
    }

    /// M ← `left` `right`.
    pub fn set_product(&mut self, left: &[Lanes<T>], right: &Self) {
        right.apply(left, &mut self.entries);
    }

    /// `output` ← `input` M, for as many rows as `input` has.
    pub fn apply(&self, input: &[Lanes<T>], output: &mut [Lanes<T>]) {
        let input_stride = self.rows.div_ceil(LANES);
        let left = Strided { entries: input.as_flattened(), row_step: input_stride * LANES, column_step: 1 };
        let output = &mut output[..input.len() / input_stride * self.stride];
        output.fill([T::zero(); LANES]);
        let blend = Blend { retention: 0.0, weight: 1.0 };
        add_product(output, blend, Product { left, right: self, stride: self.stride, computed: Triangularity::Whole });
    }

    /// M ← `retention` M + `weight` Σ x xᵀ, over the rows x of `observations`.
    pub fn update_covariance(&mut self, retention: f64, weight: f64, observations: &[Lanes<T>]) {
        let left = Strided { entries: observations.as_flattened(), row_step: 1, column_step: self.stride * LANES };
        // With few observations, mirroring would cost more than it saves.
        let computed =
            if observations.len() > DEPTH * self.stride { Triangularity::LowerTriangle } else { Triangularity::Whole };
        let product = Product { left, right: observations, stride: self.stride, computed };
        add_product(&mut self.entries, Blend { retention, weight }, product);
        if computed == Triangularity::LowerTriangle {
            self.mirror_lower_triangle();
        }
    }

    /// It goes in squares of `LANES` rows, each of which is read from the cache once.
    fn mirror_lower_triangle(&mut self) {
        for lower in 1..self.stride {
            for upper in 0..lower {
                let mut square = [[T::zero(); LANES]; LANES];
                for (values, row) in square.iter_mut().zip(lower * LANES..self.rows) {
                    *values = self.entries[row * self.stride + upper];
                }
                for (index, row) in (upper * LANES..(upper + 1) * LANES).enumerate() {
                    self.entries[row * self.stride + lower] = lanes(|lane| square[lane][index]);
                }
            }
        }
    }
}

impl Matrix {
    pub fn add_to_diagonal(&mut self, value: f64) {
        for index in 0..self.rows {
            self[(index, index)] += value;
        }
    }

    /// Adds `weight` times the row `source` to the row `target`, which must be another.
    pub fn add_row(&mut self, target: usize, weight: f64, source: usize) {
        let rows = [target, source].map(|row| row * self.stride..(row + 1) * self.stride);
        let [target, source] = self.entries.get_disjoint_mut(rows).expect("two rows of this matrix");
        add_scaled(target.as_flattened_mut(), weight, source.as_flattened());
    }

    /// `output` ← `input` M, for one row.
    pub fn apply_to_row(&self, input: &[f64], output: &mut [f64]) {
        mix(self, input, output);
    }

    /// M ← `retention` M + `weight` `left` `right`ᵀ, for two vectors.
    pub fn update_outer(&mut self, retention: f64, weight: f64, left: &[f64], right: &[f64]) {
        add_outer(self, Blend { retention, weight }, left, right);
    }

    /// M ← M⁻¹, by Gauss-Jordan elimination. M must be positive definite, so no pivoting is needed.
    pub fn invert(&mut self) {
        for pivot in 0..self.rows {
            self.eliminate(pivot);
        }
    }

    /// One step of that elimination. M is inverted once each row has been the pivot.
    pub(super) fn eliminate(&mut self, pivot: usize) {
        eliminate(&mut self.entries, self.stride, pivot);
    }
}

impl<T: Real> Index<(usize, usize)> for Matrix<T> {
    type Output = T;

    #[inline]
    fn index(&self, (row, column): (usize, usize)) -> &T {
        &self.row(row)[column]
    }
}

impl<T: Real> IndexMut<(usize, usize)> for Matrix<T> {
    #[inline]
    fn index_mut(&mut self, (row, column): (usize, usize)) -> &mut T {
        &mut self.row_mut(row)[column]
    }
}

impl<T: Real> Deref for Matrix<T> {
    type Target = [Lanes<T>];

    fn deref(&self) -> &[Lanes<T>] {
        &self.entries
    }
}

impl<T: Real> DerefMut for Matrix<T> {
    fn deref_mut(&mut self) -> &mut [Lanes<T>] {
        &mut self.entries
    }
}

vectorized!(fn add_outer(matrix: &mut Matrix, blend: Blend, left: &[f64], right: &[f64]) = add_outer_kernel);

#[inline(always)]
fn add_outer_kernel<const FUSED: bool>(matrix: &mut Matrix, blend: Blend, left: &[f64], right: &[f64]) {
    let (whole, rest) = right.as_chunks::<LANES>();
    let rest = load_padded(rest);
    for (row, &factor) in matrix.entries.chunks_exact_mut(matrix.stride).zip(left) {
        let blend = Blend { weight: blend.weight * factor, ..blend };
        for (entries, right) in row.iter_mut().zip(whole) {
            *entries = blend.of::<FUSED, _>(entries, right);
        }
        if let Some(entries) = row.get_mut(whole.len()) {
            *entries = blend.of::<FUSED, _>(entries, &rest);
        }
    }
}

vectorized!(fn mix(matrix: &Matrix, weights: &[f64], output: &mut [f64]) = mix_kernel);

#[inline(always)]
fn mix_kernel<const FUSED: bool>(matrix: &Matrix, weights: &[f64], output: &mut [f64]) {
    // Several sums at once hide the latency of an addition, and read the rows in longer runs.
    let (runs, rest) = output.as_chunks_mut::<{ BLOCK * LANES }>();
    for (run, output) in runs.iter_mut().enumerate() {
        let mut sums = [ZEROS; BLOCK];
        for (row, &weight) in matrix.entries.chunks_exact(matrix.stride).zip(weights) {
            for (sum, entries) in sums.iter_mut().zip(&row[run * BLOCK..][..BLOCK]) {
                *sum = scale_add::<FUSED, _>(weight, entries, sum);
            }
        }
        output.copy_from_slice(sums.as_flattened());
    }

    for (column, output) in (runs.len() * BLOCK..).zip(rest.chunks_mut(LANES)) {
        let mut sum = ZEROS;
        for (row, &weight) in matrix.entries.chunks_exact(matrix.stride).zip(weights) {
            sum = scale_add::<FUSED, _>(weight, &row[column], &sum);
        }
        store_start(sum, output);
    }
}

vectorized!(fn eliminate(matrix: &mut [Lanes], stride: usize, pivot: usize) = eliminate_kernel);

/// The column that is being eliminated makes room for the same column of the inverse.
#[inline(always)]
fn eliminate_kernel<const FUSED: bool>(matrix: &mut [Lanes], stride: usize, pivot: usize) {
    let (above, rest) = matrix.split_at_mut(pivot * stride);
    let (pivot_row, below) = rest.split_at_mut(stride);
    let [column, pivot_lane] = [pivot / LANES, pivot % LANES];
    let scale = ratio(1.0, std::mem::replace(&mut pivot_row[column][pivot_lane], 1.0));
    for entries in &mut *pivot_row {
        *entries = lanes(|lane| scale * entries[lane]);
    }

    // Writing a single lane would hold up the next reading of all.
    let kept = lanes(|lane| f64::from(lane != pivot_lane));
    for others in [above, below] {
        for row in others.chunks_exact_mut(stride) {
            let factor = -row[column][pivot_lane];
            row[column] = lanes(|lane| kept[lane] * row[column][lane]);
            for (entries, pivot_entries) in row.iter_mut().zip(&*pivot_row) {
                *entries = scale_add::<FUSED, _>(factor, pivot_entries, entries);
                keep_lanes_together();
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::DMatrix;

    use super::*;
    use crate::dsp::noise::Noise;

    fn random(rows: usize, columns: usize, noise: &mut Noise) -> Matrix {
        let mut matrix = Matrix::zeros(rows, columns);
        for row in 0..rows {
            matrix.row_mut(row).fill_with(|| noise.normal());
        }
        matrix
    }

    fn plain<T: Real>(matrix: &Matrix<T>) -> DMatrix<f64> {
        DMatrix::from_fn(matrix.rows, matrix.columns, |row, column| matrix[(row, column)].into())
    }

    #[test]
    fn products_agree_with_nalgebra_in_any_shape() {
        let mut noise = Noise::new(&[1]);
        for (rows, inner, columns) in [(1, 1, 1), (3, 9, 2), (4, 8, 16), (13, 5, 19), (30, 70, 9), (6, 200, 33)] {
            let left = random(rows, inner, &mut noise);
            let right = random(inner, columns, &mut noise);
            let expected = plain(&left) * plain(&right);

            let mut product = random(rows, columns, &mut noise);
            product.set_product(&left, &right);
            assert!((plain(&product) - &expected).amax() < 1e-12);

            right.apply_to_row(left.row(0), product.row_mut(0));
            assert!((plain(&product) - &expected).amax() < 1e-12);
        }
    }

    #[test]
    fn products_and_covariances_in_single_precision_agree_with_nalgebra() {
        let mut noise = Noise::new(&[3]);
        for (rows, size) in [(1, 1), (5, 9), (10, 24), (70, 19), (200, 61)] {
            let observations = random(rows, size, &mut noise);
            let mut single = Matrix::<f32>::zeros(rows, size);
            single.set(&observations);
            let mut covariance = Matrix::zeros(size, size);
            covariance.update_covariance(0.0, 1.0, &single);
            let mut product = Matrix::zeros(rows, size);
            product.set_product(&single, &covariance);

            let all = plain(&observations);
            let expected = &all * all.transpose() * &all;
            assert!((plain(&product) - &expected).amax() < 1e-5 * expected.amax(), "{rows} by {size}");
        }
    }

    #[test]
    fn a_running_covariance_and_its_inverse_agree_with_nalgebra() {
        let mut noise = Noise::new(&[2]);
        for size in [1, 7, 8, 21, 24, 45] {
            let observations = random(3 * size, size, &mut noise);
            let mut covariance = Matrix::zeros(size, size);
            covariance.update_covariance(0.0, 2.0, &observations);
            covariance.update_outer(0.5, 3.0, observations.row(1), observations.row(1));

            let all = plain(&observations);
            let expected = all.transpose() * &all + 3.0 * all.row(1).transpose() * all.row(1);
            assert!((plain(&covariance) - &expected).amax() < 1e-10);

            covariance.invert();
            assert!((plain(&covariance) * expected).is_identity(1e-10));
        }
    }
}

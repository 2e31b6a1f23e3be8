//! Matrices with up to a few hundred rows: products, running covariances and the inverse, without allocating.
//!
//! Each row is padded to whole lanes. An operand that is a plain `[Lanes]` is such a run of rows, and the
//! shapes of the other operands tell how long they are.

use std::ops::{Deref, DerefMut, Index, IndexMut};

use super::lanes::{LANES, LaneBuffer, Lanes, ZEROS, lanes, load_padded, mul_add, scale_add, vectorized};
use super::vector::{add_scaled, add_scaled_kernel};
use crate::stats::ratio;

/// So many rows of a product are summed at once, in registers.
const BLOCK: usize = 4;
/// So many terms of each sum are taken in one pass, so that their rows stay in the cache.
const DEPTH: usize = 64;

#[derive(Clone)]
pub struct Matrix {
    rows: usize,
    columns: usize,
    /// The length of a row in lanes.
    stride: usize,
    entries: LaneBuffer,
}

impl Matrix {
    pub fn zeros(rows: usize, columns: usize) -> Self {
        Self { rows, columns, stride: columns.div_ceil(LANES), entries: LaneBuffer::zeros(rows, columns) }
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn clear(&mut self) {
        self.entries.fill(ZEROS);
    }

    #[inline]
    pub fn row(&self, row: usize) -> &[f64] {
        &self.entries[row * self.stride..].as_flattened()[..self.columns]
    }

    #[inline]
    pub fn row_mut(&mut self, row: usize) -> &mut [f64] {
        &mut self.entries[row * self.stride..].as_flattened_mut()[..self.columns]
    }

    pub fn trace(&self) -> f64 {
        (0..self.rows).map(|index| self[(index, index)]).sum()
    }

    /// Writes the entries row after row, without padding.
    pub fn write_packed(&self, packed: &mut [f64]) {
        for (index, row) in packed.chunks_exact_mut(self.columns).enumerate() {
            row.copy_from_slice(self.row(index));
        }
    }

    /// Adds `weight` times the row `source` to the row `target`, which must be another.
    pub fn add_row(&mut self, target: usize, weight: f64, source: usize) {
        let rows = [target, source].map(|row| row * self.stride..(row + 1) * self.stride);
        let [target, source] = self.entries.get_disjoint_mut(rows).expect("two rows of this matrix");
        add_scaled(target.as_flattened_mut(), weight, source.as_flattened());
    }

    /// M ← `left` `right`.
    pub fn set_product(&mut self, left: &[Lanes], right: &Self) {
        right.apply(left, &mut self.entries);
    }

    /// `output` ← `input` M, for as many rows as `input` has.
    pub fn apply(&self, input: &[Lanes], output: &mut [Lanes]) {
        let input_stride = self.rows.div_ceil(LANES);
        let left = Strided { entries: input.as_flattened(), row_step: input_stride * LANES, column_step: 1 };
        let output = &mut output[..input.len() / input_stride * self.stride];
        output.fill(ZEROS);
        let blend = Blend { retention: 0.0, weight: 1.0 };
        add_product(output, self.stride, Computed::Whole, blend, left, &self.entries);
    }

    /// `output` ← `input` M, for one row.
    pub fn apply_to_row(&self, input: &[f64], output: &mut [f64]) {
        mix(self, input, output);
    }

    /// M ← `retention` M + `weight` Σ x xᵀ, over the rows x of `observations`.
    pub fn update_covariance(&mut self, retention: f64, weight: f64, observations: &[Lanes]) {
        let left = Strided { entries: observations.as_flattened(), row_step: 1, column_step: self.stride * LANES };
        // With few observations, mirroring would cost more than it saves.
        let computed = if observations.len() > DEPTH * self.stride { Computed::LowerTriangle } else { Computed::Whole };
        add_product(&mut self.entries, self.stride, computed, Blend { retention, weight }, left, observations);
        if computed == Computed::LowerTriangle {
            self.mirror_lower_triangle();
        }
    }

    /// It goes in squares of `LANES` rows, each of which is read from the cache once.
    fn mirror_lower_triangle(&mut self) {
        for lower in 1..self.stride {
            for upper in 0..lower {
                let mut square = [ZEROS; LANES];
                for (values, row) in square.iter_mut().zip(lower * LANES..self.rows) {
                    *values = self.entries[row * self.stride + upper];
                }
                for (index, row) in (upper * LANES..(upper + 1) * LANES).enumerate() {
                    self.entries[row * self.stride + lower] = lanes(|lane| square[lane][index]);
                }
            }
        }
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
        eliminate(self.entries.as_flattened_mut(), self.stride * LANES, pivot);
    }
}

impl Index<(usize, usize)> for Matrix {
    type Output = f64;

    #[inline]
    fn index(&self, (row, column): (usize, usize)) -> &f64 {
        &self.row(row)[column]
    }
}

impl IndexMut<(usize, usize)> for Matrix {
    #[inline]
    fn index_mut(&mut self, (row, column): (usize, usize)) -> &mut f64 {
        &mut self.row_mut(row)[column]
    }
}

impl Deref for Matrix {
    type Target = [Lanes];

    fn deref(&self) -> &[Lanes] {
        &self.entries
    }
}

impl DerefMut for Matrix {
    fn deref_mut(&mut self) -> &mut [Lanes] {
        &mut self.entries
    }
}

/// A matrix or its transpose, by how far apart its rows and its columns are.
#[derive(Clone, Copy)]
struct Strided<'a> {
    entries: &'a [f64],
    row_step: usize,
    column_step: usize,
}

impl Strided<'_> {
    /// Copies a part of some rows, column after column. The places of the rows that a short block lacks are left.
    #[inline(always)]
    fn gather(self, first_row: usize, rows: usize, first_column: usize, columns: &mut [[f64; BLOCK]]) {
        for row in 0..rows.min(BLOCK) {
            let start = (first_row + row) * self.row_step + first_column * self.column_step;
            for (index, column) in columns.iter_mut().enumerate() {
                column[row] = self.entries[start + index * self.column_step];
            }
        }
    }
}

/// Which entries of a product are computed. The triangle includes whole lanes along the diagonal.
#[derive(Clone, Copy, PartialEq)]
enum Computed {
    Whole,
    LowerTriangle,
}

/// How much of the old entries stays, and how much of the new is added.
#[derive(Clone, Copy)]
struct Blend {
    retention: f64,
    weight: f64,
}

impl Blend {
    #[inline(always)]
    fn of<const FUSED: bool>(self, old: &Lanes, new: &Lanes) -> Lanes {
        lanes(|lane| mul_add::<FUSED>(self.weight, new[lane], self.retention * old[lane]))
    }
}

vectorized!(
    fn add_product(sum: &mut [Lanes], stride: usize, computed: Computed, blend: Blend, left: Strided<'_>, right: &[Lanes])
        = add_product_kernel
);

#[inline(always)]
fn add_product_kernel<const FUSED: bool>(
    sum: &mut [Lanes],
    stride: usize,
    computed: Computed,
    blend: Blend,
    left: Strided<'_>,
    right: &[Lanes],
) {
    let mut factors = [[0.0; BLOCK]; DEPTH];
    for (pass, right_rows) in right.chunks(DEPTH * stride).enumerate() {
        let blend = if pass == 0 { blend } else { Blend { retention: 1.0, ..blend } };
        let factors = &mut factors[..right_rows.len() / stride];
        for (block, rows) in sum.chunks_mut(BLOCK * stride).enumerate() {
            left.gather(block * BLOCK, rows.len() / stride, pass * DEPTH, factors);
            let columns = if computed == Computed::Whole { stride } else { block * BLOCK / LANES + 1 };
            for column in 0..columns {
                let sums = weighted_sums::<FUSED>(factors, right_rows, stride, column);
                for (row, sum) in rows.chunks_exact_mut(stride).zip(&sums) {
                    row[column] = blend.of::<FUSED>(&row[column], sum);
                }
            }
        }
    }
}

/// Sums one column of `rows` in `BLOCK` ways.
#[inline(always)]
fn weighted_sums<const FUSED: bool>(
    factors: &[[f64; BLOCK]],
    rows: &[Lanes],
    stride: usize,
    column: usize,
) -> [Lanes; BLOCK] {
    let mut sums = [ZEROS; BLOCK];
    for (inner, factors) in factors.iter().enumerate() {
        let entries = &rows[inner * stride + column];
        for (sum, &factor) in sums.iter_mut().zip(factors) {
            *sum = scale_add::<FUSED>(factor, entries, sum);
        }
    }
    sums
}

vectorized!(fn add_outer(matrix: &mut Matrix, blend: Blend, left: &[f64], right: &[f64]) = add_outer_kernel);

#[inline(always)]
fn add_outer_kernel<const FUSED: bool>(matrix: &mut Matrix, blend: Blend, left: &[f64], right: &[f64]) {
    let (whole, rest) = right.as_chunks::<LANES>();
    let rest = load_padded(rest);
    for (row, &factor) in matrix.entries.chunks_exact_mut(matrix.stride).zip(left) {
        let blend = Blend { weight: blend.weight * factor, ..blend };
        for (entries, right) in row.iter_mut().zip(whole) {
            *entries = blend.of::<FUSED>(entries, right);
        }
        if let Some(entries) = row.get_mut(whole.len()) {
            *entries = blend.of::<FUSED>(entries, &rest);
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
                *sum = scale_add::<FUSED>(weight, entries, sum);
            }
        }
        output.copy_from_slice(sums.as_flattened());
    }

    for (column, output) in (runs.len() * BLOCK..).zip(rest.chunks_mut(LANES)) {
        let mut sum = ZEROS;
        for (row, &weight) in matrix.entries.chunks_exact(matrix.stride).zip(weights) {
            sum = scale_add::<FUSED>(weight, &row[column], &sum);
        }
        output.copy_from_slice(&sum[..output.len()]);
    }
}

vectorized!(
    fn eliminate(matrix: &mut [f64], length: usize, pivot: usize) = eliminate_kernel
);

#[inline(always)]
fn eliminate_kernel<const FUSED: bool>(matrix: &mut [f64], length: usize, pivot: usize) {
    let (above, rest) = matrix.split_at_mut(pivot * length);
    let (pivot_row, below) = rest.split_at_mut(length);
    // The column that is being eliminated makes room for the same column of the inverse.
    let scale = ratio(1.0, std::mem::replace(&mut pivot_row[pivot], 1.0));
    for entry in &mut *pivot_row {
        *entry *= scale;
    }

    for others in [above, below] {
        for row in others.chunks_exact_mut(length) {
            let factor = -std::mem::take(&mut row[pivot]);
            add_scaled_kernel::<FUSED>(row, factor, pivot_row);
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

    fn plain(matrix: &Matrix) -> DMatrix<f64> {
        DMatrix::from_fn(matrix.rows, matrix.columns, |row, column| matrix[(row, column)])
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

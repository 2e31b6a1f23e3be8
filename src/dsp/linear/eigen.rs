//! Eigenvalues and eigenvectors of small symmetric matrices, A = V Λ Vᵀ, without allocating.
//!
//! Householder reflections reduce A to tridiagonal form, and implicit QL steps with Wilkinson's shift
//! diagonalise that (Golub and Van Loan 2013, chapter 8). Every update is of whole rows, in vector lanes.

use super::lanes::{LANES, LaneBuffer, Lanes, ZEROS, dot_lanes, lanes, mul_add, scale_add, vectorized};

/// It converges cubically; the bound only keeps NaN from spinning forever.
const MOST_QL_STEPS: usize = 50;
/// Of a matrix that is scaled to at most 1: a column that needs no reflection, and the least size
/// against which an off-diagonal entry is held.
const NEGLIGIBLE_NORM: f64 = 1e-100;
const LEAST_DIAGONAL: f64 = 1e-3;
/// Keeps a matrix of zeros from being divided by zero.
const LEAST_SCALE: f64 = 1e-200;

/// Room for decomposing matrices up to some size, and the last result, largest eigenvalue first.
#[derive(Clone)]
pub struct Eigen {
    size: usize,
    matrix: LaneBuffer,
    /// One in each row.
    vectors: LaneBuffer,
    scratch: LaneBuffer,
    diagonal: Vec<f64>,
    off_diagonal: Vec<f64>,
    /// Where the eigenvalue of each rank is.
    order: Vec<usize>,
}

vectorized!(fn solve(eigen: &mut Eigen, matrix: &[f64], size: usize, with_vectors: bool) = Eigen::solve_kernel);

impl Eigen {
    pub fn new(largest_size: usize) -> Self {
        Self {
            size: 0,
            matrix: LaneBuffer::zeros(largest_size, largest_size),
            vectors: LaneBuffer::zeros(largest_size, largest_size),
            scratch: LaneBuffer::zeros(1, largest_size),
            diagonal: vec![0.0; largest_size],
            off_diagonal: vec![0.0; largest_size],
            order: vec![0; largest_size],
        }
    }

    /// Decomposes the `size` × `size` matrix at the start of `matrix`.
    pub fn decompose(&mut self, matrix: &[f64], size: usize) {
        solve(self, &matrix[..size * size], size, true);
    }

    /// The same without the vectors, which is faster.
    pub fn find_values(&mut self, matrix: &[f64], size: usize) {
        solve(self, &matrix[..size * size], size, false);
    }

    pub fn value(&self, rank: usize) -> f64 {
        self.diagonal[self.order[rank]]
    }

    /// Of unit length.
    #[inline]
    pub fn vector(&self, rank: usize) -> &[f64] {
        &self.vectors[self.order[rank] * self.size.div_ceil(LANES)..].as_flattened()[..self.size]
    }

    #[inline(always)]
    fn solve_kernel<const FUSED: bool>(&mut self, matrix: &[f64], size: usize, with_vectors: bool) {
        self.size = size;
        if size == 0 {
            return;
        }
        let stride = size.div_ceil(LANES);
        let largest = self.load_scaled(matrix, stride);

        self.tridiagonalize::<FUSED>(stride);
        if with_vectors {
            self.multiply_reflectors::<FUSED>(stride);
        }
        self.diagonalize::<FUSED>(stride, with_vectors);

        let values = &mut self.diagonal[..size];
        let order = &mut self.order[..size];
        for index in 0..size {
            values[index] *= largest;
            order[index] = index;
        }
        order.sort_unstable_by(|&a, &b| values[b].total_cmp(&values[a]));
    }

    /// Divides by the largest entry, which it returns. Squares can then neither overflow nor lose what matters.
    #[inline(always)]
    fn load_scaled(&mut self, matrix: &[f64], stride: usize) -> f64 {
        // Magnitudes sort like their bits, and those compare faster.
        let largest_bits = matrix.iter().fold(0, |largest, value| value.abs().to_bits().max(largest));
        let largest = f64::from_bits(largest_bits).max(LEAST_SCALE);
        let scale = 1.0 / largest;

        for (padded, row) in self.matrix.chunks_exact_mut(stride).zip(matrix.chunks_exact(self.size)) {
            padded[stride - 1] = ZEROS;
            for (scaled, value) in padded.as_flattened_mut().iter_mut().zip(row) {
                *scaled = value * scale;
            }
        }
        largest
    }

    /// Leaves reflector k, scaled so that the reflection is I − v vᵀ, in row k.
    #[inline(always)]
    fn tridiagonalize<const FUSED: bool>(&mut self, stride: usize) {
        for k in 0..self.size {
            let (row, below) = self.matrix[k * stride..self.size * stride].split_at_mut(stride);
            self.diagonal[k] = row.as_flattened()[k];
            row.as_flattened_mut()[..=k].fill(0.0);

            let first = (k + 1) / LANES;
            let norm = dot_lanes::<FUSED>(&row[first..], &row[first..]).sqrt();
            let v = row.as_flattened_mut();
            if norm < NEGLIGIBLE_NORM {
                self.off_diagonal[k] = 0.0;
                v.fill(0.0);
                continue;
            }

            self.off_diagonal[k] = -norm.copysign(v[k + 1]);
            v[k + 1] -= self.off_diagonal[k];
            let scale = 1.0 / (norm * v[k + 1].abs()).sqrt();
            for v in row.iter_mut() {
                *v = lanes(|lane| v[lane] * scale);
            }
            reflect::<FUSED>(below, row, k, &mut self.scratch[..stride]);
        }
    }

    /// The product of all reflections is where the eigenvectors start from.
    #[inline(always)]
    fn multiply_reflectors<const FUSED: bool>(&mut self, stride: usize) {
        let vectors = &mut self.vectors[..self.size * stride];
        vectors.fill(ZEROS);
        for (index, row) in vectors.chunks_exact_mut(stride).enumerate() {
            row.as_flattened_mut()[index] = 1.0;
        }

        for k in (0..self.size - 1).rev() {
            let first = (k + 1) / LANES;
            let v = &self.matrix[k * stride..][first..stride];
            for row in vectors[(k + 1) * stride..].chunks_exact_mut(stride) {
                let projection = dot_lanes::<FUSED>(&row[first..], v);
                for (entries, v) in row[first..].iter_mut().zip(v) {
                    *entries = scale_add::<FUSED, _>(-projection, v, entries);
                }
            }
        }
    }

    #[inline(always)]
    fn diagonalize<const FUSED: bool>(&mut self, stride: usize, with_vectors: bool) {
        let size = self.size;
        let d = &mut self.diagonal[..size];
        let e = &mut self.off_diagonal[..size];
        for low in 0..size {
            for _ in 0..MOST_QL_STEPS {
                let is_split =
                    |&m: &usize| e[m].abs() <= f64::EPSILON * (d[m].abs() + d[m + 1].abs()).max(LEAST_DIAGONAL);
                let high = (low..size - 1).find(is_split).unwrap_or(size - 1);
                if high == low {
                    break;
                }
                let vectors = with_vectors.then_some(&mut *self.vectors);
                ql_step::<FUSED>(d, e, low..high, vectors, stride);
            }
        }
    }
}

/// Reflects the rows below row `k` from both sides: A − v wᵀ − w vᵀ, for w = A v − ½ (vᵀ A v) v.
#[inline(always)]
fn reflect<const FUSED: bool>(below: &mut [Lanes], reflector: &[Lanes], k: usize, w: &mut [Lanes]) {
    let stride = w.len();
    let first = (k + 1) / LANES;
    let v = &reflector[first..];
    let v_by_row = &reflector.as_flattened()[k + 1..];

    for (column, w) in w.iter_mut().enumerate().skip(first) {
        let mut sum = ZEROS;
        for (row, &weight) in below.chunks_exact(stride).zip(v_by_row) {
            sum = scale_add::<FUSED, _>(weight, &row[column], &sum);
        }
        *w = sum;
    }
    let half = 0.5 * dot_lanes::<FUSED>(v, &w[first..]);
    for (w, v) in w[first..].iter_mut().zip(v) {
        *w = scale_add::<FUSED, _>(-half, v, w);
    }

    let w_by_row = &w.as_flattened()[k + 1..];
    for ((row, &own_v), &own_w) in below.chunks_exact_mut(stride).zip(v_by_row).zip(w_by_row) {
        for ((entries, v), w) in row[first..].iter_mut().zip(v).zip(&w[first..]) {
            *entries = scale_add::<FUSED, _>(-own_v, w, &scale_add::<FUSED, _>(-own_w, v, entries));
        }
    }
}

/// One sweep of Givens rotations over a block of the diagonal `d` and the off-diagonal `e`.
#[inline(always)]
fn ql_step<const FUSED: bool>(
    d: &mut [f64],
    e: &mut [f64],
    block: std::ops::Range<usize>,
    mut vectors: Option<&mut [Lanes]>,
    stride: usize,
) {
    let std::ops::Range { start: low, end: high } = block;
    let tilt = (d[low + 1] - d[low]) / (2.0 * e[low]);
    let mut g = d[high] - d[low] + e[low] / (tilt + (tilt * tilt + 1.0).sqrt().copysign(tilt));
    let mut sine = 1.0;
    let mut cosine = 1.0;
    let mut shift = 0.0;

    for i in block.rev() {
        let f = sine * e[i];
        let b = cosine * e[i];
        let square = mul_add::<FUSED, _>(g, g, f * f).max(f64::MIN_POSITIVE);
        // The root and the division do not wait for each other.
        let radius = square.sqrt();
        let inverse_square = 1.0 / square;
        e[i + 1] = radius;
        sine = f * inverse_square * radius;
        cosine = g * inverse_square * radius;

        let shifted = d[i + 1] - shift;
        let r = mul_add::<FUSED, _>(d[i] - shifted, sine, 2.0 * b * cosine);
        shift = sine * r;
        d[i + 1] = shifted + shift;
        g = mul_add::<FUSED, _>(cosine, r, -b);

        if let Some(vectors) = &mut vectors {
            let (upper, lower) = vectors[i * stride..][..2 * stride].split_at_mut(stride);
            rotate::<FUSED>(upper, lower, sine, cosine);
        }
    }
    d[low] -= shift;
    e[low] = g;
    e[high] = 0.0;
}

#[inline(always)]
fn rotate<const FUSED: bool>(upper: &mut [Lanes], lower: &mut [Lanes], sine: f64, cosine: f64) {
    for (upper, lower) in upper.iter_mut().zip(lower) {
        let x = *upper;
        let y = *lower;
        *lower = lanes(|lane| mul_add::<FUSED, _>(sine, x[lane], cosine * y[lane]));
        *upper = lanes(|lane| mul_add::<FUSED, _>(cosine, x[lane], -sine * y[lane]));
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::{DMatrix, DVector};

    use super::*;
    use crate::dsp::noise::Noise;

    #[test]
    fn agrees_with_nalgebra_and_rebuilds_the_matrix_at_any_rank() {
        let mut eigen = Eigen::new(40);
        let mut noise = Noise::new(&[1]);
        for (size, rank) in [(1, 1), (2, 2), (5, 0), (8, 8), (9, 1), (19, 7), (32, 32), (40, 90)] {
            let factors = DMatrix::from_fn(size, rank, |_, _| 1e4 * noise.normal());
            let matrix = &factors * factors.transpose();
            eigen.decompose(matrix.as_slice(), size);
            let values = DVector::from_fn(size, |rank, _| eigen.value(rank));
            let vectors = DMatrix::from_fn(size, size, |row, rank| eigen.vector(rank)[row]);

            let mut expected = matrix.symmetric_eigenvalues();
            expected.as_mut_slice().sort_by(|a, b| b.total_cmp(a));
            let tolerance = 1e-13 * expected[0];
            assert!((&values - expected).amax() <= tolerance, "size {size}");

            let rebuilt = &vectors * DMatrix::from_diagonal(&values) * vectors.transpose();
            assert!((rebuilt - matrix).amax() <= tolerance, "size {size}");
            assert!(vectors.is_orthogonal(1e-13), "size {size}");
        }
    }
}

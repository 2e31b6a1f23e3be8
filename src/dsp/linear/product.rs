//! The kernel that multiplies two matrices, and blends the result into a third.

use super::lanes::{LANES, Lanes, Real, has_wide_registers, lanes, scale_add, vectorized};

/// So many terms of each sum are taken in one pass, so that their rows stay in the cache.
pub const DEPTH: usize = 64;

/// A matrix or its transpose, by how far apart its rows and its columns are.
#[derive(Clone, Copy)]
pub struct Strided<'a, T> {
    pub entries: &'a [T],
    pub row_step: usize,
    pub column_step: usize,
}

impl<T: Real> Strided<'_, T> {
    /// The part from this row and column on.
    #[inline(always)]
    fn starting_at(self, row: usize, column: usize) -> Self {
        Self { entries: &self.entries[row * self.row_step + column * self.column_step..], ..self }
    }
}

/// Which entries of a product are computed. The triangle includes whole lanes along the diagonal.
#[derive(Clone, Copy, PartialEq)]
pub enum Triangularity {
    Whole,
    LowerTriangle,
}

/// How much of the old entries stays, and how much of the new is added.
#[derive(Clone, Copy)]
pub struct Blend {
    pub retention: f64,
    pub weight: f64,
}

impl Blend {
    #[inline(always)]
    pub fn of<const FUSED: bool, T: Real>(self, old: &Lanes<T>, new: &Lanes<T>) -> Lanes<T> {
        let retention = T::rounded(self.retention);
        scale_add::<FUSED, _>(T::rounded(self.weight), new, &lanes(|lane| retention * old[lane]))
    }
}

/// Two factors, of which the right one is a run of rows of `stride` lanes.
#[derive(Clone, Copy)]
pub struct Product<'a, T> {
    pub left: Strided<'a, T>,
    pub right: &'a [Lanes<T>],
    pub stride: usize,
    pub computed: Triangularity,
}

vectorized!(
    pub fn add_product<T>(sum: &mut [Lanes<T>], blend: Blend, product: Product<'_, T>) = add_product_kernel
);

/// Eight or nine of AVX2's registers hold sums, or twelve of AVX-512's, which hides the latency of an addition.
#[inline(always)]
fn add_product_kernel<const FUSED: bool, T: Real>(sum: &mut [Lanes<T>], blend: Blend, product: Product<'_, T>) {
    if has_wide_registers() {
        product.add_in_tiles::<FUSED, 4, 3>(sum, blend);
    } else if size_of::<T>() == size_of::<f64>() {
        product.add_in_tiles::<FUSED, 4, 1>(sum, blend);
    } else {
        product.add_in_tiles::<FUSED, 3, 3>(sum, blend);
    }
}

impl<T: Real> Product<'_, T> {
    /// A tile is so many rows and columns of lanes, which are summed at once.
    #[inline(always)]
    fn add_in_tiles<const FUSED: bool, const ROWS: usize, const COLUMNS: usize>(
        self,
        sum: &mut [Lanes<T>],
        blend: Blend,
    ) {
        for (pass, right) in self.right.chunks(DEPTH * self.stride).enumerate() {
            let blend = if pass == 0 { blend } else { Blend { retention: 1.0, ..blend } };
            for (block, rows) in sum.chunks_mut(ROWS * self.stride).enumerate() {
                let terms = Self { left: self.left.starting_at(block * ROWS, pass * DEPTH), right, ..self };
                let columns = match self.computed {
                    Triangularity::Whole => self.stride,
                    Triangularity::LowerTriangle => ((block + 1) * ROWS).div_ceil(LANES).min(self.stride),
                };

                let in_whole_tiles = columns - columns % COLUMNS;
                for column in (0..in_whole_tiles).step_by(COLUMNS) {
                    terms.add_tile::<FUSED, ROWS, COLUMNS>(rows, blend, column);
                }
                for column in in_whole_tiles..columns {
                    terms.add_tile::<FUSED, ROWS, 1>(rows, blend, column);
                }
            }
        }
    }

    #[inline(always)]
    fn add_tile<const FUSED: bool, const ROWS: usize, const COLUMNS: usize>(
        self,
        rows: &mut [Lanes<T>],
        blend: Blend,
        first_column: usize,
    ) {
        let Self { left, right, stride, .. } = self;
        // The first row stands in for those that a short tile lacks. Being equally long, all need one check of bounds.
        let count = rows.len() / stride;
        let length = left.entries.len() - (count - 1) * left.row_step;
        let mut left_rows = [&left.entries[..length]; ROWS];
        for (row, entries) in left_rows.iter_mut().enumerate().filter(|&(row, _)| row < count) {
            *entries = &left.entries[row * left.row_step..][..length];
        }

        let mut sums = [[[T::zero(); LANES]; COLUMNS]; ROWS];
        let mut later_rows = right;
        let mut inner = 0;
        while let Some((right_row, rest)) = later_rows.split_at_checked(stride) {
            for (sums, left_row) in sums.iter_mut().zip(left_rows) {
                for (sum, entries) in sums.iter_mut().zip(&right_row[first_column..][..COLUMNS]) {
                    *sum = scale_add::<FUSED, _>(left_row[inner], entries, sum);
                }
            }
            later_rows = rest;
            inner += left.column_step;
        }

        for (row, sums) in sums.iter().enumerate() {
            let start = row * stride + first_column;
            for (entries, sum) in rows.get_mut(start..start + COLUMNS).into_iter().flatten().zip(sums) {
                *entries = blend.of::<FUSED, _>(entries, sum);
            }
        }
    }
}

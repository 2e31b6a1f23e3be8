//! Inverts a large matrix a few pivots at a time, so that no single step of a node pays for all of it.

use super::matrix::Matrix;

/// A matrix of up to so many rows is inverted at once, which takes about 0.1 ms.
const MOST_ROWS_AT_ONCE: usize = 80;

#[derive(Clone)]
pub struct Inversion {
    matrix: Matrix,
    /// The pivots that are due by now, with their fraction. `None` between two inversions.
    due_pivots: Option<f64>,
    done_pivots: usize,
}

impl Inversion {
    pub fn new(size: usize) -> Self {
        Self { matrix: Matrix::zeros(size, size), due_pivots: None, done_pivots: 0 }
    }

    pub fn is_under_way(&self) -> bool {
        self.due_pivots.is_some()
    }

    pub fn cancel(&mut self) {
        self.due_pivots = None;
    }

    /// Starts on a copy of a positive definite matrix. Returns the copy, to which a ridge may still be added.
    pub fn begin(&mut self, matrix: &Matrix) -> &mut Matrix {
        let rows = matrix.rows();
        self.due_pivots = Some(if rows <= MOST_ROWS_AT_ONCE { rows as f64 } else { 0.0 });
        self.done_pivots = 0;
        self.matrix.copy_from_slice(matrix);
        &mut self.matrix
    }

    /// Does this `share` of the work. Returns whether that has ended it, and has replaced `inverse`.
    pub fn advance(&mut self, share: f64, inverse: &mut Matrix) -> bool {
        let Some(due_pivots) = &mut self.due_pivots else { return false };
        let rows = self.matrix.rows();
        *due_pivots += share * rows as f64;
        while self.done_pivots < rows.min(*due_pivots as usize) {
            self.matrix.eliminate(self.done_pivots);
            self.done_pivots += 1;
        }

        let is_done = self.done_pivots == rows;
        if is_done {
            std::mem::swap(&mut self.matrix, inverse);
            self.due_pivots = None;
        }
        is_done
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_large_matrix_takes_several_turns_and_the_inverse_is_the_same() {
        for (size, expected_turns) in [(19, 1), (100, 4)] {
            let mut matrix = Matrix::zeros(size, size);
            for row in 0..size {
                for column in 0..size {
                    matrix[(row, column)] = 0.5_f64.powi(row.abs_diff(column) as i32);
                }
            }
            let mut inversion = Inversion::new(size);
            let mut inverse = Matrix::zeros(size, size);
            inversion.begin(&matrix);
            let turns = (1..10).find(|_| inversion.advance(0.25, &mut inverse));

            matrix.invert();
            assert_eq!(turns, Some(expected_turns));
            assert!(*inverse == *matrix && !inversion.is_under_way());
        }
    }
}

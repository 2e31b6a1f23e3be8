//! Predicts each electrode from the others, by least squares.
//!
//! With P the inverse of the electrodes' covariance, the error of that prediction is eᵢ = Σⱼ Pᵢⱼ xⱼ / Pᵢᵢ, and its
//! variance is 1 / Pᵢᵢ. One step of Gauss-Jordan elimination on P takes an electrode out of all predictions, so no
//! matrix is inverted anew when one goes bad.

use crate::dsp::learning::learnt::learnt;
use crate::dsp::linear::matrix::Matrix;
use crate::stats::ratio;

#[derive(Clone)]
pub struct ElectrodePredictor {
    /// P.
    pub precision: Matrix,
}
learnt!(ElectrodePredictor: precision);

impl ElectrodePredictor {
    /// Predicts zero for every electrode.
    pub fn new(width: usize) -> Self {
        let mut predictor = Self { precision: Matrix::zeros(width, width) };
        predictor.reset();
        predictor
    }

    pub fn reset(&mut self) {
        self.precision.clear();
        for electrode in 0..self.precision.rows() {
            self.precision[(electrode, electrode)] = 1.0;
        }
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.precision.copy_from_slice(&other.precision);
    }

    fn row(&self, electrode: usize) -> &[f64] {
        self.precision.row(electrode)
    }

    pub fn diagonal(&self, electrode: usize) -> f64 {
        self.row(electrode)[electrode]
    }

    /// The share of one electrode's error, without the other, that the other explains: their partial correlation squared.
    pub fn reliance(&self, a: usize, b: usize) -> f64 {
        ratio(self.row(a)[b].powi(2), self.diagonal(a) * self.diagonal(b))
    }

    /// The weight of each electrode in the prediction of this one.
    pub fn weights(&self, electrode: usize, weights: &mut [f64]) {
        let scale = -ratio(1.0, self.diagonal(electrode));
        for (weight, entry) in weights.iter_mut().zip(self.row(electrode)) {
            *weight = scale * entry;
        }
        weights[electrode] = 0.0;
    }

    /// Predicts without this electrode from now on. It is still predicted itself.
    pub fn exclude(&mut self, electrode: usize) {
        self.exclude_from(electrode, None);
    }

    /// The same, and keeps `products` = P X true, for any X with a row for each electrode.
    pub fn exclude_from(&mut self, electrode: usize, mut products: Option<&mut Matrix>) {
        let pivot = self.diagonal(electrode);
        for other in (0..self.precision.rows()).filter(|&other| other != electrode) {
            let factor = -ratio(self.precision[(other, electrode)], pivot);
            self.precision.add_row(other, factor, electrode);
            self.precision[(other, electrode)] = 0.0;
            if let Some(products) = &mut products {
                products.add_row(other, factor, electrode);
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
    fn excluding_electrodes_equals_a_regression_on_the_rest() {
        let mut noise = Noise::new(&[1]);
        let samples = DMatrix::from_fn(7, 20, |_, _| noise.normal());
        let covariance = &samples * samples.transpose();

        let mut predictor = ElectrodePredictor::new(7);
        for (electrode, row) in covariance.as_slice().chunks(7).enumerate() {
            predictor.precision.row_mut(electrode).copy_from_slice(row);
        }
        predictor.precision.invert();
        predictor.exclude(5);
        predictor.exclude(1);

        for electrode in 0..7 {
            let rest: Vec<usize> = (0..7).filter(|other| ![1, 5, electrode].contains(other)).collect();
            let rows = covariance.select_rows(&rest);
            let expected = rows.select_columns(&rest).try_inverse().unwrap() * rows.column(electrode);

            let mut weights = [0.0; 7];
            predictor.weights(electrode, &mut weights);
            for (other, weight) in weights.into_iter().enumerate() {
                let expected = rest.binary_search(&other).map_or(0.0, |index| expected[index]);
                assert!((weight - expected).abs() < 1e-12, "{other} in {electrode}");
            }
        }
    }
}

//! Spherical spline interpolation (Perrin et al. 1989).
//!
//! The potential at r is c₀ + Σᵢ cᵢ g(r · rᵢ), with g(x) = Σₙ (2n + 1) Pₙ(x) / (4π nᵐ (n + 1)ᵐ), Legendre polynomials Pₙ
//! and Σᵢ cᵢ = 0. That is a least-squares prediction in which g is the covariance and c₀ is free, so it is a `ElectrodePredictor`.

use std::f64::consts::PI;

use nalgebra::DMatrix;

use super::predictor::ElectrodePredictor;

/// m, and the terms of the sum. Both are as in MNE-Python.
const STIFFNESS: i32 = 4;
const LEGENDRE_TERMS: u32 = 50;
/// Added to g between an electrode and itself, so that the spline need not follow each electrode's own noise.
/// MNE-Python adds 1e-5, which predicts real electrodes worse.
pub const SMOOTHING: f64 = 5e-4;

/// A point on the unit sphere.
pub type Position = [f64; 3];

/// An electrode without a position is neither used nor predicted.
pub fn predictor(positions: &[Option<Position>], smoothing: f64) -> ElectrodePredictor {
    let width = positions.len();
    let placed: Vec<(usize, Position)> = (0..width).filter_map(|index| Some((index, positions[index]?))).collect();
    let system = DMatrix::from_fn(placed.len() + 1, placed.len() + 1, |a, b| match (placed.get(a), placed.get(b)) {
        (Some((_, from)), Some((_, to))) => kernel(cosine(from, to)) + if a == b { smoothing } else { 0.0 },
        (None, None) => 0.0,
        _ => 1.0,
    });

    let mut predictor = ElectrodePredictor::new(width);
    let Some(inverse) = system.try_inverse() else { return predictor };
    for (a, (row, _)) in placed.iter().enumerate() {
        for (b, (column, _)) in placed.iter().enumerate() {
            predictor.precision[(*row, *column)] = inverse[(a, b)];
        }
    }
    predictor
}

fn cosine(a: &Position, b: &Position) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// g, by Bonnet's recursion.
fn kernel(cosine: f64) -> f64 {
    let mut previous = 1.0;
    let mut legendre = cosine;
    let mut sum = 0.0;
    for n in (1..=LEGENDRE_TERMS).map(f64::from) {
        sum += (2.0 * n + 1.0) * legendre / (n * (n + 1.0)).powi(STIFFNESS);
        let next = ((2.0 * n + 1.0) * cosine * legendre - n * previous) / (n + 1.0);
        previous = std::mem::replace(&mut legendre, next);
    }
    sum / (4.0 * PI)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_weights_are_those_of_mne_python() {
        let positions =
            [[0.0, 0.0, 1.0], [0.6, 0.0, 0.8], [0.0, 0.8, 0.6], [-0.8, 0.0, 0.6], [0.0, -1.0, 0.0], [0.48, 0.64, 0.6]];
        // `_make_interpolation_matrix` of MNE-Python 1.13.2, from the first five to the last.
        let expected = [-0.35340331, 0.67944369, 0.77518979, -0.08341944, -0.01781073, 0.0];

        let mut weights = [0.0; 6];
        predictor(&positions.map(Some), 1e-5).weights(5, &mut weights);
        for (weight, expected) in weights.into_iter().zip(expected) {
            assert!((weight - expected).abs() < 1e-7, "{weights:?}");
        }
    }
}

//! Thresholds for wavelet coefficients whose noise has the standard deviation σ.
//!
//! The universal threshold is σ √(2 ln n) (Donoho and Johnstone 1994). SureShrink (Donoho and Johnstone
//! 1995) takes the t that minimises Stein's estimate of the risk, n σ² − 2 σ² #{|x| ≤ t} + Σ min(x², t²).

use super::transform::Wavelets;
use crate::maths::ln;
use crate::stats::robust_deviation;

/// How the threshold follows from the noise level.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Threshold {
    /// √(2 ln n) standard deviations.
    Universal,
    /// Whichever minimises Stein's unbiased estimate of the risk, up to the universal one.
    Sure,
}

/// What becomes of a coefficient above the threshold. Those below become zero.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Shrink {
    /// It shrinks by the threshold.
    Soft,
    /// It stays.
    Hard,
}

/// The standard deviation of a band's small coefficients.
pub fn noise_deviation(wavelets: &mut Wavelets, band: usize) -> f64 {
    let (coefficients, scratch) = wavelets.band_and_scratch(band);
    robust_deviation(coefficients, scratch)
}

/// Keeps only the part of a band that stands out from noise of this `deviation`.
pub fn shrink_band(wavelets: &mut Wavelets, band: usize, deviation: f64, rule: Threshold, shrink: Shrink) {
    let universal = deviation * (2.0 * ln(wavelets.length() as f64)).sqrt();
    let (coefficients, scratch) = wavelets.band_and_scratch(band);
    let threshold = match rule {
        Threshold::Universal => universal,
        Threshold::Sure => sure_threshold(coefficients, deviation, scratch).min(universal),
    };
    let cut = match shrink {
        Shrink::Soft => threshold,
        Shrink::Hard => 0.0,
    };

    for value in coefficients {
        *value = if value.abs() > threshold { *value - cut.copysign(*value) } else { 0.0 };
    }
}

fn sure_threshold(coefficients: &[f64], deviation: f64, scratch: &mut [f64]) -> f64 {
    let count = coefficients.len() as f64;
    let squares = &mut scratch[..coefficients.len()];
    for (square, value) in squares.iter_mut().zip(coefficients) {
        *square = value * value;
    }
    squares.sort_unstable_by_key(|square| square.to_bits());

    let mut least_risk = count * deviation * deviation;
    let mut best_square = 0.0;
    let mut zeroed_energy = 0.0;
    for (index, &square) in squares.iter().enumerate() {
        let zeroed = (index + 1) as f64;
        zeroed_energy += square;
        let risk = (count - 2.0 * zeroed) * deviation * deviation + zeroed_energy + (count - zeroed) * square;
        if risk < least_risk {
            least_risk = risk;
            best_square = square;
        }
    }
    best_square.sqrt()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sure_cuts_sparse_bands_and_spares_dense_ones() {
        let threshold = |coefficients: &[f64]| sure_threshold(coefficients, 1.0, &mut [0.0; 8]);
        assert_eq!(threshold(&[0.5, -0.25, 0.75, 20.0, -1.0, 0.125]), 1.0);
        assert_eq!(threshold(&[9.0, -12.0, 30.0]), 0.0);
    }
}

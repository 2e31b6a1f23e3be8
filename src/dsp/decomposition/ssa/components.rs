//! The steps of SSA, and the rule that picks the artifact's components (Maddirala and Shaik 2016).
//!
//! The columns of the trajectory matrix X are all stretches of `window` samples. The eigenvectors q of the
//! lag covariance X Xᵀ give the components: q qᵀ X, averaged along its anti-diagonals. Those whose q has a
//! low mobility are artifact.

use std::f64::consts::PI;

use crate::dsp::linear::eigen::Eigen;
use crate::dsp::linear::vector::{add_scaled, correlate, dot};
use crate::maths::sin;

/// The mobility of a sine of `frequency` cycles per sample.
pub fn mobility_of_sine(frequency: f64) -> f64 {
    2.0 * sin(PI * frequency)
}

/// The mobility of a straight line through zero at the middle of `window` samples.
pub fn mobility_of_line(window: usize) -> f64 {
    12.0_f64.sqrt() / window as f64
}

/// The RMS of the differences over the RMS of the values (Hjorth 1970).
pub fn mobility(values: &[f64]) -> f64 {
    let [first, .., last] = values else { return 0.0 };
    let count = values.len() as f64;
    let energy = dot(values, values);

    // Σ (xₙ₊₁ − xₙ)², multiplied out.
    let difference_energy = (2.0 * (energy - dot(&values[1..], values)) - first * first - last * last).max(0.0);
    if energy > 0.0 { (difference_energy / (count - 1.0) / (energy / count)).sqrt() } else { 0.0 }
}

/// X Xᵀ. X is a Hankel matrix, so each entry follows from its upper left neighbour, and only the first
/// row takes a pass over the signal.
pub fn lag_covariance(signal: &[f64], window: usize, covariance: &mut [f64]) {
    let columns = signal.len() + 1 - window;
    correlate(signal, &signal[..columns], &mut covariance[..window]);

    let head = &signal[..window - 1];
    let tail = &signal[columns..];
    for row in 1..window {
        let (above, here) = covariance[(row - 1) * window..][..2 * window].split_at_mut(window);
        for (((entry, above), &leaving), &entering) in here[1..].iter_mut().zip(&*above).zip(head).zip(tail) {
            *entry = above + (tail[row - 1] * entering - head[row - 1] * leaving);
        }
        covariance[row * window] = covariance[row];
    }
}

/// Projects every stretch of a signal on some eigenvectors, and averages the anti-diagonals.
pub struct Reconstruction {
    /// qᵀ X, between `window` − 1 zeros at each end.
    scores: Vec<f64>,
    reversed_vector: Vec<f64>,
    component: Vec<f64>,
}

impl Reconstruction {
    pub fn new(length: usize, window: usize) -> Self {
        Self {
            scores: vec![0.0; length + window - 1],
            reversed_vector: vec![0.0; window],
            component: vec![0.0; length],
        }
    }

    pub fn run<'a>(&mut self, signal: &[f64], vectors: impl Iterator<Item = &'a [f64]>, output: &mut [f64]) {
        let length = signal.len();
        let window = self.reversed_vector.len();

        output.fill(0.0);
        for vector in vectors {
            correlate(signal, vector, &mut self.scores[window - 1..length]);
            self.reversed_vector.copy_from_slice(vector);
            self.reversed_vector.reverse();
            correlate(&self.scores, &self.reversed_vector, &mut self.component);
            add_scaled(output, 1.0 / window as f64, &self.component);
        }

        // Near the ends a sample is in fewer stretches.
        for index in (0..window).chain(window.max(length - window)..length) {
            let stretches = (index + 1).min(length - index).min(window).min(length + 1 - window);
            output[index] *= window as f64 / stretches as f64;
        }
    }
}

/// The sum of the components whose eigenvectors have a mobility below `threshold`.
pub fn slow_components(signal: &[f64], window: usize, threshold: f64) -> Vec<f64> {
    let mut covariance = vec![0.0; window * window];
    lag_covariance(signal, window, &mut covariance);

    let mut eigen = Eigen::new(window);
    eigen.decompose(&covariance, window);
    let slow_vectors = (0..window).map(|rank| eigen.vector(rank)).filter(|vector| mobility(vector) < threshold);

    let mut sum = vec![0.0; signal.len()];
    Reconstruction::new(signal.len(), window).run(signal, slow_vectors, &mut sum);
    sum
}

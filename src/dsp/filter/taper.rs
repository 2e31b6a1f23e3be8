//! Window functions, and the low-pass that is made with one.

use std::f64::consts::PI;

use crate::maths::sin;

/// So many terms of its series give the Bessel function to full precision for any β in use.
const BESSEL_TERMS: u32 = 24;

/// A Hann window. Copies of it half a length apart add up to one.
pub fn hann(length: usize) -> impl Iterator<Item = f64> {
    (0..length).map(move |index| sin(PI * (index as f64 + 0.5) / length as f64).powi(2))
}

/// The impulse response of a low-pass at `time` from its centre, unscaled. It is a sinc under the window
/// I₀(β √(1 − (time / reach)²)) (Kaiser 1974).
pub fn windowed_sinc(time: f64, cutoff: f64, reach: f64, beta: f64) -> f64 {
    let inside = 1.0 - (time / reach).powi(2);
    if inside < 0.0 {
        return 0.0;
    }
    let angle = 2.0 * PI * cutoff * time;
    let sinc = if time == 0.0 { 1.0 } else { sin(angle) / angle };
    bessel_i0(beta * inside.sqrt()) * sinc
}

fn bessel_i0(x: f64) -> f64 {
    (1..=BESSEL_TERMS).rev().fold(1.0, |sum, order| 1.0 + sum * (x / f64::from(2 * order)).powi(2))
}

//! Designs recursive (IIR) filters, as cascades of second-order sections.
//!
//! A Butterworth low-pass of order n has |H(f)|² = 1 / (1 + (f / cutoff)²ⁿ) (Butterworth 1930). Its analogue
//! poles go through the bilinear transform with prewarped edges, so the filters equal `scipy.signal.butter`'s.

use std::f64::consts::{PI, TAU};

use realfft::num_complex::Complex64;

use crate::maths::{angle, complex_sqrt, cos, magnitude, phasor, tan};

pub const MOST_SECTIONS: usize = 16;

/// The numerators' b1 and b2 for two zeros at 0 Hz, two at the Nyquist frequency, and one at each.
const HIGHPASS_ZEROS: [f64; 2] = [-2.0, 1.0];
const LOWPASS_ZEROS: [f64; 2] = [2.0, 1.0];
pub const BANDPASS_ZEROS: [f64; 2] = [0.0, -1.0];
/// The group delay is taken from the phase at two frequencies that differ by this share.
const PHASE_STEP: f64 = 1e-4;

/// (1 + b1/z + b2/z²) / (1 + a1/z + a2/z²). The cascade applies all gain at its end.
#[derive(Debug, Clone, Copy, Default)]
pub struct Section {
    pub b1: f64,
    pub b2: f64,
    pub a1: f64,
    pub a2: f64,
}

impl Section {
    /// `delay` is 1/z.
    pub fn response(&self, delay: Complex64) -> Complex64 {
        (1.0 + delay * (self.b1 + delay * self.b2)) / (1.0 + delay * (self.a1 + delay * self.a2))
    }

    /// Filters one sample of one channel, in transposed direct form II.
    pub fn filter(&self, state: &mut [f64; 2], input: f64) -> f64 {
        let output = input + state[0];
        *state = [state[1] + self.b1 * input - self.a1 * output, self.b2 * input - self.a2 * output];
        output
    }
}

/// A filter's coefficients. Designing one allocates nothing, so it can be done while running.
/// Frequencies are in cycles per sample.
#[derive(Debug, Clone, Copy)]
pub struct Cascade {
    sections: [Section; MOST_SECTIONS],
    count: usize,
    pub gain: f64,
}

impl Cascade {
    pub const IDENTITY: Self =
        Self { sections: [Section { b1: 0.0, b2: 0.0, a1: 0.0, a2: 0.0 }; MOST_SECTIONS], count: 0, gain: 1.0 };

    /// Butterworth.
    pub fn lowpass(order: usize, cutoff: f64) -> Self {
        Self::one_sided(order, cutoff, true)
    }

    /// Butterworth.
    pub fn highpass(order: usize, cutoff: f64) -> Self {
        Self::one_sided(order, cutoff, false)
    }

    /// Butterworth, with `order` poles at each edge, as scipy counts them.
    pub fn bandpass(order: usize, low: f64, high: f64) -> Self {
        let low = prewarp(low);
        let high = prewarp(high);
        let width = high - low;
        let centre_squared = low * high;

        let mut cascade = Self::IDENTITY;
        for pole in prototype_poles(order).map(|pole| pole * width / 2.0) {
            // Each pole of the prototype becomes one at the upper edge and one at the lower.
            let root = complex_sqrt(pole * pole - centre_squared);
            let upper = std::cmp::max_by(pole + root, pole - root, |a, b| a.norm_sqr().total_cmp(&b.norm_sqr()));
            let lower = centre_squared / upper;
            cascade.add_analogue(BANDPASS_ZEROS, width, -2.0 * lower.re, lower.norm_sqr());
            cascade.add_analogue(BANDPASS_ZEROS, width, -2.0 * upper.re, upper.norm_sqr());
        }
        if order % 2 == 1 {
            cascade.add_analogue(BANDPASS_ZEROS, width, width, centre_squared);
        }
        cascade
    }

    /// Adds a notch of `bandwidth` at -3 dB, like scipy's `iirnotch`.
    #[must_use]
    pub fn with_notch(mut self, frequency: f64, bandwidth: f64) -> Self {
        let cosine = cos(TAU * frequency);
        let gain = 1.0 / (1.0 + prewarp(bandwidth));
        self.push(Section { b1: -2.0 * cosine, b2: 1.0, a1: -2.0 * gain * cosine, a2: 2.0 * gain - 1.0 }, gain);
        self
    }

    pub fn sections(&self) -> &[Section] {
        &self.sections[..self.count]
    }

    pub fn response(&self, frequency: f64) -> Complex64 {
        let delay = phasor(-TAU * frequency);
        self.sections().iter().map(|section| section.response(delay)).product::<Complex64>() * self.gain
    }

    /// Whether it lets an electrode's offset through.
    pub fn passes_offset(&self) -> bool {
        magnitude(self.response(0.0)) > 0.5
    }

    /// Whether it passes both ends of the spectrum.
    pub fn is_notch(&self) -> bool {
        self.passes_offset() && magnitude(self.response(0.5)) > 0.5
    }

    /// In samples.
    pub fn group_delay(&self, frequency: f64) -> f64 {
        let step = frequency * PHASE_STEP;
        angle(self.response(frequency) / self.response(frequency + step)) / (TAU * step)
    }

    fn one_sided(order: usize, cutoff: f64, is_low: bool) -> Self {
        let edge = prewarp(cutoff);
        let zeros = if is_low { LOWPASS_ZEROS } else { HIGHPASS_ZEROS };
        let gain = if is_low { edge } else { 1.0 };

        let mut cascade = Self::IDENTITY;
        for pole in prototype_poles(order) {
            cascade.add_analogue(zeros, gain * gain, -2.0 * pole.re * edge, edge * edge);
        }
        if order % 2 == 1 {
            let first_order = Section { b1: zeros[0].signum(), b2: 0.0, a1: (edge - 1.0) / (edge + 1.0), a2: 0.0 };
            cascade.push(first_order, gain / (edge + 1.0));
        }
        cascade
    }

    /// Adds the bilinear transform of a section with the denominator s² + `linear` s + `constant`.
    fn add_analogue(&mut self, [b1, b2]: [f64; 2], gain: f64, linear: f64, constant: f64) {
        let a0 = 1.0 + linear + constant;
        let a1 = 2.0 * (constant - 1.0) / a0;
        let a2 = (1.0 - linear + constant) / a0;
        self.push(Section { b1, b2, a1, a2 }, gain / a0);
    }

    fn push(&mut self, section: Section, gain: f64) {
        self.sections[self.count] = section;
        self.count += 1;
        self.gain *= gain;
    }
}

/// The analogue frequency that the bilinear transform takes to this one.
fn prewarp(frequency: f64) -> f64 {
    tan(PI * frequency)
}

/// Those of the analogue low-pass with a cutoff of 1: one of each conjugate pair.
fn prototype_poles(order: usize) -> impl Iterator<Item = Complex64> {
    (0..order / 2).rev().map(move |index| phasor(PI * (2 * index + order + 1) as f64 / (2 * order) as f64))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn edges_are_at_minus_three_decibels() {
        for order in 1..=16 {
            let band = Cascade::bandpass(order, 0.01, 0.2);
            for response in [
                Cascade::lowpass(order, 0.1).response(0.1),
                Cascade::highpass(order, 0.1).response(0.1),
                band.response(0.01),
                band.response(0.2),
            ] {
                assert!((response.norm_sqr() - 0.5).abs() < 1e-9, "order {order}");
            }
        }
    }
}

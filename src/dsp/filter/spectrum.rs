//! Power spectral density by Welch's method (Welch 1967), and the power in the EEG bands.
//!
//! For segments xᵢ and a taper w, the one-sided density is the mean of 2 |FFT(w xᵢ)|² / (rate Σ w²).

use std::f64::consts::TAU;
use std::sync::Arc;

use realfft::num_complex::Complex64;
use realfft::{RealFftPlanner, RealToComplex};

use crate::maths::cos;
use crate::stats::mean;

/// From `low` up to, but not including, `high` Hz.
#[derive(Debug, Clone, Copy)]
pub struct Band {
    pub name: &'static str,
    pub low: f64,
    pub high: f64,
}

pub const BANDS: [Band; 5] = [
    Band { name: "delta", low: 0.5, high: 4.0 },
    Band { name: "theta", low: 4.0, high: 8.0 },
    Band { name: "alpha", low: 8.0, high: 13.0 },
    Band { name: "beta", low: 13.0, high: 30.0 },
    Band { name: "gamma", low: 30.0, high: 45.0 },
];

/// Averages half-overlapping Hann segments, each without its mean, as `scipy.signal.welch` does.
/// Only `new` allocates.
pub struct Welch {
    rate: f64,
    fft: Arc<dyn RealToComplex<f64>>,
    taper: Vec<f64>,
    segment: Vec<f64>,
    bins: Vec<Complex64>,
    scratch: Vec<Complex64>,
    density: Vec<f64>,
}

impl Welch {
    /// For segments of `length` samples.
    pub fn new(rate: f64, length: usize) -> Self {
        let length = length.max(2);
        let fft = RealFftPlanner::new().plan_fft_forward(length);
        Self {
            rate,
            taper: (0..length).map(|index| 0.5 - 0.5 * cos(TAU * index as f64 / length as f64)).collect(),
            segment: fft.make_input_vec(),
            bins: fft.make_output_vec(),
            scratch: fft.make_scratch_vec(),
            density: vec![0.0; length / 2 + 1],
            fft,
        }
    }

    /// Hz from one bin to the next.
    pub fn resolution(&self) -> f64 {
        self.rate / self.taper.len() as f64
    }

    /// Power per Hz in each bin, from 0 Hz up. All zero if `signal` is shorter than a segment.
    pub fn density(&mut self, signal: &[f64]) -> &[f64] {
        let length = self.taper.len();
        self.density.fill(0.0);
        let segments = signal.windows(length).step_by(length.div_ceil(2));
        let taper_energy: f64 = self.taper.iter().map(|weight| weight * weight).sum();
        let scale = 1.0 / (segments.len() as f64 * self.rate * taper_energy);

        for samples in segments {
            let level = mean(samples);
            for ((slot, sample), weight) in self.segment.iter_mut().zip(samples).zip(&self.taper) {
                *slot = (sample - level) * weight;
            }

            // It fails only on buffers of another length than the plan's own.
            _ = self.fft.process_with_scratch(&mut self.segment, &mut self.bins, &mut self.scratch);
            for (index, (density, bin)) in self.density.iter_mut().zip(&self.bins).enumerate() {
                let sides = if index == 0 || 2 * index == length { 1.0 } else { 2.0 };
                *density += sides * scale * bin.norm_sqr();
            }
        }
        &self.density
    }

    /// The bins of `density` that lie in `band`.
    pub fn within<'a>(&self, density: &'a [f64], band: Band) -> &'a [f64] {
        let bin = |frequency: f64| ((frequency / self.resolution() - 1e-9).ceil() as usize).min(density.len());
        &density[bin(band.low)..bin(band.high)]
    }

    /// The power that `density` has in `band`.
    pub fn power_in(&self, density: &[f64], band: Band) -> f64 {
        self.within(density, band).iter().sum::<f64>() * self.resolution()
    }

    /// The power of `signal` in each of [`BANDS`].
    pub fn band_powers(&mut self, signal: &[f64]) -> [f64; BANDS.len()] {
        self.density(signal);
        BANDS.map(|band| self.power_in(&self.density, band))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sine_on_an_offset_has_all_its_power_in_its_band() {
        let signal: Vec<f64> = (0..2500).map(|n| 5e4 + 4.0 * (TAU * 10.0 * f64::from(n) / 250.0).sin()).collect();
        let powers = Welch::new(250.0, 500).band_powers(&signal);
        assert!(powers.iter().zip([0.0, 0.0, 8.0, 0.0, 0.0]).all(|(found, due)| (found - due).abs() < 1e-6));
        assert_eq!(Welch::new(250.0, 500).band_powers(&signal[..499]), [0.0; 5]);
    }
}

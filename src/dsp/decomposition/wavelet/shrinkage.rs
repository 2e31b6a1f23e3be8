//! Wavelet shrinkage (Donoho 1995) as an artifact estimator. The EEG plays the part of the noise, so what
//! passes the threshold is the artifact: the approximation, and the large, sparse details.

use super::threshold::{Shrink, Threshold, noise_deviation, shrink_band};
use super::transform::{Transform, Wavelets};
use crate::dsp::gate::baseline::Baseline;
use crate::dsp::learning::estimator::{Window, WindowEstimator};
use crate::maths::log2;

/// The finest details lie around this share of the rate, and each level halves it.
const FINEST_CENTRE: f64 = 0.35;
/// The approximation keeps at least so many values.
const SHORTEST_BAND: usize = 4;

#[derive(Debug, Clone, Copy)]
pub struct ShrinkageConfig {
    pub transform: Transform,
    pub low_pass: &'static [f64],
    pub levels: usize,
    pub threshold: Threshold,
    pub shrink: Shrink,
}

/// The number of levels that leaves an approximation below about `hz`, as far as `length` allows.
pub fn levels_down_to(hz: f64, rate: f64, length: usize) -> usize {
    let wanted = log2(rate / 2.0 / hz).round() as usize;
    let possible = (length / SHORTEST_BAND).max(1).ilog2() as usize;
    wanted.min(possible).max(1)
}

pub struct Shrinkage {
    config: ShrinkageConfig,
    rate: f64,
    wavelets: Wavelets,
}

impl Shrinkage {
    pub fn new(config: ShrinkageConfig, rate: f64, length: usize) -> Self {
        let wavelets = Wavelets::new(config.transform, config.low_pass, config.levels, length + length / 2);
        Self { config, rate, wavelets }
    }

    /// Replaces `samples` with their approximation and the details that stand out from the EEG.
    pub fn keep_large(&mut self, samples: &mut [f64], baseline: Option<Baseline>) {
        self.wavelets.analyse(samples);
        for level in 0..self.config.levels {
            // An artifact that fills the window inflates the median too; the gate's baseline bounds that.
            let centre_hz = FINEST_CENTRE * self.rate / f64::from(1 << level);
            let largest_variance =
                baseline.map_or(f64::INFINITY, |baseline| baseline.density(centre_hz) * self.rate / 2.0);
            let deviation = noise_deviation(&mut self.wavelets, level).min(largest_variance.sqrt());

            shrink_band(&mut self.wavelets, level, deviation, self.config.threshold, self.config.shrink);
        }
        self.wavelets.synthesise(samples);
    }
}

impl WindowEstimator for Shrinkage {
    fn estimate(&mut self, window: &Window, artifact: &mut [f64]) {
        artifact.copy_from_slice(&window.samples);
        self.keep_large(artifact, window.baseline);
    }
}

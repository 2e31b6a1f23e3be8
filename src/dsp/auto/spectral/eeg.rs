//! The EEG's mean power E in each bin and channel, learnt from the hops that have no artifact.

use std::ops::Range;

use super::layout::StftLayout;
use crate::dsp::gate::baseline::Baseline;
use crate::dsp::learning::learnt::learnt;
use crate::dsp::linear::lanes::{Lanes, lanes, vectorized};
use crate::dsp::linear::matrix::Matrix;

/// Tuned.
const MEMORY_SECONDS: f64 = 20.0;
/// An assumed spectrum weighs as much as this many seconds of signal. A judgement.
const ASSUMED_SECONDS: f64 = 0.5;

pub struct EegSpectra {
    layout: StftLayout,
    /// E, with a row for each bin and a column for each channel.
    pub powers: Matrix<f32>,
    /// By channel: the hops that it stands for, and the weight of the next.
    hops: Vec<f64>,
    shares: Matrix<f32>,
}
learnt!(EegSpectra: powers, hops);

impl EegSpectra {
    pub fn new(layout: StftLayout, width: usize) -> Self {
        let powers = Matrix::zeros(layout.bin_count(), width);
        Self { layout, powers, hops: vec![0.0; width], shares: Matrix::zeros(1, width) }
    }

    pub fn reset(&mut self) {
        self.powers.clear();
        self.hops.fill(0.0);
    }

    pub fn knows(&self, channel: usize) -> bool {
        self.hops[channel] > 0.0
    }

    /// In the units of [`Stft::power_in`](super::stft::Stft::power_in).
    pub fn power_in(&self, bins: Range<usize>, channel: usize) -> f64 {
        bins.map(|bin| f64::from(self.powers[(bin, channel)])).sum::<f64>() * self.layout.power_scale()
    }

    /// Takes the gate's baseline for a channel's spectrum, until quiet hops say more.
    pub fn assume(&mut self, channel: usize, baseline: Baseline) {
        for bin in 0..self.layout.bin_count() {
            self.powers[(bin, channel)] = self.power_by(baseline, bin);
        }
        self.hops[channel] = ASSUMED_SECONDS * self.layout.hops_per_second();
    }

    /// Lowers some bins by a factor, but not below the baseline. What was learnt then counts for less.
    pub fn lower(&mut self, channel: usize, bins: Range<usize>, factor: f64, baseline: Baseline) {
        for bin in bins {
            let least = self.power_by(baseline, bin);
            let power = &mut self.powers[(bin, channel)];
            *power = power.min(least.max(factor as f32 * *power));
        }
        let hops = &mut self.hops[channel];
        *hops = (*hops * factor * factor).max(ASSUMED_SECONDS * self.layout.hops_per_second());
    }

    /// Each channel's weight is from 0, for a hop that says nothing of its EEG, to 1.
    pub fn learn(&mut self, bins: &[Lanes<f32>], weights: &[f64]) {
        let memory = MEMORY_SECONDS * self.layout.hops_per_second();
        for ((hops, share), &weight) in self.hops.iter_mut().zip(self.shares.row_mut(0)).zip(weights) {
            *hops = (*hops + weight).min(memory);
            *share = if weight > 0.0 { (weight / *hops) as f32 } else { 0.0 };
        }
        if weights.iter().any(|&weight| weight > 0.0) {
            average(&mut self.powers, &self.shares, bins);
        }
    }

    fn power_by(&self, baseline: Baseline, bin: usize) -> f32 {
        (baseline.density(self.layout.hz(bin)) * self.layout.hz(1) / self.layout.power_scale()) as f32
    }
}

vectorized!(fn average(means: &mut [Lanes<f32>], shares: &[Lanes<f32>], bins: &[Lanes<f32>]) = average_kernel);

#[inline(always)]
fn average_kernel<const FUSED: bool>(means: &mut [Lanes<f32>], shares: &[Lanes<f32>], bins: &[Lanes<f32>]) {
    let stride = shares.len();
    for (means, parts) in means.chunks_exact_mut(stride).zip(bins.chunks_exact(2 * stride)) {
        let (real, imaginary) = parts.split_at(stride);
        for (((mean, share), real), imaginary) in means.iter_mut().zip(shares).zip(real).zip(imaginary) {
            let power = lanes(|lane| real[lane] * real[lane] + imaginary[lane] * imaginary[lane]);
            *mean = lanes(|lane| mean[lane] + share[lane] * (power[lane] - mean[lane]));
        }
    }
}

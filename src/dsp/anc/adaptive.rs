//! Adaptive filters that predict several channels from one vector of regressors x (Haykin 2002).
//!
//! Each channel's weights follow w ← w + k (d − wᵀx), where d is its sample. The gain k is the same for all.
//! - RLS, with the forgetting factor λ: k = P x / (λ + xᵀ P x), and P ← (P − k xᵀ P) / λ.
//! - NLMS, with the step size μ: k = μ x / xᵀx.

use crate::dsp::learning::learnt::learnt;
use crate::dsp::linear::lanes::{
    LANES, LaneBuffer, ZEROS, add_four, dot_lanes, lanes, load_padded, mul_add, scale_add, vectorized,
};

/// How an adaptive filter learns.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Adaptation {
    /// Recursive least squares, with this forgetting factor.
    Rls(f64),
    /// Normalised least mean squares, with this step size.
    Nlms(f64),
}

/// The variance of a weight, which is P's diagonal, times the regressors' power: at the start, and at most.
/// Without the bound, forgetting inflates it without end in any direction that the reference does not excite.
const FIRST_VARIANCE: f64 = 1e3;
const LARGEST_VARIANCE: f64 = 1e7;
/// A variance that reaches the bound is cut by about this factor.
const VARIANCE_CUT: f64 = 100.0;

const SILENT_POWER: f64 = 1e-100;
const PEAK_DECAY: f64 = 0.9999;
/// A reference that grows to this multiple of its peak power is learnt anew.
const RESTART_RATIO: f64 = 1e4;
/// NLMS divides by the power plus this share of its peak, so that a lull cannot cause a wild step.
const NLMS_REGULARISATION: f64 = 0.01;

pub struct AdaptiveFilter {
    adaptation: Adaptation,
    taps: usize,
    regressors: LaneBuffer,
    /// k, but for a factor.
    gain: LaneBuffer,
    /// P.
    inverse_correlation: LaneBuffer,
    /// A row for each channel.
    weights: LaneBuffer,
    /// The greatest recent power of the regressors; zero until they have had any.
    peak_power: f64,
    /// The weight whose variance was last held against the bound.
    checked_tap: usize,
}
learnt!(AdaptiveFilter: inverse_correlation, weights, peak_power);

vectorized!(
    fn run(filter: &mut AdaptiveFilter, line: &[f64], step: usize, desired: &[f64], predicted: &mut [f64]) -> f64
        = AdaptiveFilter::run_kernel
);

impl AdaptiveFilter {
    pub fn new(adaptation: Adaptation, taps: usize, channels: usize) -> Self {
        Self {
            adaptation,
            taps,
            regressors: LaneBuffer::zeros(1, taps),
            gain: LaneBuffer::zeros(1, taps),
            inverse_correlation: LaneBuffer::zeros(taps.next_multiple_of(LANES), taps),
            weights: LaneBuffer::zeros(channels, taps),
            peak_power: 0.0,
            checked_tap: 0,
        }
    }

    pub fn reset(&mut self) {
        self.weights.fill(ZEROS);
        self.peak_power = 0.0;
        self.checked_tap = 0;
    }

    /// For each frame of `desired`, writes the prediction and then learns. Each frame's regressors begin
    /// `step` further into `line`.
    ///
    /// Returns the last conversion factor: the share of the error that would remain if it were predicted again.
    pub fn run(&mut self, line: &[f64], step: usize, desired: &[f64], predicted: &mut [f64]) -> f64 {
        run(self, line, step, desired, predicted)
    }

    #[inline(always)]
    fn run_kernel<const FUSED: bool>(
        &mut self,
        line: &[f64],
        step: usize,
        desired: &[f64],
        predicted: &mut [f64],
    ) -> f64 {
        let regressors = line.windows(self.taps).step_by(step);
        // The usual size gets code of its own, with every loop unrolled.
        match self.regressors.len() {
            1 => self.run_frames::<FUSED>(1, regressors, desired, predicted),
            stride => self.run_frames::<FUSED>(stride, regressors, desired, predicted),
        }
    }

    /// `stride` is the length of a row in lanes.
    #[inline(always)]
    fn run_frames<'a, const FUSED: bool>(
        &mut self,
        stride: usize,
        regressors: impl Iterator<Item = &'a [f64]>,
        desired: &[f64],
        predicted: &mut [f64],
    ) -> f64 {
        let channels = self.weights.len() / stride;
        let frames = desired.chunks_exact(channels).zip(predicted.chunks_exact_mut(channels));
        let mut conversion = 1.0;

        for (regressors, (desired, predicted)) in regressors.zip(frames) {
            for (x, values) in self.regressors[..stride].iter_mut().zip(regressors.chunks(LANES)) {
                *x = load_padded(values);
            }
            let power = dot_lanes::<FUSED>(&self.regressors[..stride], &self.regressors[..stride]);
            // A silent reference teaches nothing, so nothing is forgotten either.
            if power < SILENT_POWER {
                predicted.fill(0.0);
                conversion = 1.0;
                continue;
            }

            let gain_scale = self.update_gain::<FUSED>(stride, power);
            if let Adaptation::Rls(forgetting) = self.adaptation {
                conversion = forgetting * gain_scale;
            }
            self.predict_and_learn::<FUSED>(stride, gain_scale, desired, predicted);
        }
        conversion
    }

    /// Returns the factor that makes k of `gain`.
    #[inline(always)]
    fn update_gain<const FUSED: bool>(&mut self, stride: usize, power: f64) -> f64 {
        if self.peak_power == 0.0 || power > RESTART_RATIO * self.peak_power {
            self.inverse_correlation.fill(ZEROS);
            for tap in 0..self.taps {
                self.inverse_correlation[tap * stride..].as_flattened_mut()[tap] = FIRST_VARIANCE / power;
            }
        }
        let share_above_peak = 1.0 - self.peak_power / power;
        self.peak_power = power.max(self.peak_power * PEAK_DECAY);

        match self.adaptation {
            Adaptation::Rls(forgetting) => {
                self.bound_variance::<FUSED>(stride);
                let excitation = self.multiply_regressors::<FUSED>(stride);
                self.update_inverse::<FUSED>(stride, forgetting, excitation)
            }
            Adaptation::Nlms(step) => {
                self.gain[..stride].copy_from_slice(&self.regressors[..stride]);
                // Weights learnt from a weak reference are wild when it grows, so a new peak counts for more.
                step.max(share_above_peak) / (power + NLMS_REGULARISATION * self.peak_power)
            }
        }
    }

    #[inline(always)]
    fn predict_and_learn<const FUSED: bool>(
        &mut self,
        stride: usize,
        gain_scale: f64,
        desired: &[f64],
        predicted: &mut [f64],
    ) {
        for ((weights, desired), predicted) in self.weights.chunks_exact_mut(stride).zip(desired).zip(predicted) {
            *predicted = dot_lanes::<FUSED>(weights, &self.regressors[..stride]);
            let step = gain_scale * (desired - *predicted);
            for (weights, gain) in weights.iter_mut().zip(&self.gain[..stride]) {
                *weights = scale_add::<FUSED, _>(step, gain, weights);
            }
        }
    }

    /// Looks at one weight per frame. If it has grown too uncertain, pretends that a small regressor
    /// along its axis has confirmed it.
    #[inline(always)]
    fn bound_variance<const FUSED: bool>(&mut self, stride: usize) {
        self.checked_tap = if self.checked_tap + 1 < self.taps { self.checked_tap + 1 } else { 0 };
        let tap = self.checked_tap;
        let row = &self.inverse_correlation[tap * stride..];
        if row.as_flattened()[tap] * self.peak_power > LARGEST_VARIANCE {
            let regressor = (VARIANCE_CUT * self.peak_power / LARGEST_VARIANCE).sqrt();
            for (gain, row) in self.gain[..stride].iter_mut().zip(row) {
                *gain = lanes(|lane| regressor * row[lane]);
            }
            self.update_inverse::<FUSED>(stride, 1.0, regressor * self.gain.as_flattened()[tap]);
        }
    }

    /// Leaves P x in `gain`, and returns xᵀ P x.
    #[inline(always)]
    fn multiply_regressors<const FUSED: bool>(&mut self, stride: usize) -> f64 {
        let x = &self.regressors[..stride];
        let gain = &mut self.gain[..stride];
        let inverse = &self.inverse_correlation[..stride * stride * LANES];

        for (column, gain) in gain.iter_mut().enumerate() {
            let mut sums = [ZEROS; 4];
            for (rows, x) in inverse.chunks_exact(4 * stride).zip(x.as_flattened().as_chunks::<4>().0) {
                for tap in 0..4 {
                    sums[tap] = scale_add::<FUSED, _>(x[tap], &rows[tap * stride + column], &sums[tap]);
                }
            }
            *gain = add_four(&sums);
        }
        dot_lanes::<FUSED>(gain, x).max(0.0)
    }

    /// Updates P from P x and xᵀ P x. Returns 1 / (λ + xᵀ P x).
    #[inline(always)]
    fn update_inverse<const FUSED: bool>(&mut self, stride: usize, forgetting: f64, excitation: f64) -> f64 {
        let gain = &self.gain[..stride];
        let inverse = &mut self.inverse_correlation[..stride * stride * LANES];
        let scale = 1.0 / (forgetting + excitation);
        let growth = 1.0 / forgetting;

        // The two gains are multiplied first, which keeps the matrix exactly symmetric and so stable.
        for (row, &own) in inverse.chunks_exact_mut(stride).zip(gain.as_flattened()) {
            for (p, gain) in row.iter_mut().zip(gain) {
                *p = lanes(|lane| mul_add::<FUSED, _>(own * gain[lane], -scale * growth, growth * p[lane]));
            }
        }
        scale
    }
}

//! MSSA-ANC (Rengalakshmi and Kumar Charlie Paul 2016): eye artifacts are cancelled without an EOG electrode.
//!
//! The slow leading components of multichannel SSA, Σ q qᵀ X averaged along the anti-diagonals, give each
//! channel a reference. An adaptive canceller predicts the channel's artifact from that.

use super::excess::ComponentExcess;
use super::subspace::Subspace;
use crate::dsp::anc::adaptive::Adaptation;
use crate::dsp::anc::canceller::Canceller;
use crate::dsp::filter::delay::SlidingWindow;
use crate::dsp::gate::Gate;
use crate::dsp::learning::estimator::Estimator;
use crate::dsp::linear::vector::{add_scaled, dot, mix_rows};
use crate::maths::exp;
use crate::stats::ratio;

const ITERATIONS_PER_WINDOW: usize = 8;
/// Over how many windows an estimate is held against its channel.
const FIT_WINDOWS: f64 = 8.0;

/// In samples, where not said otherwise.
#[derive(Debug, Clone, Copy)]
pub struct MssaConfig {
    pub window: usize,
    pub components: usize,
    /// The mobility below which a component is artifact.
    pub threshold: f64,
    pub adaptation: Adaptation,
    pub taps: usize,
    /// How much artifact shapes the components; `None` to keep them as they are given.
    pub memory: Option<f64>,
    /// The rate in Hz, if the components are to count only as far as they stand out from the EEG.
    pub gated_rate: Option<f64>,
}

pub struct MssaAnc {
    config: MssaConfig,
    pub subspace: Subspace,
    window: SlidingWindow,
    /// For each component, qᵀx of the latest windows, the newest first.
    scores: Vec<f64>,
    excess: Option<ComponentExcess>,
    /// These two are frames.
    component: Vec<f64>,
    reference: Vec<f64>,
    cancellers: Vec<Canceller>,
    fits: Vec<Fit>,
    frames_since_iteration: f64,
    frames: usize,
}

/// How well a channel contains its estimate: the recent means of estimate × signal and of estimate².
///
/// When the components turn to another channel's artifact, the canceller's weight is stale. An estimate
/// that the channel does not contain would add that artifact to it.
#[derive(Clone, Copy, Default)]
struct Fit {
    covariance: f64,
    variance: f64,
}

impl Fit {
    /// Returns the share of the estimate that can be subtracted without raising the channel's power.
    fn update(&mut self, estimate: f64, sample: f64, memory: f64) -> f64 {
        self.covariance += (estimate * sample - self.covariance) / memory;
        self.variance += (estimate * estimate - self.variance) / memory;
        ratio(2.0 * self.covariance, self.variance).clamp(0.0, 1.0)
    }
}

impl MssaAnc {
    pub fn new(config: MssaConfig, width: usize) -> Self {
        Self {
            config,
            subspace: Subspace::new(width, config.window, config.components, config.threshold),
            window: SlidingWindow::new(config.window, width),
            scores: vec![0.0; config.components * config.window],
            excess: config.gated_rate.map(|rate| ComponentExcess::new(rate, config.components)),
            component: vec![0.0; width],
            reference: vec![0.0; width],
            cancellers: (0..width).map(|_| Canceller::new(config.adaptation, 1, config.taps, 1)).collect(),
            fits: vec![Fit::default(); width],
            frames_since_iteration: 0.0,
            frames: 0,
        }
    }

    /// Only during artifacts, because between them the leading components would drift towards alpha.
    fn learn(&mut self, gate_gain: f64) {
        let Some(memory) = self.config.memory.filter(|_| gate_gain > 0.0) else { return };
        self.subspace.learn(self.window.frames(), gate_gain);
        self.frames_since_iteration += 1.0;

        if self.frames.is_multiple_of(self.config.window.div_ceil(ITERATIONS_PER_WINDOW)) {
            self.subspace.iterate(exp(-self.frames_since_iteration / memory));
            self.frames_since_iteration = 0.0;
        }
    }

    /// For the oldest frame of this window: it is the first of this one, the second of the one before, and so on.
    fn reconstruct_reference(&mut self) {
        let length = self.config.window;
        self.reference.fill(0.0);

        for (index, scores) in self.scores.chunks_exact_mut(length).enumerate() {
            let vector = self.subspace.vector(index);
            let score = dot(vector, self.window.frames());
            let share = self.excess.as_mut().map_or(1.0, |excess| excess.artifact_share(index, score));
            scores.copy_within(..length - 1, 1);
            scores[0] = 0.0;

            if self.subspace.is_slow(index) {
                scores[0] = share * score;
                mix_rows(&mut self.component, scores, vector);
                add_scaled(&mut self.reference, 1.0 / length as f64, &self.component);
            }
        }
        if let Some(excess) = &mut self.excess {
            excess.end_frame();
        }
    }
}

impl Estimator for MssaAnc {
    fn push(&mut self, frame: &[f64], gate: Option<&Gate>, artifact: &mut [f64]) {
        self.window.advance(frame, self.frames == 0);
        self.frames += 1;
        self.learn(gate.map_or(1.0, |gate| gate.gains().iter().copied().fold(0.0, f64::max)));
        self.reconstruct_reference();

        let oldest = self.window.frames();
        let fit_memory = FIT_WINDOWS * self.config.window as f64;
        for (channel, canceller) in self.cancellers.iter_mut().enumerate() {
            let mut estimate = [0.0];
            let is_shut = gate.is_some_and(|gate| gate.gains()[channel] == 0.0);
            canceller.push(&[self.reference[channel]], &[oldest[channel]], is_shut, &mut estimate);
            artifact[channel] = estimate[0] * self.fits[channel].update(estimate[0], oldest[channel], fit_memory);
        }
    }

    fn reset(&mut self) {
        self.subspace.reset();
        for canceller in &mut self.cancellers {
            canceller.reset();
        }
        if let Some(excess) = &mut self.excess {
            excess.reset();
        }
        self.scores.fill(0.0);
        self.fits.fill(Fit::default());
        self.frames_since_iteration = 0.0;
        self.frames = 0;
    }

    fn removes_offset(&self) -> bool {
        true
    }
}

//! SSA with the mobility rule (Maddirala and Shaik 2016), on a stream.
//!
//! While the slow eigenvectors q stand still, projecting and averaging the anti-diagonals is one symmetric
//! FIR filter, h(k) = Σ over q of Σₙ q(n) q(n + |k|) / window. It looks `window` − 1 samples ahead.

use std::f64::consts::PI;

use super::components::{lag_covariance, mobility, mobility_of_sine};
use crate::dsp::filter::delay::SlidingWindow;
use crate::dsp::gate::Gate;
use crate::dsp::learning::estimator::Estimator;
use crate::dsp::linear::eigen::Eigen;
use crate::dsp::linear::vector::{dot, dot_faded, mix_rows};
use crate::maths::{cos, exp};

/// Slow eigenvectors are smooth. So they are sought among the cosines that are slow themselves and so many
/// more, which costs far less than the cube of the window.
const SPARE_COSINES: usize = 5;
const LARGEST_BASIS: usize = 40;

/// In samples.
#[derive(Debug, Clone, Copy)]
pub struct SsaConfig {
    pub window: usize,
    /// The mobility below which a component is artifact.
    pub threshold: f64,
    /// How often the eigenvectors are renewed.
    pub hop: usize,
    /// The time constant of the covariance.
    pub memory: f64,
}

pub struct StreamingSsa {
    config: SsaConfig,
    /// What is left of the covariance after one hop.
    retention: f64,
    /// Cosines as rows.
    basis: Vec<f64>,
    basis_size: usize,
    channels: Vec<ChannelState>,
    /// The lag covariance of the latest hop.
    hop_covariance: Vec<f64>,
    vector: Vec<f64>,
    eigen: Eigen,
    has_begun: bool,
    into_hop: usize,
}

#[derive(Clone)]
struct ChannelState {
    samples: SlidingWindow,
    /// Over each hop the output fades from the old to the new.
    filters: [HopFilter; 2],
}

const OLD: usize = 0;
const NEW: usize = 1;

/// The filter for the covariance at the start of one hop.
#[derive(Clone)]
struct HopFilter {
    /// In the basis.
    covariance: Vec<f64>,
    /// Most EEG is clean, so they are designed only once the gate asks for them.
    taps: Vec<f64>,
    is_designed: bool,
}

impl StreamingSsa {
    pub fn new(config: SsaConfig, width: usize) -> Self {
        let SsaConfig { window, threshold, hop, memory } = config;
        let is_slow = |order: &usize| mobility_of_sine(*order as f64 / (2 * window) as f64) < threshold;
        let slow_cosines = (1..window).take_while(is_slow).count();
        let basis_size = (slow_cosines + SPARE_COSINES).min(window).min(LARGEST_BASIS);

        let filter = HopFilter {
            covariance: vec![0.0; basis_size * basis_size],
            taps: vec![0.0; 2 * window - 1],
            is_designed: false,
        };
        let channel = ChannelState {
            samples: SlidingWindow::new((hop + window - 1).max(2 * window - 1), 1),
            filters: [filter.clone(), filter],
        };
        Self {
            config,
            retention: exp(-(hop as f64) / memory),
            basis: cosine_basis(basis_size, window),
            basis_size,
            channels: vec![channel; width],
            hop_covariance: vec![0.0; window * window],
            vector: vec![0.0; window],
            eigen: Eigen::new(basis_size),
            has_begun: false,
            into_hop: 0,
        }
    }

    /// Begins as if the channels had always had these values.
    fn start(&mut self, frame: &[f64]) {
        for (channel, &sample) in frame.iter().enumerate() {
            self.channels[channel].samples.fill(&[sample]);
            self.channels[channel].filters[NEW].covariance.fill(0.0);
            self.update_covariance(channel);
        }
        self.has_begun = true;
        self.into_hop = 0;
    }

    fn update_covariance(&mut self, channel: usize) {
        let SsaConfig { window, hop, .. } = self.config;
        let ChannelState { samples, filters: [old, new] } = &mut self.channels[channel];
        lag_covariance(samples.latest(hop + window - 1), window, &mut self.hop_covariance);
        std::mem::swap(old, new);
        new.is_designed = false;

        let cosines = self.basis.chunks_exact(window);
        for (row, left) in cosines.clone().enumerate() {
            mix_rows(&mut self.vector, left, &self.hop_covariance);
            for (column, right) in cosines.clone().take(row + 1).enumerate() {
                let entry = self.retention * old.covariance[row * self.basis_size + column] + dot(&self.vector, right);
                new.covariance[row * self.basis_size + column] = entry;
                new.covariance[column * self.basis_size + row] = entry;
            }
        }
    }

    /// With this share of the hop gone.
    #[inline]
    fn slow_part(&mut self, channel: usize, share: f64) -> f64 {
        for age in [OLD, NEW] {
            if !self.channels[channel].filters[age].is_designed {
                self.design_filter(channel, age);
            }
        }
        let ChannelState { samples, filters: [old, new] } = &self.channels[channel];
        dot_faded(&old.taps, &new.taps, share, samples.latest(new.taps.len()))
    }

    fn design_filter(&mut self, channel: usize, age: usize) {
        let SsaConfig { window, threshold, .. } = self.config;
        let HopFilter { covariance, taps, is_designed } = &mut self.channels[channel].filters[age];
        self.eigen.decompose(covariance, self.basis_size);

        let centre = window - 1;
        taps.fill(0.0);
        for rank in 0..self.basis_size {
            mix_rows(&mut self.vector, self.eigen.vector(rank), &self.basis);
            if mobility(&self.vector) >= threshold {
                continue;
            }
            for lag in 0..window {
                taps[centre + lag] += dot(&self.vector[lag..], &self.vector) / window as f64;
                taps[centre - lag] = taps[centre + lag];
            }
        }
        *is_designed = true;
    }
}

/// The first `count` rows of the orthonormal discrete cosine transform.
fn cosine_basis(count: usize, length: usize) -> Vec<f64> {
    let mut basis = Vec::with_capacity(count * length);
    for order in 0..count {
        let energy = if order == 0 { 1.0 } else { 2.0 };
        let scale = (energy / length as f64).sqrt();
        basis.extend((0..length).map(|n| cos(PI * order as f64 * (n as f64 + 0.5) / length as f64) * scale));
    }
    basis
}

impl Estimator for StreamingSsa {
    #[inline(always)]
    fn push(&mut self, frame: &[f64], gate: Option<&Gate>, artifact: &mut [f64]) {
        if !self.has_begun {
            self.start(frame);
        }
        let hop = self.config.hop;

        for (channel, artifact) in artifact.iter_mut().enumerate() {
            self.channels[channel].samples.push(&[frame[channel]]);
            if self.into_hop == 0 {
                self.update_covariance(channel);
            }
            let is_shut = gate.is_some_and(|gate| gate.gains()[channel] == 0.0);
            *artifact = if is_shut { 0.0 } else { self.slow_part(channel, (self.into_hop + 1) as f64 / hop as f64) };
        }

        self.into_hop += 1;
        if self.into_hop == hop {
            self.into_hop = 0;
        }
    }

    fn reset(&mut self) {
        self.has_begun = false;
    }

    fn removes_offset(&self) -> bool {
        true
    }
}

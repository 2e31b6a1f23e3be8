//! Whether the person is moving or tense, and how readily `auto` then takes power for an artifact.
//!
//! At rest, most power above the mean is the EEG's own fluctuation, and only a large excess is removed. While the whole
//! cap stands above its baseline, any excess is likely an artifact. The best estimate of the EEG is then that of a
//! plain Wiener filter. *Unrest* goes from 0 to 1 between the two.

use std::ops::Range;

use crate::dsp::gate::baseline::{FAST, SLOW};
use crate::dsp::gate::detector::Detection;
use crate::maths::{exp, ln, pow};
use crate::stats::ramp;

/// In the slow band, which shows movement, and in the fast band, which shows tension: the time constant of the mean
/// power ratio, and the ratios over which the unrest rises. Tuned.
const MEAN_SECONDS: [f64; 2] = [5.0, 0.18];
const RATIOS: [Range<f64>; 2] = [1.25..3.2, 1.15..2.2];
/// No channel counts for more than this ratio, so that one jolt is soon forgotten. A judgement.
const LARGEST_RATIO: f64 = 20.0;
/// Movement counts for this share of tension in the fast bins. Tuned.
const MOVEMENT_IN_FAST_BINS: f64 = 0.5;
/// At full unrest the gate's two bands count this many times more. Tuned.
const GATE_WEIGHTS: [f64; 2] = [5.0, 2.0];
/// The EEG is no longer learnt from this unrest on. Tuned.
const LEARNING_ENDS: f64 = 0.43;

/// A value for the bins below alpha, in it, and above it.
pub type ByRange = [f64; 3];

/// What counts as the EEG's own, in multiples of its power.
#[derive(Clone, Copy)]
pub struct Margins {
    /// For a direction in space, over what sampling noise alone would give.
    pub direction: ByRange,
    /// For a bin of what passes those directions, and for a bin of what is left.
    pub common: ByRange,
    pub residual: ByRange,
}

/// Both are tuned. A value under 1 makes up for the smoothing of amplitudes, which lowers their power.
const AT_REST: Margins = Margins { direction: [3.3, 2.9, 2.8], common: [1.3, 5.0, 10.0], residual: [2.2, 5.0, 10.0] };
const RESTLESS: Margins = Margins { direction: [1.5, 0.7, 1.0], common: [1.0, 1.5, 0.25], residual: [2.9, 0.5, 0.35] };
/// At rest, what the spatial filter leaves is mostly EEG, so its margin is this many times wider. Tuned.
const SPATIAL_RESIDUAL_FACTOR: f64 = 20.0;

#[derive(Default)]
pub struct Unrest {
    /// By band: the running mean over the channels of the logarithm of their power ratios.
    log_ratios: [f64; 2],
}

impl Unrest {
    pub fn update(&mut self, detections: &[Detection], seconds: f64) {
        for band in [SLOW, FAST] {
            let ratios = detections.iter().map(|detection| detection.power_ratios[band]).filter(|&ratio| ratio > 0.0);
            let count = ratios.clone().count().max(1) as f64;
            let mean = ratios.map(|ratio| ln(ratio.min(LARGEST_RATIO))).sum::<f64>() / count;
            self.log_ratios[band] += seconds / MEAN_SECONDS[band] * (mean - self.log_ratios[band]);
        }
    }

    pub fn in_band(&self, band: usize) -> f64 {
        ramp(exp(self.log_ratios[band]), RATIOS[band].clone())
    }

    /// A factor on what a band counts for in the gate.
    pub fn gate_weight(&self, band: usize) -> f64 {
        1.0 + (GATE_WEIGHTS[band] - 1.0) * self.in_band(band)
    }

    /// From 0 to 1, how far the signal may now be learnt from.
    pub fn learning_weight(&self) -> f64 {
        1.0 - ramp(self.in_band(SLOW).max(self.in_band(FAST)), 0.0..LEARNING_ENDS)
    }

    /// `spatial_share` is from 0 to 1: how far the spatial filter is in use.
    pub fn margins(&self, spatial_share: f64, sensitivity: f64) -> Margins {
        let movement = self.in_band(SLOW);
        let unrest = [movement, movement, self.in_band(FAST).max(MOVEMENT_IN_FAST_BINS * movement)];
        let between = |at_rest: ByRange, restless: ByRange| -> ByRange {
            std::array::from_fn(|range| at_rest[range] * pow(restless[range] / at_rest[range], unrest[range]))
        };

        let residual_at_rest = AT_REST.residual.map(|margin| margin * pow(SPATIAL_RESIDUAL_FACTOR, spatial_share));
        Margins {
            direction: between(AT_REST.direction, RESTLESS.direction),
            common: between(AT_REST.common, RESTLESS.common).map(|margin| margin / sensitivity),
            residual: between(residual_at_rest, RESTLESS.residual).map(|margin| margin / sensitivity),
        }
    }
}

//! Each channel alone: a Wiener filter that passes the artifact, with the gain A / (A + E) in every bin.
//!
//! E is the EEG's mean power. The artifact's power A is what exceeds a multiple of that, as in spectral subtraction
//! (Boll 1979), after smoothing over time and frequency.

use std::ops::Range;

use super::layout::StftLayout;
use super::unrest::ByRange;
use crate::dsp::linear::lanes::{LANES, LaneBuffer, Lanes, lanes, load_padded, vectorized};
use crate::maths::exp;

/// Against division by zero.
const LEAST_POWER: f32 = 1e-30;
/// Alpha, with room for slow and fast people.
const ALPHA_HZ: Range<f64> = 7.0..13.5;

/// A bin's amplitude is smoothed with this time constant, and with its neighbours within this share of its
/// frequency. Its own value keeps this weight. Tuned.
const SMOOTHING_SECONDS: f64 = 0.05;
const SMOOTHING_WIDTH: f64 = 0.45;
const OWN_WEIGHT: f32 = 0.3;
/// The bound keeps a running sum over the bins precise.
const LARGEST_AMPLITUDE_RATIO: f32 = 1e4;

/// Artifacts have smooth spectra. What stands higher than this above both its sides is a burst of a rhythm. Tuned.
const RHYTHM_RATIO: f32 = 4.0;
/// The sides are so far away, and bursts reach up to beta. A judgement.
const RHYTHM_SIDE_HZ: f64 = 4.0;
const HIGHEST_RHYTHM_HZ: f64 = 25.0;

/// What is known of the bins that are to be filtered.
pub struct Prior<'a> {
    /// E, with a row for each bin.
    pub eeg: &'a [Lanes<f32>],
    /// For the output of the spatial filter: the share of E that is left in it.
    pub leakage: Option<&'a [Lanes<f32>]>,
    /// By channel: how far its gate is open.
    pub gates: &'a [f64],
    /// Power up to these multiples of E is the EEG's own.
    pub margins: ByRange,
}

/// How one bin is treated.
struct BinSmoothing {
    /// The bins with which it is smoothed, and the weight of each.
    neighbours: Range<usize>,
    neighbour_weight: f32,
    /// Which of the margins holds for it.
    range: usize,
    rhythm_sides: Option<[usize; 2]>,
}

impl BinSmoothing {
    fn new(layout: StftLayout, bin: usize) -> Self {
        let alpha = layout.bins(ALPHA_HZ);
        let reach = (0.5 + SMOOTHING_WIDTH * bin as f64) as usize;
        // Strong alpha must not raise the bins above it, by which it is told from an artifact.
        let lowest = if bin >= alpha.end { alpha.end } else { 0 };
        let neighbours = bin.saturating_sub(reach).max(lowest)..layout.bin_count().min(bin + reach + 1);
        Self {
            neighbour_weight: (1.0 - OWN_WEIGHT) / neighbours.len() as f32,
            neighbours,
            range: usize::from(bin >= alpha.start) + usize::from(bin >= alpha.end),
            rhythm_sides: rhythm_sides(layout, bin),
        }
    }
}

pub struct WienerFilter {
    layout: StftLayout,
    /// The length of a row in lanes.
    stride: usize,
    /// One row.
    gates: LaneBuffer<f32>,
    /// The places in it at which any gate is open.
    open_columns: Vec<usize>,
    plans: Vec<BinSmoothing>,
    /// The recent amplitude as a multiple of the EEG's. These three have a row for each bin.
    amplitude_ratios: LaneBuffer<f32>,
    /// The sum of those over all lower bins.
    cumulative_ratios: LaneBuffer<f32>,
    /// A.
    artifact_spectrum: LaneBuffer<f32>,
}

vectorized!(fn run(filter: &mut WienerFilter, bins: &mut [Lanes<f32>], prior: &Prior<'_>) = WienerFilter::run_kernel);

impl WienerFilter {
    pub fn new(layout: StftLayout, width: usize) -> Self {
        Self {
            layout,
            stride: width.div_ceil(LANES),
            gates: LaneBuffer::zeros(1, width),
            open_columns: Vec::with_capacity(width.div_ceil(LANES)),
            plans: (0..layout.bin_count()).map(|bin| BinSmoothing::new(layout, bin)).collect(),
            amplitude_ratios: LaneBuffer::zeros(layout.bin_count(), width),
            cumulative_ratios: LaneBuffer::zeros(layout.bin_count() + 1, width),
            artifact_spectrum: LaneBuffer::zeros(layout.bin_count(), width),
        }
    }

    pub fn reset(&mut self) {
        self.amplitude_ratios.clear();
    }

    /// Leaves only the artifact in `bins`, as far as each channel's gate is open.
    pub fn keep_artifact(&mut self, bins: &mut [Lanes<f32>], prior: &Prior<'_>) {
        run(self, bins, prior);
    }

    #[inline(always)]
    fn run_kernel<const FUSED: bool>(&mut self, bins: &mut [Lanes<f32>], prior: &Prior<'_>) {
        self.open_columns.clear();
        for (column, gates) in prior.gates.chunks(LANES).map(load_padded).enumerate() {
            self.gates[column] = lanes(|lane| gates[lane] as f32);
            if gates != [0.0; LANES] {
                self.open_columns.push(column);
            }
        }
        self.smooth_over_time(bins, prior);
        self.subtract_eeg(prior);
        self.apply_gains(bins, prior);
    }

    /// Updates the amplitude ratios, and their sums over the bins.
    #[inline(always)]
    fn smooth_over_time(&mut self, bins: &[Lanes<f32>], prior: &Prior<'_>) {
        let stride = self.stride;
        let retention = exp(-1.0 / (SMOOTHING_SECONDS * self.layout.hops_per_second())) as f32;
        let ratios = &mut *self.amplitude_ratios;
        let cumulative = &mut *self.cumulative_ratios;

        for (bin, parts) in bins.chunks_exact(2 * stride).enumerate() {
            for &column in &self.open_columns {
                let index = bin * stride + column;
                let real = parts[column];
                let imaginary = parts[stride + column];
                let power = lanes(|lane| real[lane] * real[lane] + imaginary[lane] * imaginary[lane]);
                let eeg_power = prior.eeg_power(index);
                let latest = lanes(|lane| (power[lane] / eeg_power[lane]).sqrt().min(LARGEST_AMPLITUDE_RATIO));

                let before = ratios[index];
                let smoothed = lanes(|lane| latest[lane] + retention * (before[lane] - latest[lane]));
                let sum = cumulative[index];
                ratios[index] = smoothed;
                cumulative[index + stride] = lanes(|lane| sum[lane] + smoothed[lane]);
            }
        }
    }

    /// Smooths the ratios over frequency, and takes what the EEG cannot account for as the artifact's power.
    #[inline(always)]
    fn subtract_eeg(&mut self, prior: &Prior<'_>) {
        let stride = self.stride;
        let ratios = &*self.amplitude_ratios;
        let cumulative = &*self.cumulative_ratios;
        let artifact = &mut *self.artifact_spectrum;

        for (bin, &BinSmoothing { ref neighbours, neighbour_weight, range, .. }) in self.plans.iter().enumerate() {
            let allowed = prior.margins[range] as f32;
            for &column in &self.open_columns {
                let index = bin * stride + column;
                let below = cumulative[neighbours.start * stride + column];
                let above = cumulative[neighbours.end * stride + column];
                let own = ratios[index];
                let ratio = lanes(|lane| OWN_WEIGHT * own[lane] + neighbour_weight * (above[lane] - below[lane]));
                let eeg_power = prior.eeg_power(index);
                artifact[index] = lanes(|lane| (ratio[lane] * ratio[lane] - allowed).max(0.0) * eeg_power[lane]);
            }
        }
    }

    /// Multiplies each bin by the gate's gain and the Wiener gain. A rhythm's peak counts as EEG.
    #[inline(always)]
    fn apply_gains(&self, bins: &mut [Lanes<f32>], prior: &Prior<'_>) {
        let stride = self.stride;
        let artifact = &*self.artifact_spectrum;
        for (bin, (parts, plan)) in bins.chunks_exact_mut(2 * stride).zip(&self.plans).enumerate() {
            for column in 0..stride {
                let index = bin * stride + column;
                let mut artifact_power = artifact[index];
                let mut eeg_power = prior.eeg_power(index);
                if let Some(sides) = plan.rhythm_sides {
                    let below = artifact[sides[0] * stride + column];
                    let above = artifact[sides[1] * stride + column];
                    let smooth = lanes(|lane| artifact_power[lane].min(RHYTHM_RATIO * below[lane].max(above[lane])));
                    eeg_power = lanes(|lane| eeg_power[lane] + artifact_power[lane] - smooth[lane]);
                    artifact_power = smooth;
                }

                let gate = self.gates[column];
                let gain = lanes(|lane| gate[lane] * artifact_power[lane] / (artifact_power[lane] + eeg_power[lane]));
                for value in [column, stride + column] {
                    parts[value] = lanes(|lane| parts[value][lane] * gain[lane]);
                }
            }
        }
    }
}

impl Prior<'_> {
    /// The EEG's power in the bins that are being filtered.
    #[inline(always)]
    fn eeg_power(&self, index: usize) -> Lanes<f32> {
        let power = self.eeg[index];
        let share = self.leakage.map_or([1.0; LANES], |leakage| leakage[index]);
        lanes(|lane| power[lane] * share[lane] + LEAST_POWER)
    }
}

/// The bins below and above this one against which a burst of a rhythm is told, if it can hold one.
fn rhythm_sides(layout: StftLayout, bin: usize) -> Option<[usize; 2]> {
    let side = layout.nearest_bin(RHYTHM_SIDE_HZ).max(1);
    let alpha = layout.bins(ALPHA_HZ);
    if bin < alpha.start.max(side) || layout.hz(bin) >= HIGHEST_RHYTHM_HZ {
        return None;
    }

    // A broad alpha peak would be its own side.
    let below = if alpha.contains(&bin) { (bin - side).min(alpha.start.saturating_sub(1)) } else { bin - side };
    let above = (bin + side).max(alpha.end);
    (above < layout.bin_count()).then_some([below, above])
}

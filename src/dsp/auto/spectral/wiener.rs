//! Each channel alone: a Wiener filter that passes the artifact, with the gain A / (A + E) in every bin.
//!
//! E is the EEG's mean power. The artifact's power A is what exceeds a multiple of that, as in spectral subtraction
//! (Boll 1979), after smoothing over time and frequency.

use std::ops::Range;

use super::layout::StftLayout;
use super::unrest::ByRange;
use crate::dsp::linear::lanes::{LANES, LaneBuffer, Lanes, ZEROS, lanes, load_padded, vectorized};

/// Against division by zero.
const LEAST_POWER: f64 = 1e-100;
/// Alpha, with room for slow and fast people.
const ALPHA_HZ: Range<f64> = 7.0..13.5;

/// A bin's amplitude is smoothed with this time constant, and with its neighbours within this share of its
/// frequency. Its own value keeps this weight. Tuned.
const SMOOTHING_SECONDS: f64 = 0.05;
const SMOOTHING_WIDTH: f64 = 0.45;
const OWN_WEIGHT: f64 = 0.3;
/// The bound keeps a running sum over the bins precise.
const LARGEST_AMPLITUDE_RATIO: f64 = 1e6;

/// Artifacts have smooth spectra. What stands higher than this above both its sides is a burst of a rhythm. Tuned.
const RHYTHM_RATIO: f64 = 4.0;
/// The sides are so far away, and bursts reach up to beta. A judgement.
const RHYTHM_SIDE_HZ: f64 = 4.0;
const HIGHEST_RHYTHM_HZ: f64 = 25.0;

/// What is known of the bins that are to be filtered.
pub struct Prior<'a> {
    /// E, with a row for each bin.
    pub eeg: &'a [Lanes],
    /// For the output of the spatial filter: the share of E that is left in it.
    pub leakage: Option<&'a [Lanes]>,
    /// By channel: how far its gate is open.
    pub gates: &'a [f64],
    /// Power up to these multiples of E is the EEG's own.
    pub margins: ByRange,
}

pub struct WienerFilter {
    layout: StftLayout,
    /// The length of a row in lanes.
    stride: usize,
    /// The recent amplitude as a multiple of the EEG's. These three have a row for each bin.
    amplitude_ratios: LaneBuffer,
    /// The sum of those over all lower bins.
    cumulative_ratios: LaneBuffer,
    /// A.
    artifact_spectrum: LaneBuffer,
}

vectorized!(fn run(filter: &mut WienerFilter, bins: &mut [Lanes], prior: &Prior<'_>) = WienerFilter::run_kernel);

impl WienerFilter {
    pub fn new(layout: StftLayout, width: usize) -> Self {
        Self {
            layout,
            stride: width.div_ceil(LANES),
            amplitude_ratios: LaneBuffer::zeros(layout.bin_count(), width),
            cumulative_ratios: LaneBuffer::zeros(layout.bin_count() + 1, width),
            artifact_spectrum: LaneBuffer::zeros(layout.bin_count(), width),
        }
    }

    pub fn reset(&mut self) {
        self.amplitude_ratios.fill(ZEROS);
    }

    /// Leaves only the artifact in `bins`, as far as each channel's gate is open.
    pub fn keep_artifact(&mut self, bins: &mut [Lanes], prior: &Prior<'_>) {
        run(self, bins, prior);
    }

    #[inline(always)]
    fn run_kernel<const FUSED: bool>(&mut self, bins: &mut [Lanes], prior: &Prior<'_>) {
        let layout = self.layout;
        let retention = (-1.0 / (SMOOTHING_SECONDS * layout.hops_per_second())).exp();
        for column in 0..self.stride {
            let gate = load_padded(&prior.gates[column * LANES..]);
            let column = Column { stride: self.stride, column };
            if gate == ZEROS {
                for row in 0..2 * layout.bin_count() {
                    bins[column.at(row)] = ZEROS;
                }
                continue;
            }

            let eeg = EegPower { spectrum: prior.eeg, leakage: prior.leakage, column };
            let ratios = &mut *self.amplitude_ratios;
            let cumulative = &mut *self.cumulative_ratios;
            smooth_over_time(layout, eeg, bins, retention, ratios, cumulative);
            subtract_eeg(layout, eeg, ratios, cumulative, prior.margins, &mut self.artifact_spectrum);
            apply_gains(layout, eeg, &self.artifact_spectrum, gate, bins);
        }
    }
}

/// `LANES` neighbouring channels in a buffer that has a row for each bin.
#[derive(Clone, Copy)]
struct Column {
    stride: usize,
    column: usize,
}

impl Column {
    #[inline(always)]
    fn at(self, row: usize) -> usize {
        row * self.stride + self.column
    }

    #[inline(always)]
    fn power(self, bins: &[Lanes], bin: usize) -> Lanes {
        let real = bins[self.at(2 * bin)];
        let imaginary = bins[self.at(2 * bin + 1)];
        lanes(|lane| real[lane] * real[lane] + imaginary[lane] * imaginary[lane])
    }
}

/// The EEG's power in the bins that are being filtered.
#[derive(Clone, Copy)]
struct EegPower<'a> {
    spectrum: &'a [Lanes],
    leakage: Option<&'a [Lanes]>,
    column: Column,
}

impl EegPower<'_> {
    #[inline(always)]
    fn in_bin(self, bin: usize) -> Lanes {
        let power = self.spectrum[self.column.at(bin)];
        let share = self.leakage.map_or([1.0; LANES], |leakage| leakage[self.column.at(bin)]);
        lanes(|lane| power[lane] * share[lane] + LEAST_POWER)
    }
}

/// Updates the amplitude ratios, and their sums over the bins.
#[inline(always)]
fn smooth_over_time(
    layout: StftLayout,
    eeg: EegPower<'_>,
    bins: &[Lanes],
    retention: f64,
    ratios: &mut [Lanes],
    cumulative: &mut [Lanes],
) {
    let column = eeg.column;
    for bin in 0..layout.bin_count() {
        let power = column.power(bins, bin);
        let eeg_power = eeg.in_bin(bin);
        let latest = lanes(|lane| (power[lane] / eeg_power[lane]).sqrt().min(LARGEST_AMPLITUDE_RATIO));

        let before = ratios[column.at(bin)];
        let smoothed = lanes(|lane| latest[lane] + retention * (before[lane] - latest[lane]));
        let sum = cumulative[column.at(bin)];
        ratios[column.at(bin)] = smoothed;
        cumulative[column.at(bin + 1)] = lanes(|lane| sum[lane] + smoothed[lane]);
    }
}

/// Smooths the ratios over frequency, and takes what the EEG cannot account for as the artifact's power.
#[inline(always)]
fn subtract_eeg(
    layout: StftLayout,
    eeg: EegPower<'_>,
    ratios: &[Lanes],
    cumulative: &[Lanes],
    margins: ByRange,
    artifact: &mut [Lanes],
) {
    let column = eeg.column;
    let alpha = layout.bins(ALPHA_HZ);
    for bin in 0..layout.bin_count() {
        let reach = (0.5 + SMOOTHING_WIDTH * bin as f64) as usize;
        // Strong alpha must not raise the bins above it, by which it is told from an artifact.
        let lowest = if bin >= alpha.end { alpha.end } else { 0 };
        let neighbours = bin.saturating_sub(reach).max(lowest)..layout.bin_count().min(bin + reach + 1);
        let neighbour_weight = (1.0 - OWN_WEIGHT) / (neighbours.end - neighbours.start) as f64;
        let below = cumulative[column.at(neighbours.start)];
        let above = cumulative[column.at(neighbours.end)];
        let own = ratios[column.at(bin)];
        let ratio = lanes(|lane| OWN_WEIGHT * own[lane] + neighbour_weight * (above[lane] - below[lane]));

        let allowed = margins[usize::from(bin >= alpha.start) + usize::from(bin >= alpha.end)];
        let eeg_power = eeg.in_bin(bin);
        artifact[column.at(bin)] = lanes(|lane| (ratio[lane] * ratio[lane] - allowed).max(0.0) * eeg_power[lane]);
    }
}

/// Multiplies each bin by the gate's gain and the Wiener gain. A rhythm's peak counts as EEG.
#[inline(always)]
fn apply_gains(layout: StftLayout, eeg: EegPower<'_>, artifact: &[Lanes], gate: Lanes, bins: &mut [Lanes]) {
    let column = eeg.column;
    let side = layout.nearest_bin(RHYTHM_SIDE_HZ).max(1);
    let alpha = layout.bins(ALPHA_HZ);
    let lowest_rhythm = alpha.start.max(side);

    for bin in 0..layout.bin_count() {
        let mut artifact_power = artifact[column.at(bin)];
        let mut eeg_power = eeg.in_bin(bin);
        // A broad alpha peak would be its own side.
        let upper_side = (bin + side).max(alpha.end);
        if bin >= lowest_rhythm && upper_side < layout.bin_count() && layout.hz(bin) < HIGHEST_RHYTHM_HZ {
            let lower_side = if alpha.contains(&bin) { (bin - side).min(alpha.start - 1) } else { bin - side };
            let below = artifact[column.at(lower_side)];
            let above = artifact[column.at(upper_side)];
            let smooth = lanes(|lane| artifact_power[lane].min(RHYTHM_RATIO * below[lane].max(above[lane])));
            eeg_power = lanes(|lane| eeg_power[lane] + artifact_power[lane] - smooth[lane]);
            artifact_power = smooth;
        }

        let gain = lanes(|lane| gate[lane] * artifact_power[lane] / (artifact_power[lane] + eeg_power[lane]));
        for row in [2 * bin, 2 * bin + 1] {
            let value = &mut bins[column.at(row)];
            *value = lanes(|lane| value[lane] * gain[lane]);
        }
    }
}

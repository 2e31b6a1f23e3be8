//! Finds narrow rhythms that last, such as the response to a flicker, and keeps them out of the artifact.
//!
//! Artifacts have smooth spectra. So a bin holds a rhythm if its power stays above that of the bins on both sides.
//! Both powers are taken as multiples of the EEG's, and a hop counts for less the louder it is. Over the visual cortex a
//! rhythm is likelier, so briefer and weaker evidence is enough there.

use std::ops::Range;

use super::layout::StftLayout;
use crate::dsp::linear::lanes::{LANES, LaneBuffer, Lanes, lanes, vectorized};
use crate::stats::ramp;

const RHYTHM_HZ: Range<f64> = 7.0..45.0;
/// Below this, the harmonics of a gait are narrow too. So only a still person's visual alpha is spared. A judgement.
const GAIT_HZ: f64 = 11.0;
/// The sides are so many bins away: just beyond the main lobe of a Hann window.
const NEAR_SIDE: usize = 2;
const FAR_SIDE: usize = 3;
/// The time constant of the two powers, and their ratios over which a bin comes to hold a rhythm. Tuned.
const MEMORY_SECONDS: f64 = 4.0;
const PEAK_RATIOS: Range<f32> = 1.5..2.6;
/// The same over the visual cortex, which is behind this point of the unit sphere: from the row of PO3 on. Tuned.
const VISUAL_MEMORY_SECONDS: f64 = 1.0;
const VISUAL_PEAK_RATIOS: Range<f32> = 0.9..1.5;
const VISUAL_PLACE: f64 = -0.72;
/// A hop's loudness is the sides' power, this share of the bin's own, and this much more. Tuned.
const OWN_SHARE: f32 = 0.17;
const LEAST_LOUDNESS: f32 = 0.3;
/// What is spared has at most this multiple of the bin's mean power, so that a burst of muscle is not. Tuned.
const LOUDEST_RATIO: f32 = 6.0;
/// Against division by zero and overflow, while the EEG's spectrum is unknown.
const LEAST_POWER: f32 = 1e-30;
const LARGEST_POWER_RATIO: f32 = 1e20;

pub struct Rhythms {
    bins: Range<usize>,
    gait_bins: Range<usize>,
    /// The length of a row in lanes.
    stride: usize,
    /// By channel: the weight of a hop in the means, and whether it is over the visual cortex, as 0 or 1.
    shares: LaneBuffer<f32>,
    is_visual: LaneBuffer<f32>,
    /// These have a row for each bin: the latest power,
    latest: LaneBuffer<f32>,
    /// and the weighted means of that, of the sides' power, and of 1.
    means: [LaneBuffer<f32>; 3],
}

vectorized!(fn observe(rhythms: &mut Rhythms, bins: &[Lanes<f32>], eeg: &[Lanes<f32>]) = Rhythms::observe_kernel);
vectorized!(fn spare(rhythms: &Rhythms, stillness: f32, artifact: &mut [Lanes<f32>]) = Rhythms::spare_kernel);

impl Rhythms {
    pub fn new(layout: StftLayout, places: &[Option<[f64; 3]>]) -> Self {
        let width = places.len();
        let mut shares = LaneBuffer::zeros(1, width);
        let mut is_visual = LaneBuffer::zeros(1, width);
        for (channel, place) in places.iter().enumerate() {
            let is_behind = place.is_some_and(|[_, forwards, _]| forwards < VISUAL_PLACE);
            let memory = if is_behind { VISUAL_MEMORY_SECONDS } else { MEMORY_SECONDS };
            shares.as_flattened_mut()[channel] = 1.0 / (memory * layout.hops_per_second()) as f32;
            is_visual.as_flattened_mut()[channel] = f32::from(is_behind);
        }

        let bins = layout.bins(RHYTHM_HZ);
        let spectrum = || LaneBuffer::zeros(bins.end + FAR_SIDE, width);
        Self {
            bins: bins.start.max(FAR_SIDE)..bins.end.min(layout.bin_count() - FAR_SIDE),
            gait_bins: layout.bins(0.0..GAIT_HZ),
            stride: width.div_ceil(LANES),
            shares,
            is_visual,
            latest: spectrum(),
            means: std::array::from_fn(|_| spectrum()),
        }
    }

    pub fn reset(&mut self) {
        for means in &mut self.means {
            means.clear();
        }
    }

    /// Takes the bins of a hop, and the EEG's spectrum.
    pub fn observe(&mut self, bins: &[Lanes<f32>], eeg: &[Lanes<f32>]) {
        observe(self, bins, eeg);
    }

    /// Takes the rhythms out of the bins of that hop's artifact. Weaker evidence is enough only with `stillness`, from 0 to 1.
    pub fn spare(&self, stillness: f64, artifact: &mut [Lanes<f32>]) {
        spare(self, stillness as f32, artifact);
    }

    #[inline(always)]
    fn observe_kernel<const FUSED: bool>(&mut self, bins: &[Lanes<f32>], eeg: &[Lanes<f32>]) {
        let stride = self.stride;
        for bin in self.bins.start - FAR_SIDE..self.bins.end + FAR_SIDE {
            for column in 0..stride {
                let real = bins[2 * bin * stride + column];
                let imaginary = bins[(2 * bin + 1) * stride + column];
                let power = lanes(|lane| real[lane] * real[lane] + imaginary[lane] * imaginary[lane]);
                let eeg = eeg[bin * stride + column];
                self.latest[bin * stride + column] =
                    lanes(|lane| (power[lane] / (eeg[lane] + LEAST_POWER)).min(LARGEST_POWER_RATIO));
            }
        }

        for index in self.bins.start * stride..self.bins.end * stride {
            let both_sides = |away: usize| {
                let below = self.latest[index - away * stride];
                let above = self.latest[index + away * stride];
                lanes(|lane| below[lane] + above[lane])
            };
            let near = both_sides(NEAR_SIDE);
            let far = both_sides(FAR_SIDE);
            let sides = lanes(|lane| 0.25 * (near[lane] + far[lane]));
            let own = self.latest[index];
            let weight = lanes(|lane| 1.0 / (sides[lane] + OWN_SHARE * own[lane] + LEAST_LOUDNESS));

            let share = self.shares[index % stride];
            for (means, latest) in self.means.iter_mut().zip([own, sides, [1.0; LANES]]) {
                let mean = means[index];
                means[index] = lanes(|lane| mean[lane] + share[lane] * (weight[lane] * latest[lane] - mean[lane]));
            }
        }
    }

    #[inline(always)]
    fn spare_kernel<const FUSED: bool>(&self, stillness: f32, artifact: &mut [Lanes<f32>]) {
        let stride = self.stride;
        for bin in self.bins.clone() {
            let trust = f32::from(!self.gait_bins.contains(&bin));
            for column in 0..stride {
                let index = bin * stride + column;
                let [own, sides, weight] = [self.means[0][index], self.means[1][index], self.means[2][index]];
                let latest = self.latest[index];
                let is_visual = self.is_visual[column];
                let certainty = lanes(|lane| {
                    let ratio = own[lane] / (sides[lane] + LEAST_POWER);
                    let visual_certainty = is_visual[lane] * stillness * ramp(ratio, VISUAL_PEAK_RATIOS);
                    visual_certainty.max(trust * ramp(ratio, PEAK_RATIOS))
                });
                let room = lanes(|lane| LOUDEST_RATIO * own[lane] / (weight[lane] * latest[lane] + LEAST_POWER));
                let gain = lanes(|lane| 1.0 - certainty[lane] * room[lane].min(1.0).sqrt());

                for row in [2 * bin, 2 * bin + 1] {
                    let value = &mut artifact[row * stride + column];
                    *value = lanes(|lane| value[lane] * gain[lane]);
                }
            }
        }
    }
}

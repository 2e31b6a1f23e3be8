//! Tells, with no look-ahead, whether a channel has a rhythm and whether something disturbs it.
//!
//! Noise has a phase too. A rhythm is a peak: more power in its band than a power law through the two bands beside it
//! would give (Donoghue et al. 2020). A disturbance is a sudden rise of what lies outside the band.

use super::phase::{BAND_ORDER, PhaseConfig};
use crate::dsp::filter::biquad::{Cascade, Filter};
use crate::maths::pow;

/// The bands beside it are lower and higher by the ratio of its own edges times this, and by no more than the second.
const SIDE_MARGIN: f64 = 1.15;
const LARGEST_SIDE_RATIO: f64 = 2.0;
/// In cycles per sample.
const HIGHEST_EDGE: f64 = 0.48;
/// Powers are averaged over so many cycles of the bandwidth. Noise then reaches this ratio less than once an hour.
const PEAK_CYCLES: f64 = 25.0;
const PEAK_RATIO: f64 = 2.2;
/// A wave must also have so many times the power that the noise has in the band.
const WAVE_RATIO: f64 = 1.5;
/// For what is outside the band, and for its first difference: the time of averaging, and the ratio to the usual power
/// that is a disturbance. Resting EEG stays under both for nearly all of the time.
const DISTURBANCE_SECONDS: f64 = 0.04;
const DISTURBANCE_RATIOS: [f64; 2] = [14.0, 8.0];
/// The usual power is a mean over this time, of powers that are cut at this multiple of it.
const USUAL_SECONDS: f64 = 10.0;
const LARGEST_USUAL_RATIO: f64 = 3.0;
const WARM_UP_SECONDS: f64 = 0.5;

pub struct RhythmWatch {
    config: PhaseConfig,
    /// Its own band, the lower and the higher one.
    bands: [Filter; 3],
    powers: [f64; 3],
    /// Where the rate has no room for the higher band: its power over the lower one's, in white noise.
    missing_side_ratio: Option<f64>,
    clean_frames: f64,
    /// Takes the rhythm out.
    notch: Filter,
    last_rest: f64,
    rest_powers: [f64; 2],
    usual_rest_powers: [f64; 2],
    frames: f64,
}

impl RhythmWatch {
    pub fn new(config: PhaseConfig) -> Self {
        let [low, high] = [config.low, config.high].map(|hz| hz / config.rate);
        let side = (SIDE_MARGIN * high / low).min(LARGEST_SIDE_RATIO);
        let has_higher_band = side * high < HIGHEST_EDGE;
        let band = |ratio: f64| Filter::new(Cascade::bandpass(BAND_ORDER, ratio * low, ratio * high), 1);
        let notch_width = (2.0 * (high - low)).min(HIGHEST_EDGE / 2.0);
        Self {
            config,
            bands: [band(1.0), band(1.0 / side), band(if has_higher_band { side } else { 1.0 })],
            powers: [0.0; 3],
            missing_side_ratio: (!has_higher_band).then_some(side * side),
            clean_frames: 0.0,
            notch: Filter::new(Cascade::IDENTITY.with_notch((low * high).sqrt(), notch_width), 1),
            last_rest: 0.0,
            rest_powers: [0.0; 2],
            usual_rest_powers: [0.0; 2],
            frames: 0.0,
        }
    }

    pub fn reset(&mut self) {
        for filter in self.bands.iter_mut().chain([&mut self.notch]) {
            filter.reset();
        }
        self.powers = [0.0; 3];
        self.clean_frames = 0.0;
        self.last_rest = 0.0;
        self.rest_powers = [0.0; 2];
        self.usual_rest_powers = [0.0; 2];
        self.frames = 0.0;
    }

    /// Takes a sample without its offset. Returns whether it is disturbed.
    pub fn find_disturbance(&mut self, sample: f64) -> bool {
        let rate = self.config.rate;
        let rest = filtered(&mut self.notch, sample);
        let step = rest - std::mem::replace(&mut self.last_rest, rest);
        // A flat start is no measure of what is usual.
        self.frames += f64::from(self.frames > 0.0 || sample != 0.0);
        let is_warm = self.frames > WARM_UP_SECONDS * rate;

        let mut is_disturbed = false;
        for (index, value) in [rest, step].into_iter().enumerate() {
            let power = &mut self.rest_powers[index];
            let usual = &mut self.usual_rest_powers[index];
            *power += (value * value - *power) / (DISTURBANCE_SECONDS * rate).max(1.0);
            is_disturbed |= is_warm && *power > DISTURBANCE_RATIOS[index] * *usual;
            let counted = if is_warm { power.min(LARGEST_USUAL_RATIO * *usual) } else { *power };
            if sample != 0.0 {
                *usual += (counted - *usual) / self.frames.min(USUAL_SECONDS * rate).max(1.0);
            }
        }
        is_disturbed
    }

    /// Takes the same sample for the spectrum, which leaves out those that are not clean.
    pub fn measure_bands(&mut self, sample: f64, is_clean: bool) {
        self.clean_frames += f64::from(is_clean);
        let frames = self.clean_frames.min(self.memory_frames());
        for (band, power) in self.bands.iter_mut().zip(&mut self.powers) {
            let value = filtered(band, sample);
            if is_clean {
                *power += (value * value - *power) / frames;
            }
        }
    }

    /// Whether a wave of this amplitude belongs to a rhythm.
    pub fn is_rhythm(&self, amplitude: f64) -> bool {
        let [own, lower, higher] = self.powers;
        let noise = (lower * self.missing_side_ratio.map_or(higher, |ratio| ratio * lower)).sqrt();
        // A short average scatters more.
        let least_ratio = pow(PEAK_RATIO, (2.0 * self.memory_frames() / self.clean_frames).sqrt().max(1.0));
        own > least_ratio * noise && amplitude * amplitude / 2.0 > WAVE_RATIO * noise
    }

    fn memory_frames(&self) -> f64 {
        PEAK_CYCLES * self.config.rate / (self.config.high - self.config.low)
    }
}

fn filtered(filter: &mut Filter, sample: f64) -> f64 {
    let mut output = [0.0];
    filter.process(&[sample], &mut output);
    output[0]
}

//! The second stage of `auto`: a Wiener filter in time, frequency and space, which learns the EEG while the
//! person is at rest.
//!
//! Each hop takes five steps.
//! 1. [`stft`]: 0.75 s of signal, centred on the output, is transformed. What of it lies beyond the
//!    latency is predicted by [`burg`], which is why a short latency costs so little.
//! 2. The gate's detector judges each channel, and [`unrest`] the whole cap.
//! 3. [`spatial`]: a multichannel Wiener filter (compare Somers et al. 2018) keeps, in each band, the
//!    directions that stand out from the EEG's covariance.
//! 4. [`wiener`]: keeps of those, and then of what is left in each channel, what stands out from the
//!    [`eeg`]'s spectrum.
//! 5. [`rhythms`] that are narrow and last are taken out again. The rest is the artifact.

mod band;
mod burg;
mod directions;
mod eeg;
mod layout;
mod rhythms;
mod spatial;
mod stft;
mod unrest;
mod wiener;

use std::ops::Range;

pub use layout::StftLayout;

use crate::dsp::gate::baseline::{BAND_COUNT, FAST, FAST_HZ, SLOW};
use crate::dsp::gate::detector::{Detector, HIGHEST_FAST_SHARE};
use crate::dsp::learning::learnt::learnt;
use crate::dsp::linear::lanes::LaneBuffer;
use crate::dsp::linear::vector::add_scaled_lanes;
use crate::stats::{mean, ramp};
use eeg::EegSpectra;
use rhythms::Rhythms;
use spatial::SpatialFilter;
use stft::Stft;
use unrest::Unrest;
use wiener::{Prior, WienerFilter};

/// A spectrum parts this from alpha sharply, so the slow band can be wide enough for fluttering lids. A judgement.
const SLOW_HZ: f64 = 6.5;
/// The gate's power is averaged over the first time, and it stays open for the second. Tuned.
const POWER_SECONDS: f64 = 0.12;
const HOLD_SECONDS: f64 = 0.27;
/// What the slow and the fast band count for in the gate, at rest. Tuned.
const BAND_WEIGHTS: [f64; 2] = [0.68, 2.0];
/// The gate fades in between these multiples of the baseline. Over a narrower range, the EEG under an artifact would
/// swing the gain, and so be changed by more than its own size. Tuned.
const OPENING_RATIOS: Range<f64> = 6.0..18.0;
/// With less latency than this, more of the window is predicted and the powers scatter more. The weights then
/// fall, towards this share. A judgement.
const AMPLE_LATENCY_SECONDS: f64 = 0.175;
const LEAST_WEIGHT_SHARE: f64 = 0.8;
/// The first stage has taken the blinks, so the baseline can take in more of a restless stretch. Tuned.
const ORDINARY_RATIO: f64 = 7.0;
/// The EEG is learnt only from hops with less than this multiple of the baseline. Tuned.
const QUIET_RATIO: f64 = 7.0;
/// What was learnt is lowered once it proves this much above the baseline: it was an artifact. Tuned.
const MISLEARNT_RATIO: f64 = 2.6;
/// A few spoilt channels spoil the whole covariance, so it keeps only this power of their mean soundness. Tuned.
const DISCOUNT_POWER: i32 = 4;

pub struct SpectralFilter {
    layout: StftLayout,
    width: usize,
    /// The bins of the detector's bands: slow, fast and total.
    bands: [Range<usize>; BAND_COUNT],
    pub sensitivity: f64,
    /// Takes each window without its own mean. Drift then opens no gate, and a slow response passes an open one.
    pub keeps_slow_waves: bool,

    pub detector: Detector,
    eeg: EegSpectra,
    spatial: Option<SpatialFilter>,
    /// By channel: whether it has had a baseline.
    is_known: Vec<bool>,

    stft: Stft,
    pub unrest: Unrest,
    rhythms: Rhythms,
    /// For the output of the spatial filter, and for what that leaves.
    wieners: [WienerFilter; 2],
    has_new_channel: bool,
    has_changed: bool,
    /// The bins of the artifact that the channels have in common.
    common_artifact: LaneBuffer<f32>,
    /// Band after band, each with all channels.
    powers: Vec<f64>,
    /// By channel: room for a value, and whether this hop has an artifact.
    values: Vec<f64>,
    has_artifact: Vec<bool>,
}
learnt!(SpectralFilter: detector, eeg, spatial, is_known);

impl SpectralFilter {
    pub fn new(layout: StftLayout, places: &[Option<[f64; 3]>], is_spatial: bool, is_in_microvolts: bool) -> Self {
        let width = places.len();
        let hold = (HOLD_SECONDS * layout.hops_per_second()) as u64;
        let mut detector = Detector::new(layout.hops_per_second(), width, POWER_SECONDS, hold, BAND_WEIGHTS);
        detector.opening_ratios = OPENING_RATIOS;
        detector.tracker.is_in_microvolts = is_in_microvolts;
        detector.tracker.ordinary_ratio = ORDINARY_RATIO;
        detector.tracker.takes_turns = false;

        let top = FAST_HZ.end.min(HIGHEST_FAST_SHARE * layout.rate);
        let stft = Stft::new(layout, width);
        Self {
            layout,
            width,
            bands: [0.0..SLOW_HZ, top * FAST_HZ.start / FAST_HZ.end..top, 0.0..top].map(|hz| layout.bins(hz)),
            sensitivity: 1.0,
            keeps_slow_waves: false,
            detector,
            eeg: EegSpectra::new(layout, width),
            spatial: is_spatial.then(|| SpatialFilter::new(layout, width)),
            is_known: vec![false; width],
            common_artifact: stft.bins.clone(),
            stft,
            unrest: Unrest::default(),
            rhythms: Rhythms::new(layout, places),
            wieners: std::array::from_fn(|_| WienerFilter::new(layout, width)),
            has_new_channel: false,
            has_changed: true,
            powers: vec![0.0; BAND_COUNT * width],
            values: vec![0.0; width],
            has_artifact: vec![false; width],
        }
    }

    pub fn reset(&mut self) {
        self.detector.reset();
        self.eeg.reset();
        if let Some(spatial) = &mut self.spatial {
            spatial.reset();
        }
        self.is_known.fill(false);
        self.unrest = Unrest::default();
        self.rhythms.reset();
        for wiener in &mut self.wieners {
            wiener.reset();
        }
        self.has_new_channel = false;
        self.has_changed = true;
    }

    /// Whether the detector may say something else than when this was last asked.
    pub fn take_has_changed(&mut self) -> bool {
        std::mem::take(&mut self.has_changed)
    }

    /// Whether a channel that was flat from the start has just come to life. All that was learnt of space lacks it.
    pub fn take_has_new_channel(&mut self) -> bool {
        std::mem::take(&mut self.has_new_channel)
    }

    /// Takes the frame of this `index`, and writes the artifact in the frame that came the latency before.
    ///
    /// `suspicion` opens the spatial filter as a gate would: the first stage may have left some of an artifact.
    pub fn push(&mut self, frame: &[f64], index: usize, suspicion: f64, artifact: &mut [f64]) {
        self.stft.push(frame, index == 0);
        let into_hop = index % self.layout.hop;
        if into_hop == 0 {
            self.hop(suspicion);
        }
        artifact.copy_from_slice(self.stft.output(into_hop));
    }

    fn hop(&mut self, suspicion: f64) {
        self.has_changed = true;
        self.analyse();
        self.detect();
        self.follow_dead_channels();
        self.correct_mislearnt();
        self.learn();
        self.rhythms.observe(&self.stft.bins, &self.eeg.powers);

        self.has_artifact.fill(false);
        // An artifact's direction also reaches electrodes where it is too small to open the gate.
        let common_gain = self.detector.largest_gain().max(suspicion);
        if common_gain > 0.0 {
            self.keep_artifact(common_gain);
            self.rhythms.spare(1.0 - self.unrest.in_band(SLOW), &mut self.stft.bins);
        }
        self.stft.synthesise(&self.has_artifact);
    }

    fn analyse(&mut self) {
        self.stft.mean_of_latest(self.layout.hop, &mut self.values);
        self.detector.follow_offsets(&self.values);
        if self.keeps_slow_waves {
            self.stft.mean_of_latest(self.layout.length, &mut self.values);
        } else {
            for (offset, detection) in self.values.iter_mut().zip(self.detector.detections()) {
                *offset = detection.offset;
            }
        }
        self.stft.analyse(&self.values);
    }

    fn detect(&mut self) {
        for (bins, powers) in self.bands.iter().zip(self.powers.chunks_exact_mut(self.width)) {
            self.stft.power_in(bins.clone(), powers);
        }
        let ampleness = ramp(self.layout.latency as f64 / self.layout.rate, 0.0..AMPLE_LATENCY_SECONDS);
        let share = self.sensitivity * (LEAST_WEIGHT_SHARE + (1.0 - LEAST_WEIGHT_SHARE) * ampleness);
        self.detector.band_weights =
            [SLOW, FAST].map(|band| share * BAND_WEIGHTS[band] * self.unrest.gate_weight(band));
        self.detector.detect(&self.powers);
        self.unrest.update(self.detector.detections(), 1.0 / self.layout.hops_per_second());
    }

    fn follow_dead_channels(&mut self) {
        let Some(spatial) = &mut self.spatial else { return };
        let mut has_jumped = false;
        for (channel, detection) in self.detector.detections().iter().enumerate() {
            let was_lately_dead = !self.detector.has_been_live(channel, 2.0 * self.layout.seconds());
            has_jumped |= was_lately_dead && detection.gate_gain > 0.0;

            if self.detector.baseline(channel).is_some() && !std::mem::replace(&mut self.is_known[channel], true) {
                self.has_new_channel |= !self.detector.is_learning();
            }
        }

        if self.has_new_channel {
            spatial.reset();
        } else if has_jumped {
            // The jump to a rail and back would outweigh all artifacts for a long time.
            spatial.forget_recent();
        }
    }

    /// Falls back on the detector's baseline where the EEG's spectrum is unknown, or proves to be an artifact's.
    fn correct_mislearnt(&mut self) {
        let [slow, fast, _] = &self.bands;
        self.values.fill(1.0);
        for (channel, soundness) in self.values.iter_mut().enumerate() {
            let Some(baseline) = self.detector.baseline(channel) else { continue };
            if !self.eeg.knows(channel) {
                self.eeg.assume(channel, baseline);
            }

            // An artifact in either band may have spoilt all bins up to the other.
            let slow_check = (slow, baseline.slow_power, 0..fast.start);
            let fast_check = (fast, baseline.fast_power, slow.end..self.layout.bin_count());
            for (band, baseline_power, spoilt_bins) in [slow_check, fast_check] {
                let factor = MISLEARNT_RATIO * baseline_power / self.eeg.power_in(band.clone(), channel);
                if factor < 1.0 {
                    self.eeg.lower(channel, spoilt_bins, factor, baseline);
                    *soundness = soundness.min(factor * factor);
                }
            }
        }
        if let Some(spatial) = &mut self.spatial {
            spatial.discount(mean(&self.values).powi(DISCOUNT_POWER));
        }
    }

    fn learn(&mut self) {
        let detector = &self.detector;
        let calm = self.unrest.learning_weight();
        for (channel, (weight, detection)) in self.values.iter_mut().zip(detector.detections()).enumerate() {
            let ratio = detection.power_ratios[SLOW].max(detection.power_ratios[FAST]);
            let is_quiet = detection.gate_gain == 0.0 && ratio < QUIET_RATIO && !detector.tracker.is_held(channel);
            *weight = if is_quiet && detector.has_been_live(channel, self.layout.seconds()) { calm } else { 0.0 };
        }
        self.eeg.learn(&self.stft.bins, &self.values);

        let weight = mean(&self.values);
        let Some(spatial) = &mut self.spatial else { return };
        if weight > 0.0 && detector.largest_gain() == 0.0 {
            spatial.learn(&self.stft.bins, weight, detector.detections());
        }
        spatial.continue_inversion();
    }

    /// Leaves only the artifact in the bins.
    fn keep_artifact(&mut self, common_gain: f64) {
        let bins = &mut self.stft.bins;
        let common = &mut self.common_artifact;
        let [common_wiener, residual_wiener] = &mut self.wieners;
        let usefulness = self.spatial.as_ref().map_or(0.0, SpatialFilter::usefulness);
        let is_spatial = usefulness > 0.0;
        let margins = self.unrest.margins(usefulness, self.sensitivity);
        let eeg = &self.eeg.powers;

        if let Some(spatial) = self.spatial.as_mut().filter(|_| is_spatial) {
            common.copy_from_slice(bins);
            let leakage = Some(spatial.keep_artifact(common, margins.direction));
            self.values.fill(usefulness * common_gain);
            common_wiener.keep_artifact(common, &Prior { eeg, leakage, gates: &self.values, margins: margins.common });
            add_scaled_lanes(bins, -1.0, common);
        }

        for (channel, detection) in self.detector.detections().iter().enumerate() {
            let is_usable = !detection.is_dead && self.eeg.knows(channel);
            self.values[channel] = detection.gate_gain;
            self.has_artifact[channel] = is_usable && (is_spatial || detection.gate_gain > 0.0);
        }
        let prior = Prior { eeg, leakage: None, gates: &self.values, margins: margins.residual };
        residual_wiener.keep_artifact(bins, &prior);

        if is_spatial {
            add_scaled_lanes(bins, 1.0, common);
        }
    }
}

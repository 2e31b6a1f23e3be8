//! The artifact gate, sample by sample. Filters feed the [`detector`], and its gains are delayed to meet
//! a denoiser's output.
//!
//! As in an audio compressor, the detector works at a slower control rate, and its gains and offsets are
//! joined by straight lines.

mod bands;
pub mod baseline;
pub mod detector;
pub mod level;
mod links;
pub mod spectrum;

use crate::dsp::filter::biquad::Filter;
use crate::dsp::filter::delay::Delay;
use crate::dsp::learning::learnt::learnt;
pub use bands::GateBands;
use bands::Sharing;
use baseline::{BAND_COUNT, Baseline};
use detector::Detector;
use links::Links;

/// The detector takes at least so many steps a second.
const STEP_RATE: f64 = 50.0;
/// The gate opens before the power rises by this share of the latency, kept within these seconds.
const LEAD_SHARE: f64 = 0.25;
const SHORTEST_LEAD: f64 = 0.3;
const LONGEST_LEAD: f64 = 0.5;
/// Once it is wide open, this many times less power keeps it so. That catches an artifact's lulls and its tail.
const HYSTERESIS: f64 = 2.0;

/// What the gate keeps of one channel between the detector's steps.
#[derive(Clone, Copy)]
struct GateChannel {
    /// Over this step: the sum of the samples, and of the squares in each band.
    sum: f64,
    energies: [f64; BAND_COUNT],
    offset: Interpolated,
    gain: Interpolated,
    /// The frames since its gate was last open.
    frames_shut: usize,
}

impl GateChannel {
    const NEW: Self = Self {
        sum: 0.0,
        energies: [0.0; BAND_COUNT],
        offset: Interpolated::ZERO,
        gain: Interpolated::ZERO,
        frames_shut: usize::MAX,
    };
}

/// A straight line from the detector's last value but one to its last.
#[derive(Clone, Copy)]
struct Interpolated {
    end: f64,
    rise: f64,
}

impl Interpolated {
    const ZERO: Self = Self { end: 0.0, rise: 0.0 };

    fn aim_at(&mut self, end: f64) {
        *self = Self { end, rise: end - self.end };
    }

    /// With this share of the step still to come.
    fn at(self, share_left: f64) -> f64 {
        self.end - self.rise * share_left
    }
}

/// Opens while a channel's power stands far above its baseline. A denoiser subtracts only what passes it.
pub struct Gate {
    detector: Detector,
    sharing: Sharing,
    links: Option<Links>,
    /// For the slow and the fast band, with a run of frames of each.
    filters: [Filter; 2],
    filtered: [Vec<f64>; 2],
    channels: Vec<GateChannel>,
    has_begun: bool,
    /// In frames: the length of a step, and how much of this one is left.
    step: usize,
    step_left: usize,
    per_frame: f64,
    /// Room for one value of each channel, and for one of each band and channel.
    scratch: Vec<f64>,
    powers: Vec<f64>,
    centred: Vec<f64>,
    gains: Vec<f64>,
    delay: Delay,
    delay_frames: usize,
}
learnt!(Gate: detector, links);

impl Gate {
    /// How many frames can be [filtered](Self::filter) at once.
    pub(crate) const LONGEST_RUN: usize = 32;

    /// A gate for `width` channels, whose gains are for the frame `latency` before the latest. Only this allocates.
    pub fn new(rate: f64, width: usize, bands: GateBands, latency: usize) -> Self {
        let lead_seconds = (LEAD_SHARE * latency as f64 / rate).clamp(SHORTEST_LEAD, LONGEST_LEAD);
        let lead = latency.min((lead_seconds * rate) as usize);
        let step = ((rate / STEP_RATE) as usize).max(1);
        let step_rate = rate / step as f64;

        let mut detector = Detector::new(step_rate, width, bands.power_seconds(), (lead / step) as u64, bands.weights);
        detector.hysteresis = HYSTERESIS;

        Self {
            detector,
            sharing: bands.sharing,
            links: (bands.sharing == Sharing::Linked).then(|| Links::new(step_rate, width)),
            filters: bands.filters(rate).map(|cascade| Filter::new(cascade, width)),
            filtered: std::array::from_fn(|_| vec![0.0; Self::LONGEST_RUN * width]),
            channels: vec![GateChannel::NEW; width],
            has_begun: false,
            step,
            step_left: step,
            per_frame: 1.0 / step as f64,
            scratch: vec![0.0; width],
            powers: vec![0.0; BAND_COUNT * width],
            centred: vec![0.0; width],
            gains: vec![0.0; width],
            delay: Delay::new((latency - lead) * width),
            delay_frames: latency - lead,
        }
    }

    /// Tells it that the channels are EEG in µV, so that it knows what is too large to be a baseline.
    pub(crate) fn assume_microvolts(&mut self) {
        self.detector.tracker.is_in_microvolts = true;
    }

    /// Per channel, from 0 for shut to 1 for open, for the frame whose artifact is due.
    pub fn gains(&self) -> &[f64] {
        &self.gains
    }

    /// A channel's power without artifacts. `None` for the first 1.5 s, and for a flat channel.
    pub fn baseline(&self, channel: usize) -> Option<Baseline> {
        self.detector.baseline(channel)
    }

    /// Whether its baselines are still rough, as they are for the first 10 s.
    pub fn is_learning(&self) -> bool {
        self.detector.is_learning()
    }

    /// Forgets all past frames.
    pub fn reset(&mut self) {
        self.detector.reset();
        if let Some(links) = &mut self.links {
            links.reset();
        }
        for filter in &mut self.filters {
            filter.reset();
        }
        self.channels.fill(GateChannel::NEW);
        self.has_begun = false;
        self.step_left = self.step;
        self.delay.clear();
    }

    /// Takes the next frame.
    pub fn push(&mut self, frame: &[f64]) {
        self.filter(frame);
        self.advance(frame, 0);
    }

    /// The first half of `push`, for a run of frames. Each must then be given to [`advance`](Self::advance).
    pub(crate) fn filter(&mut self, frames: &[f64]) {
        if !std::mem::replace(&mut self.has_begun, true) {
            for (channel, &sample) in self.channels.iter_mut().zip(frames) {
                channel.offset.end = sample;
            }
        }
        for (filter, filtered) in self.filters.iter_mut().zip(&mut self.filtered) {
            filter.process(frames, &mut filtered[..frames.len()]);
        }
    }

    /// Takes the frame with this index in the run.
    #[inline(always)]
    pub(crate) fn advance(&mut self, frame: &[f64], index: usize) {
        let width = frame.len();
        let [slow, fast] = self.filtered.each_ref().map(|band| &band[index * width..][..width]);
        let centred = &mut self.centred[..width];
        let gains = &mut self.gains[..width];
        self.step_left -= 1;
        let share_left = self.step_left as f64 * self.per_frame;

        for (column, channel) in self.channels[..width].iter_mut().enumerate() {
            let offset = channel.offset.at(share_left);
            centred[column] = frame[column] - offset;
            channel.sum += frame[column];
            for (energy, value) in
                channel.energies.iter_mut().zip([slow[column] - offset, fast[column], centred[column]])
            {
                *energy += value * value;
            }

            gains[column] = channel.gain.at(share_left);
            channel.frames_shut = if gains[column] > 0.0 { 0 } else { channel.frames_shut.saturating_add(1) };
        }
        self.delay.exchange(gains);

        if self.step_left == 0 {
            self.end_step();
        }
    }

    fn end_step(&mut self) {
        let per_frame = self.per_frame;
        for (mean, channel) in self.scratch.iter_mut().zip(&self.channels) {
            *mean = channel.sum * per_frame;
        }
        self.detector.follow_offsets(&self.scratch);

        for (band, powers) in self.powers.chunks_exact_mut(self.channels.len()).enumerate() {
            for (power, channel) in powers.iter_mut().zip(&self.channels) {
                *power = channel.energies[band] * per_frame;
            }
        }
        self.detector.detect(&self.powers);

        let detections = self.detector.detections();
        if let Some(links) = &mut self.links {
            links.step(&self.scratch, detections);
        }
        let joint_gain = if self.sharing == Sharing::Joint { self.detector.largest_gain() } else { 0.0 };

        for (column, (channel, detection)) in self.channels.iter_mut().zip(detections).enumerate() {
            let shared_gain = self.links.as_ref().map_or(joint_gain, |links| links.gain(column));
            channel.gain.aim_at(detection.gate_gain.max(shared_gain));
            channel.offset.aim_at(detection.offset);
            channel.sum = 0.0;
            channel.energies = [0.0; BAND_COUNT];
        }
        self.step_left = self.step;
    }

    /// The latest frame without the electrodes' offsets.
    pub(crate) fn centred(&self) -> &[f64] {
        &self.centred
    }

    /// How many of the latest frames are EEG to learn from: without an artifact, and not from a flat electrode.
    pub(crate) fn clean_frames(&self, channel: usize) -> usize {
        let is_clean = self.detector.is_live(channel) && !self.detector.tracker.is_held(channel);
        if is_clean { self.channels[channel].frames_shut } else { 0 }
    }

    /// Whether the gate is certain to stay shut for the next `frames` gains, this one included.
    pub(crate) fn stays_shut(&self, channel: usize, frames: usize) -> bool {
        frames <= self.delay_frames && self.channels[channel].frames_shut > self.delay_frames
    }
}

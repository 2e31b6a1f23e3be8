//! Cuts the signal into the short epochs on which electrodes are judged, each in a slow and a fast band.

use std::f64::consts::TAU;

use super::clipping::ClipFinder;
use crate::dsp::filter::biquad::{Cascade, Filter};
use crate::dsp::learning::learnt::learnt;
use crate::dsp::learning::liveness::shortest_stuck_run;
use crate::dsp::linear::matrix::Matrix;
use crate::dsp::linear::vector::dot;
use crate::maths::{cos, exp};
use crate::stats::ratio;

const SECONDS: f64 = 0.25;
const FEWEST_FRAMES: usize = 16;
/// The bands' powers need no higher rate, so frames beyond it are skipped.
const ANALYSIS_HZ: f64 = 125.0;

/// The edges of the two bands. At a low rate all three shrink, to stay under this share of it.
const EDGES_HZ: [f64; 3] = [1.0, 15.0, 45.0];
const HIGHEST_EDGE: f64 = 0.45;
const BAND_ORDER: usize = 2;
const MAINS_HZ: [f64; 2] = [50.0, 60.0];
const NOTCH_WIDTH_HZ: f64 = 6.0;

/// An epoch's spectrum has a bin every 4 Hz.
const LOWEST_LINE_BIN: usize = 2;
const HIGHEST_BIN: usize = 12;

/// Mean squares in the two bands.
#[derive(Debug, Clone, Copy, Default)]
pub struct Power {
    pub slow: f64,
    pub fast: f64,
}
learnt!(Power: slow, fast);

impl Power {
    /// Of a row of an epoch.
    pub fn of(row: &[f64]) -> Self {
        let (slow, fast) = row.split_at(row.len() / 2);
        Self { slow: dot(slow, slow) / slow.len() as f64, fast: dot(fast, fast) / fast.len() as f64 }
    }

    pub fn total(self) -> f64 {
        self.slow + self.fast
    }

    pub fn fast_share(self) -> f64 {
        ratio(self.fast, self.total())
    }
}

/// Tells a spectral line from noise in the rows of an epoch.
pub struct LineFinder {
    /// By bin, 2 cos ω.
    factors: [f64; HIGHEST_BIN + 1],
}

impl LineFinder {
    /// For so many samples of each band.
    pub fn new(length: usize) -> Self {
        Self { factors: std::array::from_fn(|bin| 2.0 * cos(TAU * bin as f64 / length as f64)) }
    }

    /// The share of a row's power that lies in one spectral line above the delta band, which is about 0.3 for noise.
    pub fn line_share(&self, row: &[f64]) -> f64 {
        let (slow, fast) = row.split_at(row.len() / 2);
        let [slow_powers, fast_powers] = [slow, fast].map(|samples| self.bin_powers(samples));
        let mut total = 0.0;
        let mut last = 0.0;
        let mut strongest = 0.0;
        for bin in 0..=HIGHEST_BIN.min(slow.len() / 2) {
            let power = slow_powers[bin] + fast_powers[bin];
            total += power;
            // A line between two bins falls into both.
            if bin > LOWEST_LINE_BIN {
                strongest = f64::max(strongest, last + power);
            }
            last = power;
        }
        ratio(strongest, total)
    }

    /// By Goertzel's (1958) recursion, for all bins side by side.
    fn bin_powers(&self, samples: &[f64]) -> [f64; HIGHEST_BIN + 1] {
        let factors = self.factors;
        let mut newer = [0.0; HIGHEST_BIN + 1];
        let mut older = newer;
        for sample in samples {
            let next = std::array::from_fn(|bin| sample + factors[bin] * newer[bin] - older[bin]);
            older = std::mem::replace(&mut newer, next);
        }
        std::array::from_fn(|bin| newer[bin].powi(2) + older[bin].powi(2) - factors[bin] * newer[bin] * older[bin])
    }
}

/// How an electrode repeats its value.
#[derive(Clone, Copy, Default)]
struct Repeats {
    value: f64,
    run: usize,
    /// In this epoch: how many frames were stuck, and the last value at which.
    stuck_frames: usize,
    stuck_value: f64,
    /// Whether it has had more than one value.
    has_changed: bool,
    clips: ClipFinder,
    /// In this epoch.
    clipped_frames: usize,
}

pub struct Epoch {
    pub seconds: f64,
    /// The samples that are kept of each band.
    pub length: usize,
    rate: f64,
    stride: usize,
    shortest_run: usize,
    bands: [Filter; 2],
    filtered: Vec<f64>,
    /// A row for each electrode: its slow band, and then its fast band.
    rows: Matrix,
    /// The same by band, with a row for each frame.
    band_frames: [Matrix; 2],
    /// The products of each two electrodes' slow bands, and those of their whole rows.
    pub slow_products: Matrix,
    pub products: Matrix,
    repeats: Vec<Repeats>,
    frames: usize,
}

impl Epoch {
    pub fn new(rate: f64, width: usize) -> Self {
        let stride = ((rate / ANALYSIS_HZ) as usize).max(1);
        let length = ((SECONDS * rate / stride as f64).round() as usize).max(FEWEST_FRAMES);
        let scale = f64::min(1.0 / rate, HIGHEST_EDGE / EDGES_HZ[2]);
        let [low, middle, high] = EDGES_HZ.map(|hz| hz * scale);

        Self {
            seconds: (length * stride) as f64 / rate,
            length,
            rate,
            stride,
            shortest_run: shortest_stuck_run(rate),
            bands: [(low, middle), (middle, high)].map(|(low, high)| Filter::new(band(low, high, rate), width)),
            filtered: vec![0.0; width],
            rows: Matrix::zeros(width, 2 * length),
            band_frames: std::array::from_fn(|_| Matrix::zeros(length, width)),
            slow_products: Matrix::zeros(width, width),
            products: Matrix::zeros(width, width),
            repeats: vec![Repeats::default(); width],
            frames: 0,
        }
    }

    pub fn reset(&mut self) {
        for band in &mut self.bands {
            band.reset();
        }
        self.repeats.fill(Repeats::default());
        self.frames = 0;
    }

    pub fn shift_offsets(&mut self, steps: &[f64]) {
        for band in &mut self.bands {
            band.shift_offsets(steps);
        }
    }

    /// Returns whether this frame completes the epoch.
    pub fn push(&mut self, frame: &[f64]) -> bool {
        self.count_repeats(frame);

        for (index, band) in self.bands.iter_mut().enumerate() {
            band.process(frame, &mut self.filtered);
            if self.frames.is_multiple_of(self.stride) {
                let kept = self.frames / self.stride;
                self.band_frames[index].row_mut(kept).copy_from_slice(&self.filtered);
                for (electrode, &sample) in self.filtered.iter().enumerate() {
                    self.rows[(electrode, index * self.length + kept)] = sample;
                }
            }
        }

        self.frames = (self.frames + 1) % (self.length * self.stride);
        self.frames == 0
    }

    /// Of an epoch that is complete.
    pub fn multiply_rows(&mut self) {
        let [slow, fast] = &self.band_frames;
        self.slow_products.clear();
        self.slow_products.update_covariance(0.0, 1.0, slow);
        self.products.copy_from_slice(&self.slow_products);
        self.products.update_covariance(1.0, 1.0, fast);
    }

    /// The weight of an epoch in a running mean with this memory.
    pub fn share_of(&self, memory_seconds: f64) -> f64 {
        1.0 - exp(-self.seconds / memory_seconds)
    }

    pub fn rows(&self) -> &Matrix {
        &self.rows
    }

    pub fn row(&self, electrode: usize) -> &[f64] {
        self.rows.row(electrode)
    }

    /// For what share of the epoch an electrode was stuck, and at which value.
    pub fn stuck(&self, electrode: usize) -> (f64, f64) {
        let Repeats { stuck_frames, stuck_value, .. } = self.repeats[electrode];
        (stuck_frames as f64 / (self.length * self.stride) as f64, stuck_value)
    }

    /// For what share of the epoch an electrode was clipped. `None` unless it has been clipping lately.
    pub fn clipped(&self, electrode: usize) -> Option<f64> {
        let Repeats { clips, clipped_frames, .. } = self.repeats[electrode];
        clips.is_clipping(self.rate).then(|| clipped_frames as f64 / (self.length * self.stride) as f64)
    }

    /// The one value that an electrode has had from its first sample on, if it has had no other.
    pub fn only_value(&self, electrode: usize) -> Option<f64> {
        let Repeats { value, has_changed, .. } = self.repeats[electrode];
        (!has_changed).then_some(value)
    }

    fn count_repeats(&mut self, frame: &[f64]) {
        for (repeats, &value) in self.repeats.iter_mut().zip(frame) {
            if self.frames == 0 {
                repeats.stuck_frames = 0;
                repeats.clipped_frames = 0;
            }
            repeats.clipped_frames += usize::from(repeats.clips.push(value, self.rate));
            repeats.has_changed |= repeats.run > 0 && value != repeats.value;
            repeats.run = if value == repeats.value { repeats.run.saturating_add(1) } else { 1 };
            repeats.value = value;
            if repeats.run >= self.shortest_run {
                repeats.stuck_frames += 1;
                repeats.stuck_value = value;
            }
        }
    }
}

/// Hum differs from one good electrode to the next, so it is kept out.
fn band(low: f64, high: f64, rate: f64) -> Cascade {
    let mut cascade = Cascade::bandpass(BAND_ORDER, low, high);
    for hz in MAINS_HZ.into_iter().filter(|&hz| hz < rate / 2.0) {
        cascade = cascade.with_notch(hz / rate, NOTCH_WIDTH_HZ / rate);
    }
    cascade
}

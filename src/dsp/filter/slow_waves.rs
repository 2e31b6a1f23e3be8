//! What a causal high-pass does to slow waves: to an evoked response, and to an electrode's drift at the start.

use std::ops::Range;

use super::biquad::{Cascade, Filter};
use super::splice::Splice;
use crate::maths::exp;
use crate::stats::{ramp, ratio};

/// A P300 is taken to be a Gaussian of this standard deviation, and is filtered at this rate.
const P300_SECONDS: f64 = 0.08;
const P300_RATE: f64 = 1000.0;

/// Below this cutoff, in Hz, a drift takes over ten seconds to leave the output.
pub const SLOW_CUTOFF_HZ: f64 = 0.1;
/// After so many periods of the cutoff, the start has left no trace.
const SETTLING_PERIODS: f64 = 3.0;
/// The correction fades in as the line strays from the first sample by these multiples of the EEG's deviation. EEG alone
/// seldom gets there, so that evoked responses in the first seconds are spared.
const STRAY_DEVIATIONS: Range<f64> = 2.0..4.0;
/// In seconds. A line through less would follow the EEG.
const FIRST_SECONDS: Range<f64> = 0.5..1.5;

/// The share of a P300's mean amplitude, over its upper half, that a Butterworth high-pass keeps (compare Tanner et al. 2015).
pub fn p300_share(order: usize, cutoff_hz: f64) -> f64 {
    let reach = (5.0 * P300_SECONDS * P300_RATE) as i32;
    let at = |frame: i32| exp(-0.5 * (f64::from(frame) / P300_RATE / P300_SECONDS).powi(2));
    let wave: Vec<f64> = (-reach..reach).map(at).collect();
    let mut filtered = vec![0.0; wave.len()];
    Filter::new(Cascade::highpass(order, (cutoff_hz / P300_RATE).min(0.4)), 1).process(&wave, &mut filtered);

    let upper_half = |samples: &[f64]| -> f64 {
        samples.iter().zip(&wave).filter(|(_, height)| **height > 0.5).map(|(sample, _)| sample).sum()
    };
    (upper_half(&filtered) / upper_half(&wave)).max(0.0)
}

/// A filter starts as if its first frame had always been there. With a very low cutoff, a drift of 20 µV a second then
/// gives a wave of 150 µV that lasts a minute. This fits a line to each channel so far, and takes the filter's response to
/// that line out of the output.
pub struct StartingDrift {
    rate: f64,
    settling_frames: f64,
    frames: f64,
    /// The same filter, on a step of 1 and on a ramp of 1 a frame.
    responses: Filter,
    splice: Splice,
    lines: Vec<LineFit>,
}

/// Running least squares (Welford 1962) of a channel, less its first sample, against the frame's index.
#[derive(Clone, Copy, Default)]
struct LineFit {
    first: f64,
    mean: f64,
    /// Sums over the frames, of products without their means.
    squares: f64,
    products: f64,
}

impl StartingDrift {
    pub fn new(cascade: Cascade, cutoff_hz: f64, rate: f64, width: usize) -> Self {
        let mut drift = Self {
            rate,
            settling_frames: SETTLING_PERIODS * rate / cutoff_hz,
            frames: 0.0,
            responses: Filter::new(cascade, 2),
            splice: Splice::new(width, 1),
            lines: vec![LineFit::default(); width],
        };
        drift.reset();
        drift
    }

    pub fn reset(&mut self) {
        self.frames = 0.0;
        self.responses.reset();
        self.responses.process(&[0.0; 2], &mut [0.0; 2]);
        self.splice.reset();
    }

    /// For a filter that has been retuned, and so has started anew.
    pub fn stop(&mut self) {
        self.frames = self.settling_frames;
    }

    pub fn shift_offsets(&mut self, steps: &[f64]) {
        self.splice.add(steps);
    }

    /// Takes frames, and corrects what the filter has made of them.
    pub fn correct(&mut self, input: &[f64], output: &mut [f64]) {
        let width = self.lines.len();
        for (frame, output) in input.chunks_exact(width).zip(output.chunks_exact_mut(width)) {
            if self.frames >= self.settling_frames {
                return;
            }
            let index = self.frames;
            self.frames += 1.0;
            let mut responses = [0.0; 2];
            self.responses.process(&[1.0, index], &mut responses);

            let readiness = ramp(index / self.rate, FIRST_SECONDS);
            for ((line, &sample), output) in self.lines.iter_mut().zip(self.splice.apply(frame)).zip(output) {
                line.add(index, sample);
                let (start, slope, stray) = line.fitted(index);
                *output -= readiness * ramp(stray, STRAY_DEVIATIONS) * (start * responses[0] + slope * responses[1]);
            }
        }
    }
}

impl LineFit {
    fn add(&mut self, index: f64, sample: f64) {
        if index == 0.0 {
            *self = Self { first: sample, ..Self::default() };
        }
        let value = sample - self.first;
        let surprise = value - self.mean;
        self.mean += surprise / (index + 1.0);
        self.squares += surprise * (value - self.mean);
        self.products += surprise * index / 2.0;
    }

    /// The line's value at the first frame, its slope, and how far it strays from zero in deviations of what is left.
    fn fitted(&self, index: f64) -> (f64, f64, f64) {
        let slope = ratio(self.products, index * (index + 1.0) * (index + 2.0) / 12.0);
        let start = self.mean - slope * index / 2.0;
        let deviation = ((self.squares - slope * self.products).max(0.0) / (index + 1.0)).sqrt();
        (start, slope, start.abs().max((start + slope * index).abs()) / deviation.max(f64::MIN_POSITIVE))
    }
}

//! The short-time Fourier transform of a group of channels, and its inverse by overlap-add (Allen and
//! Rabiner 1977). Of each window only the two hops around its centre are added to the output.

use std::ops::Range;
use std::sync::Arc;

use realfft::num_complex::Complex64;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};

use super::burg::{BurgPredictor, HIGHEST_ORDER};
use super::layout::StftLayout;
use crate::dsp::filter::delay::SlidingWindow;
use crate::dsp::filter::taper::hann;
use crate::dsp::linear::lanes::{LANES, LaneBuffer, Lanes, ZEROS, lanes, load_padded, vectorized};

/// The predictor's order, as a duration, and its least value. A judgement.
const PREDICTOR_SECONDS: f64 = 0.03;
const LOWEST_ORDER: usize = 4;

pub struct Stft {
    layout: StftLayout,
    width: usize,
    /// For each bin a row of real parts and a row of imaginary parts, with a column for each channel.
    pub bins: LaneBuffer,
    /// For each `LANES` channels, so that their past lies together in memory.
    inputs: Vec<SlidingWindow>,
    predictor: BurgPredictor,
    /// A window of the past and its predicted continuation, for `LANES` channels.
    extended: LaneBuffer,
    /// One column of `bins`. There its rows lie so far apart that they push each other out of the cache.
    column: LaneBuffer,
    analysis_taper: Vec<f64>,
    /// Undoes the analysis taper and the transform's gain, and fades in and out.
    synthesis_taper: Vec<f64>,
    forward: Arc<dyn RealToComplex<f64>>,
    inverse: Arc<dyn ComplexToReal<f64>>,
    /// These three for one channel at a time.
    samples: Vec<f64>,
    spectrum: Vec<Complex64>,
    scratch: Vec<Complex64>,
    /// Two hops of output frames.
    overlap: Vec<f64>,
}

impl Stft {
    pub fn new(layout: StftLayout, width: usize) -> Self {
        let length = layout.length;
        let mut planner = RealFftPlanner::new();
        let forward = planner.plan_fft_forward(length);
        let inverse = planner.plan_fft_inverse(length);

        let analysis_taper: Vec<f64> = hann(length).collect();
        let fade = hann(2 * layout.hop).zip(&analysis_taper[layout.first_used()..]);
        let synthesis_taper = fade.map(|(fade, taper)| fade / taper / length as f64).collect();

        let predicted = length - (layout.first_used() + layout.latency + 1);
        let order = ((PREDICTOR_SECONDS * layout.rate) as usize).clamp(LOWEST_ORDER, HIGHEST_ORDER);
        Self {
            layout,
            width,
            bins: LaneBuffer::zeros(2 * layout.bin_count(), width),
            inputs: vec![SlidingWindow::new(length, LANES); width.div_ceil(LANES)],
            predictor: BurgPredictor::new(order, length / 2),
            extended: LaneBuffer::zeros(length + predicted, LANES),
            column: LaneBuffer::zeros(2 * layout.bin_count(), LANES),
            analysis_taper,
            synthesis_taper,
            samples: vec![0.0; length],
            spectrum: forward.make_output_vec(),
            scratch: vec![Complex64::ZERO; forward.get_scratch_len().max(inverse.get_scratch_len())],
            forward,
            inverse,
            overlap: vec![0.0; 2 * layout.hop * width],
        }
    }

    pub fn push(&mut self, frame: &[f64], is_first: bool) {
        if is_first {
            self.overlap.fill(0.0);
        }
        for (input, samples) in self.inputs.iter_mut().zip(frame.chunks(LANES)) {
            input.advance(&load_padded(samples), is_first);
        }
    }

    pub fn mean_of_latest(&self, frames: usize, means: &mut [f64]) {
        for (input, means) in self.inputs.iter().zip(means.chunks_mut(LANES)) {
            let mut sums = ZEROS;
            for samples in input.latest(frames).as_chunks::<LANES>().0 {
                sums = lanes(|lane| sums[lane] + samples[lane]);
            }
            for (mean, sum) in means.iter_mut().zip(sums) {
                *mean = sum / frames as f64;
            }
        }
    }

    /// Fills `bins` from the latest frames, less the channels' offsets.
    pub fn analyse(&mut self, offsets: &[f64]) {
        let length = self.layout.length;
        let stride = self.width.div_ceil(LANES);
        for (column, offsets) in offsets.chunks(LANES).enumerate() {
            centre(self.inputs[column].frames().as_chunks().0, load_padded(offsets), &mut self.extended);
            self.predictor.extend(&mut self.extended[length / 2..]);
            let frames = &self.extended[self.extended.len() - length..];

            if offsets.len() < LANES {
                self.column.fill(ZEROS);
            }
            for lane in 0..offsets.len() {
                for ((sample, frame), taper) in self.samples.iter_mut().zip(frames).zip(&self.analysis_taper) {
                    *sample = frame[lane] * taper;
                }
                // It fails only for buffers of the wrong length.
                _ = self.forward.process_with_scratch(&mut self.samples, &mut self.spectrum, &mut self.scratch);
                for (parts, value) in self.column.chunks_exact_mut(2).zip(&self.spectrum) {
                    parts[0][lane] = value.re;
                    parts[1][lane] = value.im;
                }
            }
            for (row, values) in self.bins.chunks_exact_mut(stride).zip(self.column.iter()) {
                row[column] = *values;
            }
        }
    }

    /// Writes each channel's power in some bins.
    pub fn power_in(&self, bins: Range<usize>, powers: &mut [f64]) {
        let stride = self.width.div_ceil(LANES);
        sum_squares(&self.bins[2 * stride * bins.start..2 * stride * bins.end], self.layout.power_scale(), powers);
    }

    /// Moves the output on by a hop, and adds what the bins of the `wanted` channels now stand for.
    pub fn synthesise(&mut self, wanted: &[bool]) {
        let half = self.overlap.len() / 2;
        self.overlap.copy_within(half.., 0);
        self.overlap[half..].fill(0.0);

        let stride = self.width.div_ceil(LANES);
        let mut gathered = None;
        for channel in (0..self.width).filter(|&channel| wanted[channel]) {
            let column = channel / LANES;
            let lane = channel % LANES;
            if gathered.replace(column) != Some(column) {
                for (row, values) in self.bins.chunks_exact(stride).zip(self.column.iter_mut()) {
                    *values = row[column];
                }
            }
            for (parts, value) in self.column.chunks_exact(2).zip(&mut self.spectrum) {
                *value = Complex64::new(parts[0][lane], parts[1][lane]);
            }
            _ = self.inverse.process_with_scratch(&mut self.spectrum, &mut self.samples, &mut self.scratch);

            let used = self.samples[self.layout.first_used()..].iter().zip(&self.synthesis_taper);
            for (frame, (sample, taper)) in self.overlap.chunks_exact_mut(self.width).zip(used) {
                frame[channel] += taper * sample;
            }
        }
    }

    pub fn output(&self, into_hop: usize) -> &[f64] {
        &self.overlap[into_hop * self.width..][..self.width]
    }
}

vectorized!(fn centre(frames: &[Lanes], offsets: Lanes, centred: &mut [Lanes]) = centre_kernel);

#[inline(always)]
fn centre_kernel<const FUSED: bool>(frames: &[Lanes], offsets: Lanes, centred: &mut [Lanes]) {
    for (centred, samples) in centred.iter_mut().zip(frames) {
        *centred = lanes(|lane| samples[lane] - offsets[lane]);
    }
}

vectorized!(
    /// Writes `scale` times the sum of squares of each column.
    fn sum_squares(rows: &[Lanes], scale: f64, sums: &mut [f64]) = sum_squares_kernel
);

#[inline(always)]
fn sum_squares_kernel<const FUSED: bool>(rows: &[Lanes], scale: f64, sums: &mut [f64]) {
    let stride = sums.len().div_ceil(LANES);
    for (column, sums) in sums.chunks_mut(LANES).enumerate() {
        let mut sum = ZEROS;
        for row in rows.chunks_exact(stride) {
            sum = lanes(|lane| sum[lane] + row[column][lane] * row[column][lane]);
        }
        for (scaled, sum) in sums.iter_mut().zip(sum) {
            *scaled = scale * sum;
        }
    }
}

//! The short-time Fourier transform of a group of channels, and its inverse by overlap-add (Allen and
//! Rabiner 1977). Of each window only the two hops around its centre are added to the output.

use std::ops::Range;

use super::burg::{BurgPredictor, HIGHEST_ORDER};
use super::layout::StftLayout;
use crate::dsp::filter::delay::SlidingWindow;
use crate::dsp::filter::taper::hann;
use crate::dsp::linear::fourier::Fourier;
use crate::dsp::linear::lanes::{LANES, LaneBuffer, Lanes, ZEROS, keep_lanes_together, lanes, load_padded, vectorized};
use crate::dsp::linear::matrix::Matrix;

/// The predictor's order, as a duration, and its least value. A judgement.
const PREDICTOR_SECONDS: f64 = 0.03;
const LOWEST_ORDER: usize = 4;
/// Spectra are in single precision, in which the powers of larger samples would overflow. No unit of EEG comes near it.
const LARGEST_SAMPLE: f32 = 1e11;

pub struct Stft {
    layout: StftLayout,
    width: usize,
    /// For each bin a row of real parts and a row of imaginary parts, with a column for each channel.
    pub bins: LaneBuffer<f32>,
    /// For each `LANES` channels, so that their past lies together in memory.
    inputs: Vec<SlidingWindow>,
    predictor: BurgPredictor,
    /// A window of the past and its predicted continuation, for `LANES` channels.
    extended: LaneBuffer<f32>,
    /// One column of `bins`.
    column: LaneBuffer<f32>,
    analysis_taper: Vec<f32>,
    /// Undoes the analysis taper, and fades in and out.
    synthesis_taper: Vec<f64>,
    fourier: Fourier,
    /// Two hops of output frames, each a row.
    overlap: Matrix,
}

impl Stft {
    pub fn new(layout: StftLayout, width: usize) -> Self {
        let length = layout.length;
        let used_taper = hann(length).skip(layout.first_used());
        let synthesis_taper = hann(2 * layout.hop).zip(used_taper).map(|(fade, taper)| fade / taper).collect();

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
            analysis_taper: hann(length).map(|weight| weight as f32).collect(),
            synthesis_taper,
            fourier: Fourier::new(length),
            overlap: Matrix::zeros(2 * layout.hop, width),
        }
    }

    pub fn push(&mut self, frame: &[f64], is_first: bool) {
        if is_first {
            self.overlap.clear();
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
            let predicted = self.extended.len() - length;
            let window = &mut self.extended[predicted..];
            taper(window, &self.analysis_taper);
            self.fourier.forward(window, &mut self.column);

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
        self.overlap.split_at_mut(half).1.fill(ZEROS);

        let stride = self.width.div_ceil(LANES);
        for (column, wanted) in wanted.chunks(LANES).enumerate().filter(|(_, wanted)| wanted.contains(&true)) {
            for (row, values) in self.bins.chunks_exact(stride).zip(self.column.iter_mut()) {
                *values = row[column];
            }
            let window = &mut self.extended[..self.layout.length];
            self.fourier.inverse(&self.column, window);

            let gains = lanes(|lane| f64::from(wanted.get(lane) == Some(&true)));
            let used = window[self.layout.first_used()..].iter().zip(&self.synthesis_taper);
            for (frame, (samples, taper)) in self.overlap.chunks_exact_mut(stride).zip(used) {
                frame[column] = lanes(|lane| frame[column][lane] + taper * gains[lane] * f64::from(samples[lane]));
            }
        }
    }

    pub fn output(&self, into_hop: usize) -> &[f64] {
        self.overlap.row(into_hop)
    }
}

vectorized!(fn centre(frames: &[Lanes], offsets: Lanes, centred: &mut [Lanes<f32>]) = centre_kernel);

#[inline(always)]
fn centre_kernel<const FUSED: bool>(frames: &[Lanes], offsets: Lanes, centred: &mut [Lanes<f32>]) {
    for (centred, samples) in centred.iter_mut().zip(frames) {
        *centred = lanes(|lane| ((samples[lane] - offsets[lane]) as f32).clamp(-LARGEST_SAMPLE, LARGEST_SAMPLE));
        keep_lanes_together();
    }
}

vectorized!(fn taper(frames: &mut [Lanes<f32>], weights: &[f32]) = taper_kernel);

#[inline(always)]
fn taper_kernel<const FUSED: bool>(frames: &mut [Lanes<f32>], weights: &[f32]) {
    for (samples, weight) in frames.iter_mut().zip(weights) {
        *samples = lanes(|lane| weight * samples[lane]);
        keep_lanes_together();
    }
}

vectorized!(
    /// Writes `scale` times the sum of squares of each column.
    fn sum_squares(rows: &[Lanes<f32>], scale: f64, sums: &mut [f64]) = sum_squares_kernel
);

#[inline(always)]
fn sum_squares_kernel<const FUSED: bool>(rows: &[Lanes<f32>], scale: f64, sums: &mut [f64]) {
    let stride = sums.len().div_ceil(LANES);
    for (column, sums) in sums.chunks_mut(LANES).enumerate() {
        let mut sum = [0.0; LANES];
        for row in rows.chunks_exact(stride) {
            sum = lanes(|lane| sum[lane] + row[column][lane] * row[column][lane]);
        }
        for (scaled, sum) in sums.iter_mut().zip(sum) {
            *scaled = scale * f64::from(sum);
        }
    }
}

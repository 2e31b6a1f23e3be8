//! The short-time Fourier transform of a whole window of one channel, and its inverse (Allen and Rabiner 1977).

use std::sync::Arc;

use realfft::num_complex::Complex64;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};

use super::taper::hann;
use crate::dsp::linear::vector::dot;

/// So many segments hold each sample.
const OVERLAP: usize = 4;
const SEGMENT_SECONDS: f64 = 0.5;
/// FFTs of a multiple of this are fast.
const SEGMENT_MULTIPLE: usize = 2 * OVERLAP;

/// The length of the segments for a window of `length` samples.
pub fn segment_length(rate: f64, length: usize) -> usize {
    let wanted = ((SEGMENT_SECONDS * rate) as usize).min(length / 2);
    (wanted / SEGMENT_MULTIPLE).max(1) * SEGMENT_MULTIPLE
}

/// Only `new` allocates.
pub struct Spectrogram {
    forward: Arc<dyn RealToComplex<f64>>,
    inverse: Arc<dyn ComplexToReal<f64>>,
    /// A Hann window, applied before and after.
    taper: Vec<f64>,
    segment: Vec<f64>,
    scratch: Vec<Complex64>,
    /// A row of bins for each segment.
    pub cells: Vec<Complex64>,
}

impl Spectrogram {
    /// For windows of `length` samples.
    pub fn new(rate: f64, length: usize) -> Self {
        let segment = segment_length(rate, length);
        let segments = length.div_ceil(segment / OVERLAP) + OVERLAP - 1;
        let mut planner = RealFftPlanner::new();
        let forward = planner.plan_fft_forward(segment);
        let inverse = planner.plan_fft_inverse(segment);

        Self {
            taper: hann(segment).collect(),
            segment: vec![0.0; segment],
            scratch: vec![Complex64::ZERO; forward.get_scratch_len().max(inverse.get_scratch_len())],
            cells: vec![Complex64::ZERO; segments * (segment / 2 + 1)],
            forward,
            inverse,
        }
    }

    pub fn bins(&self) -> usize {
        self.segment.len() / 2 + 1
    }

    /// What turns a cell's squared magnitude into the power in its bin. The bins then add up to the signal's power.
    pub fn power_scale(&self) -> f64 {
        2.0 / (self.segment.len() as f64 * dot(&self.taper, &self.taper))
    }

    /// Where the segment of a row begins. The first ones begin before the window.
    fn start_of(&self, row: usize) -> isize {
        (row as isize + 1 - OVERLAP as isize) * (self.segment.len() / OVERLAP) as isize
    }

    /// Beyond its ends the window is mirrored.
    pub fn analyse(&mut self, samples: &[f64]) {
        let last = samples.len() - 1;
        for row in 0..self.cells.len() / self.bins() {
            let start = self.start_of(row);
            for (time, value) in (start..).zip(&mut self.segment) {
                *value = samples[last.saturating_sub(last.abs_diff(time.unsigned_abs()))];
            }
            self.transform_segment(row);
        }
    }

    /// The bins of one segment's worth of samples. They replace the first row.
    pub fn analyse_segment(&mut self, samples: &[f64]) -> &[Complex64] {
        self.segment.copy_from_slice(samples);
        self.transform_segment(0);
        &self.cells[..self.bins()]
    }

    fn transform_segment(&mut self, row: usize) {
        for (value, weight) in self.segment.iter_mut().zip(&self.taper) {
            *value *= weight;
        }
        let bins = self.bins();
        // It fails only for buffers of the wrong length.
        _ = self.forward.process_with_scratch(
            &mut self.segment,
            &mut self.cells[row * bins..][..bins],
            &mut self.scratch,
        );
    }

    /// Overlaps and adds the segments, which uses the cells up.
    pub fn synthesise(&mut self, samples: &mut [f64]) {
        let bins = self.bins();
        let scale = 1.0 / (OVERLAP as f64 * dot(&self.taper, &self.taper));
        samples.fill(0.0);

        for row in 0..self.cells.len() / bins {
            _ = self.inverse.process_with_scratch(
                &mut self.cells[row * bins..][..bins],
                &mut self.segment,
                &mut self.scratch,
            );
            for ((time, value), weight) in (self.start_of(row)..).zip(&self.segment).zip(&self.taper) {
                if let Some(sample) = usize::try_from(time).ok().and_then(|time| samples.get_mut(time)) {
                    *sample += scale * weight * value;
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::noise::Noise;

    #[test]
    fn gives_any_window_back_and_its_bins_add_up_to_the_power() {
        let mut noise = Noise::new(&[0]);
        for (rate, length) in [(256.0, 768), (250.0, 751), (10.0, 16), (1000.0, 17)] {
            let samples: Vec<f64> = (0..length).map(|_| 3.0 * noise.normal()).collect();
            let mut spectrogram = Spectrogram::new(rate, length);
            spectrogram.analyse(&samples);

            if length > 100 {
                let rows = (spectrogram.cells.len() / spectrogram.bins()) as f64;
                let sum: f64 = spectrogram.cells.iter().map(Complex64::norm_sqr).sum();
                assert!((sum * spectrogram.power_scale() / rows / 9.0 - 1.0).abs() < 0.2);
            }

            let mut rebuilt = vec![1.0; length];
            spectrogram.synthesise(&mut rebuilt);
            assert!(rebuilt.iter().zip(&samples).all(|(a, b)| (a - b).abs() < 1e-12), "{length} samples");
        }
    }
}

//! Empirical mode decomposition (EMD; Huang et al. 1998), and its ensemble form (EEMD; Wu and Huang 2009).
//!
//! Sifting takes the fastest oscillation off a signal, as an intrinsic mode function. Repeating that on
//! what is left gives x = Σ modes + residue. EEMD averages the modes of several noisy copies of x.

use super::sifting::Sifter;
use crate::dsp::linear::lanes::LaneBuffer;
use crate::dsp::linear::vector::add_scaled;
use crate::dsp::noise::Noise;
use crate::stats::variance;

pub const MOST_MODES: usize = 11;

#[derive(Debug, Clone, Copy)]
pub struct Ensemble {
    /// One copy has no noise, and is plain EMD.
    pub copies: usize,
    /// As a share of the signal's standard deviation.
    pub noise: f64,
    pub siftings: usize,
}

pub struct Emd {
    ensemble: Ensemble,
    sifter: Sifter,
    /// A row for each copy, from which its modes are taken one by one.
    copies: Vec<f64>,
    mode: LaneBuffer,
    /// A row for each mode, and one for the residue.
    mean_modes: Vec<f64>,
}

impl Emd {
    pub fn new(ensemble: Ensemble, length: usize) -> Self {
        Self {
            ensemble,
            sifter: Sifter::new(length),
            copies: vec![0.0; ensemble.copies * length],
            mode: LaneBuffer::zeros(1, length),
            mean_modes: vec![0.0; (MOST_MODES + 1) * length],
        }
    }

    /// Rows that sum to `signal`: the intrinsic mode functions, fastest first, and the residue.
    /// The noise is seeded by the graph's seed, the channel and the window's number.
    pub fn decompose(&mut self, signal: &[f64], seeds: [u64; 3]) -> &[f64] {
        let length = signal.len();
        let share = 1.0 / self.ensemble.copies as f64;
        self.make_copies(signal, seeds);
        self.mean_modes.fill(0.0);

        let mode = &mut self.mode.as_flattened_mut()[..length];
        let mut mode_count = 0;
        for rest in self.copies.chunks_exact_mut(length) {
            for (index, mean) in self.mean_modes.chunks_exact_mut(length).take(MOST_MODES).enumerate() {
                mode.copy_from_slice(rest);
                if !self.sifter.sift_mode(mode, self.ensemble.siftings) {
                    break;
                }
                add_scaled(mean, share, mode);
                add_scaled(rest, -1.0, mode);
                mode_count = mode_count.max(index + 1);
            }
        }

        let residue = &mut self.mean_modes[mode_count * length..][..length];
        for rest in self.copies.chunks_exact(length) {
            add_scaled(residue, share, rest);
        }
        &self.mean_modes[..(mode_count + 1) * length]
    }

    /// The noise is made to cancel over the ensemble, so none of it is left in the sum of the modes.
    fn make_copies(&mut self, signal: &[f64], [seed, channel, window]: [u64; 3]) {
        let count = self.ensemble.copies as f64;
        let deviation = self.ensemble.noise * (variance(signal) * count / (count - 1.0).max(1.0)).sqrt();

        let signal_less_mean_noise = &mut self.mode.as_flattened_mut()[..signal.len()];
        signal_less_mean_noise.copy_from_slice(signal);
        for (copy, number) in self.copies.chunks_exact_mut(signal.len()).zip(0..) {
            let mut noise = Noise::new(&[seed, channel, window, number]);
            copy.fill_with(|| if count > 1.0 { deviation * noise.normal() } else { 0.0 });
            add_scaled(signal_less_mean_noise, -1.0 / count, copy);
        }

        for copy in self.copies.chunks_exact_mut(signal.len()) {
            add_scaled(copy, 1.0, signal_less_mean_noise);
        }
    }
}

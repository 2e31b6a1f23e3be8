//! Sifting (Huang et al. 1998): x ← x − (upper + lower) / 2, where the envelopes are cubic splines through
//! the maxima and through the minima of x.

use super::envelopes::SplineEnvelopes;
use crate::dsp::linear::lanes::vectorized;

const SHORTEST_SIGNAL: usize = 5;
/// With fewer maxima and minima together, a signal does not oscillate.
const FEWEST_EXTREMA: usize = 3;
/// Extrema are sought in so many samples at once, one in each bit of a word.
const WORD: usize = u64::BITS as usize;
/// Multiplying by this gathers the low bits of eight bytes in the highest byte.
const GATHER_BITS: u64 = 0x0102_0408_1020_4080;

pub struct Sifter {
    envelopes: SplineEnvelopes,
    /// One byte per step of the signal: whether it rises.
    rises: Vec<u8>,
}

vectorized!(fn sift(sifter: &mut Sifter, signal: &mut [f64]) -> bool = Sifter::sift_kernel);

impl Sifter {
    pub fn new(length: usize) -> Self {
        Self { envelopes: SplineEnvelopes::new(length), rises: vec![0; length.next_multiple_of(WORD)] }
    }

    /// Makes `signal` its own fastest mode. Returns false, and changes nothing, if it does not oscillate.
    pub fn sift_mode(&mut self, signal: &mut [f64], siftings: usize) -> bool {
        let mut done = 0;
        while done < siftings && signal.len() >= SHORTEST_SIGNAL && sift(self, signal) {
            done += 1;
        }
        done > 0
    }

    #[inline(always)]
    fn sift_kernel<const FUSED: bool>(&mut self, signal: &mut [f64]) -> bool {
        self.find_extrema(signal);
        if self.envelopes.extrema() < FEWEST_EXTREMA {
            return false;
        }
        let sums = self.envelopes.sum::<FUSED>(signal);
        for (sample, sum) in signal.iter_mut().zip(sums) {
            *sample -= 0.5 * sum;
        }
        true
    }

    /// Works on bits, because a branch at every sample would be mispredicted half the time.
    #[inline(always)]
    fn find_extrema(&mut self, signal: &[f64]) {
        for ((rises, next), sample) in self.rises.iter_mut().zip(&signal[1..]).zip(signal) {
            *rises = u8::from(next > sample);
        }
        let steps = signal.len() - 1;
        let last = self.rises[steps - 1];
        self.rises[steps..].fill(last);

        self.envelopes.clear();
        let mut carry = u64::from(self.rises[0]);
        for (rises, start) in self.rises.as_chunks::<WORD>().0.iter().zip((0..).step_by(WORD)) {
            let rises_after = pack_bits(rises);
            let rises_before = rises_after << 1 | carry;
            carry = rises_after >> (WORD - 1);

            self.envelopes.add_extrema(rises_before ^ rises_after, start);
        }
    }
}

/// Bit i of the result is byte i, which is 0 or 1.
#[inline(always)]
fn pack_bits(bytes: &[u8; WORD]) -> u64 {
    let mut bits = 0;
    for eight in bytes.as_chunks().0.iter().rev() {
        bits = bits << 8 | u64::from_le_bytes(*eight).wrapping_mul(GATHER_BITS) >> (WORD - 8);
    }
    bits
}

#[cfg(test)]
mod tests {
    use nalgebra::{DMatrix, DVector};

    use super::*;
    use crate::dsp::noise::Noise;

    /// The envelope through the maxima of `sign` times the signal, by the textbook's formulas.
    fn envelope(signal: &[f64], sign: f64) -> Vec<f64> {
        let last = signal.len() - 1;
        let is_peak = |at: &usize| [at - 1, at + 1].iter().all(|&side| sign * signal[*at] > sign * signal[side]);
        let peaks: Vec<usize> = (1..last).filter(is_peak).collect();
        let held = |end: usize, peak: usize| (end as f64, sign * f64::max(sign * signal[end], sign * signal[peak]));
        let mut knots = vec![held(0, peaks[0])];
        knots.extend(peaks.iter().map(|&at| (at as f64, signal[at])));
        knots.push(held(last, peaks[peaks.len() - 1]));

        let mut system = DMatrix::identity(knots.len(), knots.len());
        let mut bends = DVector::zeros(knots.len());
        for (row, three) in (1..).zip(knots.windows(3)) {
            let [left, right] = [three[1].0 - three[0].0, three[2].0 - three[1].0];
            system.view_mut((row, row - 1), (1, 3)).copy_from_slice(&[left, 2.0 * (left + right), right]);
            bends[row] = (three[2].1 - three[1].1) / right - (three[1].1 - three[0].1) / left;
        }
        let curvatures = system.lu().solve(&bends).unwrap();

        let at = |time: f64| {
            let next = knots.partition_point(|knot| knot.0 < time).max(1);
            let width = knots[next].0 - knots[next - 1].0;
            let term = |knot: usize| {
                let share = 1.0 - (time - knots[knot].0).abs() / width;
                share * knots[knot].1 + (share.powi(3) - share) * width.powi(2) * curvatures[knot]
            };
            term(next - 1) + term(next)
        };
        (0..=last).map(|index| at(index as f64)).collect()
    }

    #[test]
    fn each_sifting_subtracts_the_mean_of_two_natural_splines() {
        for length in [16, 63, 64, 65, 700] {
            let mut sifter = Sifter::new(length);
            let mut noise = Noise::new(&[length as u64]);
            let mut rest: Vec<f64> = (0..length).map(|_| noise.normal()).collect();
            let mut mode = rest.clone();
            let mut modes = 0;
            while sifter.sift_mode(&mut mode, 1) {
                let [upper, lower] = [1.0, -1.0].map(|sign| envelope(&rest, sign));
                for index in 0..length {
                    rest[index] -= mode[index];
                    assert!((rest[index] - 0.5 * (upper[index] + lower[index])).abs() < 1e-10, "{index} of {length}");
                }
                mode.copy_from_slice(&rest);
                modes += 1;
            }
            assert!(modes >= length.ilog2() / 2, "{modes} modes of {length}");
        }
    }
}

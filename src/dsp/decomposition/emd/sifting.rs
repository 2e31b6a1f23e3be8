//! Sifting (Huang et al. 1998): x ← x − (upper + lower) / 2, where the envelopes are cubic splines through
//! the maxima and through the minima of x.

use super::envelopes::Envelopes;
use crate::dsp::linear::lanes::vectorized;

const SHORTEST_SIGNAL: usize = 5;
/// With fewer maxima and minima together, a signal does not oscillate.
const FEWEST_EXTREMA: usize = 3;
/// Extrema are sought in so many samples at once, one in each bit of a word.
const WORD: usize = u64::BITS as usize;
/// Multiplying by this gathers the low bits of eight bytes in the highest byte.
const GATHER_BITS: u64 = 0x0102_0408_1020_4080;

pub struct Sifter {
    envelopes: Envelopes,
    /// One byte per step of the signal: whether it rises.
    rises: Vec<u8>,
}

vectorized!(fn sift(sifter: &mut Sifter, signal: &mut [f64]) -> bool = Sifter::sift_kernel);

impl Sifter {
    pub fn new(length: usize) -> Self {
        Self { envelopes: Envelopes::new(length), rises: vec![0; length.next_multiple_of(WORD)] }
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

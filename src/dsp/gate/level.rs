//! The recent level of a power that artifacts often inflate: the mean of its ordinary values in the last 40 s.
//!
//! It begins at a low quantile and repeats b ← mean { p : p ≤ 4 b }, so brief artifacts do not move it.

use crate::dsp::learning::learnt::{Learnt, Visitor};

/// A power is sampled this often, and so many samples of it are remembered.
pub const SAMPLE_SECONDS: f64 = 0.25;
pub const REMEMBERED_SAMPLES: usize = 160;
/// There is a level from the first count on, and it is rough until the second.
const FEWEST_SAMPLES: usize = 4;
const LEARNING_SAMPLES: usize = 40;
/// Once learnt, a level is renewed with only one sample in so many.
const RENEWAL_SAMPLES: usize = 4;

/// So an artifact may fill four fifths of the memory.
const QUANTILE: f64 = 0.2;
/// About the calmest second in the memory.
const CALMEST_QUANTILE: f64 = 0.03;
/// As a rule, values up to this multiple of the estimate count as ordinary.
pub const ORDINARY_RATIO: f64 = 4.0;
const ITERATIONS: usize = 3;

#[derive(Clone, Copy)]
pub struct RecentLevel {
    pub power: f64,
    /// The 80% quantile over the 20% quantile.
    pub spread: f64,
    pub calmest_power: f64,
}

#[derive(Clone)]
pub struct RecentPowers {
    /// A ring. They are amplitudes, because the power of a signal in volts can be too small for an `f32`.
    amplitudes: [f32; REMEMBERED_SAMPLES],
    samples: usize,
    /// The same in rising order.
    sorted: [f32; REMEMBERED_SAMPLES],
}

impl Learnt for RecentPowers {
    fn visit(&mut self, visitor: &mut Visitor) {
        visitor.field("amplitudes", &mut self.amplitudes);
        visitor.field("samples", &mut self.samples);
        self.sort();
    }
}

impl RecentPowers {
    pub const NONE: Self =
        Self { amplitudes: [0.0; REMEMBERED_SAMPLES], samples: 0, sorted: [0.0; REMEMBERED_SAMPLES] };

    pub fn push(&mut self, power: f64) {
        let new = power.sqrt() as f32;
        let old = std::mem::replace(&mut self.amplitudes[self.samples % REMEMBERED_SAMPLES], new);
        let rank_of =
            |amplitude: f32| self.sorted[..self.count()].partition_point(|other| other.total_cmp(&amplitude).is_lt());
        let freed = if self.samples < REMEMBERED_SAMPLES { self.samples } else { rank_of(old) };
        let rank = rank_of(new);

        if rank <= freed {
            self.sorted.copy_within(rank..freed, rank + 1);
            self.sorted[rank] = new;
        } else {
            self.sorted.copy_within(freed + 1..rank, freed);
            self.sorted[rank - 1] = new;
        }
        self.samples += 1;
    }

    /// Takes back the latest samples. Once the ring is full, the ones before them stand in.
    pub fn retract(&mut self, count: usize) {
        let kept = self.samples.saturating_sub(count);
        if self.samples > REMEMBERED_SAMPLES {
            for sample in kept..self.samples {
                self.amplitudes[sample % REMEMBERED_SAMPLES] = self.amplitudes[(sample - count) % REMEMBERED_SAMPLES];
            }
        } else {
            self.samples = kept;
        }
        self.sort();
    }

    fn sort(&mut self) {
        let count = self.count();
        self.sorted = self.amplitudes;
        self.sorted[..count].sort_unstable_by(f32::total_cmp);
    }

    /// All so far.
    pub fn samples(&self) -> usize {
        self.samples
    }

    pub fn count(&self) -> usize {
        self.samples.min(REMEMBERED_SAMPLES)
    }

    pub fn is_learning(&self) -> bool {
        self.samples < LEARNING_SAMPLES
    }

    /// Whether the level should be found again. Powers with another `turn` are due at other samples.
    pub fn is_due(&self, turn: usize) -> bool {
        self.samples >= FEWEST_SAMPLES && (self.is_learning() || (self.samples + turn).is_multiple_of(RENEWAL_SAMPLES))
    }

    /// Few values may all happen to be low, so an early level is safer when multiplied by this.
    pub fn margin(&self) -> f64 {
        1.0 + 2.0 * (FEWEST_SAMPLES as f64 / self.samples as f64).powi(2)
    }

    pub fn level(&self, ordinary_ratio: f64) -> RecentLevel {
        let sorted = &self.sorted[..self.count()];
        let quantile = |share: f64| power_of(sorted[(share * sorted.len() as f64) as usize]);
        let mut power = quantile(QUANTILE);
        let mut sum = 0.0;
        let mut count = 0;
        for _ in 0..ITERATIONS {
            // The ratio is above 1, so each round only takes in more.
            let bound = ordinary_ratio * power;
            for &amplitude in sorted[count..].iter().take_while(|&&amplitude| power_of(amplitude) <= bound) {
                sum += power_of(amplitude);
                count += 1;
            }
            power = sum / count as f64;
        }
        let spread = quantile(1.0 - QUANTILE) / quantile(QUANTILE);
        RecentLevel { power, spread, calmest_power: quantile(CALMEST_QUANTILE) }
    }
}

fn power_of(amplitude: f32) -> f64 {
    f64::from(amplitude).powi(2)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_order_is_kept_through_ties_and_when_the_ring_wraps() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut powers = RecentPowers::NONE;
        for sample in 1..4 * REMEMBERED_SAMPLES {
            powers.push(f64::from(random.u8(..50)));
            if sample % 70 == 0 {
                powers.retract(3);
            }
            let mut expected = powers.amplitudes[..powers.count()].to_vec();
            expected.sort_by(f32::total_cmp);
            assert_eq!(powers.sorted[..powers.count()], expected);
        }
    }
}

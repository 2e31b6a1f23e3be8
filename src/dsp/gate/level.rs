//! The recent level of a power that artifacts often inflate: the mean of its ordinary values in the last 40 s.
//!
//! It begins at a low quantile and repeats b ← mean { p : p ≤ 4 b }, so brief artifacts do not move it.

use crate::dsp::learning::learnt::learnt;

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
}
learnt!(RecentPowers: amplitudes, samples);

impl RecentPowers {
    pub const NONE: Self = Self { amplitudes: [0.0; REMEMBERED_SAMPLES], samples: 0 };

    pub fn push(&mut self, power: f64) {
        self.amplitudes[self.samples % REMEMBERED_SAMPLES] = power.sqrt() as f32;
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
        let amplitudes = &self.amplitudes[..self.count()];
        let [high, low, calmest_power] = quantiles(amplitudes, [1.0 - QUANTILE, QUANTILE, CALMEST_QUANTILE]);
        let mut power = low;
        for _ in 0..ITERATIONS {
            power = mean_power_up_to(amplitudes, ordinary_ratio * power);
        }
        RecentLevel { power, spread: high / low, calmest_power }
    }
}

/// As powers. The shares must fall, so that each quantile is sought only below the last.
fn quantiles(amplitudes: &[f32], shares: [f64; 3]) -> [f64; 3] {
    // Amplitudes sort like their bits, and those compare faster.
    let mut bits = [0; REMEMBERED_SAMPLES];
    let bits = &mut bits[..amplitudes.len()];
    for (bits, amplitude) in bits.iter_mut().zip(amplitudes) {
        *bits = amplitude.to_bits();
    }
    let mut candidates = bits.len();
    shares.map(|share| {
        let rank = (share * amplitudes.len() as f64) as usize;
        let (_, quantile, _) = bits[..candidates].select_nth_unstable(rank);
        candidates = rank + 1;
        f64::from(f32::from_bits(*quantile)).powi(2)
    })
}

fn mean_power_up_to(amplitudes: &[f32], bound: f64) -> f64 {
    let mut sum = 0.0;
    let mut count = 0.0;
    for &amplitude in amplitudes {
        let power = f64::from(amplitude).powi(2);
        let weight = f64::from(power <= bound);
        sum += weight * power;
        count += weight;
    }
    sum / count
}

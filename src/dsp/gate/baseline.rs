//! A channel's power without artifacts, learnt with no calibration.
//!
//! Minutes of walking or of tension would raise a band's [`RecentLevel`]. So the baseline follows that only up to twice
//! a *resting level*, which is the lowest recent level so far. The resting level rises only when the signal has changed
//! for good in a way that artifacts do not: see [`is_lasting_change`].

use std::ops::Range;

use super::level::{ORDINARY_RATIO, REMEMBERED_SAMPLES, RecentLevel, RecentPowers, SAMPLE_SECONDS};
use crate::dsp::learning::learnt::learnt;

/// Indices of the bands: slow, fast, and the whole signal.
pub const SLOW: usize = 0;
pub const FAST: usize = 1;
pub const TOTAL: usize = 2;
pub const BAND_COUNT: usize = 3;

pub const SLOW_HZ: f64 = 4.0;
pub const FAST_HZ: Range<f64> = 20.0..45.0;

/// The baseline is at most this multiple of the resting level. The recent level of quiet EEG wanders by about that.
const LARGEST_RISE: f64 = 2.0;
/// Waking EEG hardly ever has more slow or fast power than this, in µV².
const CEILINGS: [f64; 2] = [1600.0, 400.0];
/// Someone who has moved from the start has no resting level. So a slow baseline above this share of its ceiling is
/// also kept within this multiple of the calmest recent second.
const USUAL_SHARE: f64 = 0.15;
const CALMEST_RATIO: f64 = 6.0;

/// Longer than any detector takes to see that a channel is flat.
const RETRACTED_SECONDS: f64 = 1.25;

/// The spread of EEG is below these, in the slow and the fast band.
const STEADY_SPREADS: [f64; 2] = [4.5, 2.5];
/// No noise in the fast band has so little spread, but a rhythm that is driven by a flicker does.
const RHYTHM_SPREAD: f64 = 1.35;
/// Another gain or reference changes both bands alike, within these ratios of their rises.
const EVEN_RISES: Range<f64> = 0.5..2.0;
/// Drowsiness raises the slow band by up to the first factor, and the fast band by under the second.
const DROWSY_RISES: [f64; 2] = [12.0, 1.5];

/// A channel's power while it has no artifact, in the square of its unit.
#[derive(Debug, Clone, Copy, Default)]
#[non_exhaustive]
pub struct Baseline {
    /// Below 4 Hz.
    pub slow_power: f64,
    /// From 20 to 45 Hz.
    pub fast_power: f64,
    /// At all frequencies, without the electrode's offset.
    pub total_power: f64,
}
learnt!(Baseline: slow_power, fast_power, total_power);

impl Baseline {
    /// A rough power per Hz.
    pub(crate) fn density(self, hz: f64) -> f64 {
        if hz < SLOW_HZ {
            self.slow_power / SLOW_HZ
        } else if hz < FAST_HZ.start {
            let between = self.total_power - self.slow_power - self.fast_power;
            between.max(self.fast_power) / (FAST_HZ.start - SLOW_HZ)
        } else {
            self.fast_power / (FAST_HZ.end - FAST_HZ.start)
        }
    }

    fn is_known(&self) -> bool {
        self.slow_power > 0.0 && self.fast_power > 0.0 && self.total_power > 0.0
    }
}

/// Follows the baselines of several channels.
pub struct BaselineTracker {
    pub ordinary_ratio: f64,
    pub is_in_microvolts: bool,
    /// Whether the channels are sampled in turn. That spreads the work, but makes the result depend on their order.
    pub takes_turns: bool,
    steps_per_sample: usize,
    steps: usize,
    channels: Vec<ChannelLevels>,
}
learnt!(BaselineTracker: channels);

#[derive(Clone)]
struct ChannelLevels {
    recent: [RecentPowers; BAND_COUNT],
    /// Of the slow and the fast band.
    resting: [f64; 2],
    /// All zeros until there is enough to go by.
    baseline: Baseline,
    /// Whether the recent level is an artifact's, and has left the baseline behind.
    is_held: bool,
    /// While the resting level is another recording's: from which sample on the memory is all of this one.
    inherited_until: Option<usize>,
}

learnt!(ChannelLevels: recent, resting, baseline, is_held; then inherit);

impl BaselineTracker {
    /// `rate` is how often [`step`](Self::step) is called per second.
    pub fn new(rate: f64, width: usize) -> Self {
        Self {
            ordinary_ratio: ORDINARY_RATIO,
            is_in_microvolts: false,
            takes_turns: true,
            steps_per_sample: ((SAMPLE_SECONDS * rate).round() as usize).max(1),
            steps: 0,
            channels: vec![ChannelLevels::new(); width],
        }
    }

    pub fn reset(&mut self) {
        self.steps = 0;
        self.channels.fill(ChannelLevels::new());
    }

    /// `None` until there is enough to go by.
    #[inline]
    pub fn baseline(&self, channel: usize) -> Option<Baseline> {
        Some(self.channels[channel].baseline).filter(Baseline::is_known)
    }

    pub fn is_held(&self, channel: usize) -> bool {
        self.channels[channel].is_held
    }

    pub fn is_learning(&self) -> bool {
        self.channels.iter().all(|channel| channel.recent[SLOW].is_learning())
    }

    /// Takes back what a channel has learnt since it went flat, which shows only once its window has emptied.
    pub fn retract(&mut self, channel: usize) {
        for recent in &mut self.channels[channel].recent {
            recent.retract((RETRACTED_SECONDS / SAMPLE_SECONDS) as usize);
        }
    }

    /// Now and then, learns from the channels for which `is_eeg` holds. `powers` is band after band.
    pub fn step(&mut self, powers: &[f64], is_eeg: impl Fn(usize) -> bool) {
        self.steps += 1;
        let width = self.channels.len();
        let ceilings = if self.is_in_microvolts { CEILINGS } else { [f64::MAX; 2] };

        for (index, channel) in self.channels.iter_mut().enumerate() {
            let turn = if self.takes_turns { index } else { 0 };
            if !(self.steps + turn).is_multiple_of(self.steps_per_sample) || !is_eeg(index) {
                continue;
            }
            for (band, recent) in channel.recent.iter_mut().enumerate() {
                recent.push(powers[band * width + index]);
            }
            if channel.recent[SLOW].is_due(turn / self.steps_per_sample) {
                channel.renew(self.ordinary_ratio, ceilings);
            }
        }
    }
}

impl ChannelLevels {
    fn new() -> Self {
        let recent = [RecentPowers::NONE; BAND_COUNT];
        Self { recent, resting: [0.0; 2], baseline: Baseline::default(), is_held: false, inherited_until: None }
    }

    fn inherit(&mut self) {
        self.inherited_until = Some(self.recent[SLOW].samples() + REMEMBERED_SAMPLES);
    }

    fn renew(&mut self, ordinary_ratio: f64, ceilings: [f64; 2]) {
        let [slow, fast, total] = self.recent.each_ref().map(|recent| recent.level(ordinary_ratio));
        let filled_share = self.recent[SLOW].count() as f64 / REMEMBERED_SAMPLES as f64;

        // Another head's resting level would pass this one's EEG for an artifact for ever. It serves only while they move.
        let is_outgrown =
            |until: &mut usize| self.recent[SLOW].samples() >= *until && slow.spread < STEADY_SPREADS[SLOW];
        if self.recent[SLOW].is_learning() || self.inherited_until.take_if(is_outgrown).is_some() {
            self.resting = ceilings;
        } else if filled_share == 1.0 && is_lasting_change([slow, fast], self.resting, ceilings) {
            self.resting = [slow.power, fast.power];
        } else {
            self.resting = [self.resting[SLOW].min(slow.power), self.resting[FAST].min(fast.power)];
        }

        // The calmest second of a short memory is too much a matter of chance.
        let usual_power = USUAL_SHARE * ceilings[SLOW] / filled_share.powi(2);
        let calm_bound = usual_power.max(CALMEST_RATIO * slow.calmest_power);
        let margin = self.recent[SLOW].margin();
        let slow_power = (margin * slow.power).min(LARGEST_RISE * self.resting[SLOW]).min(calm_bound);
        let fast_power = (margin * fast.power).min(LARGEST_RISE * self.resting[FAST]);
        self.is_held = slow_power < slow.power || fast_power < fast.power;

        let mut total_power = margin * total.power;
        if self.is_held && self.baseline.is_known() {
            total_power = total_power.min(self.baseline.total_power);
        } else if self.is_held {
            total_power *= (slow_power + fast_power) / (slow.power + fast.power);
        }
        self.baseline = Baseline { slow_power, fast_power, total_power };
    }
}

/// Whether a full memory shows another state of the brain or the cap, and not an artifact that lasts.
///
/// Movement comes in fits, and raises the slow band far more than the fast one. Tension raises the fast band alone.
fn is_lasting_change(recent: [RecentLevel; 2], resting: [f64; 2], ceilings: [f64; 2]) -> bool {
    let [slow_rise, fast_rise] = [SLOW, FAST].map(|band| recent[band].power / resting[band]);
    let is_steady = [SLOW, FAST].into_iter().all(|band| recent[band].spread < STEADY_SPREADS[band]);

    let is_other_gain = EVEN_RISES.contains(&(slow_rise / fast_rise));
    let is_drowsy =
        slow_rise < DROWSY_RISES[SLOW] && fast_rise < DROWSY_RISES[FAST] && recent[SLOW].power < ceilings[SLOW];
    let is_rhythm = slow_rise < LARGEST_RISE && recent[FAST].spread < RHYTHM_SPREAD;
    is_steady && (is_other_gain || is_drowsy) || is_rhythm
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::noise::Noise;

    /// The slow and the fast baseline after stretches of so many seconds, with these mean powers and this scatter of
    /// their logarithm.
    fn baseline_after(stretches: &[(usize, [f64; 2], f64)]) -> [f64; 2] {
        let mut tracker = BaselineTracker::new(1.0 / SAMPLE_SECONDS, 1);
        let mut noise = Noise::new(&[3]);
        for &(seconds, powers, scatter) in stretches {
            for _ in 0..4 * seconds {
                let [slow, fast] = powers.map(|power| power * (scatter * noise.normal()).exp());
                tracker.step(&[slow, fast, slow + fast], |_| true);
            }
        }
        let baseline = tracker.baseline(0).unwrap();
        [baseline.slow_power, baseline.fast_power]
    }

    const REST: (usize, [f64; 2], f64) = (60, [1.0, 1.0], 0.3);

    #[test]
    fn a_dirty_start_is_forgotten() {
        let [slow, _] = baseline_after(&[(10, [1000.0, 1.0], 0.3), (10, [1.0, 1.0], 0.3), (15, [500.0, 1.0], 0.3)]);
        assert!((0.8..1.3).contains(&slow), "{slow}");
    }

    #[test]
    fn minutes_of_walking_or_tension_do_not_become_the_baseline() {
        for artifact in [(600, [50.0, 8.0], 0.3), (600, [8.0, 1.0], 1.5), (600, [1.0, 10.0], 0.3)] {
            let powers = baseline_after(&[REST, artifact]);
            assert!(powers.iter().all(|&power| power < 3.0), "{artifact:?} gives {powers:?}");
        }
    }

    #[test]
    fn another_gain_drowsiness_and_a_flicker_response_do() {
        for change in [(60, [25.0, 25.0], 0.3), (60, [6.0, 0.8], 0.3), (60, [1.0, 10.0], 0.1)] {
            let powers = baseline_after(&[REST, change]);
            assert!((0..2).all(|band| powers[band] > 0.8 * change.1[band]), "{change:?} gives {powers:?}");
        }
    }
}

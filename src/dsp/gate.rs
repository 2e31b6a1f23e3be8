//! The artifact gate: tells, per channel, how sure it is that an artifact is under way.
//!
//! It compares the recent power below 4 Hz, and from 20 to 45 Hz, with what is usual. Alpha lies
//! between the two, so closing the eyes is no artifact.

use super::baseline::Baseline;
use super::biquad::{Cascade, Filter};
use super::delay::Delay;
use super::vector::flushed;

/// The gate fades in between these multiples of the usual power.
const OPENS_FROM: f64 = 7.0;
const OPEN_AT: f64 = 13.0;
/// A joint gate hears the false alarms of every channel, so it asks for this much more.
const JOINT_CAUTION: f64 = 3.0;
const POWER_SECONDS: f64 = 0.25;
const ATTACK_SECONDS: f64 = 0.04;
const RELEASE_SECONDS: f64 = 0.5;
/// With enough latency, the gate opens this long before the power rises.
const LEAD_SECONDS: f64 = 0.3;
const LEVEL_SECONDS: f64 = 4.0;
/// A signal that stays on one side of its level for this long has moved for good.
const STEP_SECONDS: f64 = 3.0;
/// Fast activity this far below the usual means a flat or railed electrode, which teaches nothing.
const DEAD_POWER: f64 = 1e-7;

/// Which artifacts open the gate.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Watch {
    slow: bool,
    fast: bool,
    /// An artifact in any channel opens it for all.
    joint: bool,
}

impl Watch {
    pub const SLOW: Self = Self { slow: true, fast: false, joint: false };
    pub const FAST: Self = Self { slow: false, fast: true, joint: false };
    pub const ALL: Self = Self { slow: true, fast: true, joint: false };

    pub const fn jointly(self) -> Self {
        Self { joint: true, ..self }
    }
}

/// A channel's usual power below 4 Hz, from 20 to 45 Hz, and in all.
#[derive(Debug, Clone, Copy)]
pub struct Usual {
    pub slow: f64,
    pub fast: f64,
    pub whole: f64,
}

impl Usual {
    /// A rough power per Hz.
    pub fn density(self, hz: f64) -> f64 {
        match hz {
            ..4.0 => self.slow / 4.0,
            ..20.0 => (self.whole - self.slow - self.fast).max(self.fast) / 16.0,
            _ => self.fast / 25.0,
        }
    }
}

pub struct Gate {
    watch: Watch,
    rate: f64,
    filters: [Filter; 2],
    /// The slow band of all channels, then the fast band, then the whole signal without its offset.
    filtered: Vec<f64>,
    power: Vec<f64>,
    baseline: Baseline,
    channels: Vec<Channel>,
    openness: Vec<f64>,
    delay: Delay,
    lead: u64,
    lag: usize,
    frames: u64,
}

#[derive(Clone, Copy, Default)]
struct Channel {
    /// The electrode's offset, which is no artifact and must stay.
    level: f64,
    /// Frames that the signal has been above the level, or minus those below.
    side: f64,
    openness: f64,
    holds_until: u64,
    /// The frame after the last one at which it was open.
    open_until: u64,
}

impl Gate {
    /// A gate whose verdicts are about the frame `latency` before the latest.
    pub fn new(rate: f64, width: usize, watch: Watch, latency: usize) -> Self {
        let top = (45.0 / rate).min(0.45);
        let cascades = [Cascade::lowpass(3, (4.0 / rate).min(0.1)), Cascade::bandpass(3, top * 20.0 / 45.0, top)];
        let lead = latency.min((LEAD_SECONDS * rate) as usize);
        Self {
            watch,
            rate,
            filters: cascades.map(|cascade| Filter::new(cascade, width)),
            filtered: vec![0.0; 3 * width],
            power: vec![0.0; 3 * width],
            baseline: Baseline::new(rate, 3 * width),
            channels: vec![Channel::default(); width],
            openness: vec![0.0; width],
            delay: Delay::new((latency - lead) * width),
            lead: lead as u64,
            lag: latency - lead,
            frames: 0,
        }
    }

    pub fn reset(&mut self) {
        self.filters.iter_mut().for_each(Filter::reset);
        self.power.fill(0.0);
        self.baseline.reset();
        self.channels.fill(Channel::default());
        self.delay.clear();
        self.frames = 0;
    }

    pub fn push(&mut self, frame: &[f64]) {
        let width = frame.len();
        self.frames += 1;
        self.centre(frame);
        let (bands, centred) = self.filtered.split_at_mut(2 * width);
        self.filters
            .iter_mut()
            .zip(bands.chunks_exact_mut(width))
            .for_each(|(filter, band)| filter.process(centred, band));
        let share = (1.0 / (POWER_SECONDS * self.rate)).min(1.0);
        self.power
            .iter_mut()
            .zip(&self.filtered)
            .for_each(|(power, x)| *power = flushed(*power + share * (x * x - *power)));
        let power = &self.power;
        self.baseline.tick(power, |index, usual| {
            power[width + index % width] > DEAD_POWER * usual[width + index % width].unwrap_or(1e-30)
        });

        let (attack, release) = (1.0 / (ATTACK_SECONDS * self.rate), 1.0 / (RELEASE_SECONDS * self.rate));
        for (index, channel) in self.channels.iter_mut().enumerate() {
            let excess = |index: usize| self.baseline.usual()[index].map_or(0.0, |usual| self.power[index] / usual);
            let watched = |is_watched: bool, index: usize| if is_watched { excess(index) } else { 0.0 };
            let excess = watched(self.watch.slow, index).max(watched(self.watch.fast, width + index));
            let excess = if self.watch.joint { excess / JOINT_CAUTION } else { excess };
            let target = ((excess - OPENS_FROM) / (OPEN_AT - OPENS_FROM)).clamp(0.0, 1.0);
            if target >= channel.openness {
                (channel.openness, channel.holds_until) =
                    (target.min(channel.openness + attack), self.frames + self.lead);
            } else if self.frames > channel.holds_until {
                channel.openness = target.max(channel.openness - release);
            }
            if channel.openness > 0.0 {
                channel.open_until = self.frames + 1;
            }
            self.openness[index] = channel.openness;
        }
        if self.watch.joint {
            let widest = self.openness.iter().copied().fold(0.0, f64::max);
            self.openness.fill(widest);
        }
        self.delay.exchange(&mut self.openness);
    }

    /// Follows each channel's offset, but not its artifacts, and subtracts it.
    fn centre(&mut self, frame: &[f64]) {
        let share = 1.0 / (self.frames as f64).min(LEVEL_SECONDS * self.rate).max(1.0);
        for (index, (channel, &sample)) in self.channels.iter_mut().zip(frame).enumerate() {
            let distance = sample - channel.level;
            channel.side = if distance * channel.side >= 0.0 { channel.side } else { 0.0 } + distance.signum();
            let step = match self.baseline.usual()[index].zip(self.baseline.usual()[frame.len() + index]) {
                Some((slow, fast)) if channel.side.abs() < STEP_SECONDS * self.rate => {
                    let bound = 4.0 * (slow + fast).sqrt();
                    distance.clamp(-bound, bound) * (1.0 - 0.9 * channel.openness)
                }
                Some(_) => distance * LEVEL_SECONDS,
                None => distance,
            };
            channel.level = flushed(channel.level + (share * step).clamp(-distance.abs(), distance.abs()));
            self.filtered[2 * frame.len() + index] = sample - channel.level;
        }
    }

    /// The latest frame without the electrodes' offsets.
    pub fn centred(&self) -> &[f64] {
        &self.filtered[2 * self.channels.len()..]
    }

    /// `None` until it has been learnt.
    pub fn usual(&self, channel: usize) -> Option<Usual> {
        let [slow, fast, whole] = [0, 1, 2].map(|band| self.baseline.usual()[band * self.channels.len() + channel]);
        Some(Usual { slow: slow?, fast: fast?, whole: whole? })
    }

    /// Per channel, from 0 for shut to 1 for open.
    pub fn openness(&self) -> &[f64] {
        &self.openness
    }

    /// Whether the gate is certain to stay shut for the next `frames` verdicts, this one included.
    pub fn stays_shut(&self, channel: usize, frames: usize) -> bool {
        !self.watch.joint && frames <= self.lag && self.channels[channel].open_until + self.lag as u64 <= self.frames
    }

    pub fn is_learning(&self) -> bool {
        self.baseline.is_learning()
    }
}

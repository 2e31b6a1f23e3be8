//! Follows a source's timestamps: finds gaps and jumps, and places markers among the samples.

use std::collections::VecDeque;

use crate::limits;

/// Markers may come this many seconds after their samples and still land on the right one.
const MEMORY_SECONDS: f64 = 60.0;
const MEMORY_FRAMES: f64 = 131_072.0;

/// How a frame follows the one before.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Succession {
    Next,
    /// This many frames are missing in between.
    Gap(u64),
    /// The clock jumped by this many seconds, backwards or too far to be a gap.
    Jump(f64),
}

pub struct Timekeeper {
    rate: f64,
    even: bool,
    /// The largest recent difference between a step and the nominal period.
    jitter: f64,
    /// Timestamp and onset of recent frames, and of the first, in this segment.
    recent: VecDeque<(f64, f64)>,
    first: (f64, f64),
    seen: u64,
}

impl Timekeeper {
    pub fn new(rate: f64, even: bool) -> Self {
        Self { rate, even, jitter: 0.0, recent: VecDeque::new(), first: (0.0, 0.0), seen: 0 }
    }

    pub fn latest(&self) -> Option<f64> {
        self.recent.back().map(|&(timestamp, _)| timestamp)
    }

    /// Judges the next frame's timestamp. After an interruption any jump is believed.
    pub fn judge(&mut self, timestamp: f64, interrupted: bool) -> Succession {
        let Some(latest) = self.latest() else { return Succession::Next };
        let period = 1.0 / self.rate;
        let excess = timestamp - latest - period;
        // Senders that stamp samples on arrival show jumps where nothing was lost. Only timestamps
        // that have been flawless for a while can prove the loss of a few frames.
        let is_flawless = self.even || self.jitter < 0.01 * period && self.seen as f64 > self.rate.max(100.0);
        let loose = (3.0 * self.jitter).max(1.0).max(2.0 * period);
        if excess < -loose || excess > limits::LONGEST_GAP_SECONDS {
            self.recent.clear();
            Succession::Jump(excess)
        } else if excess > if is_flawless || interrupted { 0.75 * period } else { loose } {
            Succession::Gap((excess * self.rate).round() as u64)
        } else {
            self.jitter = excess.abs().max(self.jitter * (1.0 - period / MEMORY_SECONDS));
            Succession::Next
        }
    }

    pub fn record(&mut self, timestamp: f64, onset: f64) {
        if self.recent.is_empty() {
            self.first = (timestamp, onset);
        } else if self.recent.len() as f64 > (MEMORY_SECONDS * self.rate).min(MEMORY_FRAMES) {
            self.recent.pop_front();
        }
        self.recent.push_back((timestamp, onset));
        self.seen += 1;
    }

    /// The onset of an instant, counted from the nearest frame so that a drifting rate cannot shift it.
    pub fn onset_of(&self, timestamp: f64) -> f64 {
        let before = self.recent.iter().rposition(|&(other, _)| other <= timestamp);
        let Some(&(known, onset)) = self.recent.get(before.unwrap_or(0)) else { return 0.0 };
        let next = before.and_then(|index| self.recent.get(index + 1)).map_or(f64::INFINITY, |&(_, onset)| onset);
        (onset + (timestamp - known)).min(next)
    }

    /// Frames per second by the timestamps, once there are enough to tell.
    pub fn measured_rate(&self) -> Option<f64> {
        let &(timestamp, onset) = self.recent.back()?;
        let elapsed = timestamp - self.first.0;
        (elapsed >= 2.0).then(|| (onset - self.first.1) * self.rate / elapsed)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fed(even: bool, timestamps: impl Iterator<Item = f64>) -> Timekeeper {
        let mut keeper = Timekeeper::new(250.0, even);
        for (frame, timestamp) in timestamps.enumerate() {
            assert_eq!(keeper.judge(timestamp, false), Succession::Next, "frame {frame}");
            keeper.record(timestamp, frame as f64 / 250.0);
        }
        keeper
    }

    #[test]
    fn flawless_timestamps_prove_a_small_loss() {
        let mut keeper = fed(false, (0..500).map(|frame| f64::from(frame) / 250.0));
        assert_eq!(keeper.judge(502.0 / 250.0, false), Succession::Gap(2));
    }

    #[test]
    fn stamps_taken_on_arrival_are_no_loss() {
        let mut keeper =
            fed(false, (0..2500).map(|frame| f64::from(frame / 125) * 0.5 + f64::from(frame % 125) * 1e-5));
        assert!(matches!(keeper.judge(15.0, false), Succession::Gap(1300..1400)));
    }
}

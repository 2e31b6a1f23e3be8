//! One connection to a stream, with its timestamps moved onto the local clock.

use std::time::Duration;

use super::backend::{Frame, Inlet, Stream, clock};
use crate::limits;

/// Values that may wait in the inlet: over ten minutes of 64 channels at 160 Hz.
const BUFFER_SAMPLES: usize = 1 << 23;
const BUFFER_FRAMES: usize = 1 << 20;
const PULL_SAMPLES: usize = 8192;
/// Seconds per second by which the correction may change: more than clocks drift, and far less
/// than looks like a gap.
const SLEW: f64 = 1e-3;
/// Between programs on one machine a smaller offset is only the noise of measuring it.
const SAME_CLOCK: f64 = 2e-3;

pub struct Link {
    pub stream: Stream,
    inlet: Inlet,
    offset: Option<f64>,
    /// The sender's timestamp of the latest frame.
    latest: f64,
    /// Frames up to this one have already come through an earlier connection.
    known_until: f64,
}

impl Link {
    /// `None` if the sender has gone since it was found.
    pub fn open(stream: &Stream) -> Option<Self> {
        if !(1..=limits::CHANNELS).contains(&stream.width) {
            return None;
        }
        let inlet = Inlet::open(stream, (BUFFER_SAMPLES / stream.width).min(BUFFER_FRAMES)).ok()?;
        let never = f64::NEG_INFINITY;
        Some(Self { stream: stream.clone(), inlet, offset: None, latest: never, known_until: never })
    }

    /// Waits for the first measurement of the sender's clock. Frames queue up meanwhile.
    pub fn synchronize(&mut self) -> bool {
        self.offset = self.measured_offset(Duration::from_secs(3)).or(self.stream.is_local().then_some(0.0));
        self.offset.is_some()
    }

    fn measured_offset(&self, timeout: Duration) -> Option<f64> {
        let offset = self.inlet.clock_offset(timeout)?;
        let is_same_clock =
            offset.abs() < SAME_CLOCK && self.offset.map_or_else(|| self.stream.is_local(), |own| own == 0.0);
        Some(if is_same_clock { 0.0 } else { offset })
    }

    /// Takes over from `former`, with which it may have overlapped.
    pub fn succeed(&mut self, former: &Self) {
        if former.stream.uid == self.stream.uid {
            self.known_until = former.latest;
            self.latest = former.latest;
        }
    }

    /// Calls `take` with each frame that has come, and its local timestamp.
    pub fn pull(&mut self, timeout: Duration, mut take: impl FnMut(f64, &Frame)) {
        let frames = self.inlet.pull(PULL_SAMPLES / self.stream.width, timeout);
        let target = self.measured_offset(Duration::ZERO);
        let largest_step = if self.stream.rate > 0.0 { SLEW / self.stream.rate } else { f64::INFINITY };
        for frame in frames {
            if frame.timestamp() <= self.known_until {
                continue;
            }
            (self.latest, self.known_until) = (frame.timestamp(), f64::NEG_INFINITY);
            // With no measurement, the best guess is that the first frame has only just been taken.
            let offset = self.offset.get_or_insert_with(|| clock() - frame.timestamp());
            *offset += target.map_or(0.0, |target| (target - *offset).clamp(-largest_step, largest_step));
            take(frame.timestamp() + *offset, &frame);
        }
    }

    pub fn is_finished(&self) -> bool {
        self.inlet.is_finished()
    }
}

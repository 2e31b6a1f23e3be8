//! Gives even timestamps to frames that a device sends at its own rate and that arrive in bursts.
//!
//! Delivery can only be late, so the frames that were least late mark the device's clock. The stamps
//! follow that line gently, and jump only where frames were lost.

use crate::text::trimmed;

/// Frames that come suspiciously late are held this long, to see whether the device catches up.
const PATIENCE: f64 = 0.3;
/// Without a counter, only a lasting delay of this much shows a loss.
const SHORTEST_UNCOUNTED_LOSS: f64 = 0.25;
const COUNTER_STEPS: u64 = 256;
/// The stamps are corrected this often, over this long, and by at most this share of a period.
const CORRECTION_INTERVAL: f64 = 2.0;
const CORRECTION_SECONDS: f64 = 10.0;
const STEEPEST_CORRECTION: f64 = 0.002;
/// A measured rate further from the declared one than this is a mistake, not a slow crystal.
const RATE_TOLERANCE: f64 = 0.05;

/// A frame as a decoder gives it.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Packet {
    pub counter: Option<u8>,
    /// Frames that the decoder knows to be missing before this one.
    pub lost: u64,
    pub values: Vec<f64>,
}

/// A frame with its place: `index` counts lost frames too.
pub struct Timed {
    pub index: u64,
    pub timestamp: f64,
    pub packet: Packet,
}

pub struct Pacer {
    rate: f64,
    /// Seconds per frame: as measured, and as now stamped.
    period: f64,
    step: f64,
    /// An index and its timestamp; `None` until the first frames have been weighed.
    anchor: Option<(u64, f64)>,
    next: u64,
    counter: Option<u8>,
    held: Vec<(u64, Packet)>,
    /// When holding began, and the promptest arrival since.
    holding: Option<(f64, Arrival)>,
    /// The same for the present interval of correction.
    interval: Option<(f64, Arrival)>,
    /// The promptest arrival of the first interval, from which the rate is measured.
    origin: Option<Arrival>,
    warning: Option<String>,
    has_warned: bool,
}

#[derive(Debug, Clone, Copy)]
struct Arrival {
    index: u64,
    time: f64,
}

impl Pacer {
    pub fn new(rate: f64) -> Self {
        let period = 1.0 / rate;
        Self {
            rate,
            period,
            step: period,
            anchor: None,
            next: 0,
            counter: None,
            held: Vec::new(),
            holding: None,
            interval: None,
            origin: None,
            warning: None,
            has_warned: false,
        }
    }

    /// For a saved capture, which has no arrival times.
    pub fn unclocked(rate: f64) -> Self {
        Self { anchor: Some((0, 0.0)), ..Self::new(rate) }
    }

    /// Takes the packets, if any, that arrived at `now`, and gives those that can be timed.
    pub fn pace(&mut self, packets: impl IntoIterator<Item = Packet>, now: Option<f64>) -> Vec<Timed> {
        let before = self.held.len();
        packets.into_iter().for_each(|packet| self.number(packet, now));
        let (Some(now), Some(&(index, _))) = (now, self.held.last()) else { return self.release() };
        let arrival = Arrival { index, time: now };
        let (since, mut promptest) = self.holding.take().unwrap_or((now, arrival));
        if self.held.len() > before && self.lateness(arrival) < self.lateness(promptest) {
            promptest = arrival;
        }

        let unit = if self.counter.is_some() { COUNTER_STEPS } else { 1 };
        let suspicious =
            if unit > 1 { 0.5 * unit as f64 * self.period } else { SHORTEST_UNCOUNTED_LOSS.max(3.0 * self.period) };
        if self.anchor.is_none() || self.lateness(promptest) > suspicious {
            if now - since < PATIENCE {
                self.holding = Some((since, promptest));
                return Vec::new();
            }
            self.settle(&mut promptest, unit);
        }
        let timed = self.release();
        self.correct(promptest, now);
        timed
    }

    /// Gives what is still held, when no more will come.
    pub fn finish(&mut self) -> Vec<Timed> {
        if let (None, Some((_, promptest))) = (self.anchor, self.holding.take()) {
            self.anchor = Some((promptest.index, promptest.time));
        }
        self.release()
    }

    pub fn take_warning(&mut self) -> Option<String> {
        self.warning.take()
    }

    fn number(&mut self, packet: Packet, now: Option<f64>) {
        let mut lost = packet.lost;
        if let (Some(before), Some(counter)) = (self.counter, packet.counter) {
            lost = counter.wrapping_sub(before).wrapping_sub(1).into();
            // A counter that starts over, sooner than so many frames could have been lost, was reset.
            let is_too_soon = now
                .zip(self.anchor)
                .is_none_or(|(time, _)| self.lateness(Arrival { index: self.next + lost, time }) < -0.1);
            if counter <= 1 && lost as f64 * self.period > 0.1 && is_too_soon {
                (lost, self.warning) = (0, Some("the board's counter started over, so samples may be missing".into()));
            }
        }
        self.counter = packet.counter;
        self.held.push((self.next + lost, packet));
        self.next += lost + 1;
    }

    fn timestamp(&self, index: u64) -> f64 {
        let (known, timestamp) = self.anchor.unwrap_or_default();
        timestamp + (index as f64 - known as f64) * self.step
    }

    fn lateness(&self, arrival: Arrival) -> f64 {
        arrival.time - self.timestamp(arrival.index)
    }

    /// The device has not caught up: this is the start, or whole turns of the counter were lost.
    fn settle(&mut self, promptest: &mut Arrival, unit: u64) {
        if self.anchor.is_none() {
            self.anchor = Some((promptest.index, promptest.time));
            return;
        }
        let lost = (self.lateness(*promptest) / self.period / unit as f64).round() as u64 * unit;
        self.held.iter_mut().for_each(|(index, _)| *index += lost);
        self.next += lost;
        promptest.index += lost;
    }

    fn release(&mut self) -> Vec<Timed> {
        let held = std::mem::take(&mut self.held);
        held.into_iter().map(|(index, packet)| Timed { index, timestamp: self.timestamp(index), packet }).collect()
    }

    fn correct(&mut self, arrival: Arrival, now: f64) {
        let (since, earlier) = self.interval.take().unwrap_or((now, arrival));
        let promptest = if self.lateness(arrival) < self.lateness(earlier) { arrival } else { earlier };
        if now - since < CORRECTION_INTERVAL {
            self.interval = Some((since, promptest));
            return;
        }
        let origin = *self.origin.get_or_insert(promptest);
        if promptest.time - origin.time > 1.5 * CORRECTION_INTERVAL {
            let measured = (promptest.index - origin.index) as f64 / (promptest.time - origin.time);
            if (measured / self.rate - 1.0).abs() < RATE_TOLERANCE {
                self.period = 1.0 / measured;
            } else if !std::mem::replace(&mut self.has_warned, true) {
                self.warning = Some(format!(
                    "about {} samples arrive per second, not {}; set `rate`",
                    trimmed(measured, 0),
                    self.rate
                ));
            }
        }
        let correction =
            (self.lateness(promptest) / CORRECTION_SECONDS).clamp(-STEEPEST_CORRECTION, STEEPEST_CORRECTION);
        self.anchor = Some((self.next, self.timestamp(self.next)));
        self.step = self.period * (1.0 + correction);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The timestamps of `frames` from a board at `rate` Hz, which declares 250. Frame n arrives at `arrival(n / rate)`.
    fn stamps(rate: f64, frames: impl Iterator<Item = u64>, arrival: impl Fn(f64) -> f64) -> Vec<f64> {
        let mut pacer = Pacer::new(250.0);
        let packet = |frame: u64| Packet { counter: Some(frame as u8), ..Packet::default() };
        let mut timed: Vec<Timed> =
            frames.flat_map(|frame| pacer.pace([packet(frame)], Some(arrival(frame as f64 / rate)))).collect();
        timed.extend(pacer.finish());
        timed.iter().map(|timed| timed.timestamp).collect()
    }

    /// Where the stamps step by more than a period, and over how many frames.
    fn gaps(stamps: &[f64]) -> Vec<(usize, f64)> {
        stamps
            .windows(2)
            .map(|pair| ((pair[1] - pair[0]) * 250.0).round() - 1.0)
            .enumerate()
            .filter(|(_, lost)| *lost != 0.0)
            .collect()
    }

    #[test]
    fn the_counter_shows_a_small_loss() {
        let stamps = stamps(250.0, [10, 11, 14, 15].into_iter(), |time| time);
        assert!(stamps.iter().zip([0.04, 0.044, 0.056, 0.06]).all(|(stamp, time)| (stamp - time).abs() < 1e-9));
    }

    #[test]
    fn the_clock_shows_whole_turns_of_the_counter() {
        for lost in [256, 515] {
            assert_eq!(
                gaps(&stamps(250.0, (0..1000).chain(1000 + lost..3000), |time| time + 0.003)),
                [(999, lost as f64)]
            );
        }
    }

    #[test]
    fn neither_bursts_nor_a_hiccup_are_a_loss() {
        let bursts = stamps(250.0, 0..5000, |time| (time * 2.0 + 1e-9).floor() / 2.0 + 0.5);
        assert!(bursts.windows(2).all(|pair| (pair[1] - pair[0] - 0.004).abs() < 1e-5));
        assert_eq!(gaps(&stamps(250.0, 0..5000, |time| if (8.0..10.0).contains(&time) { 10.0 } else { time })), []);
    }

    #[test]
    fn the_stamps_follow_the_boards_true_rate() {
        for rate in [250.05, 247.0] {
            let stamps = stamps(rate, 0..150_000, |time| (time / 0.016).ceil() * 0.016);
            assert_eq!(gaps(&stamps), []);
            assert!((20_000..150_000).all(|frame| (stamps[frame] - frame as f64 / rate).abs() < 0.004), "{rate} Hz");
        }
    }
}

//! Finds mains hum, follows it and subtracts it: adaptive noise cancelling with a synthetic reference
//! (Widrow et al. 1975).
//!
//! The hum in channel c is Σₖ Re(a꜀ₖ exp(i k θ)). All channels and harmonics k share the phase θ of the mains, and each
//! has a complex amplitude a꜀ₖ of its own. Both are predicted from the past alone, so nothing looks ahead.
//!
//! | file | job |
//! |---|---|
//! | `finder.rs` | whether there is hum, and at about which frequency |
//! | `oscillator.rs` | the phase θ |
//! | `channel.rs` | one channel's amplitudes |
//! | `tracker.rs` | predicts a phase or an amplitude, as slowly as its changes allow |
//! | `canceller.rs` | runs the oscillator and the channels together |

mod canceller;
mod channel;
mod finder;
mod oscillator;
mod tracker;

use crate::dsp::learning::learnt::learnt;
use canceller::HumCanceller;
use channel::Continuity;
use finder::Finder;
pub use finder::{BUFFER_SECONDS, can_carry};

/// The estimates are renewed so often. It holds whole cycles of both 50 and 60 Hz.
const HOP_SECONDS: f64 = 0.1;

#[derive(Debug, Clone)]
pub struct MainsConfig {
    pub rate: f64,
    pub width: usize,
    /// The nominal frequencies that the mains may have, in Hz. The rate must carry them.
    pub candidates: Vec<f64>,
    /// How many multiples to remove, the fundamental included.
    pub harmonics: usize,
}

pub struct Mains {
    finder: Finder,
    /// For the main hum, and for a second one in what that leaves.
    cancellers: [HumCanceller; 2],
    continuity: Continuity,
    hop: usize,
    frames_in_hop: usize,
    /// `last_frame` means nothing before the first.
    has_begun: bool,
    last_frame: Vec<f64>,
    /// From one frame to the next. They are free of offsets, and nearly so of blinks.
    differences: Vec<f64>,
}
// The phase of the hum does not carry over from one run to the next, and the amplitudes are learnt with it.
learnt!(Mains: finder);

impl Mains {
    pub fn new(config: &MainsConfig) -> Self {
        let MainsConfig { rate, width, harmonics, .. } = *config;
        let hop = (HOP_SECONDS * rate).round().max(1.0) as usize;
        Self {
            finder: Finder::new(rate, width, &config.candidates, harmonics),
            cancellers: std::array::from_fn(|_| HumCanceller::new(rate, width, harmonics, hop)),
            continuity: Continuity::Continuous,
            hop,
            frames_in_hop: 0,
            has_begun: false,
            last_frame: vec![0.0; width],
            differences: vec![0.0; width],
        }
    }

    /// Writes `frame` without its hum to `output`.
    pub fn push(&mut self, frame: &[f64], output: &mut [f64]) {
        if !self.has_begun {
            self.has_begun = true;
            self.last_frame.copy_from_slice(frame);
            // A finder that was loaded knows the hum already.
            self.follow_finder();
            for canceller in &mut self.cancellers {
                canceller.begin_at(frame);
            }
        }
        for ((difference, last), &sample) in self.differences.iter_mut().zip(&mut self.last_frame).zip(frame) {
            *difference = sample - *last;
            *last = sample;
        }

        output.copy_from_slice(frame);
        self.finder.push(&self.differences);
        for canceller in &mut self.cancellers {
            canceller.subtract(output, self.continuity);
        }
        if self.continuity == Continuity::Resumed {
            self.continuity = Continuity::Continuous;
        }

        self.frames_in_hop += 1;
        self.finder.analyse_some(self.frames_in_hop, self.hop);
        if self.frames_in_hop == self.hop {
            self.frames_in_hop = 0;
            self.end_hop();
        }
    }

    /// The nominal frequencies of the main hum and of a second one, as far as they are being removed.
    pub fn nominals(&self) -> [Option<f64>; 2] {
        self.cancellers.each_ref().map(|canceller| canceller.nominal)
    }

    /// The channels in which hum is being removed. One may come twice.
    pub fn humming_channels(&self) -> impl Iterator<Item = usize> {
        self.cancellers.iter().flat_map(HumCanceller::humming_channels)
    }

    /// The frames from here to the next `resume` fill a gap.
    pub fn begin_fill(&mut self) {
        self.continuity = Continuity::Filled;
    }

    /// Before the first frame after a gap, of which so many seconds were not filled.
    pub fn resume(&mut self, offset_steps: &[f64], skipped_seconds: f64) {
        self.continuity = Continuity::Resumed;
        for (last, step) in self.last_frame.iter_mut().zip(offset_steps) {
            *last += step;
        }
        for canceller in &mut self.cancellers {
            canceller.skip(skipped_seconds);
        }
    }

    pub fn reset(&mut self) {
        self.finder.reset();
        for canceller in &mut self.cancellers {
            canceller.nominal = None;
        }
        self.continuity = Continuity::Continuous;
        self.frames_in_hop = 0;
        self.has_begun = false;
    }

    fn end_hop(&mut self) {
        for canceller in self.cancellers.iter_mut().filter(|canceller| canceller.nominal.is_some()) {
            canceller.learn();
        }
        if self.finder.end_hop() {
            self.follow_finder();
        }
    }

    fn follow_finder(&mut self) {
        let [main, second] = self.nominals();
        let main = self.finder.line(main);
        let second = main.and_then(|main| self.finder.second_line(main.nominal, second));
        for (canceller, found) in self.cancellers.iter_mut().zip([main, second]) {
            match found {
                Some(line) if canceller.nominal == Some(line.nominal) => canceller.steer(line.hz),
                Some(line) => canceller.start(line.nominal, line.hz),
                None => canceller.nominal = None,
            }
        }
    }
}

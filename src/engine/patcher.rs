//! Keeps non-finite samples out of the graph.

use crate::dsp::vector::all_within;
use crate::limits::LARGEST_SAMPLE;

/// Holes closer together than this many seconds count as one.
const HOLE_SPACING: f64 = 0.25;
/// A channel that stays missing is reported this often, in seconds.
const LONGEST_HOLE: f64 = 60.0;

/// Replaces each non-finite sample with the last good one of its channel.
pub struct Patcher {
    pub last: Vec<f64>,
    hole: Option<Hole>,
}

/// A stretch in which samples were replaced.
pub struct Hole {
    pub first_onset: f64,
    pub last_onset: f64,
    pub channels: Vec<usize>,
}

impl Patcher {
    pub fn new(width: usize) -> Self {
        Self { last: vec![0.0; width], hole: None }
    }

    /// Passes whole frames at once if none of them needs patching.
    pub fn accept_if_sound(&mut self, frames: &[f64]) -> bool {
        let is_sound = all_within(frames, LARGEST_SAMPLE);
        if let (true, Some(last)) = (is_sound, frames.rchunks_exact(self.last.len()).next()) {
            self.last.copy_from_slice(last);
        }
        is_sound
    }

    /// Returns whether anything was replaced.
    pub fn patch(&mut self, frame: &mut [f64], onset: f64) -> bool {
        let is_sound = |sample: f64| sample.abs() <= LARGEST_SAMPLE;
        let is_whole = all_within(frame, LARGEST_SAMPLE);
        if !is_whole {
            let hole =
                self.hole.get_or_insert_with(|| Hole { first_onset: onset, last_onset: onset, channels: Vec::new() });
            hole.last_onset = onset;
            for (channel, sample) in frame.iter_mut().enumerate().filter(|(_, sample)| !is_sound(**sample)) {
                *sample = self.last[channel];
                if let Err(place) = hole.channels.binary_search(&channel) {
                    hole.channels.insert(place, channel);
                }
            }
        }
        self.last.copy_from_slice(frame);
        !is_whole
    }

    /// The latest hole, if it is over by `onset`.
    pub fn closed_hole(&mut self, onset: f64) -> Option<Hole> {
        self.hole.take_if(|hole| onset - hole.last_onset > HOLE_SPACING || onset - hole.first_onset > LONGEST_HOLE)
    }
}

//! The channels together: a [`SpatialBand`] for each of five bands, and when they learn and act.

use std::ops::Range;

use super::band::SpatialBand;
use super::layout::StftLayout;
use super::unrest::ByRange;
use crate::dsp::gate::detector::Detection;
use crate::dsp::learning::learnt::learnt;
use crate::dsp::linear::lanes::{LaneBuffer, Lanes};
use crate::stats::ramp;

/// Delta with theta, alpha, beta, and two bands of mostly muscle.
const BAND_EDGES_HZ: [f64; 6] = [0.0, 7.0, 13.5, 32.0, 64.0, f64::INFINITY];
/// Alpha's directions are no artifact however they grow, so that band takes its directions from its sides. A judgement.
const ALPHA_BAND: usize = 1;
const ALPHA_SIDES_HZ: [Range<f64>; 2] = [5.0..7.0, 14.0..19.0];

/// The EEG's covariance is taken over so many seconds. The filter fades in while it learns the first. A judgement.
const EEG_SECONDS: f64 = 60.0;
const FIRST_SECONDS: Range<f64> = 3.0..8.0;
/// Windows overlap, so the EEG is learnt only this often: a sixth of a window.
const LEARNING_STEP_SECONDS: f64 = 0.125;
/// It is inverted again once the hops that it was learnt from have grown by this factor, or this number. A judgement.
const INVERSION_GROWTH: f64 = 1.02;
const INVERSION_FRAMES: f64 = 16.0;
/// The inversion for a dense cap is spread over this time.
const INVERSION_SECONDS: f64 = 0.25;
/// A band need not learn more often than this. Where hops are shorter the bands take turns, which evens out the work.
const TURN_SECONDS: f64 = 0.05;
/// Channels that explain less of each other than this are cleaned each alone. Tuned.
const EXPLAINED_SHARES: Range<f64> = 0.2..0.33;

pub struct SpatialFilter {
    layout: StftLayout,
    bands: Vec<SpatialBand>,
    /// A row for each bin: the share of each channel's EEG that passes along with the artifact.
    leakage: LaneBuffer<f32>,
    hops_per_turn: usize,
    artifact_hops: usize,
    quiet_hops: usize,
    /// The weight of the frame that the bands are now learning in turn.
    frame_share: f64,
    /// The frames learnt from those hops, and by band how many they were when its covariance was last inverted.
    learnt_frames: f64,
    inverted_frames: Vec<f64>,
}
learnt!(SpatialFilter: bands, learnt_frames, inverted_frames);

impl SpatialFilter {
    pub fn new(layout: StftLayout, width: usize) -> Self {
        let mut bands = Vec::new();
        for (index, edges) in BAND_EDGES_HZ.windows(2).enumerate() {
            let bins = layout.bins(edges[0]..edges[1]);
            let observed_bins =
                if index == ALPHA_BAND { ALPHA_SIDES_HZ.map(|hz| layout.bins(hz)) } else { [bins.clone(), 0..0] };
            if !bins.is_empty() {
                bands.push(SpatialBand::new(bins.clone(), observed_bins, layout.hz(bins.len()), width));
            }
        }
        Self {
            layout,
            inverted_frames: vec![0.0; bands.len()],
            bands,
            leakage: LaneBuffer::zeros(layout.bin_count(), width),
            hops_per_turn: ((TURN_SECONDS * layout.hops_per_second()) as usize).max(1),
            artifact_hops: 0,
            quiet_hops: 0,
            frame_share: 0.0,
            learnt_frames: 0.0,
        }
    }

    /// Forgets the artifacts, but not the EEG.
    pub fn forget_recent(&mut self) {
        for band in &mut self.bands {
            band.forget_recent();
        }
    }

    pub fn reset(&mut self) {
        self.forget_recent();
        for band in &mut self.bands {
            band.inversion.cancel();
        }
        self.artifact_hops = 0;
        self.quiet_hops = 0;
        self.frame_share = 0.0;
        self.learnt_frames = 0.0;
        self.inverted_frames.fill(0.0);
    }

    /// Lets the EEG that it has learnt count for only this share, since the rest was an artifact.
    pub fn discount(&mut self, share: f64) {
        self.learnt_frames *= share;
        for frames in &mut self.inverted_frames {
            *frames = frames.min(self.learnt_frames);
        }
    }

    /// Takes the bins of a hop that has no artifact, with a weight of up to 1.
    pub fn learn(&mut self, bins: &[Lanes<f32>], weight: f64, detections: &[Detection]) {
        let hops_per_step = (LEARNING_STEP_SECONDS * self.layout.hops_per_second()).round().max(1.0) as usize;
        self.quiet_hops += 1;
        let turn = self.quiet_hops % hops_per_step;
        if turn == 0 {
            self.learnt_frames += weight;
            self.frame_share = weight / self.learnt_frames.min(EEG_SECONDS / LEARNING_STEP_SECONDS);
        }

        for (index, band) in self.bands.iter_mut().enumerate() {
            if index % self.hops_per_turn == turn {
                band.learn_eeg(bins, self.frame_share, detections);
            }
        }
        if turn + 1 == self.hops_per_turn {
            self.invert_stalest_covariance();
        }
    }

    /// Inverting is the costliest step, so it is done for one band at a time.
    fn invert_stalest_covariance(&mut self) {
        if self.bands.iter().any(|band| band.inversion.is_under_way()) {
            return;
        }
        let bands = self.bands.iter_mut().zip(&mut self.inverted_frames);
        let Some((band, inverted_frames)) = bands.min_by(|(_, a), (_, b)| a.total_cmp(b)) else { return };

        let due_at = (*inverted_frames * INVERSION_GROWTH).min(*inverted_frames + INVERSION_FRAMES);
        if self.learnt_frames > due_at {
            band.begin_inversion((self.learnt_frames * LEARNING_STEP_SECONDS).min(EEG_SECONDS));
            *inverted_frames = self.learnt_frames;
        }
    }

    /// To be called once in each hop, after any learning.
    pub fn continue_inversion(&mut self) {
        let share = 1.0 / (INVERSION_SECONDS * self.layout.hops_per_second());
        for band in &mut self.bands {
            band.continue_inversion(share);
        }
    }

    /// From 0 to 1, how far it can help: not while it knows too little, nor if the channels have too little in common.
    pub fn usefulness(&self) -> f64 {
        let seconds = self.learnt_frames * LEARNING_STEP_SECONDS;
        // It is judged up to alpha, where the EEG stands above the amplifier's noise.
        let explained_share =
            self.bands.iter().take(ALPHA_BAND + 1).map(|band| band.explained_share).fold(0.0, f64::max);
        ramp(seconds, FIRST_SECONDS) * ramp(explained_share, EXPLAINED_SHARES)
    }

    /// Filters `bins`, and returns the leakage of each.
    pub fn keep_artifact(&mut self, bins: &mut [Lanes<f32>], margins: ByRange) -> &[Lanes<f32>] {
        let seconds = self.hops_per_turn as f64 / self.layout.hops_per_second();
        let turn = self.artifact_hops % self.hops_per_turn;
        self.artifact_hops += 1;
        for (index, band) in self.bands.iter_mut().enumerate() {
            if index % self.hops_per_turn == turn {
                band.observe(bins, seconds);
                band.renew_filter(seconds, margins[index.min(ALPHA_BAND + 1)]);
            }
            band.keep_artifact(bins);

            let rows = self.leakage.chunks_exact_mut(band.leakage.len());
            for row in rows.take(band.bins.end).skip(band.bins.start) {
                row.copy_from_slice(&band.leakage);
            }
        }
        &self.leakage
    }
}

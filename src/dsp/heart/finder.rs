//! Finds the pulse in the EEG, or in an ECG beside it.
//!
//! A few [`Candidate`]s each try a topography. The best is the pulse once its beats are tall, alike and evenly spaced.
//! One that gets nowhere starts again: from the same sign in all electrodes, which is how a pulse in the reference
//! looks, or from the sharpest recent wave.

use std::ops::Range;

use super::candidate::{APART_SECONDS, Candidate, Interval};
use crate::dsp::filter::biquad::{Cascade, Filter};
use crate::dsp::filter::delay::SlidingWindow;
use crate::dsp::learning::background::Background;
use crate::dsp::learning::learnt::learnt;

/// The QRS complex stands out best here, above blinks and below most muscle (compare Pan and Tompkins 1985).
const QRS_HZ: Range<f64> = 7.0..40.0;
const HIGHEST_BAND_SHARE: f64 = 0.45;
const CANDIDATES: usize = 4;

/// The pulse is found at the end of these ranges, and lost at their start. Heights are in standard deviations.
/// In recordings without a pulse, chance reaches scores of 0.65 and heights of 3.5.
const SCORES: Range<f64> = 0.2..0.72;
const HEIGHTS: Range<f64> = 2.5..3.6;
/// Until then, another candidate takes over if its score times its height is this many times larger.
const TAKEOVER_RATIO: f64 = 1.5;
/// A candidate is given up if it has less than this score after so long.
const HOPELESS_SCORE: f64 = 0.2;
const TRIAL_SECONDS: f64 = 5.0;
/// One candidate can start again so often, which is longer than most intervals between beats.
const RESTART_SECONDS: f64 = 1.2;
/// In turn, a restart gives all electrodes this sign. Zero stands for the sharpest wave.
const RESTART_SIGNS: [f64; 5] = [1.0, -1.0, 0.0, 0.0, 0.0];
const DESIGN_SECONDS: f64 = 0.5;

pub struct BestPulse {
    /// The best candidate's time course, now.
    pub sample: f64,
    /// If it had a beat the finder's lateness ago: by how much more, from 0 to 1, with half a step added.
    pub steps_since_beat: Option<f64>,
    /// Whether another candidate has become the best.
    pub is_other_source: bool,
}

pub struct BeatFinder {
    rate: f64,
    is_ecg: Vec<bool>,

    background: Background,
    candidates: Vec<Candidate>,
    best: usize,
    is_pulse: bool,

    band: Filter,
    filtered: Vec<f64>,
    is_live: Vec<bool>,
    history: SlidingWindow,
    /// The frame with the most energy since the last chance of a restart.
    sharpest: Vec<f64>,
    sharpest_energy: f64,
    steps: usize,
    restarts: usize,
}
learnt!(BeatFinder: background, candidates, best, is_pulse);

impl BeatFinder {
    pub fn new(rate: f64, is_ecg: Vec<bool>) -> Self {
        let width = is_ecg.len();
        let top = (QRS_HZ.end / rate).min(HIGHEST_BAND_SHARE);
        let mut finder = Self {
            rate,
            is_ecg,
            background: Background::new(rate, width),
            candidates: (0..CANDIDATES).map(|_| Candidate::new(rate, width)).collect(),
            best: 0,
            is_pulse: false,
            band: Filter::new(Cascade::bandpass(1, QRS_HZ.start / rate, top), width),
            filtered: vec![0.0; width],
            is_live: vec![true; width],
            history: SlidingWindow::new((APART_SECONDS * rate) as usize + 1, width),
            sharpest: vec![0.0; width],
            sharpest_energy: 0.0,
            steps: 0,
            restarts: 0,
        };
        finder.reset();
        finder
    }

    pub fn reset(&mut self) {
        self.background.reset();
        for candidate in &mut self.candidates {
            candidate.restart(|_| 0.0, &self.background);
        }
        self.is_pulse = false;
        self.band.reset();
        self.history.clear();
        self.sharpest.fill(0.0);
        self.sharpest_energy = 0.0;
        [self.best, self.steps, self.restarts] = [0; 3];
    }

    /// In steps: how long after its peak a beat is found.
    pub fn lateness(&self) -> usize {
        (APART_SECONDS * self.rate) as usize
    }

    /// `None` while there is no pulse.
    pub fn interval(&self) -> Option<Interval> {
        self.is_pulse.then_some(self.candidates[self.best].interval)
    }

    pub fn step(&mut self, frame: &[f64], is_live: impl Iterator<Item = bool>) -> BestPulse {
        for (known, is_live) in self.is_live.iter_mut().zip(is_live) {
            *known = is_live;
        }
        self.band.process(frame, &mut self.filtered);
        self.history.push(&self.filtered);
        self.learn_background();

        let mut beat = None;
        let late_frame = &self.history.frames()[..frame.len()];
        for (index, candidate) in self.candidates.iter_mut().enumerate().filter(|(_, candidate)| candidate.has_filter())
        {
            let found = candidate.step(&self.filtered, late_frame);
            beat = beat.or(found.filter(|_| index == self.best));
        }

        let before = self.best;
        self.choose();
        BestPulse {
            sample: self.candidates[self.best].latest_sample(),
            steps_since_beat: beat.filter(|_| before == self.best).map(|steps| steps + 0.5),
            is_other_source: before != self.best,
        }
    }

    fn learn_background(&mut self) {
        let energy = self.background.learn(&self.filtered, &self.is_live);
        if energy > self.sharpest_energy {
            self.sharpest_energy = energy;
            self.sharpest.copy_from_slice(&self.filtered);
        }

        self.steps += 1;
        if self.steps.is_multiple_of((DESIGN_SECONDS * self.rate) as usize) {
            self.background.invert();
            for candidate in &mut self.candidates {
                candidate.design_filter(&self.background);
            }
        }
        if self.steps.is_multiple_of((RESTART_SECONDS * self.rate) as usize) {
            self.restart_hopeless();
            self.sharpest_energy = 0.0;
        }
    }

    fn choose(&mut self) {
        let merit = |index: usize| self.candidates[index].score * self.candidates[index].height;
        if !self.is_pulse {
            let better = (0..CANDIDATES).find(|&index| merit(index) > TAKEOVER_RATIO * merit(self.best));
            self.best = better.unwrap_or(self.best);
        }
        let (score, height) = if self.is_pulse { (SCORES.start, HEIGHTS.start) } else { (SCORES.end, HEIGHTS.end) };
        self.is_pulse = self.candidates[self.best].score > score && self.candidates[self.best].height > height;
    }

    fn restart_hopeless(&mut self) {
        let has_had_trial = |candidate: &Candidate| candidate.age as f64 > TRIAL_SECONDS * self.rate;
        let is_hopeless = |candidate: &&mut Candidate| {
            !candidate.has_filter() || has_had_trial(candidate) && candidate.score < HOPELESS_SCORE
        };
        let turn = |candidate: &&mut Candidate| (!candidate.has_filter(), candidate.age);
        let Some(candidate) = self.candidates.iter_mut().filter(is_hopeless).max_by_key(turn) else { return };

        // With an ECG, the sharpest wave is a beat.
        let is_ecgs_turn = self.is_ecg.contains(&true) && self.restarts.is_multiple_of(2);
        let sign = if is_ecgs_turn { 0.0 } else { RESTART_SIGNS[self.restarts % RESTART_SIGNS.len()] };
        let topography = |channel: usize| match self.is_ecg[channel] {
            _ if sign == 0.0 => self.sharpest[channel],
            true => 0.0,
            false => sign * self.background.variance(channel).sqrt(),
        };
        candidate.restart(topography, &self.background);
        self.restarts += 1;
    }
}

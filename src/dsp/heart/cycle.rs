//! Where in its cycle the heart is now: the forward pass of a hidden Markov model (Rabiner 1989).
//!
//! The state is the lag since the last beat's onset. It grows with each step, or returns to zero with a chance that the
//! recent intervals give. During the QRS complex, the finder's time course is expected to follow its average beat. That
//! course is first whitened, so that each step is evidence of its own.

use super::candidate::{APART_SECONDS, Interval, LONGEST_INTERVAL_SECONDS};
use crate::dsp::filter::delay::{Delay, SlidingWindow};
use crate::dsp::learning::learnt::learnt;
use crate::dsp::linear::vector::{add_scaled, dot};

/// A beat falls between two steps, and a QRS complex is only a few steps long.
const STATES_PER_STEP: usize = 3;
const REMEMBERED_BEATS: f64 = 30.0;

/// The course is whitened by a linear predictor of this order, which NLMS adapts at this step size per second.
/// An error counts as at most so many standard deviations.
const WHITENING_ORDER: usize = 6;
const WHITENING_SPEED: f64 = 10.0;
const LARGEST_ERROR: f64 = 2.0;

/// The noise has Student's distribution with so many degrees of freedom, and the variance of this recent time.
const NOISE_FREEDOM: i32 = 7;
const NOISE_SECONDS: f64 = 0.3;
const LEAST_VARIANCE: f64 = 1e-6;
/// A beat differs from the average by this share.
const MISFIT_SHARE: f64 = 0.15;

/// Intervals have Student's distribution with three degrees of freedom, whose peak is this, and at least this scale.
const INTERVAL_PEAK: f64 = 0.37;
const LEAST_SCALE_SECONDS: f64 = 0.02;
/// Besides, an ectopic beat has this chance in each second, and no beat at all has this one.
const ECTOPIC_CHANCE: f64 = 0.03;
const MISSING_CHANCE: f64 = 0.02;
/// A lag with less chance than this adds nothing to the artifact.
const LEAST_CHANCE: f64 = 1e-4;

pub struct CycleTracker {
    /// Of the steps.
    rate: f64,

    predictor: [f64; WHITENING_ORDER],
    variance: f64,
    /// By state: the whitened course during the QRS complex.
    average: Vec<f64>,
    beats: f64,

    past: SlidingWindow,
    /// Makes the whitened course as late as the finder's beats. This is what it gave last.
    delay: Delay,
    last_late: f64,
    interval: Option<Interval>,
    /// By state: the chance that a beat begins next, and that the heart is there. The last state is "overdue".
    hazards: Vec<f64>,
    chances: Vec<f64>,
}
learnt!(CycleTracker: predictor, variance, average, beats);

impl CycleTracker {
    pub fn new(rate: f64, qrs_steps: usize, lateness: usize) -> Self {
        let states = (LONGEST_INTERVAL_SECONDS * rate) as usize * STATES_PER_STEP;
        Self {
            rate,
            predictor: [0.0; WHITENING_ORDER],
            variance: 1.0,
            average: vec![0.0; qrs_steps * STATES_PER_STEP],
            beats: 0.0,
            past: SlidingWindow::new(WHITENING_ORDER, 1),
            delay: Delay::new(lateness),
            last_late: 0.0,
            interval: None,
            hazards: vec![0.0; states],
            chances: vec![0.0; states],
        }
    }

    pub fn reset(&mut self) {
        self.forget();
        self.predictor.fill(0.0);
        self.variance = 1.0;
        self.past.clear();
        self.delay.clear();
        self.last_late = 0.0;
        self.interval = None;
        self.chances.fill(0.0);
    }

    /// Forgets the average beat.
    pub fn forget(&mut self) {
        self.average.fill(0.0);
        self.beats = 0.0;
    }

    /// Lags in steps, each with its chance.
    pub fn likely_lags(&self) -> impl Iterator<Item = (f64, f64)> {
        let likely = self.chances.iter().enumerate().filter(|(_, chance)| **chance > LEAST_CHANCE);
        likely.map(|(state, &chance)| (state as f64 / STATES_PER_STEP as f64, chance))
    }

    /// `late_lag` is the true lag of the sample that came the lateness before. `interval` is `None` without a pulse.
    pub fn step(&mut self, sample: f64, late_lag: Option<f64>, interval: Option<Interval>) {
        let whitened = self.whiten(sample);
        self.learn_average(whitened, late_lag);

        let before = std::mem::replace(&mut self.interval, interval);
        let Some(interval) = interval else { return self.chances.fill(0.0) };
        if before != Some(interval) {
            self.plan_hazards(interval);
        }
        if before.is_none()
            && let Some(overdue) = self.chances.last_mut()
        {
            *overdue = 1.0;
        }

        for _ in 0..STATES_PER_STEP {
            self.advance();
        }
        self.weigh(whitened);
    }

    fn whiten(&mut self, sample: f64) -> f64 {
        let past = self.past.frames();
        let error = sample - dot(&self.predictor, past);
        let energy = dot(past, past) + WHITENING_ORDER as f64;
        let step_size = WHITENING_SPEED / self.rate;
        add_scaled(&mut self.predictor, step_size * error.clamp(-LARGEST_ERROR, LARGEST_ERROR) / energy, past);
        self.past.push(&[sample]);
        error
    }

    fn learn_average(&mut self, whitened: f64, late_lag: Option<f64>) {
        let mut late = [whitened];
        self.delay.exchange(&mut late);
        let before = std::mem::replace(&mut self.last_late, late[0]);
        let Some(lag) = late_lag else { return };
        if lag < 1.0 {
            self.beats = (self.beats + 1.0).min(REMEMBERED_BEATS);
        }

        // The states that lie between the last two samples.
        let end = (lag * STATES_PER_STEP as f64) as usize + 1;
        for (state, mean) in self.average.iter_mut().enumerate().take(end).skip(end.saturating_sub(STATES_PER_STEP)) {
            let steps_back = lag - state as f64 / STATES_PER_STEP as f64;
            let between = late[0] + steps_back * (before - late[0]);
            *mean += (between - *mean) / self.beats.max(1.0);
        }
    }

    fn plan_hazards(&mut self, interval: Interval) {
        let per_step = STATES_PER_STEP as f64;
        let state_rate = self.rate * per_step;
        let scale = (interval.deviation * per_step).max(LEAST_SCALE_SECONDS * state_rate);

        let mut chance_from_here = MISSING_CHANCE;
        for (state, hazard) in self.hazards.iter_mut().enumerate().rev() {
            let distance = (state as f64 + 1.0 - interval.expected * per_step) / scale;
            let density = INTERVAL_PEAK / scale / (1.0 + distance * distance / 3.0).powi(2);
            let is_refractory = (state as f64) < APART_SECONDS * state_rate;
            let chance = if is_refractory { 0.0 } else { density + ECTOPIC_CHANCE / state_rate };
            chance_from_here += chance;
            *hazard = chance / chance_from_here;
        }
        if let Some(overdue) = self.hazards.last_mut() {
            *overdue = 1.0 / state_rate;
        }
    }

    /// Moves on by one state.
    fn advance(&mut self) {
        let onset = dot(&self.hazards, &self.chances);
        for (chance, hazard) in self.chances.iter_mut().zip(&self.hazards) {
            *chance *= 1.0 - hazard;
        }
        self.chances.rotate_right(1);
        let still_overdue = std::mem::replace(&mut self.chances[0], onset);
        if let Some(overdue) = self.chances.last_mut() {
            *overdue += still_overdue;
        }
    }

    fn weigh(&mut self, whitened: f64) {
        let misfit = |error: f64, variance: f64| 1.0 + error * error / (f64::from(NOISE_FREEDOM) * variance);
        let misfit_without = misfit(whitened, self.variance);

        let mut earlier_mean = self.average[0];
        for (chance, &mean) in self.chances.iter_mut().zip(&self.average) {
            let slope = mean - std::mem::replace(&mut earlier_mean, mean);
            let variance = self.variance + MISFIT_SHARE.powi(2) * (mean * mean + slope * slope);
            let fit = misfit_without / misfit(whitened - mean, variance);
            *chance *= fit.powi((NOISE_FREEDOM + 1) / 2) * (self.variance / variance).sqrt();
        }
        let total: f64 = self.chances.iter().sum();
        for chance in &mut self.chances {
            *chance /= total;
        }

        let error = whitened - dot(&self.average, &self.chances[..self.average.len()]);
        self.variance += ((error * error).max(LEAST_VARIANCE) - self.variance) / (NOISE_SECONDS * self.rate);
    }
}

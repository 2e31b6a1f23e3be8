//! One guess at the pulse's topography, and the beats that it gives.
//!
//! Its beamformer gives a time course, in which a matched filter finds peaks. Those are taken for beats, and their means
//! are the next topography and the next matched filter. Its score is the share of recent beats that were alike and came
//! on time.

use crate::dsp::filter::delay::SlidingWindow;
use crate::dsp::learning::background::Background;
use crate::dsp::learning::learnt::learnt;
use crate::dsp::linear::vector::dot;
use crate::maths::exp;
use crate::stats::{median, ratio};

/// A peak is a beat once no higher one has come for this long, which allows 200 beats a minute.
pub const APART_SECONDS: f64 = 0.3;
/// 40 beats a minute.
pub const LONGEST_INTERVAL_SECONDS: f64 = 1.5;

/// A beat's shape reaches so far to either side of its peak.
const SHAPE_SECONDS: f64 = 0.05;
/// The first shape is a Ricker wavelet of this width, which weighs as much as so many beats.
const FIRST_SHAPE_SECONDS: f64 = 0.012;
const FIRST_SHAPE_BEATS: f64 = 1.0;
const REMEMBERED_BEATS: f64 = 48.0;

/// A peak must exceed so many standard deviations, and this share of the usual beat.
const LEAST_DEVIATIONS: f64 = 2.5;
const LEAST_SHARE: f64 = 0.5;
/// The deviation is taken from the mean size over this time, with each size cut at this multiple of the mean.
const DEVIATION_SECONDS: f64 = 3.0;
const LARGEST_SIZE_RATIO: f64 = 3.0;
/// Of a normal distribution: √(π / 2).
const DEVIATIONS_PER_SIZE: f64 = 1.25;
/// A beat counts as at most this multiple of the usual one, or of this many deviations.
const TALLEST_RATIO: f64 = 2.0;
const PLAIN_DEVIATIONS: f64 = 4.0;

/// A beat is on time within this share of the median of so many intervals, and alike from this cosine on.
const ON_TIME_SHARE: f64 = 0.18;
const REMEMBERED_INTERVALS: usize = 7;
const LEAST_LIKENESS: f64 = 0.75;
/// The score, the height and the intervals' deviation are means over about so many beats.
const SCORED_BEATS: f64 = 8.0;

/// The time from beat to beat, in steps.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Interval {
    pub expected: f64,
    pub deviation: f64,
}
learnt!(Interval: expected, deviation);

pub struct Candidate {
    rate: f64,

    topography: Vec<f64>,
    /// Through it the EEG has unit variance.
    filter: Vec<f64>,
    shape: Vec<f64>,
    beats: f64,
    /// The mean size of the matched filter's output, and of its beats in standard deviations.
    size: f64,
    pub height: f64,
    /// The latest first.
    intervals: [f64; REMEMBERED_INTERVALS],
    pub interval: Interval,
    pub score: f64,
    /// In steps.
    pub age: usize,

    /// The time course, and what the matched filter makes of it. A beat is decided in their middle.
    course: SlidingWindow,
    matched: SlidingWindow,
    steps_since_beat: usize,
}
learnt!(Candidate: topography, filter, shape, beats, size, height, intervals, interval, score, age);

impl Candidate {
    pub fn new(rate: f64, width: usize) -> Self {
        let window = || SlidingWindow::new(2 * (APART_SECONDS * rate) as usize + 1, 1);
        Self {
            rate,
            topography: vec![0.0; width],
            filter: vec![0.0; width],
            shape: vec![0.0; 2 * (SHAPE_SECONDS * rate) as usize + 1],
            beats: 0.0,
            size: 0.0,
            height: 0.0,
            intervals: [0.0; REMEMBERED_INTERVALS],
            interval: Interval::default(),
            score: 0.0,
            age: 0,
            course: window(),
            matched: window(),
            steps_since_beat: 0,
        }
    }

    /// Forgets everything, and tries this topography. With all zeros it has none.
    pub fn restart(&mut self, topography: impl Fn(usize) -> f64, background: &Background) {
        for (channel, weight) in self.topography.iter_mut().enumerate() {
            *weight = topography(channel);
        }
        self.design_filter(background);

        let middle = (self.shape.len() / 2) as f64;
        for (index, value) in self.shape.iter_mut().enumerate() {
            let square = ((index as f64 - middle) / (FIRST_SHAPE_SECONDS * self.rate)).powi(2);
            *value = (1.0 - square) * exp(-0.5 * square);
        }
        let norm = dot(&self.shape, &self.shape).sqrt();
        for value in &mut self.shape {
            *value /= norm;
        }

        [self.beats, self.size, self.height, self.score] = [0.0; 4];
        self.interval = Interval::default();
        self.age = 0;
        self.course.clear();
        self.matched.clear();
        self.steps_since_beat = 0;
    }

    pub fn has_filter(&self) -> bool {
        self.filter.iter().any(|&weight| weight != 0.0)
    }

    pub fn design_filter(&mut self, background: &Background) {
        background.design_beamformer(&self.topography, &mut self.filter);
        let deviation = background.deviation_through(&self.filter);
        for weight in &mut self.filter {
            *weight = ratio(*weight, deviation);
        }
    }

    pub fn latest_sample(&self) -> f64 {
        self.course.latest(1)[0]
    }

    /// `late_frame` came [`APART_SECONDS`] before `frame`. If that is a beat, returns by which share of a step the peak
    /// came before it, from −0.5 to 0.5.
    pub fn step(&mut self, frame: &[f64], late_frame: &[f64]) -> Option<f64> {
        self.course.push(&[dot(&self.filter, frame)]);
        let matched = dot(&self.shape, self.course.latest(self.shape.len()));
        self.matched.push(&[matched]);
        self.follow_size(matched.abs());

        self.steps_since_beat += 1;
        if self.steps_since_beat.is_multiple_of((LONGEST_INTERVAL_SECONDS * self.rate) as usize) {
            self.score -= self.score / SCORED_BEATS;
        }

        // The matched filter is late by half of the shape.
        let middle = self.course.frames().len() / 2;
        let matched = &self.matched.frames()[self.shape.len() / 2..];
        let [before, peak, after] = [matched[middle - 1], matched[middle], matched[middle + 1]];
        let height = ratio(peak, DEVIATIONS_PER_SIZE * self.size);
        let is_tall = height > LEAST_DEVIATIONS.max(LEAST_SHARE * self.height * self.score);
        if !is_tall || self.steps_since_beat < middle || matched.iter().any(|&other| other > peak) {
            return None;
        }

        let is_on_time = self.follow_interval();
        let is_alike = self.learn_beat(late_frame, height) > LEAST_LIKENESS;
        self.score += (f64::from(is_on_time && is_alike) - self.score) / SCORED_BEATS;
        // The vertex of the parabola through the three.
        (is_on_time || is_alike).then(|| 0.5 * ratio(before - after, 2.0 * peak - before - after))
    }

    fn follow_size(&mut self, size: f64) {
        self.age += 1;
        let is_settled = self.age as f64 > APART_SECONDS * self.rate && self.size > 0.0;
        let size = if is_settled { size.min(LARGEST_SIZE_RATIO * self.size) } else { size };
        self.size += (size - self.size) / (self.age as f64).min(DEVIATION_SECONDS * self.rate);
    }

    /// Returns whether this beat came on time.
    fn follow_interval(&mut self) -> bool {
        let latest = std::mem::take(&mut self.steps_since_beat) as f64;
        self.intervals.rotate_right(1);
        self.intervals[0] = latest;

        let mut known = self.intervals;
        let count = (self.beats as usize).clamp(1, REMEMBERED_INTERVALS);
        let usual = median(&mut known[..count]);
        let tolerance = ON_TIME_SHARE * usual;
        let is_on_time =
            count > 1 && (latest - usual).abs() < tolerance && usual < LONGEST_INTERVAL_SECONDS * self.rate;
        if is_on_time {
            let Interval { expected, deviation } = &mut self.interval;
            *deviation += ((latest - *expected).abs().min(tolerance) - *deviation) / SCORED_BEATS;
            *expected = 0.5 * (latest + usual);
        }
        is_on_time
    }

    /// Returns the cosine between this beat and the shape so far.
    fn learn_beat(&mut self, frame: &[f64], height: f64) -> f64 {
        self.beats = (self.beats + 1.0).min(REMEMBERED_BEATS);
        let height = height.min(TALLEST_RATIO * self.height.max(PLAIN_DEVIATIONS));
        self.height += (height - self.height) / self.beats.min(SCORED_BEATS);

        let course = self.course.frames();
        let middle = course.len() / 2;
        let shape = &course[middle - self.shape.len() / 2..][..self.shape.len()];
        let norm = dot(shape, shape).sqrt();
        let likeness = ratio(dot(shape, &self.shape), norm * dot(&self.shape, &self.shape).sqrt());

        // Each beat counts alike, however tall it is.
        let scale = ratio(dot(&self.filter, &self.topography), course[middle].abs().max(0.3 * norm));
        for (mean, sample) in self.topography.iter_mut().zip(frame) {
            *mean += (scale * sample - *mean) / (self.beats + 1.0);
        }
        for (mean, sample) in self.shape.iter_mut().zip(shape) {
            *mean += (ratio(*sample, norm) - *mean) / (self.beats + FIRST_SHAPE_BEATS);
        }
        likeness
    }
}

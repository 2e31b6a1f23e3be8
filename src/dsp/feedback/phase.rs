//! The analytic signal of a rhythm at this instant, from the past alone.
//!
//! The truth is the Hilbert transform of a zero-phase band-pass, which needs the future. But the truth of a second ago is
//! known now. So a complex filter is fitted to it by least squares as the signal goes on, and learns this person's
//! rhythm: z(t + ahead) ≈ Σₖ wₖ x(t − k) (compare McIntosh and Sajda 2020).
//!
//! The weights are equal within groups of neighbouring samples, so there are about two dozen at any rate.

use std::f64::consts::{PI, TAU};
use std::ops::Range;

use realfft::num_complex::Complex64;

use crate::dsp::filter::biquad::Cascade;
use crate::dsp::filter::delay::SlidingWindow;
use crate::dsp::learning::learnt::{Learnt, Visitor};
use crate::dsp::linear::matrix::Matrix;
use crate::dsp::linear::vector::{add_scaled, dot};
use crate::maths::{phasor, sin};
use crate::stats::mean;

/// Of the Butterworth band-pass that defines the rhythm, forwards and backwards.
pub const BAND_ORDER: usize = 2;
/// The true filter reaches so many cycles of the bandwidth to either side, and of the band's lower edge.
const TRUE_CYCLES: [f64; 2] = [4.0, 2.0];
/// The predictor reaches back so many cycles of the bandwidth, and of the centre. More gains nothing on resting alpha.
const PREDICTOR_CYCLES: [f64; 2] = [1.5, 3.2];
/// A cycle of the band's upper edge has so many groups. The newest group is split into so many parts.
const GROUPS_PER_CYCLE: f64 = 4.8;
const NEWEST_PARTS: usize = 4;
const MOST_GROUPS: usize = 48;
/// The offset is removed by a high-pass at this share of the band's lower edge.
const HIGHPASS_SHARE: f64 = 0.25;
const MEMORY_SECONDS: f64 = 60.0;
/// The weights are solved for after so much more has been learnt, and first after so much.
const SOLVING_SECONDS: f64 = 0.5;
const FIRST_SOLVING_SECONDS: f64 = 1.0;
/// Each variance is raised by this share, and at first by the second over the number of examples.
const RIDGE: f64 = 1e-6;
const EARLY_RIDGE: f64 = 0.01;

/// In Hz, and `ahead` in frames.
#[derive(Clone, Copy)]
pub struct PhaseConfig {
    pub rate: f64,
    pub low: f64,
    pub high: f64,
    pub ahead: usize,
}

impl PhaseConfig {
    pub fn centre(self) -> f64 {
        (self.low + self.high) / 2.0
    }

    /// The predictor takes the signal after this filter, whose phase the truth makes up for.
    pub fn highpass(self) -> Cascade {
        Cascade::highpass(1, HIGHPASS_SHARE * self.low / self.rate)
    }

    /// For how many frames the truth lags.
    pub fn true_lag(self) -> usize {
        (self.rate * (TRUE_CYCLES[0] / (self.high - self.low)).max(TRUE_CYCLES[1] / self.low)) as usize
    }

    /// How many frames a prediction depends on.
    pub fn span(self) -> usize {
        self.groups().iter().map(|ages| ages.end).max().unwrap_or(1)
    }

    fn group_frames(self) -> usize {
        (self.rate / (GROUPS_PER_CYCLE * self.high)).round().max(1.0) as usize
    }

    /// Each as the ages of its frames, the newest being 0.
    fn groups(self) -> Vec<Range<usize>> {
        let length = self.group_frames();
        let seconds = (PREDICTOR_CYCLES[0] / (self.high - self.low)).max(PREDICTOR_CYCLES[1] / self.centre());
        let count = ((seconds * self.rate) as usize).div_ceil(length).min(MOST_GROUPS);
        let parts = (0..NEWEST_PARTS).map(|part| part * length / NEWEST_PARTS..(part + 1) * length / NEWEST_PARTS);
        let older = (1..count).map(|group| group * length..(group + 1) * length);
        parts.filter(|ages| !ages.is_empty()).chain(older).collect()
    }

    /// h(n) = 2 ∫ |B(f)|² / H(f) exp(2πi f n) df over the positive frequencies, under a Tukey taper.
    fn true_filter(self) -> ComplexFilter {
        let lag = self.true_lag();
        let band = Cascade::bandpass(BAND_ORDER, self.low / self.rate, self.high / self.rate);
        let highpass = self.highpass();
        let step = 1.0 / (4 * lag) as f64;
        let highest = f64::min(0.5, 4.0 * self.high / self.rate);

        let mut taps = vec![Complex64::ZERO; 2 * lag + 1];
        for frequency in (1..(highest / step) as usize).map(|index| index as f64 * step) {
            let gain = 2.0 * step * band.response(frequency).norm_sqr() / highpass.response(frequency);
            // The oldest sample comes first, and meets the end of the impulse response.
            let mut wave = gain * phasor(TAU * frequency * lag as f64);
            let turn = phasor(-TAU * frequency);
            for tap in &mut taps {
                *tap += wave;
                wave *= turn;
            }
        }
        for (index, tap) in taps.iter_mut().enumerate() {
            let from_end = index.min(2 * lag - index) as f64 / lag as f64;
            *tap *= sin(PI * from_end.min(0.5)).powi(2);
        }
        ComplexFilter { parts: [taps.iter().map(|tap| tap.re).collect(), taps.iter().map(|tap| tap.im).collect()] }
    }
}

/// The real and the imaginary taps, the oldest first.
#[derive(Clone)]
struct ComplexFilter {
    parts: [Vec<f64>; 2],
}

impl ComplexFilter {
    fn apply(&self, history: &SlidingWindow) -> Complex64 {
        let samples = history.latest(self.parts[0].len());
        Complex64::new(dot(&self.parts[0], samples), dot(&self.parts[1], samples))
    }
}

/// For one channel.
#[derive(Clone)]
pub struct PhasePredictor {
    config: PhaseConfig,
    groups: Vec<Range<usize>>,
    true_filter: ComplexFilter,
    filter: ComplexFilter,
    history: SlidingWindow,
    /// How many of the latest frames may be learnt from.
    clean_frames: usize,
    /// Of the groups' means with each other, and with the two parts of the truth.
    covariance: Matrix,
    cross_covariance: [Vec<f64>; 2],
    pub learnt_seconds: f64,
    seconds_since_solving: f64,
    means: Vec<f64>,
    inverse: Matrix,
}

impl Learnt for PhasePredictor {
    fn visit(&mut self, visitor: &mut Visitor) {
        visitor.field("covariance", &mut self.covariance);
        visitor.field("cross_covariance", &mut self.cross_covariance);
        visitor.field("learnt_seconds", &mut self.learnt_seconds);
        if visitor.is_loading() {
            self.solve();
        }
    }
}

impl PhasePredictor {
    pub fn new(config: PhaseConfig) -> Self {
        let groups = config.groups();
        let count = groups.len();
        let lag = config.true_lag();
        Self {
            true_filter: config.true_filter(),
            filter: ComplexFilter { parts: [vec![0.0; config.span()], vec![0.0; config.span()]] },
            history: SlidingWindow::new((2 * lag + 1).max(lag + config.ahead + config.span()), 1),
            clean_frames: 0,
            covariance: Matrix::zeros(count, count),
            cross_covariance: [vec![0.0; count], vec![0.0; count]],
            learnt_seconds: 0.0,
            seconds_since_solving: 0.0,
            means: vec![0.0; count],
            inverse: Matrix::zeros(count, count),
            groups,
            config,
        }
    }

    pub fn reset(&mut self) {
        self.history.clear();
        self.clean_frames = 0;
        self.covariance.clear();
        for part in self.cross_covariance.iter_mut().chain(&mut self.filter.parts) {
            part.fill(0.0);
        }
        self.learnt_seconds = 0.0;
        self.seconds_since_solving = 0.0;
    }

    /// Takes a sample after the high-pass, and returns the analytic signal `ahead` of it. That is 0 until it has learnt.
    pub fn push(&mut self, sample: f64, is_clean: bool) -> Complex64 {
        self.history.push(&[sample]);
        self.clean_frames = if is_clean { self.clean_frames + 1 } else { 0 };

        let stride = self.config.group_frames().div_ceil(2);
        if self.clean_frames >= self.history.frames().len() && self.clean_frames.is_multiple_of(stride) {
            self.learn(stride as f64 / self.config.rate);
        }
        self.filter.apply(&self.history)
    }

    /// The analytic signal of [`PhaseConfig::true_lag`] frames ago.
    pub fn truth(&self) -> Complex64 {
        self.true_filter.apply(&self.history)
    }

    /// From one example, which stands for so many `seconds`.
    fn learn(&mut self, seconds: f64) {
        let samples = self.history.frames();
        let end = samples.len() - self.config.true_lag() - self.config.ahead;
        for (group_mean, ages) in self.means.iter_mut().zip(&self.groups) {
            *group_mean = mean(&samples[end - ages.end..end - ages.start]);
        }
        // Each example counts alike, so that no loud stretch outweighs the rest.
        let scale = samples.len() as f64 / dot(samples, samples);
        if !scale.is_normal() {
            return;
        }

        self.learnt_seconds = (self.learnt_seconds + seconds).min(MEMORY_SECONDS);
        let share = seconds / self.learnt_seconds;
        self.covariance.update_outer(1.0 - share, share * scale, &self.means, &self.means);
        let truth = self.truth();
        for (cross_covariance, part) in self.cross_covariance.iter_mut().zip([truth.re, truth.im]) {
            for entry in cross_covariance.iter_mut() {
                *entry *= 1.0 - share;
            }
            add_scaled(cross_covariance, share * scale * part, &self.means);
        }

        self.seconds_since_solving += seconds;
        if self.seconds_since_solving >= SOLVING_SECONDS {
            self.seconds_since_solving = 0.0;
            self.solve();
        }
    }

    fn solve(&mut self) {
        if self.learnt_seconds < FIRST_SOLVING_SECONDS {
            return;
        }
        let count = self.groups.len();
        let examples = self.learnt_seconds * self.config.rate / self.config.group_frames() as f64;
        let ridge = (RIDGE + EARLY_RIDGE / examples) * self.covariance.trace() / count as f64;
        self.inverse.copy_from_slice(&self.covariance);
        for index in 0..count {
            self.inverse[(index, index)] += ridge;
        }
        self.inverse.invert();

        for (taps, cross_covariance) in self.filter.parts.iter_mut().zip(&self.cross_covariance) {
            let span = taps.len();
            for (row, ages) in self.groups.iter().enumerate() {
                let weight = dot(self.inverse.row(row), cross_covariance);
                taps[span - ages.end..span - ages.start].fill(weight / ages.len() as f64);
            }
        }
    }
}

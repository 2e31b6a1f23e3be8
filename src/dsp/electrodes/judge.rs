//! The one judge of electrodes: says of each whether it is bad, and how, from the signal so far.
//!
//! Four times a second it predicts each electrode from the others (`model`, `residuals`), compares it with them
//! (`similarity`), looks for `symptoms`, and weighs those against its `history`. Then it learns from the good ones.

use super::epoch::Epoch;

use super::history::FaultHistory;
use super::model::CapModel;
use super::residuals::Residuals;
use super::signs::{LARGEST_ZERO, Signs};
use super::similarity::Similarity;
use super::spline::Position;
pub use super::symptoms::LOWEST_RAIL;
use super::symptoms::{CapMedians, Symptom, has_eeg_size};
use crate::dsp::learning::learnt::learnt;
use crate::dsp::learning::liveness::Liveness;
use crate::signal::Fault;

/// An electrode depends on another that explains this share of what the rest leave of it.
const DEPENDANT_SHARE: f64 = 0.25;
/// On a cap with more electrodes, measuring, judging and learning lie this far apart, which evens out the work.
const MOST_ELECTRODES_AT_ONCE: usize = 80;
const STAGE_SECONDS: f64 = 0.07;

#[derive(Clone)]
pub struct JudgeConfig {
    pub rate: f64,
    /// For each electrode.
    pub positions: Vec<Option<Position>>,
    /// Raw counts can only be held against the other electrodes.
    pub is_in_microvolts: bool,
    /// The electrodes that are known to be bad.
    pub named: Vec<usize>,
}

pub struct Judge {
    config: JudgeConfig,
    epoch: Epoch,
    pub(super) model: CapModel,
    residuals: Residuals,
    similarity: Similarity,
    signs: Vec<Signs>,
    symptoms: Vec<Option<Symptom>>,
    histories: Vec<FaultHistory>,
    is_bad: Vec<bool>,
    has_eeg_size: Vec<bool>,
    /// Bad, or with a symptom in the latest epoch.
    is_suspect: Vec<bool>,
    liveness: Liveness,
    /// Whether most of the cap has been flat in this epoch, or has only just come back.
    has_stood_still: bool,
    /// Of the latest complete epoch: whether that was not so, and the frames since its end.
    may_learn: bool,
    frames_since_epoch: Option<usize>,
    frames_per_stage: usize,
    scratch: Vec<f64>,
}
// Faults are left out, because an electrode is put on anew for each session.
learnt!(Judge: model, signs);

impl Judge {
    pub fn new(config: JudgeConfig) -> Self {
        let width = config.positions.len();
        let epoch = Epoch::new(config.rate, width);
        let mut judge = Self {
            model: CapModel::new(width),
            residuals: Residuals::new(width, &epoch),
            similarity: Similarity::new(&config.positions),
            has_eeg_size: vec![true; width],
            signs: vec![Signs::default(); width],
            symptoms: vec![None; width],
            histories: vec![FaultHistory::default(); width],
            is_bad: vec![false; width],
            is_suspect: vec![false; width],
            liveness: Liveness::new(config.rate, width),
            has_stood_still: false,
            may_learn: false,
            frames_since_epoch: None,
            frames_per_stage: if width > MOST_ELECTRODES_AT_ONCE { (STAGE_SECONDS * config.rate) as usize } else { 0 },
            scratch: Vec::with_capacity(width),
            epoch,
            config,
        };
        judge.reset();
        judge
    }

    pub fn reset(&mut self) {
        self.epoch.reset();
        self.liveness.reset();
        self.has_stood_still = false;
        self.frames_since_epoch = None;
        self.model.reset();
        self.similarity.reset();
        self.signs.fill(Signs::default());

        self.histories.fill(FaultHistory::default());
        self.is_bad.fill(false);
        for &electrode in &self.config.named {
            self.histories[electrode] = FaultHistory::named();
            self.is_bad[electrode] = true;
        }
        self.is_suspect.copy_from_slice(&self.is_bad);
    }

    /// Takes each electrode's first value before any filter, or NaN. A high-pass makes a rail look like zero.
    pub fn source_begins(&mut self, first_values: &[f64]) {
        for (signs, value) in self.signs.iter_mut().zip(first_values) {
            signs.has_offset_at_source = value.abs() >= LARGEST_ZERO;
        }
    }

    /// The electrode whose signal is nearest to this one's.
    pub fn nearest(&self, electrode: usize) -> usize {
        self.signs[electrode].likeness.nearest
    }

    /// Pretends that each electrode has always been higher by its step.
    pub fn shift_offsets(&mut self, steps: &[f64]) {
        self.epoch.shift_offsets(steps);
    }

    /// Takes a frame of finite samples. Returns whether an epoch has been judged, so that the verdicts may have changed.
    pub fn push(&mut self, frame: &[f64]) -> bool {
        let live_count = self.liveness.push(frame).iter().filter(|&&is_live| is_live).count();
        let good_count = self.is_bad.iter().filter(|&&is_bad| !is_bad).count();
        self.has_stood_still |= 2 * live_count < good_count.max(1);

        if self.epoch.push(frame) {
            self.measure();
            self.may_learn = !std::mem::take(&mut self.has_stood_still);
            self.frames_since_epoch = Some(0);
        }

        let Some(frames) = self.frames_since_epoch else { return false };
        self.frames_since_epoch = Some(frames + 1);
        let is_verdict_due = frames == self.frames_per_stage;
        if is_verdict_due {
            self.compare();
            self.pass_verdicts();
        }
        if frames == 2 * self.frames_per_stage && self.may_learn {
            self.learn();
        }
        is_verdict_due
    }

    pub fn fault(&self, electrode: usize) -> Option<Fault> {
        self.histories[electrode].fault
    }

    /// By electrode: whether its signal is useless.
    pub(super) fn is_bad(&self) -> &[bool] {
        &self.is_bad
    }

    pub(super) fn is_suspect(&self) -> &[bool] {
        &self.is_suspect
    }

    fn measure(&mut self) {
        self.epoch.multiply_rows();
        let bad = (0..self.signs.len()).filter(|&electrode| self.is_bad[electrode]);
        self.residuals.measure(&self.epoch, &self.model.predictor, bad);
        for (is_usual, signs) in self.has_eeg_size.iter_mut().zip(&self.signs) {
            *is_usual = has_eeg_size(signs, f64::from(self.config.is_in_microvolts));
        }
        for (electrode, signs) in self.signs.iter_mut().enumerate() {
            signs.update(&self.epoch, electrode, &self.residuals);
        }
    }

    fn compare(&mut self) {
        self.similarity.update(&self.epoch, &self.is_bad, &self.has_eeg_size);
        for (signs, likeness) in self.signs.iter_mut().zip(&self.similarity.likenesses) {
            signs.likeness = *likeness;
        }
    }

    fn pass_verdicts(&mut self) {
        let microvolt = f64::from(self.config.is_in_microvolts);
        let medians = CapMedians::new(
            &self.signs,
            &self.is_bad,
            self.model.is_coherent,
            self.similarity.common_share,
            microvolt,
            &mut self.scratch,
        );

        for (electrode, symptom) in self.symptoms.iter_mut().enumerate() {
            let signs = &self.signs[electrode];
            *symptom = medians.examine(signs, &self.signs[signs.likeness.partner], self.histories[electrode].fault);
        }

        for electrode in 0..self.signs.len() {
            let symptom = self.symptoms[electrode]
                .map(|symptom| if self.depends_on_a_failure(electrode) { symptom.doubted() } else { symptom });
            let history = &mut self.histories[electrode];
            history.update(symptom, self.epoch.seconds);
            self.is_suspect[electrode] = history.is_bad() || symptom.is_some_and(|found| found.fault.spoils_signal());
        }

        for electrode in 0..self.signs.len() {
            let is_bad = self.histories[electrode].is_bad();
            match (std::mem::replace(&mut self.is_bad[electrode], is_bad), is_bad) {
                (false, true) => self.excuse_dependants(electrode),
                (true, false) => self.model.admit(electrode),
                _ => {}
            }
        }
    }

    /// Whether its likeliest witness is bad, or is failing in a way that blinks cannot explain.
    fn depends_on_a_failure(&self, electrode: usize) -> bool {
        let is_telling = |symptom: Symptom| symptom.fault.spoils_signal() && symptom.fault != Fault::Swinging;
        let is_failing = |other: usize| self.is_bad[other] || self.symptoms[other].is_some_and(is_telling);
        let mut failing = (0..self.signs.len()).filter(|&other| other != electrode && is_failing(other));
        failing.any(|other| self.model.predictor.reliance(electrode, other) > DEPENDANT_SHARE)
    }

    /// Without Fp2, the blinks of Fp1 are predicted far worse than usual, through no fault of its own.
    fn excuse_dependants(&mut self, lost: usize) {
        for electrode in (0..self.signs.len()).filter(|&electrode| !self.histories[electrode].is_bad()) {
            if self.model.predictor.reliance(electrode, lost) > DEPENDANT_SHARE {
                self.signs[electrode].forget();
            }
        }
    }

    fn learn(&mut self) {
        for (electrode, signs) in self.signs.iter_mut().enumerate() {
            if self.is_suspect[electrode] {
                self.residuals.exclude(electrode);
            } else if self.model.is_coherent {
                signs.learn(self.epoch.seconds);
            }
        }
        self.model.learn(&self.epoch, &self.is_suspect, &self.residuals.predictor);
    }
}

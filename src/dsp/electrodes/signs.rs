//! What is measured of each electrode in an epoch, and what is usual for it.

use super::epoch::{Epoch, Power};
use super::residuals::Residuals;
use super::similarity::Likeness;
use crate::dsp::learning::learnt::learnt;
use crate::maths::pow;
use crate::stats::ratio;

const USUAL_SECONDS: f64 = 30.0;
/// The usual error counts once it stands for so much signal.
const FEWEST_USUAL_SECONDS: f64 = 2.0;
/// An error that has risen by more may be the start of a fault, and counts for so little.
const DOUBTFUL_RISE: f64 = 5.0;
const DOUBTFUL_WEIGHT: f64 = 0.2;
const TILT_SECONDS: f64 = 2.0;
/// In µV. A file's integers can store zero as half a step.
pub const LARGEST_ZERO: f64 = 0.11;

#[derive(Debug, Clone, Copy, Default)]
pub struct Signs {
    pub power: Power,
    /// Of the error of its prediction.
    pub error: Power,
    pub likeness: Likeness,
    pub stuck_share: f64,
    pub stuck_value: f64,
    /// `None` unless it has been clipping lately.
    pub clipped_share: Option<f64>,
    /// Whether it has been zero from its first sample on, and whether that is only the work of a high-pass.
    pub is_zero: bool,
    pub has_offset_at_source: bool,
    /// The share of its error that has lately been in one spectral line.
    pub error_line_share: f64,
    /// The share of the power that has lately been in the fast band, and the same of the error.
    pub fast_share: f64,
    pub error_fast_share: f64,
    epochs: f64,
    /// The geometric mean of the error while the electrode was good, and how much signal that stands for.
    usual_error: Power,
    usual_seconds: f64,
    usual_correlation: f64,
    pub usual_local_correlation: f64,
}
learnt!(Signs: usual_error, usual_seconds, usual_correlation; then forget);

impl Signs {
    pub fn update(&mut self, epoch: &Epoch, electrode: usize, residuals: &Residuals) {
        let error = residuals.power(electrode);
        self.power = Power::of(epoch.row(electrode));
        self.error = error;
        (self.stuck_share, self.stuck_value) = epoch.stuck(electrode);

        self.clipped_share = epoch.clipped(electrode);
        self.is_zero =
            !self.has_offset_at_source && epoch.only_value(electrode).is_some_and(|value| value.abs() < LARGEST_ZERO);

        self.epochs += 1.0;
        let share = epoch.share_of(TILT_SECONDS).max(1.0 / self.epochs);
        self.fast_share += share * (self.power.fast_share() - self.fast_share);
        self.error_fast_share += share * (error.fast_share() - self.error_fast_share);
        self.error_line_share += share * (residuals.line_share(electrode) - self.error_line_share);
    }

    /// Takes the latest error for that of a good electrode.
    pub fn learn(&mut self, seconds: f64) {
        if !(self.error.slow * self.error.fast).is_normal() {
            return;
        }
        let Power { slow, fast } = self.rise();
        let weight = if slow.max(fast) > DOUBTFUL_RISE { DOUBTFUL_WEIGHT * seconds } else { seconds };
        self.usual_seconds = self.usual_seconds.min(USUAL_SECONDS) + weight;
        let share = weight / self.usual_seconds;
        self.usual_correlation += share * (self.likeness.correlation - self.usual_correlation);

        self.usual_local_correlation += share * (self.likeness.local_correlation - self.usual_local_correlation);
        let blend = |usual: f64, latest: f64| pow(usual, 1.0 - share) * pow(latest, share);
        self.usual_error = Power {
            slow: blend(self.usual_error.slow, self.error.slow),
            fast: blend(self.usual_error.fast, self.error.fast),
        };
    }

    pub fn forget(&mut self) {
        self.usual_seconds = 0.0;
    }

    /// Whether it is known what is usual.
    pub fn is_familiar(&self) -> bool {
        self.usual_seconds >= FEWEST_USUAL_SECONDS
    }

    pub fn usual_correlation(&self) -> Option<f64> {
        self.is_familiar().then_some(self.usual_correlation)
    }

    /// The error as a multiple of the usual one, or 1 while that is unknown.
    pub fn rise(&self) -> Power {
        if !self.is_familiar() {
            return Power { slow: 1.0, fast: 1.0 };
        }
        Power {
            slow: ratio(self.error.slow, self.usual_error.slow),
            fast: ratio(self.error.fast, self.usual_error.fast),
        }
    }
}

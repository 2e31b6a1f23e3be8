//! Sorts the pulses into a few patterns, and tells how far each is to be trusted.
//!
//! A pulse votes for the pattern that it resembles, or else replaces the weakest. Each has one vote however
//! large it is, so a restless minute leaves many weak patterns and no strong one. Votes fade with each
//! further pulse and not with time, so a pattern outlasts any pause.

use std::ops::Range;

use super::pattern::Pattern;
use super::pulses::Pulse;
use super::reference::Observation;
use crate::dsp::learning::background::Background;
use crate::dsp::learning::learnt::learnt;
use crate::stats::ramp;

/// Room for blinks, a few other habits, and pulses that belong to none. A judgement.
const PATTERNS: usize = 6;
/// A minute or two of blinks. Tuned.
const REMEMBERED_VOTES: f64 = 17.0;
/// Between these cosines a pulse goes from being another artifact to being the pattern's. Tuned.
const LIKENESSES: Range<f64> = 0.8..0.87;
/// A pulse that belongs to no pattern by this much starts one. A judgement.
const LEAST_MEMBERSHIP: f64 = 0.5;
/// A blink always points one way and a brain wave both, so a mirrored pulse takes this much of a vote away. A judgement.
const MIRRORED_VOTE: f64 = 0.3;

/// A pattern is trusted as its votes grow, and as their share of all votes does. Tuned.
const TRUSTED_VOTES: Range<f64> = 1.2..3.3;
const TRUSTED_SHARES: Range<f64> = 0.15..0.36;
/// In channels that explain as little of each other as this, two artifacts may have met by chance. There a vote
/// counts for less, down to this much. A judgement.
const EXPLAINED_SHARES: Range<f64> = 0.1..0.25;
const UNRELATED_VOTE: f64 = 0.5;
/// With up to so many electrodes, the second stage makes a poor job of the first blinks. So a vote counts for more. Tuned.
const HEADBAND_ELECTRODES: usize = 5;
const HEADBAND_VOTE: f64 = 1.3;

pub struct Patterns {
    pub all: [Pattern; PATTERNS],
    votes: [f64; PATTERNS],
    /// With those of the patterns that were replaced.
    all_votes: f64,
    vote_worth: f64,
}
learnt!(Patterns: all, votes, all_votes);

impl Patterns {
    pub fn new(width: usize, blank: impl Fn() -> Pattern) -> Self {
        let vote_worth = if width <= HEADBAND_ELECTRODES { HEADBAND_VOTE } else { 1.0 };
        Self { all: std::array::from_fn(|_| blank()), votes: [0.0; PATTERNS], all_votes: 0.0, vote_worth }
    }

    pub fn reset(&mut self) {
        for pattern in &mut self.all {
            pattern.forget();
        }
        self.votes.fill(0.0);
        self.all_votes = 0.0;
    }

    pub fn add(&mut self, pulse: &Pulse<'_>, background: &Background) {
        let retention = 1.0 - pulse.weight / REMEMBERED_VOTES;
        self.all_votes = retention * self.all_votes + pulse.weight;

        // The strongest chooses first, so that two patterns of one artifact do not both thrive.
        let mut ranking: [usize; PATTERNS] = std::array::from_fn(|index| index);
        ranking.sort_unstable_by(|&a, &b| self.votes[b].total_cmp(&self.votes[a]));

        let mut unclaimed = pulse.weight;
        let mut best_membership: f64 = 0.0;
        for index in ranking {
            let likeness = self.all[index].beamformer.likeness(pulse);
            let membership = ramp(likeness, LIKENESSES);
            let claimed = unclaimed * membership;
            let against = MIRRORED_VOTE * pulse.weight * ramp(-likeness, LIKENESSES);

            self.votes[index] = (retention * self.votes[index] + claimed - against).max(0.0);
            if claimed > 0.0 {
                self.all[index].add_pulse(pulse, claimed, background);
            }
            unclaimed -= claimed;
            best_membership = best_membership.max(membership);
        }

        let weakest = ranking[PATTERNS - 1];
        if best_membership < LEAST_MEMBERSHIP {
            self.all[weakest].forget();
            self.all[weakest].add_pulse(pulse, unclaimed, background);
            self.votes[weakest] = unclaimed;
        }
    }

    pub fn step(&mut self, observation: &Observation<'_>, background: &Background) {
        let worth = self.vote_worth * ramp(background.explained_share(), EXPLAINED_SHARES).max(UNRELATED_VOTE);
        for (pattern, &votes) in self.all.iter_mut().zip(&self.votes) {
            let share = votes / self.all_votes.max(1.0);
            pattern.step(observation, ramp(worth * votes, TRUSTED_VOTES) * ramp(share, TRUSTED_SHARES));
        }
    }
}

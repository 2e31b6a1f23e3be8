//! Predicts a quantity that is measured once a hop, with several α-β-γ filters at once (Magill 1965).
//!
//! Each corrects its value, slope and curvature by α, β and γ times its error e. Its weight is then multiplied by the
//! likelihood of that error, (ν σ² + |e|²)^−(ν + 1), and the prediction is their weighted mean. So steady hum gets a slow
//! filter, which takes almost no EEG with it, and restless hum a fast one. Filters that have lost their weight start
//! again from the others' state (Blom and Bar-Shalom 1988).

use realfft::num_complex::Complex64;

use crate::maths::pow;

/// The ν of the likelihood. It is small, so that no single hop decides.
const DEGREES_OF_FREEDOM: i32 = 5;
/// The chance in each hop that the quantity changes its ways.
const SWITCH_CHANCE: f64 = 0.002;
/// The first error is the whole quantity. Only this share of it counts as noise, so that a fast filter soon takes over.
const FIRST_NOISE_SHARE: f64 = 0.01;
/// A typical power moves by this root of its ratio to the latest, and that ratio is kept within these bounds.
const TYPICAL_STEP: f64 = 0.15;
const TYPICAL_RATIOS: (f64, f64) = (0.01, 8.0);

/// One filter. What it has no gain for stays zero.
pub struct TrackerModel {
    /// α, β and γ.
    pub gains: [f64; 3],
    /// Its weight before any measurement.
    pub prior: f64,
    /// A factor on its likelihood. Below 1 it must be clearly better, which keeps it off the rhythms near the hum.
    pub favour: f64,
}

impl TrackerModel {
    /// That it holds in the next hop, if it has this `weight` now.
    fn chance_after(&self, weight: f64) -> f64 {
        (1.0 - SWITCH_CHANCE) * weight + SWITCH_CHANCE * self.prior
    }
}

/// A value, and its first and second derivative by hops.
pub type Trend = [Complex64; 3];

/// About the geometric mean of a power's recent values, which an outlier hardly moves.
#[derive(Debug, Clone, Copy, Default)]
pub struct TypicalPower(pub f64);

impl TypicalPower {
    pub fn add(&mut self, power: f64) {
        if self.0 > f64::MIN_POSITIVE {
            self.0 *= pow((power / self.0).clamp(TYPICAL_RATIOS.0, TYPICAL_RATIOS.1), TYPICAL_STEP);
        } else {
            self.0 = power;
        }
    }
}

#[derive(Clone)]
pub struct Tracker<const COUNT: usize> {
    models: &'static [TrackerModel; COUNT],
    states: [Trend; COUNT],
    pub weights: [f64; COUNT],
    /// The weighted mean of `states`.
    pub state: Trend,
    /// σ², of the error of that mean.
    pub noise: TypicalPower,
}

impl<const COUNT: usize> Tracker<COUNT> {
    pub fn new(models: &'static [TrackerModel; COUNT], state: Trend) -> Self {
        let weights = models.each_ref().map(|model| model.prior);
        Self { models, states: [state; COUNT], weights, state, noise: TypicalPower::default() }
    }

    /// Learns from this hop's measurement, as far as it can be trusted, from 0 to 1.
    /// Its σ² is at least `least_noise`, which a burst raises sooner than the typical error shows it.
    pub fn correct(&mut self, measured: Complex64, trust: f64, least_noise: f64) {
        if trust == 0.0 {
            return;
        }
        let share = if self.noise.0 > 0.0 { 1.0 } else { FIRST_NOISE_SHARE };
        self.noise.add(share * (measured - self.state[0]).norm_sqr());
        let errors = self.states.map(|state| measured - state[0]);
        self.reweigh(&errors, trust, self.noise.0.max(least_noise));

        for ((state, model), error) in self.states.iter_mut().zip(self.models).zip(errors) {
            for (term, gain) in state.iter_mut().zip(model.gains) {
                *term += trust * gain * error;
            }
        }
        self.average();
    }

    /// Moves on to the next hop.
    pub fn predict(&mut self) {
        for ((state, weight), model) in self.states.iter_mut().zip(self.weights).zip(self.models) {
            let switched_share = model.chance_after(0.0) / model.chance_after(weight);
            for ((term, mean), gain) in state.iter_mut().zip(self.state).zip(model.gains) {
                *term = if gain > 0.0 { *term + switched_share * (mean - *term) } else { Complex64::ZERO };
            }

            let [value, slope, curvature] = *state;
            *state = [value + slope + 0.5 * curvature, slope + curvature, curvature];
        }
        self.average();
    }

    /// Changes every filter's state alike.
    pub fn adjust(&mut self, change: impl Fn(&mut Trend)) {
        for state in &mut self.states {
            change(state);
        }
        self.average();
    }

    fn reweigh(&mut self, errors: &[Complex64; COUNT], trust: f64, noise: f64) {
        let spread = f64::from(DEGREES_OF_FREEDOM) * noise + f64::MIN_POSITIVE;
        let misfits = errors.map(|error| spread + trust * error.norm_sqr());
        // Relative to the best, the likelihoods cannot all underflow.
        let least = misfits.into_iter().fold(f64::INFINITY, f64::min);
        for ((weight, misfit), model) in self.weights.iter_mut().zip(misfits).zip(self.models) {
            *weight = model.chance_after(*weight) * model.favour * (least / misfit).powi(DEGREES_OF_FREEDOM + 1);
        }

        let total: f64 = self.weights.iter().sum();
        for weight in &mut self.weights {
            *weight /= total;
        }
    }

    fn average(&mut self) {
        self.state = Trend::default();
        for (state, weight) in self.states.iter().zip(self.weights) {
            for (mean, term) in self.state.iter_mut().zip(state) {
                *mean += weight * term;
            }
        }
    }
}

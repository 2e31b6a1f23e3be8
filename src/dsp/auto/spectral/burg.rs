//! Continues signals beyond their last sample by linear prediction, a channel in each lane.
//!
//! Burg's method (Burg 1975) fits the model stage by stage. With f and b the errors of predicting forwards and
//! backwards, each stage's reflection coefficient is −2 Σ f b / Σ (f² + b²).
//!
//! It predicts through those stages, as a lattice (Makhoul 1977). Multiplied out into one recursion, the model of a
//! smooth signal at a high rate would be made unstable by rounding.

use crate::dsp::linear::lanes::{LANES, LaneBuffer, Lanes, lanes, mul_add, multiply_add, scale_add, vectorized};

/// It bounds the cost at high rates. A judgement.
pub const HIGHEST_ORDER: usize = 32;
/// Keeps silence from being divided by zero.
const LEAST_POWER: f32 = 1e-30;

#[derive(Clone, Copy, Default)]
struct LatticeStage {
    reflection: Lanes<f32>,
    /// The latest b that has gone into it.
    backward_error: Lanes<f32>,
}

pub struct BurgPredictor {
    order: usize,
    /// One for each known sample. Recent ones count for more, so that the model follows an artifact's onset.
    weights: Vec<f32>,
    forward_errors: LaneBuffer<f32>,
    backward_errors: LaneBuffer<f32>,
}

vectorized!(fn extend(predictor: &mut BurgPredictor, signal: &mut [Lanes<f32>]) = BurgPredictor::extend_kernel);

impl BurgPredictor {
    pub fn new(order: usize, known: usize) -> Self {
        Self {
            order,
            weights: (1..=known).map(|index| (index as f32 / known as f32).powi(2)).collect(),
            forward_errors: LaneBuffer::zeros(known, LANES),
            backward_errors: LaneBuffer::zeros(known, LANES),
        }
    }

    /// Fills the rest of `signal` from its known start.
    pub fn extend(&mut self, signal: &mut [Lanes<f32>]) {
        if signal.len() > self.weights.len() {
            extend(self, signal);
        }
    }

    #[inline(always)]
    fn extend_kernel<const FUSED: bool>(&mut self, signal: &mut [Lanes<f32>]) {
        let (known, unknown) = signal.split_at_mut(self.weights.len());
        let mut stages = [LatticeStage::default(); HIGHEST_ORDER + 1];
        let stages = &mut stages[..=self.order];
        self.fit::<FUSED>(known, stages);

        for sample in unknown {
            // The prediction is the sample that leaves the last stage no error.
            let mut forward = [0.0; LANES];
            for stage in (0..self.order).rev() {
                let LatticeStage { reflection, backward_error } = stages[stage];
                forward = multiply_add::<FUSED, _>(&lanes(|lane| -reflection[lane]), &backward_error, &forward);
                stages[stage + 1].backward_error = multiply_add::<FUSED, _>(&reflection, &forward, &backward_error);
            }
            stages[0].backward_error = forward;
            *sample = forward;
        }
    }

    #[inline(always)]
    fn fit<const FUSED: bool>(&mut self, known: &[Lanes<f32>], stages: &mut [LatticeStage]) {
        self.forward_errors.copy_from_slice(known);
        self.backward_errors.copy_from_slice(known);

        let mut reflection = [0.0; LANES];
        for (index, stage) in stages[..self.order].iter_mut().enumerate() {
            reflection = self.next_reflection::<FUSED>(index + 1, reflection);
            *stage = LatticeStage { reflection, backward_error: self.backward_errors[known.len() - 1 - index] };
        }
    }

    /// One pass applies the last stage's reflection to the errors, and gathers the sums for this one.
    /// The result is at most 1 in magnitude, which makes the model stable.
    #[inline(always)]
    fn next_reflection<const FUSED: bool>(&mut self, stage: usize, reflection: Lanes<f32>) -> Lanes<f32> {
        let forward = &mut *self.forward_errors;
        let backward = &mut *self.backward_errors;
        let mut earlier_b = multiply_add::<FUSED, _>(&reflection, &forward[stage - 1], &backward[0]);
        backward[0] = earlier_b;

        let mut cross = [0.0; LANES];
        let mut power = [LEAST_POWER; LANES];
        for ((f, b), &weight) in forward[stage..].iter_mut().zip(&mut backward[1..]).zip(&self.weights[stage..]) {
            let next_b = multiply_add::<FUSED, _>(&reflection, f, b);
            *f = multiply_add::<FUSED, _>(&reflection, b, f);

            let products = lanes(|lane| f[lane] * earlier_b[lane]);
            let squares = lanes(|lane| mul_add::<FUSED, _>(f[lane], f[lane], earlier_b[lane] * earlier_b[lane]));
            cross = scale_add::<FUSED, _>(weight, &products, &cross);
            power = scale_add::<FUSED, _>(weight, &squares, &power);

            *b = next_b;
            earlier_b = next_b;
        }
        lanes(|lane| (-2.0 * cross[lane] / power[lane]).clamp(-1.0, 1.0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn continues_two_tones_and_silence() {
        let wave = |index: usize| lanes(|lane| lane as f32 * ((0.2 * index as f32).sin() + (0.9 * index as f32).cos()));
        let mut signal: Vec<Lanes<f32>> = (0..128).map(wave).collect();
        signal.resize(148, [9.0; LANES]);

        BurgPredictor::new(12, 128).extend(&mut signal);

        for (index, predicted) in signal.iter().enumerate().skip(128) {
            assert_eq!(predicted[0], 0.0);
            assert!((predicted[1] - wave(index)[1]).abs() < 0.05);
        }
    }
}

//! Continues signals beyond their last sample by linear prediction, x(n) = −Σ aₖ x(n − k), a channel in each lane.
//!
//! Burg's method (Burg 1975) fits the model stage by stage. With f and b the errors of predicting forwards and
//! backwards, each stage's reflection coefficient is −2 Σ f b / Σ (f² + b²).

use crate::dsp::linear::lanes::{LANES, LaneBuffer, Lanes, lanes, mul_add, multiply_add, scale_add, vectorized};

/// It bounds the cost at high rates. A judgement.
pub const HIGHEST_ORDER: usize = 32;
/// Keeps silence from being divided by zero.
const LEAST_POWER: f32 = 1e-30;

/// 1, a₁, a₂ and so on.
type Coefficients = [Lanes<f32>; HIGHEST_ORDER + 1];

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
        let order = self.order;
        let known = self.weights.len();
        let mut coefficients = [[0.0; LANES]; HIGHEST_ORDER + 1];
        self.fit::<FUSED>(&signal[..known], &mut coefficients);

        for index in known..signal.len() {
            let mut prediction = [0.0; LANES];
            for (x, a) in signal[index - order..index].iter().zip(coefficients[1..=order].iter().rev()) {
                prediction = lanes(|lane| mul_add::<FUSED, _>(-a[lane], x[lane], prediction[lane]));
            }
            signal[index] = prediction;
        }
    }

    #[inline(always)]
    fn fit<const FUSED: bool>(&mut self, known: &[Lanes<f32>], coefficients: &mut Coefficients) {
        self.forward_errors.copy_from_slice(known);
        self.backward_errors.copy_from_slice(known);
        coefficients[0] = [1.0; LANES];

        let mut reflection = [0.0; LANES];
        for stage in 1..=self.order {
            reflection = self.next_reflection::<FUSED>(stage, reflection);

            // Levinson's recursion.
            for low in 0..=stage / 2 {
                let a = coefficients[low];
                let mirrored = coefficients[stage - low];
                coefficients[low] = multiply_add::<FUSED, _>(&reflection, &mirrored, &a);
                coefficients[stage - low] = multiply_add::<FUSED, _>(&reflection, &a, &mirrored);
            }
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
        lanes(|lane| -2.0 * cross[lane] / power[lane])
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

//! A natural cubic spline through some samples of a signal, evaluated at every sample.
//!
//! With h the widths between knots and s the slopes, the curvatures c (a sixth of the second derivative)
//! solve the tridiagonal system hᵢ₋₁ cᵢ₋₁ + 2 (hᵢ₋₁ + hᵢ) cᵢ + hᵢ cᵢ₊₁ = sᵢ − sᵢ₋₁.

use crate::dsp::linear::lanes::{LANES, lanes, mul_add};

/// Adding 2⁵² to a whole number leaves it in the low bits, which is faster than a conversion.
const INTEGER_IN_LOW_BITS: f64 = (1u64 << 52) as f64;

pub struct Spline {
    /// The knots so far. The first is kept for the signal's start.
    count: usize,
    times: Vec<f64>,
    values: Vec<f64>,
    /// These two for each piece between knots.
    inverse_widths: Vec<f64>,
    slopes: Vec<f64>,
    /// What the forward sweep leaves at each knot.
    curvatures: Vec<f64>,
    factors: Vec<f64>,
    /// The spline at every sample, after `LANES` spare values to overrun into.
    curve: Vec<f64>,
}

/// What the forward sweep carries from one knot to the next.
#[derive(Default)]
pub struct Sweep {
    factor: f64,
    curvature: f64,
}

impl Spline {
    /// With room for a knot on every other sample.
    pub fn new(length: usize) -> Self {
        let knots = length / 2 + 3;
        Self {
            count: 0,
            times: vec![0.0; knots],
            values: vec![0.0; knots],
            inverse_widths: vec![0.0; knots],
            slopes: vec![0.0; knots],
            curvatures: vec![0.0; knots],
            factors: vec![0.0; knots],
            curve: vec![0.0; length + LANES],
        }
    }

    #[inline(always)]
    pub fn clear(&mut self) {
        self.count = 1;
    }

    #[inline(always)]
    pub fn knots(&self) -> usize {
        self.count
    }

    /// How many have been added, until the ends are closed.
    #[inline(always)]
    pub fn inner_knots(&self) -> usize {
        self.count - 1
    }

    /// Adds a knot at sample `start + i` for each bit i that is set.
    #[inline(always)]
    pub fn add_knots(&mut self, mut bits: u64, start: usize, signal: &[f64]) {
        let added = self.count..self.count + bits.count_ones() as usize;
        self.count = added.end;
        for (time, value) in self.times[added.clone()].iter_mut().zip(&mut self.values[added]) {
            let index = start + bits.trailing_zeros() as usize;
            *time = f64::from(index as u32);
            *value = signal[index];
            bits &= bits - 1;
        }
    }

    /// Holds the outermost knot out to each end, unless the signal is `outer` still. Extrapolating
    /// would follow a trend better, but runs away on a blink at the window's edge.
    #[inline(always)]
    pub fn close_ends(&mut self, signal: &[f64], outer: fn(f64, f64) -> f64) {
        let end = self.count;
        let last_sample = signal.len() - 1;
        self.times[0] = 0.0;
        self.values[0] = outer(signal[0], self.values[1]);
        self.times[end] = last_sample as f64;
        self.values[end] = outer(signal[last_sample], self.values[end - 1]);
        self.count += 1;

        let times = &self.times[..=end];
        let values = &self.values[..=end];
        let inverse_widths = &mut self.inverse_widths[..end];
        let slopes = &mut self.slopes[..end];
        for piece in 0..end {
            inverse_widths[piece] = 1.0 / (times[piece + 1] - times[piece]);
            slopes[piece] = (values[piece + 1] - values[piece]) * inverse_widths[piece];
        }
    }

    /// One step of the forward sweep through the tridiagonal system.
    #[inline(always)]
    pub fn eliminate<const FUSED: bool>(&mut self, knot: usize, sweep: &mut Sweep) {
        if knot + 1 >= self.count {
            return;
        }
        let times = &self.times[knot - 1..][..3];
        let slopes = &self.slopes[knot - 1..][..2];
        let left = times[1] - times[0];
        let right = times[2] - times[1];

        let pivot = 1.0 / mul_add::<FUSED, _>(-left, sweep.factor, 2.0 * (left + right));
        sweep.factor = right * pivot;
        sweep.curvature = mul_add::<FUSED, _>(-left, sweep.curvature, slopes[1] - slopes[0]) * pivot;
        self.factors[knot] = sweep.factor;
        self.curvatures[knot] = sweep.curvature;
    }

    /// Substitutes back, and evaluates each piece as soon as it is known, from right to left.
    #[inline(always)]
    pub fn evaluate<const FUSED: bool>(&mut self) -> &[f64] {
        let last = self.count - 1;
        self.factors[0] = 0.0;
        self.curvatures[0] = 0.0;
        // Cut to length, they need no check in the loop.
        let times = &self.times[..=last];
        let values = &self.values[..=last];
        let slopes = &self.slopes[..last];
        let inverse_widths = &self.inverse_widths[..last];
        let factors = &self.factors[..last];
        let curvatures = &self.curvatures[..last];

        let mut end = times[last] as usize;
        self.curve[end + LANES] = values[last];
        let mut next_curvature = 0.0;
        for knot in (0..last).rev() {
            let curvature = mul_add::<FUSED, _>(-factors[knot], next_curvature, curvatures[knot]);
            let width = times[knot + 1] - times[knot];
            let cubic = [
                values[knot],
                mul_add::<FUSED, _>(-width, mul_add::<FUSED, _>(2.0, curvature, next_curvature), slopes[knot]),
                3.0 * curvature,
                (next_curvature - curvature) * inverse_widths[knot],
            ];

            let start = (times[knot] + INTEGER_IN_LOW_BITS).to_bits() as u32 as usize;
            draw_piece::<FUSED>(&mut self.curve, start, end, width, cubic);
            end = start;
            next_curvature = curvature;
        }
        &self.curve[LANES..]
    }
}

/// Writes a cubic from sample `end` back to `start`. Whole lanes overrun to the left, where the next piece
/// overwrites them.
#[inline(always)]
fn draw_piece<const FUSED: bool>(curve: &mut [f64], start: usize, mut end: usize, width: f64, cubic: [f64; 4]) {
    let [constant, linear, square, cube] = cubic;
    let mut time = lanes(|lane| width + (lane as f64 - LANES as f64));
    loop {
        let mut value = lanes(|lane| mul_add::<FUSED, _>(cube, time[lane], square));
        value = lanes(|lane| mul_add::<FUSED, _>(value[lane], time[lane], linear));
        value = lanes(|lane| mul_add::<FUSED, _>(value[lane], time[lane], constant));
        curve[end..][..LANES].copy_from_slice(&value);

        if end <= start + LANES {
            return;
        }
        end -= LANES;
        time = lanes(|lane| time[lane] - LANES as f64);
    }
}

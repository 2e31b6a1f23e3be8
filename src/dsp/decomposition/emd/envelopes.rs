//! The envelopes of a signal: natural cubic splines through its maxima, and through its minima.
//!
//! Maxima and minima alternate, so one list holds the knots of both, and a knot's neighbours are two places away. With h
//! the widths between knots and s the slopes, the curvatures c (a sixth of the second derivative) solve the tridiagonal
//! system hᵢ₋₂ cᵢ₋₂ + 2 (hᵢ₋₂ + hᵢ) cᵢ + hᵢ cᵢ₊₂ = sᵢ − sᵢ₋₂.
//!
//! All loops take whole lanes, and overrun into spare room at the end of each list.

use crate::dsp::linear::lanes::{LANES, LaneBuffer, Lanes, keep_lanes_together, lanes, mul_add, multiply_add};

/// Each envelope also has a knot at either end of the signal.
const END_KNOTS: usize = 2;
/// The forward sweep cancels its fractions before their denominators can overflow.
const LARGEST_DENOMINATOR: f64 = 1e100;
/// Slow modes are drawn so many lanes at a time.
const LONG_RUN: usize = 4;

pub struct SplineEnvelopes {
    /// The knots so far. The first two are kept for the signal's start.
    count: usize,
    /// These by knot.
    indices: Vec<u32>,
    values: Vec<f64>,
    /// Of the piece that begins at it.
    widths: Vec<f64>,
    inverse_widths: Vec<f64>,
    slopes: Vec<f64>,
    curvatures: Vec<f64>,
    /// What the forward sweep leaves: the weight of the next curvature in this one.
    factors: Vec<f64>,
    /// The sum of both envelopes from each knot but the first to the next.
    cubics: Vec<Cubics>,
    /// That sum at every sample.
    curve: LaneBuffer,
}

/// A cubic in each lane, by powers of the time since its start.
#[derive(Clone, Copy, Default)]
struct Cubics {
    constant: Lanes,
    linear: Lanes,
    square: Lanes,
    cube: Lanes,
}

impl SplineEnvelopes {
    pub fn new(length: usize) -> Self {
        let knots = length + 2 * (END_KNOTS + LANES);
        let zeros = || vec![0.0; knots];
        Self {
            count: 0,
            indices: vec![0; knots],
            values: zeros(),
            widths: zeros(),
            inverse_widths: zeros(),
            slopes: zeros(),
            curvatures: zeros(),
            factors: zeros(),
            cubics: vec![Cubics::default(); knots / LANES],
            curve: LaneBuffer::zeros(1, length + LONG_RUN * LANES),
        }
    }

    #[inline(always)]
    pub fn clear(&mut self) {
        self.count = END_KNOTS;
    }

    /// How many have been added.
    #[inline(always)]
    pub fn extrema(&self) -> usize {
        self.count - END_KNOTS
    }

    /// Adds an extremum at sample `start + i` for each bit i that is set.
    #[inline(always)]
    pub fn add_extrema(&mut self, mut bits: u64, start: u32) {
        let added = bits.count_ones() as usize;
        let room = &mut self.indices[self.count..][..added.next_multiple_of(LANES)];
        for indices in room.as_chunks_mut::<LANES>().0 {
            for index in indices {
                *index = start + bits.trailing_zeros();
                bits &= bits.wrapping_sub(1);
                keep_lanes_together();
            }
        }
        self.count += added;
    }

    /// The upper envelope plus the lower one, at every sample. Each needs an extremum.
    #[inline(always)]
    pub fn sum<const FUSED: bool>(&mut self, signal: &[f64]) -> &[f64] {
        self.close_ends(signal);
        self.measure_pieces();
        self.sweep_forwards::<FUSED>();
        self.substitute_back::<FUSED>();
        self.add_pieces::<FUSED>();
        // With one run for most stretches, the end of the inner loop is seldom mispredicted.
        if signal.len() < (LANES - 1) * self.count {
            self.draw::<FUSED, 1>();
        } else {
            self.draw::<FUSED, LONG_RUN>();
        }
        &self.curve.as_flattened()[..signal.len()]
    }

    /// Holds the outermost extremum out to each end, unless the signal is further out still. Extrapolating would follow
    /// a trend better, but runs away on a blink at the window's edge.
    #[inline(always)]
    fn close_ends(&mut self, signal: &[f64]) {
        let end = self.count;
        self.count += END_KNOTS;
        self.indices[end..self.count].fill(signal.len() as u32 - 1);
        let values = &mut self.values[..self.count];
        for (value, &index) in values.iter_mut().zip(&self.indices) {
            *value = signal[index as usize];
        }

        let starts_with_maximum = values[END_KNOTS] > signal[self.indices[END_KNOTS] as usize - 1];
        for (knot, neighbour) in [(0, 2), (1, 3), (end, end - 2), (end + 1, end - 1)] {
            let is_upper = knot.is_multiple_of(2) == starts_with_maximum;
            let [own, held] = [values[knot], values[neighbour]];
            values[knot] = if is_upper { own.max(held) } else { own.min(held) };
        }
    }

    #[inline(always)]
    fn measure_pieces(&mut self) {
        for knot in (0..self.count - END_KNOTS).step_by(LANES) {
            // The spare room must not be divided by zero.
            let width = self.time_between(knot, knot + 2).map(|width| width.max(1.0));
            let inverse_width = lanes(|lane| 1.0 / width[lane]);
            let value = load(&self.values, knot);
            let next_value = load(&self.values, knot + 2);
            store(&mut self.widths, knot, width);
            store(&mut self.inverse_widths, knot, inverse_width);
            store(&mut self.slopes, knot, lanes(|lane| (next_value[lane] - value[lane]) * inverse_width[lane]));
        }
    }

    /// For these two knots in the first lane, and the next ones in the others.
    #[inline(always)]
    fn time_between(&self, from: usize, to: usize) -> Lanes {
        let from = load(&self.indices, from);
        let to = load(&self.indices, to);
        lanes(|lane| f64::from(to[lane].saturating_sub(from[lane])))
    }

    /// Thomas's algorithm. It carries numerators and their denominator, so that no division waits for another.
    #[inline(always)]
    fn sweep_forwards<const FUSED: bool>(&mut self) {
        let pairs = (self.count - END_KNOTS).div_ceil(2);
        let widths = &self.widths.as_chunks::<2>().0[..pairs];
        let slopes = &self.slopes.as_chunks::<2>().0[..pairs];
        let factors = &mut self.factors.as_chunks_mut::<2>().0[..pairs];
        let curvatures = &mut self.curvatures.as_chunks_mut::<2>().0[..pairs];

        let mut denominator = [1.0; 2];
        let mut factor = [0.0; 2];
        let mut curvature = [0.0; 2];
        for index in 1..pairs {
            let [left, right] = [widths[index - 1], widths[index]];
            let bend = pair(|side| slopes[index][side] - slopes[index - 1][side]);
            let diagonal = pair(|side| 2.0 * (left[side] + right[side]));
            let before = denominator;
            denominator = pair(|side| mul_add::<FUSED, _>(diagonal[side], before[side], -left[side] * factor[side]));
            factor = pair(|side| right[side] * before[side]);
            curvature = pair(|side| mul_add::<FUSED, _>(-left[side], curvature[side], bend[side] * before[side]));

            let inverse = pair(|side| 1.0 / denominator[side]);
            factors[index] = pair(|side| factor[side] * inverse[side]);
            curvatures[index] = pair(|side| curvature[side] * inverse[side]);
            if denominator[0] + denominator[1] > LARGEST_DENOMINATOR {
                std::hint::cold_path();
                [denominator, factor, curvature] = [[1.0; 2], factors[index], curvatures[index]];
            }
        }
    }

    #[inline(always)]
    fn substitute_back<const FUSED: bool>(&mut self) {
        let end = self.count - END_KNOTS;
        self.curvatures[end..self.count].fill(0.0);
        let factors = self.factors.as_chunks::<2>().0;
        let curvatures = &mut self.curvatures.as_chunks_mut::<2>().0[..end.div_ceil(2)];

        let mut next = [0.0; 2];
        for (curvature, factor) in curvatures.iter_mut().zip(factors).rev() {
            next = pair(|side| mul_add::<FUSED, _>(-factor[side], next[side], curvature[side]));
            *curvature = next;
        }
    }

    /// Over each stretch between two extrema lie the piece that begins there, and one that began a knot before.
    #[inline(always)]
    fn add_pieces<const FUSED: bool>(&mut self) {
        for (index, knot) in (1..self.count - END_KNOTS).step_by(LANES).enumerate() {
            let age = self.time_between(knot - 1, knot);
            self.cubics[index] = self.pieces(knot - 1).shifted::<FUSED>(age).plus(self.pieces(knot));
            keep_lanes_together();
        }
    }

    /// Those that begin at this knot and the next ones.
    #[inline(always)]
    fn pieces(&self, knot: usize) -> Cubics {
        let slope = load(&self.slopes, knot);
        let width = load(&self.widths, knot);
        let inverse_width = load(&self.inverse_widths, knot);
        let curvature = load(&self.curvatures, knot);
        let next_curvature = load(&self.curvatures, knot + 2);
        Cubics {
            constant: load(&self.values, knot),
            linear: lanes(|lane| slope[lane] - width[lane] * (2.0 * curvature[lane] + next_curvature[lane])),
            square: lanes(|lane| 3.0 * curvature[lane]),
            cube: lanes(|lane| (next_curvature[lane] - curvature[lane]) * inverse_width[lane]),
        }
    }

    /// Each stretch is drawn in runs of so many lanes. It runs on past its end, where the next overwrites it.
    #[inline(always)]
    fn draw<const FUSED: bool, const RUN: usize>(&mut self) {
        let curve = self.curve.as_flattened_mut();
        let mut start = 0;
        for (cubics, ends) in self.cubics.iter().zip(self.indices[END_KNOTS..self.count - 1].chunks(LANES)) {
            for (lane, &end) in (0..LANES).zip(ends) {
                let cubic = cubics.spread(lane);
                let mut time = lanes(|lane| lane as f64);
                loop {
                    for _ in 0..RUN {
                        store(curve, start, cubic.at::<FUSED>(time));
                        start += LANES;
                        time = lanes(|lane| time[lane] + LANES as f64);
                    }
                    if start > end as usize {
                        break;
                    }
                }
                start = end as usize;
            }
        }
    }
}

impl Cubics {
    /// Horner's scheme.
    #[inline(always)]
    fn at<const FUSED: bool>(&self, time: Lanes) -> Lanes {
        let value = multiply_add::<FUSED, _>(&self.cube, &time, &self.square);
        let value = multiply_add::<FUSED, _>(&value, &time, &self.linear);
        multiply_add::<FUSED, _>(&value, &time, &self.constant)
    }

    /// The same, with their time counted from `start`.
    #[inline(always)]
    fn shifted<const FUSED: bool>(self, start: Lanes) -> Self {
        let square = lanes(|lane| self.square[lane] + 3.0 * self.cube[lane] * start[lane]);
        let linear = lanes(|lane| self.linear[lane] + (self.square[lane] + square[lane]) * start[lane]);
        Self { constant: self.at::<FUSED>(start), linear, square, cube: self.cube }
    }

    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        Self {
            constant: lanes(|lane| self.constant[lane] + other.constant[lane]),
            linear: lanes(|lane| self.linear[lane] + other.linear[lane]),
            square: lanes(|lane| self.square[lane] + other.square[lane]),
            cube: lanes(|lane| self.cube[lane] + other.cube[lane]),
        }
    }

    /// That of one lane in all lanes.
    #[inline(always)]
    fn spread(&self, lane: usize) -> Self {
        Self {
            constant: [self.constant[lane]; LANES],
            linear: [self.linear[lane]; LANES],
            square: [self.square[lane]; LANES],
            cube: [self.cube[lane]; LANES],
        }
    }
}

/// One value for each envelope.
#[inline(always)]
fn pair(value: impl Fn(usize) -> f64) -> [f64; 2] {
    [value(0), value(1)]
}

#[inline(always)]
fn load<T: Copy>(list: &[T], start: usize) -> Lanes<T> {
    let part = &list[start..start + LANES];
    lanes(|lane| part[lane])
}

#[inline(always)]
fn store(list: &mut [f64], start: usize, values: Lanes) {
    list[start..start + LANES].copy_from_slice(&values);
}

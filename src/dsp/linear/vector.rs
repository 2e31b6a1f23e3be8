//! Fast operations on slices of any length.

use super::lanes::{
    LANES, Lanes, Real, ZEROS, add_four, dot_by_lane, lanes, mul_add, multiply_add, scale_add, sum_lanes, vectorized,
};

/// Four registers at a time hide the latency of an addition.
const UNROLLED: usize = 4 * LANES;
/// From this length on, that pays in an inner product.
const LONG: usize = 4 * UNROLLED;

vectorized!(
    /// The inner product of `a` and the start of `b`.
    pub fn dot(a: &[f64], b: &[f64]) -> f64 = dot_kernel
);

#[inline(always)]
fn dot_kernel<const FUSED: bool>(a: &[f64], b: &[f64]) -> f64 {
    let (a_lanes, a_rest) = a.as_chunks::<LANES>();
    let (b_lanes, b_rest) = b[..a.len()].as_chunks::<LANES>();
    let by_lane =
        if a.len() < LONG { dot_by_lane::<FUSED>(a_lanes, b_lanes) } else { long_dot::<FUSED>(a_lanes, b_lanes) };

    let mut sum = sum_after_loop(by_lane);
    for (&a, &b) in a_rest.iter().zip(b_rest) {
        sum = mul_add::<FUSED, _>(a, b, sum);
    }
    sum
}

#[inline(always)]
fn long_dot<const FUSED: bool>(a: &[Lanes], b: &[Lanes]) -> Lanes {
    let (a_runs, a_rest) = a.as_chunks::<4>();
    let (b_runs, b_rest) = b.as_chunks::<4>();
    let mut sums = [dot_by_lane::<FUSED>(a_rest, b_rest), ZEROS, ZEROS, ZEROS];
    for (a, b) in a_runs.iter().zip(b_runs) {
        for (sum, (a, b)) in sums.iter_mut().zip(a.iter().zip(b)) {
            *sum = multiply_add::<FUSED, _>(a, b, sum);
        }
    }
    add_four(&sums)
}

vectorized!(
    /// The inner product of `values` and taps that lie `share` of the way from `old` to `new`.
    pub fn dot_faded(old: &[f64], new: &[f64], share: f64, values: &[f64]) -> f64 = dot_faded_kernel
);

#[inline(always)]
fn dot_faded_kernel<const FUSED: bool>(old: &[f64], new: &[f64], share: f64, values: &[f64]) -> f64 {
    let (new_lanes, new_rest) = new[..old.len()].as_chunks::<LANES>();
    let (value_lanes, value_rest) = values[..old.len()].as_chunks::<LANES>();
    let (old_lanes, old_rest) = old.as_chunks::<LANES>();

    let mut sums = ZEROS;
    for ((old, new), values) in old_lanes.iter().zip(new_lanes).zip(value_lanes) {
        let taps = scale_add::<FUSED, _>(share, &lanes(|lane| new[lane] - old[lane]), old);
        sums = multiply_add::<FUSED, _>(&taps, values, &sums);
    }
    let mut rest = 0.0;
    for ((&old, &new), &value) in old_rest.iter().zip(new_rest).zip(value_rest) {
        rest = mul_add::<FUSED, _>(mul_add::<FUSED, _>(share, new - old, old), value, rest);
    }
    sum_after_loop(sums) + rest
}

/// Seeing the pairwise sums, the compiler would run the loop before them in pairs too.
#[inline(always)]
fn sum_after_loop(sum: Lanes) -> f64 {
    sum_lanes(std::hint::black_box(sum))
}

vectorized!(
    /// Adds `scale` times the start of `values` to `sum`.
    pub fn add_scaled(sum: &mut [f64], scale: f64, values: &[f64]) = add_scaled_kernel
);

#[inline(always)]
pub(super) fn add_scaled_kernel<const FUSED: bool>(sum: &mut [f64], scale: f64, values: &[f64]) {
    let (values, values_rest) = values[..sum.len()].as_chunks::<LANES>();
    let (sum, sum_rest) = sum.as_chunks_mut::<LANES>();

    add_scaled_lanes_kernel::<FUSED, _>(sum, scale, values);
    for (sum, &value) in sum_rest.iter_mut().zip(values_rest) {
        *sum = mul_add::<FUSED, _>(scale, value, *sum);
    }
}

vectorized!(
    /// The same for whole lanes, of any precision.
    pub fn add_scaled_lanes<T>(sum: &mut [Lanes<T>], scale: T, values: &[Lanes<T>]) = add_scaled_lanes_kernel
);

#[inline(always)]
fn add_scaled_lanes_kernel<const FUSED: bool, T: Real>(sum: &mut [Lanes<T>], scale: T, values: &[Lanes<T>]) {
    for (sum, values) in sum.iter_mut().zip(values) {
        *sum = scale_add::<FUSED, _>(scale, values, sum);
    }
}

vectorized!(
    /// The sum of the squares of all values.
    pub fn energy(values: &[Lanes<f32>]) -> f64 = energy_kernel
);

#[inline(always)]
fn energy_kernel<const FUSED: bool>(values: &[Lanes<f32>]) -> f64 {
    let mut sums = [0.0; LANES];
    for values in values {
        sums = multiply_add::<FUSED, _>(values, values, &sums);
    }
    sum_lanes(std::hint::black_box(sums).map(f64::from))
}

vectorized!(
    /// Whether no value is NaN or larger in magnitude than `bound`.
    pub fn all_within(values: &[f64], bound: f64) -> bool = all_within_kernel
);

#[inline(always)]
fn all_within_kernel<const FUSED: bool>(values: &[f64], bound: f64) -> bool {
    // A sum of magnitudes is cheaper than comparing each, and NaN survives it.
    let (runs, rest) = values.as_chunks::<UNROLLED>();
    let mut sums = [ZEROS; 4];
    for run in runs {
        for (sum, values) in sums.iter_mut().zip(run.as_chunks::<LANES>().0) {
            *sum = lanes(|lane| sum[lane] + values[lane].abs());
        }
    }

    let in_doubt = if sum_after_loop(add_four(&sums)) <= bound { rest } else { values };
    in_doubt.iter().all(|value| value.abs() <= bound)
}

vectorized!(
    /// `output[i]` = the inner product of `taps` and `signal[i..]`. Each sum runs tap by tap.
    pub fn correlate(signal: &[f64], taps: &[f64], output: &mut [f64]) = correlate_kernel
);

#[inline(always)]
fn correlate_kernel<const FUSED: bool>(signal: &[f64], taps: &[f64], output: &mut [f64]) {
    let mut start = 0;
    while start + UNROLLED <= output.len() {
        let mut sums = [ZEROS; 4];
        for (window, &tap) in signal[start..].windows(UNROLLED).zip(taps) {
            for (sum, values) in sums.iter_mut().zip(window.as_chunks::<LANES>().0) {
                *sum = scale_add::<FUSED, _>(tap, values, sum);
            }
        }
        output[start..][..UNROLLED].copy_from_slice(sums.as_flattened());
        start += UNROLLED;
    }

    let rest = &mut output[start..];
    if rest.is_empty() {
        return;
    }
    rest.fill(0.0);
    for (offset, &tap) in taps.iter().enumerate() {
        add_scaled_kernel::<FUSED>(rest, tap, &signal[start + offset..]);
    }
}

vectorized!(
    /// `sum` = the rows of `rows`, each as long as `sum`, weighted by `weights`.
    pub fn mix_rows(sum: &mut [f64], weights: &[f64], rows: &[f64]) = mix_rows_kernel
);

#[inline(always)]
fn mix_rows_kernel<const FUSED: bool>(sum: &mut [f64], weights: &[f64], rows: &[f64]) {
    if sum.len() == 1 {
        sum[0] = dot_kernel::<FUSED>(weights, rows);
        return;
    }

    // Part of the sum stays in registers while all rows pass.
    let length = sum.len();
    let (runs, rest) = sum.as_chunks_mut::<UNROLLED>();
    for (run, start) in runs.iter_mut().zip((0..).step_by(UNROLLED)) {
        let mut sums = [ZEROS; 4];
        for (row, &weight) in rows.chunks_exact(length).zip(weights) {
            for (sum, values) in sums.iter_mut().zip(row[start..start + UNROLLED].as_chunks::<LANES>().0) {
                *sum = scale_add::<FUSED, _>(weight, values, sum);
            }
        }
        run.copy_from_slice(sums.as_flattened());
    }

    if !rest.is_empty() {
        rest.fill(0.0);
        for (row, &weight) in rows.chunks_exact(length).zip(weights) {
            add_scaled_kernel::<FUSED>(rest, weight, &row[length - rest.len()..]);
        }
    }
}

/// Copies the first `width` columns of frames that have `input_width`.
pub fn copy_first_columns(input: &[f64], input_width: usize, output: &mut [f64], width: usize) {
    if width == input_width {
        output.copy_from_slice(input);
        return;
    }
    for (output, frame) in output.chunks_exact_mut(width).zip(input.chunks_exact(input_width)) {
        output.copy_from_slice(&frame[..width]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn kernels_agree_with_plain_loops_at_every_length() {
        let signal: Vec<f64> = (0..120).map(|index| f64::from(index * 7 % 11) - 5.0).collect();
        let taps = &signal[3..40];
        for length in 1..80 {
            let mut output = vec![0.0; length];
            correlate(&signal, taps, &mut output);

            for (index, &value) in output.iter().enumerate() {
                let plain: f64 = taps.iter().zip(&signal[index..]).map(|(a, b)| a * b).sum();
                assert_eq!([value, dot(taps, &signal[index..])], [plain; 2]);
                assert_eq!(dot_faded(&[0.0; 37], taps, 0.25, &signal[index..]), 0.25 * plain);
                assert_eq!(dot_faded(taps, &[0.0; 37], 0.25, &signal[index..]), 0.75 * plain);
            }
        }
    }

    #[test]
    fn nan_and_infinity_are_out_of_bounds() {
        for (value, is_within) in [(-2.0, true), (-2.1, false), (f64::NAN, false), (f64::INFINITY, false)] {
            let values = [[0.0, value, 1.0]; 11].concat();
            assert_eq!(all_within(&values, 2.0), is_within, "{value}");
        }
    }
}

//! Plain statistics of a slice. An empty or flat one gives 0, never NaN.

use std::ops::Range;

use realfft::num_traits::Float;

/// Half of a normal distribution lies within this many standard deviations.
const MEDIAN_NORMAL_MAGNITUDE: f64 = 0.6745;
/// With a single sum, each addition would wait for the one before.
const PARTIAL_SUMS: usize = 8;

pub fn mean(values: &[f64]) -> f64 {
    let (runs, rest) = values.as_chunks::<PARTIAL_SUMS>();
    let mut sums = [0.0; PARTIAL_SUMS];
    for run in runs {
        sums = std::array::from_fn(|index| sums[index] + run[index]);
    }
    sums.iter().chain(rest).sum::<f64>() / values.len().max(1) as f64
}

pub fn variance(values: &[f64]) -> f64 {
    covariance(values, values)
}

pub fn covariance(a: &[f64], b: &[f64]) -> f64 {
    let a_mean = mean(a);
    let b_mean = mean(b);
    a.iter().zip(b).map(|(a, b)| (a - a_mean) * (b - b_mean)).sum::<f64>() / a.len().max(1) as f64
}

/// `a / b`, or 0 where `b` is not positive.
pub fn ratio(a: f64, b: f64) -> f64 {
    if b > 0.0 { a / b } else { 0.0 }
}

/// 0 up to the start of `range`, 1 from its end, and a straight line between.
#[inline(always)]
pub fn ramp<T: Float>(value: T, range: Range<T>) -> T {
    ((value - range.start) / (range.end - range.start)).clamp(T::zero(), T::one())
}

/// Pearson's.
pub fn correlation(a: &[f64], b: &[f64]) -> f64 {
    ratio(covariance(a, b), variance(a).sqrt() * variance(b).sqrt())
}

/// The standardised moment: 3 for the skewness, 4 for the kurtosis.
pub fn moment(values: &[f64], order: i32) -> f64 {
    let mean = mean(values);
    let deviation = variance(values).sqrt();
    values.iter().map(|value| ratio(value - mean, deviation).powi(order)).sum::<f64>() / values.len().max(1) as f64
}

/// Reorders `values`.
pub fn median(values: &mut [f64]) -> f64 {
    if values.is_empty() {
        return 0.0;
    }
    let is_even = values.len().is_multiple_of(2);
    let (below, &mut middle, _) = values.select_nth_unstable_by(values.len() / 2, f64::total_cmp);
    if is_even { 0.5 * (middle + below.iter().copied().fold(f64::MIN, f64::max)) } else { middle }
}

/// For callers that may allocate.
pub fn median_of(values: impl IntoIterator<Item = f64>) -> f64 {
    median(&mut Vec::from_iter(values))
}

/// The standard deviation that zero-mean normal noise with this median magnitude has. Outliers hardly move it.
pub fn robust_deviation(values: &[f64], scratch: &mut [f64]) -> f64 {
    let magnitudes = &mut scratch[..values.len()];
    magnitudes.copy_from_slice(values);
    robust_deviation_in_place(magnitudes)
}

/// The same, but it spoils `values`.
pub fn robust_deviation_in_place(values: &mut [f64]) -> f64 {
    for value in values.iter_mut() {
        *value = value.abs();
    }
    median(values) / MEDIAN_NORMAL_MAGNITUDE
}

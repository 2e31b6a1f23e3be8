//! The Fourier transform of real signals, a channel in each lane.
//!
//! `realfft` takes one signal at a time, and sorting channels out of their lanes and back costs as much as its transform.
//! Here N real samples are taken as N / 2 complex ones (Sorensen et al. 1987), which go through Stockham's form of the
//! fast transform (Van Loan 1992, section 1.7).

use std::f64::consts::TAU;

use realfft::num_complex::{Complex32, Complex64};

use super::lanes::{LANES, LaneBuffer, Lanes, keep_lanes_together, lanes, scale_add, vectorized};
use crate::maths::phasor;

/// Real parts and imaginary parts.
type ComplexLanes = [Lanes<f32>; 2];

const ZERO: ComplexLanes = [[0.0; LANES]; 2];

pub struct Fourier {
    /// exp(−2πi k / M), for the M complex samples.
    roots: Vec<Complex32>,
    /// By bin k: the weights of Z(k) and of Z(M − k)*, which part the even samples' spectrum from the odd ones'.
    weights: Vec<[Complex32; 2]>,
    scratch: LaneBuffer<f32>,
}

vectorized!(fn forward(fourier: &mut Fourier, samples: &mut [Lanes<f32>], bins: &mut [Lanes<f32>]) = forward_kernel);
vectorized!(fn inverse(fourier: &mut Fourier, bins: &[Lanes<f32>], samples: &mut [Lanes<f32>]) = inverse_kernel);

impl Fourier {
    /// `length` must be even, and have no prime factor above 7.
    pub fn new(length: usize) -> Self {
        let half = length / 2;
        let single = |value: Complex64| Complex32::new(value.re as f32, value.im as f32);
        let root = |index: usize| phasor(-TAU * index as f64 / length as f64);
        let weights = |bin| [-1.0, 1.0].map(|sign| single(0.5 + 0.5 * sign * Complex64::I * root(bin)));
        Self {
            roots: (0..half).map(|index| single(root(2 * index))).collect(),
            weights: (0..=half).map(weights).collect(),
            scratch: LaneBuffer::zeros(length, LANES),
        }
    }

    /// Writes the real and then the imaginary parts of each bin up to Nyquist. It uses up `samples`.
    pub fn forward(&mut self, samples: &mut [Lanes<f32>], bins: &mut [Lanes<f32>]) {
        forward(self, samples, bins);
    }

    /// Undoes `forward`.
    pub fn inverse(&mut self, bins: &[Lanes<f32>], samples: &mut [Lanes<f32>]) {
        inverse(self, bins, samples);
    }
}

#[inline(always)]
fn forward_kernel<const FUSED: bool>(fourier: &mut Fourier, samples: &mut [Lanes<f32>], bins: &mut [Lanes<f32>]) {
    let spectrum = transform::<FUSED>(samples.as_chunks_mut().0, fourier.scratch.as_chunks_mut().0, &fourier.roots);
    let own = spectrum.iter().chain(&spectrum[..1]);
    let mirrored = spectrum[..1].iter().chain(spectrum.iter().rev());
    let bins = bins.as_chunks_mut().0.iter_mut().zip(&fourier.weights);
    for ((bin, &[own_weight, mirrored_weight]), (own, mirrored)) in bins.zip(own.zip(mirrored)) {
        *bin = add_multiple::<FUSED>(times::<FUSED>(own_weight, *own), mirrored_weight, conjugate(*mirrored));
        keep_lanes_together();
    }
}

/// The inverse transform is the conjugate of the transform of the conjugate.
#[inline(always)]
fn inverse_kernel<const FUSED: bool>(fourier: &mut Fourier, bins: &[Lanes<f32>], samples: &mut [Lanes<f32>]) {
    let bins: &[ComplexLanes] = bins.as_chunks().0;
    let samples: &mut [ComplexLanes] = samples.as_chunks_mut().0;
    let scale = 1.0 / samples.len() as f32;
    let packed = samples.iter_mut().zip(&fourier.weights);
    for ((packed, &[own_weight, mirrored_weight]), (own, mirrored)) in packed.zip(bins.iter().zip(bins.iter().rev())) {
        let own_part = times::<FUSED>(scale * own_weight, conjugate(*own));
        *packed = add_multiple::<FUSED>(own_part, scale * mirrored_weight, *mirrored);
        keep_lanes_together();
    }

    transform::<FUSED>(samples, fourier.scratch.as_chunks_mut().0, &fourier.roots);
    for pair in samples {
        *pair = conjugate(*pair);
        keep_lanes_together();
    }
}

/// Transforms `values` in place, in one pass for each factor of their number.
#[inline(always)]
fn transform<'a, const FUSED: bool>(
    values: &'a mut [ComplexLanes],
    scratch: &mut [ComplexLanes],
    roots: &[Complex32],
) -> &'a [ComplexLanes] {
    let length = values.len();
    let mut source = &mut *values;
    let mut target = &mut *scratch;
    let mut is_in_scratch = false;
    let mut sequences = 1;
    while sequences < length {
        sequences *= match length / sequences {
            rest if rest.is_multiple_of(4) => pass::<FUSED, 4>(source, target, sequences, roots),
            rest if rest.is_multiple_of(2) => pass::<FUSED, 2>(source, target, sequences, roots),
            rest if rest.is_multiple_of(3) => pass::<FUSED, 3>(source, target, sequences, roots),
            rest if rest.is_multiple_of(5) => pass::<FUSED, 5>(source, target, sequences, roots),
            _ => pass::<FUSED, 7>(source, target, sequences, roots),
        };
        std::mem::swap(&mut source, &mut target);
        is_in_scratch = !is_in_scratch;
    }
    if is_in_scratch {
        values.copy_from_slice(scratch);
    }
    values
}

/// Splits each of so many interleaved `sequences` into `RADIX` shorter ones, and returns `RADIX`.
#[inline(always)]
fn pass<const FUSED: bool, const RADIX: usize>(
    source: &[ComplexLanes],
    target: &mut [ComplexLanes],
    sequences: usize,
    roots: &[Complex32],
) -> usize {
    let part = source.len() / RADIX;
    let short_roots: [Complex32; RADIX] = std::array::from_fn(|index| roots[index * part]);
    for (position, target) in target.chunks_exact_mut(RADIX * sequences).enumerate() {
        let first = position * sequences;
        let twiddles: [Complex32; RADIX] = std::array::from_fn(|index| roots[index * first]);
        for sequence in 0..sequences {
            let mut values = [ZERO; RADIX];
            for (index, value) in values.iter_mut().enumerate() {
                *value = source[first + sequence + index * part];
            }

            let sums = short_transform::<FUSED, RADIX>(values, short_roots);
            target[sequence] = sums[0];
            for index in 1..RADIX {
                target[sequence + index * sequences] = times::<FUSED>(twiddles[index], sums[index]);
            }
            keep_lanes_together();
        }
    }
    RADIX
}

#[inline(always)]
fn short_transform<const FUSED: bool, const RADIX: usize>(
    values: [ComplexLanes; RADIX],
    roots: [Complex32; RADIX],
) -> [ComplexLanes; RADIX] {
    let mut sums = [values[0]; RADIX];
    match values[..] {
        [a, b] => sums.copy_from_slice(&sum_and_difference(a, b)),
        [a, b, c, d] => {
            let [even_sum, even_difference] = sum_and_difference(a, c);
            let [odd_sum, [real, imaginary]] = sum_and_difference(b, d);
            [sums[0], sums[2]] = sum_and_difference(even_sum, odd_sum);
            [sums[1], sums[3]] = sum_and_difference(even_difference, conjugate([imaginary, real]));
        }
        _ => {
            for index in 1..RADIX {
                [sums[0], _] = sum_and_difference(sums[0], values[index]);
                for bin in 1..RADIX {
                    sums[bin] = add_multiple::<FUSED>(sums[bin], roots[bin * index % RADIX], values[index]);
                }
            }
        }
    }
    sums
}

#[inline(always)]
fn sum_and_difference(a: ComplexLanes, b: ComplexLanes) -> [ComplexLanes; 2] {
    [
        [lanes(|lane| a[0][lane] + b[0][lane]), lanes(|lane| a[1][lane] + b[1][lane])],
        [lanes(|lane| a[0][lane] - b[0][lane]), lanes(|lane| a[1][lane] - b[1][lane])],
    ]
}

#[inline(always)]
fn conjugate([real, imaginary]: ComplexLanes) -> ComplexLanes {
    [real, lanes(|lane| -imaginary[lane])]
}

#[inline(always)]
fn times<const FUSED: bool>(factor: Complex32, value: ComplexLanes) -> ComplexLanes {
    add_multiple::<FUSED>(ZERO, factor, value)
}

#[inline(always)]
fn add_multiple<const FUSED: bool>(sum: ComplexLanes, factor: Complex32, value: ComplexLanes) -> ComplexLanes {
    let [real, imaginary] = value;
    [
        scale_add::<FUSED, _>(factor.re, &real, &scale_add::<FUSED, _>(-factor.im, &imaginary, &sum[0])),
        scale_add::<FUSED, _>(factor.re, &imaginary, &scale_add::<FUSED, _>(factor.im, &real, &sum[1])),
    ]
}

#[cfg(test)]
mod tests {
    use realfft::RealFftPlanner;

    use super::*;
    use crate::dsp::noise::Noise;

    #[test]
    fn agrees_with_realfft_and_is_undone_by_its_inverse() {
        let mut noise = Noise::new(&[1]);
        for length in [16, 20, 24, 28, 96, 128, 160, 192, 448, 1536] {
            let original: Vec<Lanes<f32>> = (0..length).map(|_| [(); LANES].map(|()| noise.normal() as f32)).collect();
            let mut fourier = Fourier::new(length);
            let mut samples = original.clone();
            let mut bins = vec![[0.0; LANES]; length + 2];
            fourier.forward(&mut samples, &mut bins);

            let reference = RealFftPlanner::new().plan_fft_forward(length);
            let mut expected = reference.make_output_vec();
            for lane in 0..LANES {
                let mut signal: Vec<f32> = original.iter().map(|frame| frame[lane]).collect();
                reference.process(&mut signal, &mut expected).unwrap();
                for (parts, expected) in bins.chunks_exact(2).zip(&expected) {
                    assert!((Complex32::new(parts[0][lane], parts[1][lane]) - expected).norm() < 1e-4, "{length}");
                }
            }

            fourier.inverse(&bins, &mut samples);
            let mut pairs = samples.as_flattened().iter().zip(original.as_flattened());
            assert!(pairs.all(|(back, original)| (back - original).abs() < 1e-5), "{length}");
        }
    }
}

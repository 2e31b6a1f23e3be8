//! Times the hot kernels of `auto` at 256 channels, each beside the limit of this machine that binds it.

// The kernels are private, so their files are compiled in here. Most of what they hold is not needed.
#![allow(unused)]

#[path = "../src/maths.rs"]
mod maths;
#[path = "../src/stats.rs"]
mod stats;

#[path = "../src/dsp"]
mod dsp {
    pub mod linear;
    pub mod noise;

    #[path = "auto/spectral"]
    pub mod spectral {
        pub mod burg;
        pub mod layout;
        pub mod wiener;

        mod unrest {
            pub type ByRange = [f64; 3];
        }
    }
}

use std::hint::black_box;
use std::time::Instant;

use dsp::linear::fourier::Fourier;
use dsp::linear::lanes::{LANES, Lanes, Real, in_real_time, lanes, scale_add, vectorized};
use dsp::linear::matrix::Matrix;
use dsp::noise::Noise;
use dsp::spectral::burg::BurgPredictor;
use dsp::spectral::layout::StftLayout;
use dsp::spectral::wiener::{Prior, WienerFilter};

const WIDTH: usize = 256;
const RATE: f64 = 500.0;
const DIRECTIONS: usize = 24;
const RUNS: usize = 300;
/// Of the loops that find the limits.
const ROUNDS: usize = 10_000;
/// Enough to hide the latency of an operation, and few enough for the registers.
const CHAINS: usize = 6;
/// The limits are found in double precision. A register holds twice as many values in single precision.
const SINGLE: f64 = 0.5;

fn least_seconds(mut work: impl FnMut()) -> f64 {
    let mut least = f64::MAX;
    for _ in 0..RUNS {
        let start = Instant::now();
        in_real_time(&mut work);
        least = least.min(start.elapsed().as_secs_f64());
    }
    least
}

fn random<T: Real>(rows: usize, columns: usize) -> Matrix<T> {
    let mut noise = Noise::new(&[rows as u64]);
    let mut matrix = Matrix::zeros(rows, columns);
    matrix.as_flattened_mut().fill_with(|| T::rounded(noise.normal()));
    matrix
}

vectorized!(fn multiply_and_add(values: [Lanes; CHAINS], factor: f64) -> [Lanes; CHAINS] = multiply_and_add_kernel);

#[inline(always)]
fn multiply_and_add_kernel<const FUSED: bool>(mut values: [Lanes; CHAINS], factor: f64) -> [Lanes; CHAINS] {
    for _ in 0..ROUNDS {
        for value in &mut values {
            *value = scale_add::<FUSED, _>(factor, value, &[factor; LANES]);
        }
    }
    values
}

vectorized!(fn divide(values: [Lanes; CHAINS], dividend: f64) -> [Lanes; CHAINS] = divide_kernel);

#[inline(always)]
fn divide_kernel<const FUSED: bool>(mut values: [Lanes; CHAINS], dividend: f64) -> [Lanes; CHAINS] {
    for _ in 0..ROUNDS {
        for value in &mut values {
            *value = lanes(|lane| dividend / value[lane]);
        }
    }
    values
}

/// The seconds that one operation takes at least.
fn limit_of(operation: fn([Lanes; CHAINS], f64) -> [Lanes; CHAINS]) -> f64 {
    let seconds = least_seconds(|| _ = black_box(operation(black_box([[0.3; LANES]; CHAINS]), black_box(0.7))));
    seconds / (ROUNDS * CHAINS * LANES) as f64
}

fn show(kernel: &str, seconds: f64, limit: &str, least: f64) {
    println!("{kernel:22} {:7.1} µs  {:3.0}% of the limit of {limit}", 1e6 * seconds, 100.0 * least / seconds);
}

fn time_products(multiply_add: f64) {
    let filters = random::<f64>(DIRECTIONS, WIDTH);
    let covariance = random(WIDTH, WIDTH);
    let mut patterns = filters.clone();
    let seconds = least_seconds(|| patterns.set_product(&filters, &covariance));
    show("product", seconds, "multiply-adds", multiply_add * (DIRECTIONS * WIDTH * WIDTH) as f64);

    let bins = random::<f32>(280, WIDTH);
    let mut covariance = random(WIDTH, WIDTH);
    let seconds = least_seconds(|| covariance.update_covariance(0.5, 1.0, &bins));
    show("covariance", seconds, "multiply-adds", SINGLE * multiply_add * (bins.rows() * WIDTH * WIDTH / 2) as f64);
}

/// These pass over a whole matrix, so their limit is a plain loop that reads and writes it.
fn time_passes() {
    let mut matrix = Matrix::zeros(WIDTH, WIDTH);
    let frame = random(1, WIDTH);
    let pass = least_seconds(|| scale(black_box(&mut matrix), black_box(1.0)));

    matrix.update_covariance(0.0, 1.0, &random(4 * WIDTH, WIDTH));
    let mut output = vec![0.0; WIDTH];
    show("matrix times frame", least_seconds(|| matrix.apply_to_row(frame.row(0), &mut output)), "the cache", pass);
    let seconds = least_seconds(|| matrix.update_outer(1.0, 0.01, frame.row(0), frame.row(0)));
    show("outer product", seconds, "the cache", pass);
    show("inversion", least_seconds(|| matrix.invert()), "the cache", pass * WIDTH as f64);
}

vectorized!(fn scale(entries: &mut [Lanes], factor: f64) = scale_kernel);

#[inline(always)]
fn scale_kernel<const FUSED: bool>(entries: &mut [Lanes], factor: f64) {
    for entry in entries {
        *entry = lanes(|lane| factor * entry[lane]);
    }
}

fn time_spectral(multiply_add: f64, division: f64) {
    let layout = StftLayout::new(RATE, 13);
    let order = 15;
    let known = layout.length / 2;
    let mut signal = random(layout.length, LANES);
    let mut predictor = BurgPredictor::new(order, known);
    // For each sample and stage, seven to fit the model and two to predict.
    let operations = 9 * order * known * LANES;
    let seconds = least_seconds(|| predictor.extend(&mut signal));
    show("Burg, 8 channels", seconds, "multiply-adds", multiply_add * operations as f64);

    let mut fourier = Fourier::new(layout.length);
    let column = random(2 * layout.bin_count(), LANES);
    let seconds = least_seconds(|| fourier.inverse(&column, &mut signal));
    // The usual count for a real transform, of which a third are multiplications that fuse with an addition.
    let operations = 2.0 / 3.0 * 2.5 * layout.length as f64 * (layout.length as f64).log2() * LANES as f64;
    show("Fourier, 8 channels", seconds, "multiply-adds", multiply_add * operations);

    let spectra = random(2 * layout.bin_count(), WIDTH);
    let mut bins = spectra.clone();
    let eeg = vec![[0.1; LANES]; spectra.len() / 2];
    let prior = Prior { eeg: &eeg, leakage: None, gates: &[1.0; WIDTH], margins: [1.0; 3] };
    let mut wiener = WienerFilter::new(layout, WIDTH);
    let seconds = least_seconds(|| {
        bins.copy_from_slice(&spectra);
        wiener.keep_artifact(&mut bins, &prior);
    });
    // Two divisions and a root for each bin and channel.
    show("Wiener filter", seconds, "divisions", division * (3 * layout.bin_count() * WIDTH) as f64);
}

fn main() {
    let multiply_add = limit_of(multiply_and_add);
    let division = limit_of(divide);
    println!("This core does {:.1} multiply-adds or {:.1} divisions in a ns.", 1e-9 / multiply_add, 1e-9 / division);
    time_products(multiply_add);
    time_passes();
    time_spectral(SINGLE * multiply_add, SINGLE * division);
}

//! The leading eigenvectors of multichannel SSA, in which the channels' trajectory matrices are stacked.
//!
//! Their covariance C would have (channels × window)² entries, so it is never formed. Orthogonal iteration,
//! Q ← orthonormalise(C Q) (Golub and Van Loan 2013), needs only C Q = Σ x (xᵀ Q) over the windows x.

use crate::dsp::linear::vector::{add_scaled, dot};
use crate::maths::{cos, sin};

const FIT_ITERATIONS: usize = 30;
/// A product that orthogonalising leaves with less than this share of its power, or less than this
/// power, holds no direction of its own.
const LEAST_OWN_SHARE: f64 = 1e-20;
const LEAST_POWER: f64 = 1e-180;

pub struct Subspace {
    width: usize,
    /// Q: rows of window × width values, laid out like a window of frames.
    vectors: Vec<f64>,
    /// C Q, as far as it has been seen.
    products: Vec<f64>,
    is_slow: Vec<bool>,
    /// The mobility below which a vector is slow.
    threshold: f64,
}

impl Subspace {
    pub fn new(width: usize, window: usize, components: usize, threshold: f64) -> Self {
        let mut subspace = Self {
            width,
            vectors: vec![0.0; components * width * window],
            products: vec![0.0; components * width * window],
            is_slow: vec![false; components],
            threshold,
        };
        subspace.reset();
        subspace
    }

    fn vector_length(&self) -> usize {
        self.vectors.len() / self.is_slow.len()
    }

    /// Starts from arbitrary smooth shapes that differ between channels, so that none is blind to an artifact.
    pub fn reset(&mut self) {
        let length = self.vector_length();
        for (index, product) in self.products.iter_mut().enumerate() {
            let component = (index / length) as f64;
            let time = (index % length) as f64 / length as f64;
            let channel = (index % self.width) as f64;
            *product = cos(component * (2.0 * time + 1.7 * channel) + 0.3 * sin(channel));
        }
        self.iterate(0.0);
    }

    /// Finds the leading components of a whole recording.
    pub fn fit(&mut self, frames: &[f64]) {
        for _ in 0..FIT_ITERATIONS {
            for window in frames.windows(self.vector_length()).step_by(self.width) {
                self.learn(window, 1.0);
            }
            self.iterate(0.0);
        }
    }

    pub fn learn(&mut self, window: &[f64], weight: f64) {
        let vectors = self.vectors.chunks_exact(window.len());
        for (product, vector) in self.products.chunks_exact_mut(window.len()).zip(vectors) {
            add_scaled(product, weight * dot(vector, window), window);
        }
    }

    /// Takes the products, made orthonormal, as the new vectors, and keeps the share `retention` of them.
    pub fn iterate(&mut self, retention: f64) {
        let length = self.vector_length();
        for (component, product) in self.products.chunks_exact_mut(length).enumerate() {
            let (earlier, rest) = self.vectors.split_at_mut(component * length);
            let whole_power = dot(product, product);
            for other in earlier.chunks_exact(length) {
                add_scaled(product, -dot(product, other), other);
            }

            let power = dot(product, product);
            self.is_slow[component] = false;
            if power > (LEAST_OWN_SHARE * whole_power).max(LEAST_POWER) {
                let vector = &mut rest[..length];
                for (value, product) in vector.iter_mut().zip(&*product) {
                    *value = product / power.sqrt();
                }
                self.is_slow[component] = mobility_of_frames(vector, self.width) < self.threshold;
            }

            for value in product {
                *value *= retention;
            }
        }
    }

    pub fn vector(&self, component: usize) -> &[f64] {
        let length = self.vector_length();
        &self.vectors[component * length..][..length]
    }

    pub fn is_slow(&self, component: usize) -> bool {
        self.is_slow[component]
    }
}

/// The mobility along time of interleaved frames that have unit length in all.
fn mobility_of_frames(frames: &[f64], width: usize) -> f64 {
    let difference_energy: f64 = frames[width..].iter().zip(frames).map(|(next, value)| (next - value).powi(2)).sum();
    (difference_energy * frames.len() as f64 / (frames.len() - width) as f64).sqrt()
}

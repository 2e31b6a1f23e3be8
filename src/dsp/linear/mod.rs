//! Vectors, small matrices and the Fourier transform, in vector lanes.

pub mod decorrelation;
pub mod eigen;
pub mod fourier;
pub mod inversion;
pub mod lanes;
pub mod matrix;
mod product;
pub mod vector;

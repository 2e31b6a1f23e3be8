//! Vectors, small matrices and plain statistics.

pub mod eigen;
pub mod inversion;
pub mod lanes;
pub mod matrix;
pub mod vector;

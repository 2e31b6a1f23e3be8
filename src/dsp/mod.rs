//! Pure maths on slices. Nothing here knows of graphs, and nothing that a node calls while it runs allocates.

pub mod adaptive;
pub mod anc;
pub mod baseline;
pub mod biquad;
pub mod delay;
pub mod denoiser;
pub mod eemd;
pub mod eigen;
pub mod emd;
pub mod envelope;
pub mod gate;
pub mod mssa;
pub mod noise;
pub mod rank;
pub mod resample;
pub mod separation;
pub mod shrinkage;
pub mod ssa;
pub mod ssa_stream;
pub mod stats;
pub mod synthetic;
pub mod vector;
pub mod wavelet;
pub mod wavelet_bank;
pub mod windowed;
pub mod workers;

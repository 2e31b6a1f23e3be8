//! Pure maths on slices. Nothing here knows of graphs, and nothing that a node calls while it runs allocates.

pub mod baseline;
pub mod biquad;
pub mod delay;
pub mod denoiser;
pub mod eigen;
pub mod gate;
pub mod noise;
pub mod resample;
pub mod ssa;
pub mod ssa_stream;
pub mod synthetic;
pub mod vector;

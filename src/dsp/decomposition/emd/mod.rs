//! Empirical mode decomposition (EMD), and the denoisers that are built on it.

pub mod decomposition;
pub mod denoiser;
mod envelopes;
mod selection;
pub mod separation;
mod sifting;
mod wiener;

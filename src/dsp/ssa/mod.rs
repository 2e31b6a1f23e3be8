//! Singular spectrum analysis (SSA; Golyandina et al. 2001).

pub mod components;
pub mod multichannel;
mod prominence;
pub mod rank;
pub mod streaming;
pub mod subspace;

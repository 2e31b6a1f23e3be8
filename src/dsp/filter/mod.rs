//! Filters, delays and spectra.

pub mod biquad;
pub mod cascade;
pub mod delay;
mod pass;
pub mod resample;
pub mod spectrogram;
pub mod spectrum;
pub mod splice;
pub mod taper;

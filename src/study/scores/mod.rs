//! How well a cleaning did: against a known truth, or blind.

mod alignment;
pub mod bands;
mod blind;
mod detection;
pub mod evaluation;
mod front_end;
pub mod metrics;
mod muting;
pub mod trial;
mod view;

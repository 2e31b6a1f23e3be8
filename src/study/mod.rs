//! Studies of whole recordings in memory: how well a cleaning did, and what the eigenvalues say.
//! A figure that a recording cannot give, such as the correlation of a flat channel, is `None`.

pub mod blind;
pub mod classifier;
pub mod detection;
pub mod eigenvalues;
pub mod evaluation;
pub mod metrics;
pub mod page;
mod plot;
pub mod recording;
mod series;
pub mod views;

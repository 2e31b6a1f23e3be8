//! The Lab Streaming Layer.

/// Seconds on LSL's local clock, which every live source stamps its samples with.
pub fn clock() -> f64 {
    labstream_net::clock()
}

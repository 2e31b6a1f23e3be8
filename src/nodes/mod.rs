//! The node types that eegraph brings, one file each.

mod channels;
#[cfg(test)]
mod conformance;
mod downsample;
mod filter;
mod gated;
mod merge;
mod rereference;
mod select;
mod simulator;
mod ssa;
#[cfg(test)]
pub mod testing;

use crate::node::Registry;

impl Registry {
    /// All node types that eegraph brings.
    pub fn builtin() -> Self {
        let types = vec![
            simulator::node_type(),
            filter::highpass(),
            filter::lowpass(),
            filter::bandpass(),
            filter::notch(),
            downsample::node_type(),
            select::node_type(),
            rereference::node_type(),
            merge::node_type(),
            ssa::node_type(),
        ];
        Self { types }
    }
}

//! The node types that eegraph brings, one file each.

mod anc;
mod audio_in;
mod audio_out;
mod auto;
mod band_power;
mod channels;
#[cfg(test)]
mod conformance;
mod discard;
mod downsample;
mod eemd;
mod file_in;
mod file_out;
mod filter;
mod gated;
mod lsl_in;
mod lsl_out;
mod merge;
mod mssa_anc;
mod rereference;
mod select;
mod serial_in;
mod simulator;
mod ssa;
mod ssa_rank;
mod stdout;
#[cfg(test)]
pub mod testing;
mod wavelet;

pub use simulator::cap;

use crate::node::Registry;

impl Registry {
    /// All node types that eegraph brings.
    pub fn builtin() -> Self {
        let types = vec![
            lsl_in::node_type(),
            serial_in::node_type(),
            file_in::node_type(),
            audio_in::node_type(),
            simulator::node_type(),
            filter::highpass(),
            filter::lowpass(),
            filter::bandpass(),
            filter::notch(),
            downsample::node_type(),
            select::node_type(),
            rereference::node_type(),
            merge::node_type(),
            band_power::node_type(),
            auto::node_type(),
            ssa::node_type(),
            ssa_rank::node_type(),
            eemd::node_type(),
            wavelet::node_type(),
            anc::node_type(),
            mssa_anc::node_type(),
            lsl_out::node_type(),
            file_out::node_type(),
            audio_out::node_type(),
            stdout::node_type(),
            discard::node_type(),
        ];
        Self { types }
    }
}

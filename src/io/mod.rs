//! File formats and LSL: bytes in, samples out.

pub mod encoding;
pub mod file;
pub mod lsl;
pub mod units;

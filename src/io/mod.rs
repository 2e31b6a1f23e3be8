//! File formats, LSL, serial ports and sound cards: bytes in, samples out.

#[cfg(feature = "audio")]
pub mod audio;
pub mod encoding;
pub mod file;
pub mod lsl;
mod pacer;
pub mod serial;
pub mod units;

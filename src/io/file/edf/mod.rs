//! EDF and BDF, with and without the plus.

mod annotations;
mod header;
mod layout;
mod read;
mod write;

pub use header::Depth;
pub use read::open;
pub use write::create;

/// Marks frames that only fill up the last record.
const PADDING: &str = "BAD_padding";

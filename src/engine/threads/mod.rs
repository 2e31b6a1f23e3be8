//! The threads of a run, and the rings and mailboxes between them.

pub mod dsp;
pub mod priority;
pub mod ring;
pub mod sink;
pub mod source;
pub mod supervisor;

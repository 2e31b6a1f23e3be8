//! Recordings as text, one frame to a line.

mod cells;
mod columns;
mod lines;
mod pace;
mod read;
mod write;

pub use read::open;
pub use write::{Table, create};

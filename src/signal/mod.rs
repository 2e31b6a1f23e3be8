//! What flows through a graph: samples, their format, markers and time.
//!
//! Samples are `f64`, interleaved: a *frame* holds one sample of every channel. Voltages are in µV.

mod block;
mod channel;
mod format;
mod marker;
pub(crate) mod montage;
pub(crate) mod time;

pub use block::{Batch, Block, SinkInput};
pub use channel::{Channel, ChannelKind};
pub(crate) use channel::{MICROVOLTS, microvolts_per};
pub use format::Format;
pub(crate) use format::Ratio;
pub use marker::{Marker, MarkerKind};

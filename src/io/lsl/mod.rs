//! The Lab Streaming Layer. Only `backend` knows which library speaks it.

mod backend;
mod link;
mod receiver;
mod search;
mod selector;

pub use backend::{Encoding, Outlet, Publication, Stream, clock, resolve};
pub use receiver::Receiver;
pub use search::{Wish, look_up};
pub use selector::Selector;

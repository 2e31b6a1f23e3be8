//! The Lab Streaming Layer. Only `backend` knows which library speaks it.

mod backend;
mod link;
mod search;
mod selector;

pub use backend::{Encoding, Outlet, Publication, Stream, clock, resolve};
pub use link::Link;
pub use search::{Found, Need, Samples, Wish, look_up, search};
pub use selector::Selector;

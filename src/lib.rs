//! Cleans EEG while it is being recorded.
//!
//! A [`Graph`] names sources, filters, denoisers and sinks. An [`Engine`] runs it like an audio
//! plugin host: lock-free, and with a latency that is known before it starts.
//!
//! ```
//! use eegraph::{Engine, Graph, Registry};
//!
//! let toml = r#"
//!     [nodes.eeg]
//!     type = "simulator"
//!     pace = "fast"
//!     duration = "10s"
//!
//!     [nodes.clean]
//!     type = "ssa"
//!     input = "eeg"
//! "#;
//! let graph = Graph::parse(toml, &[], &Registry::builtin())?;
//! assert!(graph.plan()?.latency() < 0.125);
//! assert!(Engine::new(graph).run()?.is_ok());
//! # Ok::<(), eegraph::Error>(())
//! ```
//!
//! [`GraphSpec`] makes a graph without TOML. [`node`] has what it takes to write a node of one's own, and
//! [`conformance`] tests it. [`Cleaner`] cleans samples that a program has in memory, and [`Offline`] runs single
//! nodes on them. [`methods`] has the denoising methods as their papers give them.

#![warn(missing_docs)]
#![deny(unsafe_op_in_unsafe_fn)]

mod builtin;
pub mod cli;
pub mod conformance;
#[cfg_attr(not(test), warn(clippy::disallowed_methods))]
mod dsp;
mod engine;
mod error;
#[cfg(any(test, fuzzing))]
pub mod fuzzing;
mod graph;
mod io;
mod limits;
mod maths;
pub mod methods;
mod monitor;
pub mod node;
#[cfg_attr(not(test), warn(clippy::disallowed_methods))]
pub mod signal;
mod stats;
mod study;
mod support;
#[cfg(test)]
mod testing;
mod text;

pub use engine::{Cleaner, CleanerConfig, Engine, Episode, Offline, Report, Running};
pub use error::{Error, Result};
pub use graph::{Graph, GraphSpec, KeyValue, NodeSpec, Plan};
pub use io::lsl::clock;
pub use node::Registry;

/// Lets the tests see an allocation on a DSP thread.
#[cfg(test)]
#[global_allocator]
static ALLOCATOR: assert_no_alloc::AllocDisabler = assert_no_alloc::AllocDisabler;

//! From a graph as it was given to a checked plan. `spec.rs` is the value and `toml.rs` its text. `compile.rs` takes
//! it through the `passes/`, and `plan.rs` is what the engine gets.

mod branches;
mod chain;
mod compile;
mod default_chain;
mod export;
mod node;
mod params;
mod passes;
mod plan;
mod spec;
#[cfg(test)]
mod tests;
mod toml;

pub(crate) use branches::Branch;
pub(crate) use chain::{Chain, MOSTLY_BAD, self_sufficient_denoisers};
pub use compile::Graph;
pub(crate) use default_chain::{DefaultChain, SOURCE};
pub(crate) use params::{BYPASS, GRAPH_PARAMS, WAIT};
pub use plan::Plan;
pub(crate) use plan::{Input, Pairing, Planned};
pub use spec::{GraphSpec, KeyValue, NodeSpec};
pub(crate) use spec::{OPTIONS, Override};

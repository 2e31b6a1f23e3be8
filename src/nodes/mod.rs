//! The node types that eegraph brings, one file each.

use crate::node::Registry;

impl Registry {
    /// All node types that eegraph brings.
    pub fn builtin() -> Self {
        let types = vec![];
        Self { types }
    }
}

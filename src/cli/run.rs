use std::path::PathBuf;

use super::{Overrides, session};
use crate::graph::Script;
use crate::{Registry, Result};

#[derive(clap::Args)]
pub struct Arguments {
    /// A graph file; `eegraph init` writes one
    graph: PathBuf,
    #[command(flatten)]
    overrides: Overrides,
    #[command(flatten)]
    session: session::Options,
}

pub fn run(arguments: &Arguments, registry: &Registry) -> Result<()> {
    session::run(arguments.overrides.compile(Script::read(&arguments.graph)?, registry)?, &arguments.session)
}

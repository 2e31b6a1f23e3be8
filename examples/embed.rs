//! Runs a graph inside another program and takes the cleaned samples from it.

use std::sync::mpsc;

use eegraph::node::{NodeType, Sink};
use eegraph::signal::Block;
use eegraph::{Engine, Graph, Registry, Result};

const GRAPH: &str = r#"
    [nodes.eeg]
    type = "simulator"
    pace = "fast"
    duration = "30s"

    [nodes.band]
    type = "highpass"
    input = "eeg"
    cutoff = 0.5

    [nodes.clean]
    type = "auto"
    input = "band"

    [nodes.mine]
    type = "to_program"
    input = "clean"
"#;

/// A sink has a thread of its own, so it may allocate and block.
struct ToProgram(mpsc::Sender<Vec<f64>>);

impl Sink for ToProgram {
    fn write(&mut self, _input: usize, block: Block<'_>) -> Result<()> {
        self.0.send(block.samples.to_vec()).map_err(|_| eegraph::Error::running("the program no longer listens"))
    }
}

fn main() -> Result<()> {
    let (sender, blocks) = mpsc::channel();
    let sink = NodeType::sink("to_program", "Hands samples to this program.", &[], move |_, _| {
        Ok(Box::new(ToProgram(sender.clone())))
    });
    let graph = Graph::parse(GRAPH, &[], &Registry::builtin().with(sink))?;
    println!("latency: {:.0} ms", graph.plan()?.latency() * 1e3);

    let report = Engine::new(graph).run()?;
    println!("{report}\nreceived {} samples", blocks.try_iter().flatten().count());
    Ok(())
}

//! Gives each node its part of a saved state, and refuses a state that does not fit.

use crate::graph::node::Node;
use crate::graph::plan::Planned;
use crate::io::state::{NodeState, SavedState};
use crate::signal::is_same_label;
use crate::text::{list, trimmed};
use crate::{Error, Result};

/// A message names so many, and counts the rest.
const MOST_NAMES: usize = 8;
/// Rates that differ by less than this share are the same.
const RATE_TOLERANCE: f64 = 1e-3;
const START_AFRESH: &str = "start without it, and save a new one";

/// A node is found by its name. One that has no part starts from nothing.
pub fn hand_out(saved: &SavedState, nodes: &mut [Node]) -> Result<()> {
    for node in nodes.iter_mut() {
        node.section.settings.state = saved.of_node(node.name()).cloned();
    }
    match saved.nodes.first() {
        Some(first) if nodes.iter().all(|node| node.settings().state.is_none()) => {
            let names: Vec<&String> = saved.nodes.iter().map(|node| &node.name).collect();
            let message = format!("{} is for nodes that this graph lacks: {}", first.title, list(&names, MOST_NAMES));
            Err(Error::new(message).fix("load it into the graph that saved it"))
        }
        _ => Ok(()),
    }
}

pub fn check(node: &Planned) -> Result<()> {
    let Some(state) = &node.settings.state else { return Ok(()) };
    let Some(design) = &node.design else { return Ok(()) };
    if node.stand_in || node.input_formats.iter().any(|input| input.assumed) {
        return Ok(());
    }
    let refuse = |cause: String| Err(Error::new(format!("{} {cause}", state.title)).fix(START_AFRESH));

    let rate = node.input_formats[0].rate;
    if state.type_name != node.node_type.name {
        refuse(format!("was saved by a node of the type `{}`", state.type_name))
    } else if (state.rate / rate - 1.0).abs() > RATE_TOLERANCE {
        refuse(format!("was saved at {} Hz, and the signal has {} Hz", trimmed(state.rate, 3), trimmed(rate, 3)))
    } else if let Some(difference) = difference_of_montage(state, &node.processor_labels()) {
        refuse(format!("was saved with other electrodes: {difference}"))
    } else if !state.load_into((design.build)().learnt()) {
        refuse("was saved with other settings of this node, such as its latency, or with other kinds of channel".into())
    } else {
        Ok(())
    }
}

fn difference_of_montage(state: &NodeState, labels: &[String]) -> Option<String> {
    let is_same = |(saved, label): (&String, &String)| is_same_label(saved, label);
    if state.labels.len() == labels.len() && state.labels.iter().zip(labels).all(is_same) {
        return None;
    }

    let mut differences = Vec::new();
    for (verb, these, those) in [("lacks", &state.labels[..], labels), ("also has", labels, &state.labels[..])] {
        let only_here: Vec<&String> =
            these.iter().filter(|one| !those.iter().any(|other| is_same((one, other)))).collect();
        if !only_here.is_empty() {
            differences.push(format!("the signal {verb} {}", list(&only_here, MOST_NAMES)));
        }
    }
    Some(if differences.is_empty() { "they were in another order".into() } else { differences.join(", and ") })
}

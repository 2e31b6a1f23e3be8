//! A plan as a picture.

use std::fmt::Write;

use super::{Plan, Planned};
use crate::signal::time::show_duration;
use crate::text::{printable, trimmed};

impl Plan {
    /// The graph in Graphviz's DOT language.
    pub fn to_dot(&self) -> String {
        let escape = |text: &String| text.replace('\\', "\\\\").replace('"', "\\\"");
        let mut dot = String::from("digraph eegraph {\n  rankdir=LR;\n  node [shape=box, style=rounded];\n");
        for (index, node) in self.nodes.iter().enumerate() {
            _ = writeln!(dot, "  n{index} [label=\"{}\"];", caption(node).each_ref().map(escape).join("\\n"));
            for input in &node.inputs {
                _ = writeln!(
                    dot,
                    "  n{} -> n{index}{};",
                    input.from,
                    if input.removed { " [label=\"removed\"]" } else { "" }
                );
            }
        }
        dot + "}\n"
    }

    /// The graph as a Mermaid flowchart.
    pub fn to_mermaid(&self) -> String {
        let entity = |c: char| if "\"#&<>`".contains(c) { format!("#{};", u32::from(c)) } else { c.into() };
        let escape = |text: &String| text.chars().map(entity).collect::<String>();
        let mut chart = String::from("flowchart LR\n");
        for (index, node) in self.nodes.iter().enumerate() {
            _ = writeln!(chart, "  n{index}[\"{}\"]", caption(node).each_ref().map(escape).join("<br>"));
            for input in &node.inputs {
                _ = writeln!(chart, "  n{} -->{} n{index}", input.from, if input.removed { "|removed|" } else { "" });
            }
        }
        chart
    }
}

fn caption(node: &Planned) -> [String; 2] {
    [
        format!("{} ({})", printable(node.name()), node.node_type.name),
        format!("{} ch, {} Hz, {}", node.format.width(), trimmed(node.format.rate, 3), show_duration(node.latency)),
    ]
}

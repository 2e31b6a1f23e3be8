//! Takes the source and the sinks off a user's graph, so that files can be put in their place.

use std::ops::Range;

use toml_edit::{Item, TableLike};

use super::recipe::Recipe;
use crate::graph::Script;
use crate::node::NodeType;
use crate::text::list;
use crate::{Error, Graph, Registry, Result};

struct Written<'a> {
    name: &'a str,
    node_type: &'a NodeType,
    inputs: Vec<&'a str>,
    /// Of its heading and its values.
    spans: Vec<Range<usize>>,
}

pub fn strip_ends(script: Script, registry: &Registry) -> Result<Recipe> {
    let document = script.document()?;
    let section = document.get("nodes").and_then(Item::as_table_like);
    let nodes = section.and_then(|section| section.iter().map(|(name, _)| read(section, name, registry)).collect());
    let refuse = |message: String, fix: &str| Error::new(message).about(&script.title).fix(fix);
    let Some::<Vec<Written>>(nodes) = nodes else {
        Graph::compile(script.clone(), registry)?;
        return Err(refuse("the nodes cannot be read".into(), "see what `eegraph check` says"));
    };
    let having = |role: fn(&NodeType) -> bool| nodes.iter().filter(|node| role(node.node_type)).collect::<Vec<_>>();
    let (sources, sinks) = (having(NodeType::is_source), having(NodeType::is_sink));
    let [source] = sources[..] else {
        let message = format!("the graph has {} sources, and the file can stand in for only one", sources.len());
        return Err(refuse(message, "give it one source, or run it with `eegraph run` and --set NODE.path=FILE"));
    };

    let processors = having(|node_type| !node_type.is_source() && !node_type.is_sink());
    let mut ends: Vec<&str> = processors.iter().map(|node| node.name).collect();
    let feeds = |readers: &[&Written], name: &str| readers.iter().any(|reader| reader.inputs.contains(&name));
    if ends.iter().any(|name| feeds(&sinks, name)) {
        ends.retain(|name| feeds(&sinks, name));
    }
    // Of two steps in a row that are both recorded, the later one is the result.
    ends.retain(|name| !feeds(&processors, name));
    let last = match ends[..] {
        [last] => last,
        [] if processors.is_empty() => source.name,
        _ => {
            let names: Vec<&str> =
                if ends.is_empty() { processors.iter().map(|node| node.name).collect() } else { ends };
            let message = format!("it is not clear which node gives the result: {}", list(&names, 8));
            return Err(refuse(message, "keep one sink, and feed it from the node that you mean"));
        }
    };
    let mut sink = sinks.iter().find(|sink| sink.inputs.contains(&last)).map_or("out", |sink| sink.name).to_owned();
    while processors.iter().chain([&source]).any(|node| node.name == sink) {
        sink += "_";
    }
    let spans: Vec<_> = sinks.iter().chain([&source]).flat_map(|node| node.spans.clone()).collect();
    let script = Script { text: blanked(&script.text, &spans), ..script.clone() };
    Ok(Recipe { script, source: source.name.into(), sink, last: last.into(), takes_eog: false })
}

fn read<'a>(section: &'a dyn TableLike, name: &'a str, registry: &'a Registry) -> Option<Written<'a>> {
    let (key, item) = section.get_key_value(name)?;
    let keys = item.as_table_like()?;
    let inputs = match keys.get("input").and_then(Item::as_array) {
        Some(names) => names.iter().filter_map(|name| name.as_str()).collect(),
        None => keys.get("input").and_then(Item::as_str).into_iter().collect(),
    };
    let inline = item.as_value().and_then(|value| value.span());
    let spans = keys.iter().filter_map(|(_, value)| value.span()).chain(key.span()).chain(inline).collect();
    Some(Written { name, node_type: registry.get(keys.get("type")?.as_str()?).ok()?, inputs, spans })
}

/// Empties the lines that `spans` touch. The others keep their numbers, which messages quote.
fn blanked(text: &str, spans: &[Range<usize>]) -> String {
    let mut end = 0;
    let keep = |line| {
        let start = end;
        end += str::len(line);
        if spans.iter().any(|span| span.start < end && start < span.end) { "\n" } else { line }
    };
    text.split_inclusive('\n').map(keep).collect()
}

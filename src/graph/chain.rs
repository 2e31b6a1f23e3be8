//! The processing between a source and a sink, for commands and programs that bring their own samples.

use std::collections::BTreeMap;
use std::path::Path;

use super::compile::Graph;
use super::default_chain::{DefaultChain, SOURCE};
use super::node::Node;
use super::passes::resolve::resolve;
use super::plan::{Plan, Planned};
use super::spec::{GraphSpec, NodeSpec, Override};
use crate::io::state::SavedState;
use crate::node::{Kind, NodeType, Param, Registry, Settings};
use crate::signal::{ChannelKind, Format};
use crate::text::list;
use crate::{Error, Result};

/// The names in a chain that has no graph file: of a lone method, of the reference that it may need, and of the sink.
const METHOD: &str = "clean";
const REFERENCE: &str = "eog";
const SINK: &str = "out";
/// An electrode that a first pass has rebuilt for more than this share of the time is rebuilt throughout.
pub const MOSTLY_BAD: f64 = 0.5;
/// The warm-up takes so long, and no more than this share of the recording. It gains 4 dB on the first blinks.
const WARM_UP_SECONDS: f64 = 30.0;
const WARM_UP_SHARE: f64 = 0.2;

/// The middle of a graph. Its source and its sink are added for each recording.
#[derive(Clone)]
pub struct Chain {
    pub spec: GraphSpec,
    /// They are applied last, so that they reach the source and the sink too.
    pub overrides: Vec<Override>,
    source: String,
    sink: String,
    /// What the sink reads: a node, or what a node has removed.
    result: String,
    /// Whether it is one method, which has no filters before it unless it is given some.
    pub is_lone_node: bool,
    takes_reference: bool,
}

impl Chain {
    /// Changes nothing.
    pub fn pass_through() -> Self {
        Self {
            spec: GraphSpec::new("the generated graph"),
            overrides: Vec::new(),
            source: SOURCE.into(),
            sink: SINK.into(),
            result: SOURCE.into(),
            is_lone_node: false,
            takes_reference: false,
        }
    }

    /// The default chain for a recording of this `format`.
    pub fn default_cleaning(format: &Format, overrides: &[Override]) -> Self {
        let steps = DefaultChain::to_clean(format, overrides);
        let mut chain = Self { overrides: overrides.to_vec(), result: steps.last().into(), ..Self::pass_through() };
        steps.add_to(&mut chain.spec);
        chain
    }

    /// The default chain, for a recording that is there as a whole.
    pub fn for_analysis(format: &Format, overrides: &[Override]) -> Self {
        let mut chain = Self::default_cleaning(format, overrides);
        DefaultChain::set_for_analysis(&mut chain.spec);
        chain
    }

    /// The graph that only learns from a recording.
    pub fn first_pass(&self, source: NodeSpec, format: &Format, registry: &Registry) -> Result<Graph> {
        let mut chain = self.clone();
        chain.overrides.retain(|given| given.node != self.sink);
        chain.graph(source, format, NodeSpec::new(SINK, "discard"), registry)
    }

    /// How many frames of a recording are learnt from once more after the first pass. A head changes, and the first pass has
    /// ended on the last minutes.
    pub fn warm_up_frames(frames: u64, rate: f64) -> u64 {
        (WARM_UP_SHARE * frames as f64).min(WARM_UP_SECONDS * rate).ceil() as u64
    }

    /// Starts from what a first pass by `plan` has learnt. `rebuilt_shares` tells for which share of it each electrode
    /// was rebuilt. Returns those that will be rebuilt throughout.
    pub fn follow_first_pass(
        &mut self,
        plan: &Plan,
        state: &SavedState,
        rebuilt_shares: &BTreeMap<String, f64>,
    ) -> Vec<String> {
        self.spec.state = Some(state.of_same_recording()).filter(|state| !state.nodes.is_empty());
        let mut added = Vec::new();
        for node in plan.nodes.iter().filter(|node| node.node_type.name == "repair") {
            let mut labels = node.processor_labels();
            let is_mostly_bad = |label: &String| rebuilt_shares.get(label).is_some_and(|&share| share > MOSTLY_BAD);
            labels.retain(|label| is_mostly_bad(label) && node.format.find(label).is_ok());
            added.extend(self.add_bad_electrodes(node, labels));
        }
        added
    }

    /// Adds to the key `bad` of a `repair`. Returns those that are new.
    pub fn add_bad_electrodes(&mut self, node: &Planned, mut labels: Vec<String>) -> Vec<String> {
        let given = node.settings.optional("bad", Settings::list).unwrap_or_default();
        labels.retain(|label| given.iter().all(|name| node.format.find(name).ok() != node.format.find(label).ok()));
        if !labels.is_empty() {
            self.overrides.retain(|given| given.node != node.name() || given.key != "bad");
            self.spec.set(node.name(), "bad", &[given, &labels].concat()[..]);
        }
        labels
    }

    /// What `--with` names: `TYPE`, `TYPE:key=value,key=value` or the path of a graph.
    pub fn of_method(with: &str, overrides: &[Override], registry: &Registry) -> Result<Self> {
        let (name, keys) = with.split_once(':').unwrap_or((with, ""));
        let chain = match registry.get(name) {
            Ok(node_type) => Self::of_node(node_type, keys, overrides),
            Err(_) if with.to_lowercase().ends_with(".toml") || Path::new(with).is_file() => {
                return Self::of_graph(GraphSpec::read(with)?, overrides, registry);
            }
            Err(error) => Err(error),
        };
        chain.map_err(|error| error.about(format!("--with {with}")))
    }

    /// Takes the source and the sinks off a user's graph.
    pub fn of_graph(mut spec: GraphSpec, overrides: &[Override], registry: &Registry) -> Result<Self> {
        let changed = spec.clone().with_overrides(overrides);
        // The keys of the source and the sinks do not matter here, and the others are checked later.
        let (_, nodes) = resolve(&changed, registry, &mut Vec::new())?;
        if nodes.is_empty() || nodes.iter().any(|node| node.declared_type.is_none()) {
            Graph::new(changed, registry)?;
        }

        let sources: Vec<&Node> = nodes.iter().filter(|node| node.is_source()).collect();
        let [source] = sources[..] else {
            let message = format!("the graph has {} sources, and the file can stand in for only one", sources.len());
            let fix = "give it one source, or run it with `eegraph run` and --set NODE.path=FILE";
            return Err(Error::new(message).about(&spec.title).fix(fix));
        };
        let result = result_of(&nodes, source).map_err(|error| error.about(&spec.title))?;

        let sinks = || nodes.iter().filter(|node| node.is_sink());
        let reader = sinks().find(|sink| sink.wires.iter().any(|wire| wire.name(&nodes) == result));
        let mut sink = reader.map_or(SINK, Node::name).to_owned();
        while nodes.iter().any(|node| !node.is_sink() && node.name() == sink) {
            sink += "_";
        }
        for node in sinks() {
            spec.remove(node.name());
        }
        let source = source.name().into();
        Ok(Self { spec, overrides: overrides.to_vec(), source, sink, result, ..Self::pass_through() })
    }

    fn of_node(node_type: &NodeType, keys: &str, overrides: &[Override]) -> Result<Self> {
        if node_type.is_source() || node_type.is_sink() {
            return Err(Error::new("this is a source or a sink").fix("name a filter, a denoiser or a graph file"));
        }

        let mut chain = Self { result: METHOD.into(), is_lone_node: true, ..Self::pass_through() };
        chain.overrides = [&method_overrides(keys)?, overrides].concat();
        chain.spec.add(NodeSpec::new(METHOD, node_type.name).input(SOURCE));
        if let Some(reference) = node_type.params.iter().find(|param| param.kind == Kind::Node && param.is_required()) {
            let comment = "Given the labels of each recording's EOG channels, or else of its motion sensors.";
            chain.spec.add(NodeSpec::new(REFERENCE, "select").input(SOURCE).comment(comment));
            chain.spec.set(METHOD, reference.key, REFERENCE);
            chain.takes_reference = true;
        }
        Ok(chain)
    }

    /// Puts the default chain's high-pass, and perhaps its `mains`, before a lone node.
    pub fn behind_filters(mut self, removes_hum: bool) -> Self {
        let filters = DefaultChain::filters(removes_hum);
        filters.add_to(&mut self.spec);
        self.spec.set(METHOD, "input", filters.last());
        if self.takes_reference {
            self.spec.set(REFERENCE, "input", filters.last());
        }
        self
    }

    /// As a graph that `--with` takes.
    pub fn to_toml(&self, registry: &Registry) -> String {
        let source = NodeSpec::new(SOURCE, "file_in").key("path", "recording.edf");
        self.between(source, NodeSpec::new(SINK, "discard")).with_overrides(&self.overrides).to_toml(registry)
    }

    /// The whole graph, for a source that delivers `format`. The source and the sink get the chain's names for them.
    pub fn graph(&self, source: NodeSpec, format: &Format, sink: NodeSpec, registry: &Registry) -> Result<Graph> {
        let mut spec = self.between(source, sink);
        if self.takes_reference {
            spec.set(REFERENCE, "channels", &self.reference_labels(format)?[..]);
        }
        Graph::new(spec.with_overrides(&self.overrides), registry).map(Graph::without_control)
    }

    fn between(&self, source: NodeSpec, sink: NodeSpec) -> GraphSpec {
        let mut spec = self.spec.clone();
        spec.add(source.named(&self.source));
        spec.add(sink.named(&self.sink).input(&self.result));
        spec
    }

    fn reference_labels<'a>(&self, format: &'a Format) -> Result<Vec<&'a String>> {
        let mut found = format.indices_where(|channel| channel.kind == ChannelKind::Eog);
        if found.is_empty() {
            found = format.indices_where(|channel| channel.kind == ChannelKind::Motion);
        }
        if found.is_empty() && self.overrides.iter().all(|given| given.node != REFERENCE) {
            return Err(Error::new(
                "this method needs a reference, and no channel is labelled EOG or as a motion sensor",
            )
            .fix(
                "name the reference channels with --set eog.channels=A,B, wire `reference` in a graph file, \
                 or use mssa_anc, which needs none",
            ));
        }
        Ok(found.iter().map(|&index| &format.channels[index].label).collect())
    }
}

/// The output that stands for a whole graph: the last that a sink reads, or else the last that there is.
fn result_of(nodes: &[Node], source: &Node) -> Result<String> {
    let is_processor = |index: usize| !nodes[index].is_source() && !nodes[index].is_sink();
    let recorded = nodes.iter().filter(|node| node.is_sink()).flat_map(|sink| &sink.wires);
    let mut outputs: Vec<(usize, bool)> = recorded.map(|wire| (wire.from, wire.removed)).collect();
    outputs.retain(|&(from, _)| is_processor(from));
    if outputs.is_empty() {
        outputs = (0..nodes.len()).filter(|&index| is_processor(index)).map(|index| (index, false)).collect();
    }
    outputs.sort_unstable();
    outputs.dedup();

    // What a node has removed is recorded beside a result as a rule, so it takes the place of no other output.
    let results: Vec<usize> = outputs.iter().filter(|(_, removed)| !removed).map(|&(from, _)| from).collect();
    let superseded = feeders_of(&results, nodes);
    outputs.retain(|(from, removed)| !(superseded.contains(from) || *removed && results.contains(from)));

    let names: Vec<String> = outputs.iter().map(|&(from, removed)| nodes[from].output_name(removed)).collect();
    match &names[..] {
        [] => Ok(source.name().into()),
        [only] => Ok(only.clone()),
        _ => Err(Error::new(format!("it is not clear which node gives the result: {}", list(&names, 8)))
            .fix("keep one sink, and feed it from the node that you mean")),
    }
}

/// All nodes that feed any of `readers`, however indirectly.
fn feeders_of(readers: &[usize], nodes: &[Node]) -> Vec<usize> {
    let mut feeders = Vec::new();
    let mut unvisited = readers.to_vec();
    while let Some(reader) = unvisited.pop() {
        for wire in &nodes[reader].wires {
            if !feeders.contains(&wire.from) {
                feeders.push(wire.from);
                unvisited.push(wire.from);
            }
        }
    }
    feeders
}

/// The denoisers that run with no key given.
pub fn self_sufficient_denoisers(registry: &Registry) -> impl Iterator<Item = &'static str> {
    let is_denoiser = |known: &&NodeType| known.params.iter().any(|param| param.key == "strength");
    let denoisers = registry.types.iter().filter(is_denoiser);
    denoisers.filter(|known| !known.params.iter().any(Param::is_required)).map(|known| known.name)
}

/// Reads `key=value,key=value`.
fn method_overrides(keys: &str) -> Result<Vec<Override>> {
    let mut overrides: Vec<Override> = Vec::new();
    for piece in keys.split(',').filter(|piece| !piece.is_empty()) {
        if let Some((key, value)) = piece.split_once('=') {
            overrides.push(Override { node: METHOD.into(), key: key.trim().into(), value: value.into() });
        } else if let Some(last) = overrides.last_mut() {
            // The next item of a list.
            last.value += &format!(",{piece}");
        } else {
            return Err(Error::new(format!("`{piece}` has no value")).fix("write TYPE:key=value,key=value"));
        }
    }
    Ok(overrides)
}

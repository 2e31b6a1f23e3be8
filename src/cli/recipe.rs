//! Turns `--with` into a graph from one file to one sink.

use std::path::Path;

use super::file_options::FileOptions;
use super::graft;
use crate::graph::{Override, Script};
use crate::node::{Kind, NodeType, Param};
use crate::signal::{ChannelKind, Format};
use crate::{Error, Graph, Registry, Result};

const DEFAULT_DENOISER: &str = "auto";
const DRIFT_HZ: f64 = 0.5;

/// The middle of a graph. Its source and its sink are added for each file.
#[derive(Clone)]
pub struct Recipe {
    pub(super) script: Script,
    pub(super) source: String,
    pub(super) sink: String,
    /// The node that feeds the sink.
    pub(super) last: String,
    /// Whether a node `eog` is to pick the file's EOG channels as the reference.
    pub(super) takes_eog: bool,
}

/// A source or a sink: its type, and its keys as after `--set`.
pub struct End {
    pub type_name: &'static str,
    pub keys: Vec<(&'static str, String)>,
}

impl End {
    pub fn file_in(path: &Path, options: &FileOptions) -> Self {
        Self { type_name: "file_in", keys: [vec![("path", path.display().to_string())], options.keys()].concat() }
    }
}

impl Recipe {
    /// Changes nothing.
    pub fn copy() -> Self {
        Self::generated("", "eeg")
    }

    /// Removes drift, then artifacts.
    pub fn usual() -> Self {
        let band = format!("[nodes.band]\ntype = \"highpass\"\ninput = \"eeg\"\ncutoff = {DRIFT_HZ}\n");
        Self::generated(&format!("{band}[nodes.clean]\ntype = \"{DEFAULT_DENOISER}\"\ninput = \"band\"\n"), "clean")
    }

    /// Reads `TYPE`, `TYPE:key=value,key=value` or the path of a graph.
    pub fn parse(with: &str, registry: &Registry) -> Result<Self> {
        let (name, keys) = with.split_once(':').unwrap_or((with, ""));
        match registry.get(name) {
            Ok(node_type) => Self::of_node(node_type, keys).map_err(|error| error.about(format!("--with {with}"))),
            Err(_) if with.to_lowercase().ends_with(".toml") || Path::new(with).is_file() => {
                graft::strip_ends(Script::read(Path::new(with))?, registry)
            }
            Err(error) => Err(error.about(format!("--with {with}"))),
        }
    }

    /// Adds `--set` arguments.
    pub fn with_overrides(self, overrides: &[String]) -> Result<Self> {
        Ok(Self { script: self.script.with_overrides(overrides)?, ..self })
    }

    /// The whole graph, for a source that delivers `format`.
    pub fn graph(&self, source: End, format: &Format, sink: End, registry: &Registry) -> Result<Graph> {
        let mut script = self.script.clone();
        let quoted = |text: &str| toml_edit::Value::from(text).to_string();
        let mut add = |name: &str, End { type_name, keys }: End, input: Option<&str>| {
            script.text += &format!("\n[nodes.{}]\ntype = \"{type_name}\"\n", toml_edit::Key::new(name));
            script.text.extend(input.map(|input| format!("input = {}\n", quoted(input))));
            // In front, so that the user's own `--set` wins.
            let given = keys.into_iter().map(|(key, value)| Override { table: name.into(), key: key.into(), value });
            script.overrides.splice(..0, given);
        };
        add(&self.source, source, None);
        add(&self.sink, sink, Some(&self.last));
        if self.takes_eog {
            add("eog", self.eog_selection(format)?, Some(&self.source));
        }
        Graph::compile(script, registry)
    }

    fn generated(text: &str, last: &str) -> Self {
        let script = Script::from_text("the generated graph", text);
        Self { script, source: "eeg".into(), sink: "out".into(), last: last.into(), takes_eog: false }
    }

    fn of_node(node_type: &NodeType, keys: &str) -> Result<Self> {
        if node_type.is_source() || node_type.is_sink() {
            return Err(Error::new("this is a source or a sink").fix("name a filter, a denoiser or a graph file"));
        }
        let mut text = format!("[nodes.clean]\ntype = \"{}\"\ninput = \"eeg\"\n", node_type.name);
        let reference = node_type.params.iter().find(|param| param.kind == Kind::Node && is_required(param));
        text.extend(reference.map(|param| format!("{} = \"eog\"\n", param.key)));
        let mut overrides: Vec<String> = Vec::new();
        for piece in keys.split(',').filter(|piece| !piece.is_empty()) {
            match overrides.last_mut() {
                _ if piece.contains('=') => overrides.push(format!("clean.{}", piece.trim_start())),
                // The next item of a list.
                Some(last) => *last += &format!(",{piece}"),
                None => return Err(Error::new(format!("`{piece}` has no value")).fix("write TYPE:key=value,key=value")),
            }
        }
        Self { takes_eog: reference.is_some(), ..Self::generated(&text, "clean") }.with_overrides(&overrides)
    }

    fn eog_selection(&self, format: &Format) -> Result<End> {
        let found = format.indices_where(|channel| channel.kind == ChannelKind::Eog);
        if found.is_empty() && self.script.overrides.iter().all(|given| given.table != "eog") {
            return Err(Error::new("this method needs a reference, and no channel is labelled EOG").fix(
                "name the reference channels with --set eog.channels=A,B, wire `reference` in a graph file, \
                 or use mssa_anc, which needs none",
            ));
        }
        let labels = toml_edit::Array::from_iter(found.iter().map(|&index| &format.channels[index].label));
        Ok(End { type_name: "select", keys: vec![("channels", labels.to_string())] })
    }
}

/// The denoisers that run with no key given.
pub fn self_sufficient_denoisers(registry: &Registry) -> impl Iterator<Item = &'static str> {
    let denoisers = registry.types.iter().filter(|known| known.params.iter().any(|param| param.key == "strength"));
    denoisers.filter(|known| !known.params.iter().any(is_required)).map(|known| known.name)
}

fn is_required(param: &Param) -> bool {
    param.default.is_none() && !param.optional
}

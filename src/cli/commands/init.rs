//! `eegraph init`: writes a starter graph.

use std::fs::File;
use std::io::{ErrorKind, Write};
use std::path::PathBuf;
use std::time::Duration;

use crate::cli::shared::output::{show, tell};
use crate::cli::shared::streams::StreamChoice;
use crate::graph::{DefaultChain, GraphSpec, NodeSpec, OPTIONS, SOURCE};
use crate::io::lsl;
use crate::text::printable;
use crate::{Error, Registry, Result};

const HEADING: &str = "Records EEG as it comes, and cleaned. `eegraph nodes` lists every type of node and its keys.";
const TO_PUBLISH: &str = "
To send the cleaned EEG to other programs:
[nodes.stream]
type = \"lsl_out\"
input = \"clean\"
name = \"eeg_clean\"";
const SEARCH_TIME: Duration = Duration::from_secs(1);

#[derive(clap::Args)]
pub struct Arguments {
    /// Where to write it
    #[arg(default_value = "graph.toml")]
    path: PathBuf,
    /// Where the EEG comes from; by default an LSL stream of EEG if one is running, or else the simulator
    #[arg(long, value_enum)]
    source: Option<SourceKind>,
    /// Replace an existing file
    #[arg(long)]
    overwrite: bool,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum SourceKind {
    Simulator,
    Lsl,
    Cyton,
    Thinkgear,
    Chords,
    #[value(name = "modular_eeg")]
    ModularEeg,
    Text,
    File,
}

const USUAL_PORT: &str = if cfg!(windows) {
    "COM3"
} else if cfg!(target_os = "macos") {
    "/dev/cu.usbserial"
} else {
    "/dev/ttyUSB0"
};

impl SourceKind {
    fn node(self) -> NodeSpec {
        let serial = |protocol: &str| {
            let node = NodeSpec::new(SOURCE, "serial_in").key("port", USUAL_PORT).remark("`eegraph ports` lists them");
            node.key("protocol", protocol)
        };
        let scale = "scale = 1.0  # µV per count, if you know it";
        match self {
            Self::Simulator => NodeSpec::new(SOURCE, "simulator")
                .remark("`eegraph init --source` also knows lsl, cyton, file and more"),
            Self::Lsl => NodeSpec::new(SOURCE, "lsl_in")
                .key("stream_type", "EEG")
                .remark("or name = \"...\"; `eegraph streams` lists them")
                .footnote(StreamChoice::MARKERS_HINT),
            Self::Cyton => serial("cyton").key("labels", &["Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2"][..]),
            Self::Thinkgear => serial("thinkgear"),
            Self::Chords => serial("chords").footnote(scale),
            Self::ModularEeg => serial("modular_eeg").footnote(scale),
            Self::Text => serial("text").key("rate", 250).remark("lines per second").footnote(scale),
            Self::File => NodeSpec::new(SOURCE, "file_in")
                .key("path", "recording.edf")
                .key("pace", "realtime")
                .remark("or \"fast\""),
        }
    }
}

fn starter(source: NodeSpec) -> GraphSpec {
    let recording = |name, input, path: &str| NodeSpec::new(name, "file_out").input(input).key("path", path);
    let chain = DefaultChain::new(&[]);

    let mut spec = GraphSpec::new("starter");
    spec.options = spec.options.comment(HEADING);
    spec.set(OPTIONS, "latency_budget", DefaultChain::LATENCY_BUDGET);
    spec.add(source);
    spec.add(recording("raw", SOURCE, "raw-{time}.bdf"));
    chain.add_to(&mut spec);
    spec.add(recording("cleaned", chain.last(), "clean-{time}.bdf").footnote(TO_PUBLISH));
    spec
}

pub fn run(Arguments { path, source, overwrite }: &Arguments, registry: &Registry) -> Result<()> {
    let choice = match source {
        None => search(false),
        Some(SourceKind::Lsl) => search(true),
        Some(_) => None,
    };
    let node = choice.as_ref().map_or_else(|| source.unwrap_or(SourceKind::Simulator).node(), StreamChoice::node);
    let text = starter(node).to_toml(registry);
    let file = if *overwrite { File::create(path) } else { File::create_new(path) };
    let written = file.and_then(|mut file| file.write_all(text.as_bytes()));
    written.map_err(|error| match error.kind() {
        ErrorKind::AlreadyExists => {
            Error::new("this file already exists").about(path.display()).fix("choose another name, or add --overwrite")
        }
        _ => Error::file(path, &error),
    })?;

    match (&choice, source) {
        (Some(choice), _) => announce(choice),
        (None, None) => show("No LSL stream of EEG is running, so the graph starts from the simulator."),
        (None, Some(SourceKind::Lsl)) => show("No LSL stream is running, so the graph waits for any of type EEG."),
        (None, Some(_)) => {}
    }
    let path = printable(&path.to_string_lossy());
    show(format!("Wrote {path}. Edit it, then:\n  eegraph check {path}\n  eegraph run {path}    # records at once"));
    Ok(())
}

/// A machine without a network still gets its graph.
fn search(takes_any_type: bool) -> Option<StreamChoice> {
    let searched = lsl::resolve(SEARCH_TIME);
    let streams =
        searched.inspect_err(|error| tell(format!("cannot search for LSL streams: {}", error.brief()))).ok()?;
    StreamChoice::among(streams, takes_any_type)
}

fn announce(choice: &StreamChoice) {
    show(printable(&format!("EEG from {}.", choice.eeg)));
    for stream in &choice.markers {
        show(printable(&format!("Markers from {stream}.")));
    }
    for stream in &choice.others {
        show(printable(&format!("Also running: {stream}. If that is your subject's, swap the lines in the graph.")));
    }
}

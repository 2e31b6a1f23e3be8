//! `eegraph monitor`: watches a stream or a recording being cleaned, with no graph to write.

use std::path::Path;
use std::time::Duration;

use crate::cli::shared::flags::{FileOptions, Overrides};
use crate::cli::shared::output::tell;
use crate::cli::shared::session::SessionOptions;
use crate::cli::shared::streams::stream_table;
use crate::cli::shared::{session, signals};
use crate::graph::{DefaultChain, GraphSpec, NodeSpec, SOURCE};
use crate::io::lsl::{self, Stream};
use crate::signal::Format;
use crate::text::printable;
use crate::{Error, Graph, Registry, Result};

#[derive(clap::Args)]
pub struct Arguments {
    /// The name of an LSL stream, or a recording; without one, pick from the streams found
    #[arg(value_name = "STREAM|FILE")]
    source: Option<String>,
    /// The name of an LSL marker stream to show; may be repeated. Without one, all that run at the start
    #[arg(long, value_name = "NAME")]
    markers: Vec<String>,
    #[command(flatten)]
    file: FileOptions,
    #[command(flatten)]
    overrides: Overrides,
    #[command(flatten)]
    session: SessionOptions,
}

const SEARCH_TIME: Duration = Duration::from_millis(500);

pub fn run(arguments: &Arguments, registry: &Registry) -> Result<()> {
    let Some((name, source)) = choose_source(arguments)? else { return Ok(()) };
    let mut spec = GraphSpec::new(name.rsplit(std::path::is_separator).next().unwrap_or_default());
    spec.add(source);
    let format = wait_for_format(&Graph::new(spec.clone(), registry)?)?;

    DefaultChain::to_watch(&format, &arguments.overrides.parse()?).add_with_discard_to(&mut spec);
    session::run(spec, &arguments.overrides, &arguments.session.clone().lingering(), registry)
}

/// The name of the stream or the file, and its node. `None` if the operator quits instead of picking a stream.
fn choose_source(arguments: &Arguments) -> Result<Option<(String, NodeSpec)>> {
    let is_watched = arguments.session.is_watched();
    let (name, source_id) = match &arguments.source {
        Some(name) if crate::io::file::is_recording(Path::new(name)) => {
            let pace = if is_watched { "realtime" } else { "fast" };
            return Ok(Some((name.clone(), arguments.file.file_in(Path::new(name)).key("pace", pace))));
        }
        Some(name) => (name.clone(), String::new()),
        None if is_watched => {
            let Some(stream) = pick(arguments.session.ascii)? else { return Ok(None) };
            (stream.name, stream.source_id)
        }
        None => {
            let error = Error::new("there is no terminal to pick a stream in");
            return Err(error.fix("name one; `eegraph streams` lists them"));
        }
    };

    let markers = if arguments.markers.is_empty() { running_marker_streams(&name)? } else { arguments.markers.clone() };
    let node = NodeSpec::new(SOURCE, "lsl_in")
        .optional_key("name", Some(&name).filter(|name| !name.is_empty()))
        .optional_key("source_id", Some(source_id).filter(|id| !id.is_empty()))
        .optional_key("markers", Some(&markers[..]).filter(|names| !names.is_empty()))
        .optional_key("unit", arguments.file.unit.as_ref());
    Ok(Some((name, node)))
}

/// Two of one name are left out, since the wrong one could be shown.
fn running_marker_streams(signal: &str) -> Result<Vec<String>> {
    let mut streams = lsl::resolve(SEARCH_TIME)?;
    streams.retain(|stream| {
        stream.holds_markers() && stream.name != signal && !stream.source_id.starts_with(lsl::OWN_PREFIX)
    });
    let alone = streams.chunk_by(|a, b| a.name == b.name).filter(|namesakes| namesakes.len() == 1);
    Ok(alone.map(|namesakes| namesakes[0].name.clone()).collect())
}

fn pick(ascii: bool) -> Result<Option<Stream>> {
    crate::monitor::pick("LSL streams", ascii, &*signals::stop_flag()?, sampled_streams, stream_table)
}

fn sampled_streams() -> Result<Vec<Stream>> {
    let mut streams = lsl::resolve(SEARCH_TIME)?;
    streams.retain(Stream::is_signal);
    Ok(streams)
}

fn wait_for_format(source: &Graph) -> Result<Format> {
    let title = printable(&source.spec.title);
    let on_waiting = || {
        tell(format!("waiting for the LSL stream `{title}`; there is no file of that name either"));
        tell("Ctrl-C stops the wait, and `eegraph streams` lists the streams");
    };
    let format = session::await_format(source, &*signals::stop_flag()?, on_waiting)?;
    format.ok_or_else(|| Error::running(format!("stopped while waiting for `{title}`")))
}

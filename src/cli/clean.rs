use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::thread;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use super::file_options::FileOptions;
use super::output::{show, tell};
use super::recipe::{End, Recipe};
use super::{Overrides, destinations, session};
use crate::engine::Level;
use crate::io::file::{self, WriteOptions};
use crate::signal::time::show_duration;
use crate::text::{counted, printable};
use crate::{Engine, Error, Registry, Report, Result};

/// Each file's share of the progress bar.
const STEPS: u64 = 1000;

#[derive(clap::Args)]
pub struct Arguments {
    /// Recordings
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    /// A file for one input, or else a folder
    #[arg(short, long)]
    output: PathBuf,
    /// One node, as TYPE or TYPE:key=value,key=value, or a graph file. By default a 0.5 Hz high-pass and a denoiser
    #[arg(long, value_name = "TYPE|GRAPH")]
    with: Option<String>,
    #[command(flatten)]
    overrides: Overrides,
    /// Replace outputs that exist
    #[arg(long)]
    overwrite: bool,
    /// The format of the files in a folder. By default the input's, or bdf if that cannot be written
    #[arg(long, value_name = "EXT", value_parser = destinations::FORMATS)]
    format: Option<String>,
    #[command(flatten)]
    file: FileOptions,
}

struct Cleaner<'a> {
    arguments: &'a Arguments,
    registry: &'a Registry,
    recipe: Recipe,
    stop: Arc<AtomicBool>,
    /// Hidden unless there is a terminal.
    bar: ProgressBar,
}

pub fn run(arguments: &Arguments, registry: &Registry) -> Result<()> {
    let recipe = arguments.with.as_ref().map_or_else(|| Ok(Recipe::usual()), |with| Recipe::parse(with, registry))?;
    let recipe = recipe.with_overrides(&arguments.overrides.set)?;
    let outputs = destinations::plan(&arguments.inputs, &arguments.output, arguments.format.as_deref())?;
    let style = ProgressStyle::with_template("{wide_bar} {percent:>3}%, {eta} left");
    let bar = ProgressBar::new(STEPS * outputs.len() as u64);
    bar.set_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
    let cleaner = Cleaner { arguments, registry, recipe, stop: session::stop_flag()?, bar };
    let outcome = match &outputs[..] {
        [output] => cleaner.clean(&arguments.inputs[0], output),
        _ => cleaner.clean_all(&outputs),
    };
    cleaner.bar.finish_and_clear();
    outcome
}

impl Cleaner<'_> {
    fn clean_all(&self, outputs: &[PathBuf]) -> Result<()> {
        let (next, done, has_bad_input) = (AtomicUsize::new(0), AtomicUsize::new(0), AtomicBool::new(false));
        let work = || {
            while !self.stop.load(Relaxed) {
                let index = next.fetch_add(1, Relaxed);
                let Some(output) = outputs.get(index) else { break };
                match self.clean(&self.arguments.inputs[index], output) {
                    Ok(()) => _ = done.fetch_add(1, Relaxed),
                    Err(error) => {
                        has_bad_input.fetch_or(error.exit_status() == 2, Relaxed);
                        self.bar.suspend(|| tell(error));
                    }
                }
            }
        };
        let workers = thread::available_parallelism().map_or(1, usize::from).min(outputs.len());
        thread::scope(|scope| (0..workers).for_each(|_| _ = scope.spawn(work)));
        let left = outputs.len() - done.into_inner();
        if left == 0 {
            return Ok(());
        }
        let message = format!("{left} of {} files could not be cleaned", outputs.len());
        let error = if has_bad_input.into_inner() { Error::new(message) } else { Error::running(message) };
        Err(error.fix("see the messages above, and run those files again"))
    }

    fn clean(&self, input: &Path, output: &Path) -> Result<()> {
        let mut shown = 0;
        let mut advance = |share: f64| {
            let steps = ((share.min(1.0) * STEPS as f64) as u64).max(shown);
            self.bar.inc(steps - std::mem::replace(&mut shown, steps));
        };
        let outcome = self.stream(input, output, &mut advance);
        advance(1.0);
        let (report, is_whole) = outcome?;
        let name = printable(&input.display().to_string());
        self.bar.suspend(|| {
            report
                .events
                .iter()
                .filter(|event| event.level != Level::Info)
                .for_each(|event| tell(format!("{name}: {event}")));
        });
        session::verdict(&report).map_err(|error| error.about(&name))?;
        if !is_whole {
            return Err(Error::running(format!("stopped early, so {} holds only the start", output.display()))
                .about(&name)
                .fix("run it again with --overwrite"));
        }
        self.bar.suspend(|| show(printable(&format!("{name} -> {}: {}", output.display(), summary(&report)))));
        Ok(())
    }

    /// Runs the graph. Also answers whether it got to the end of the input.
    fn stream(&self, input: &Path, output: &Path, advance: &mut impl FnMut(f64)) -> Result<(Report, bool)> {
        let Arguments { file: options, overwrite, .. } = self.arguments;
        let info = file::open(input, &options.for_reader())?.info().clone();
        file::check_destination(output, WriteOptions { overwrite: true, ..WriteOptions::default() })?;
        if !overwrite && output.symlink_metadata().is_ok() {
            return Err(Error::new("this file already exists")
                .about(output.display())
                .fix("add --overwrite, or choose another name"));
        }
        let keys = vec![("path", output.display().to_string()), ("overwrite", overwrite.to_string())];
        let graph = self.recipe.graph(
            End::file_in(input, options),
            &info.format,
            End { type_name: "file_out", keys },
            self.registry,
        );
        let running = graph
            .and_then(|graph| Engine::new(graph).stop_on(Arc::clone(&self.stop)).start())
            .map_err(|error| error.about(input.display()))?;
        let frames_read = |report: &Report| report.nodes.first().map_or(0, |source| source.samples);
        let mut pause = Duration::from_millis(1);
        while !running.is_finished() {
            advance(frames_read(&running.report()) as f64 / info.frames.max(1) as f64);
            thread::sleep(pause);
            pause = (pause * 5 / 4).min(Duration::from_millis(50));
        }
        let report = running.wait();
        let is_whole = !self.stop.load(Relaxed) || frames_read(&report) >= info.frames;
        Ok((report, is_whole))
    }
}

fn summary(report: &Report) -> String {
    let seconds = report.nodes.iter().map(|node| node.seconds).fold(0.0, f64::max);
    let channels = report.nodes.iter().rfind(|node| node.destination.is_some()).map_or(0, |sink| sink.channels);
    format!("{}, {}", counted(channels as u64, "channel"), show_duration(seconds))
}

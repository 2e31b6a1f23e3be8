//! A run as the commands that start one share it: signals, the monitor or a log, and the report.

use std::io::{IsTerminal, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;
use std::{fs, thread};

use signal_hook::consts::{SIGINT, SIGTERM};

use super::output::{show, tell};
use crate::engine::Level;
use crate::monitor::{Monitor, Screen};
use crate::{Engine, Error, Graph, Report, Result, Running, limits};

#[derive(Clone, clap::Args)]
pub struct Options {
    /// Log to the terminal instead of opening the monitor
    #[arg(long)]
    pub headless: bool,
    /// Stop after this much signal, like 30s or 2h
    #[arg(long, value_parser = super::duration)]
    pub duration: Option<Duration>,
    /// Save counters, events and live changes as JSON
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Repeat the live changes in a report, each at its sample
    #[arg(long, value_name = "REPORT")]
    replay: Option<PathBuf>,
    /// Draw the monitor with ASCII characters only
    #[arg(long)]
    pub ascii: bool,
    /// The monitor stays open after the source has ended.
    #[arg(skip)]
    lingers: bool,
}

impl Options {
    pub fn lingering(self) -> Self {
        Self { lingers: true, ..self }
    }

    pub fn is_watched(&self) -> bool {
        let is_dumb = std::env::var_os("TERM").is_some_and(|term| term == "dumb");
        !self.headless && !is_dumb && std::io::stdout().is_terminal() && std::io::stdin().is_terminal()
    }
}

/// A flag that Ctrl-C and SIGTERM set.
pub fn stop_flag() -> Result<Arc<AtomicBool>> {
    let flag = Arc::<AtomicBool>::default();
    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register(signal, Arc::clone(&flag))?;
    }
    // Handled, a file size limit fails one write instead of ending the process.
    #[cfg(unix)]
    signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Arc::default())?;
    Ok(flag)
}

pub fn run(graph: Graph, options: &Options) -> Result<()> {
    let owns_stdout = graph.node_types().any(|node_type| node_type.name == "stdout");
    let has_output = graph.node_types().any(|node_type| node_type.is_sink() && node_type.name != "discard");
    let stop = stop_flag()?;
    let monitor = (options.is_watched() && !owns_stdout).then(|| Monitor::new(graph.script.clone(), options.ascii));
    // A lost connection must not end a recording, but it ends a graph that was only being watched.
    #[cfg(unix)]
    signal_hook::flag::register(
        signal_hook::consts::SIGHUP,
        if has_output { Arc::default() } else { Arc::clone(&stop) },
    )?;
    // A file that reaches `ulimit -f` should fail alone, as on a full disk.
    #[cfg(unix)]
    signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Arc::default())?;

    let mut engine =
        Engine::new(graph).stop_on(Arc::clone(&stop)).on_waiting(|reason| tell(crate::text::printable(reason)));
    if let Some(duration) = options.duration {
        engine = engine.duration(duration);
    }
    if let Some(path) = &options.replay {
        let json = read_report(path)?;
        engine = engine.replaying(
            Report::changes_in(&crate::io::encoding::decode(&json)).map_err(|error| error.about(path.display()))?,
        );
    }
    if let Some(monitor) = &monitor {
        engine = engine.observed_by(monitor.observer());
    }
    options.report.iter().try_for_each(|path| check_report_path(path))?;
    let running = engine.start()?;
    let screen = monitor.map(|monitor| monitor.open(running.controls())).transpose()?;

    let told = follow(&running, screen.as_ref(), has_output);
    let report = running.wait();
    let saved = options.report.iter().try_for_each(|path| {
        fs::write(path, report.to_json() + "\n").map_err(|error| Error::running(format!("{}: {error}", path.display())))
    });
    while options.lingers
        && options.duration.is_none()
        && screen.as_ref().is_some_and(Screen::is_open)
        && !stop.load(Ordering::Relaxed)
    {
        thread::sleep(Duration::from_millis(50));
    }
    // Printing to a frozen terminal would keep the process from ending.
    if screen.is_none_or(Screen::close) {
        report.events_after(told).iter().filter(|event| event.level != Level::Info).for_each(tell);
        if owns_stdout { tell(&report) } else { show(&report) }
    }
    saved.and(verdict(&report))
}

pub fn verdict(report: &Report) -> Result<()> {
    if report.is_ok() {
        Ok(())
    } else {
        Err(Error::running("a node failed or samples were lost; the messages above say where"))
    }
}

/// Waits for the end, logging events whenever there is no monitor. Returns how many it has logged.
fn follow(running: &Running, screen: Option<&Screen>, has_output: bool) -> u64 {
    let (mut told, mut pause) = (0, Duration::from_millis(1));
    while !running.is_finished() {
        if !screen.is_some_and(Screen::is_open) {
            if screen.is_some() && !has_output {
                running.stop();
            }
            let report = running.report();
            report.events_after(told).iter().for_each(tell);
            told = report.event_count;
        }
        thread::sleep(pause);
        pause = (pause * 5 / 4).min(Duration::from_millis(200));
    }
    told
}

fn read_report(path: &Path) -> Result<Vec<u8>> {
    let (mut json, most) = (Vec::new(), limits::RECORD_BYTES as u64);
    let file = fs::File::open(path).map_err(|error| Error::file(path, &error))?;
    if file.metadata()?.len() > most {
        return Err(Error::new("this file is larger than 64 MiB, too large for a report")
            .about(path.display())
            .fix("name a file that `--report` wrote"));
    }
    file.take(most).read_to_end(&mut json).map_err(|error| Error::file(path, &error))?;
    Ok(json)
}

/// Finds out before the run, not after it, that the report cannot be saved.
fn check_report_path(path: &Path) -> Result<()> {
    let mut first = [b'{'];
    match fs::metadata(path) {
        Ok(found) if found.is_file() => _ = fs::File::open(path).and_then(|mut file| file.read(&mut first)),
        Ok(found) if !found.is_dir() => {}
        _ => fs::write(path, "").and_then(|()| fs::remove_file(path)).map_err(|error| Error::file(path, &error))?,
    }
    if first == [b'{'] {
        Ok(())
    } else {
        Err(Error::new("this file exists and is no report").about(path.display()).fix("give --report another name"))
    }
}

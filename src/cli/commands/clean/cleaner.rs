//! Cleans one recording.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use indicatif::ProgressBar;

use super::file_graph::FileGraph;
use super::journal::{Journal, fingerprint};
use super::options::Arguments;
use super::plan::{FileToClean, Outcome};
use crate::cli::shared::output::{progress_bar, show, tell};
use crate::cli::shared::{session, signals};
use crate::dsp::evoked::{REPEATED_TRIALS, has_repeated_stimuli};
use crate::engine::{Controls, Level};
use crate::graph::{Chain, MOSTLY_BAD, Override, Plan};
use crate::io::bids::{CleanedRecording, ElectrodeTime, Sidecars};
use crate::io::file::{self, WriteOptions};
use crate::io::state::SavedState;
use crate::signal::{ChannelKind, Fault, Format};
use crate::study::review::reviewer::Reviewer;
use crate::study::review::{Details, Review};
use crate::text::{counted, list, printable, show_duration};
use crate::{Engine, Error, Registry, Report, Result};

/// Each file's share of the progress bar.
const STEPS: u64 = 1000;
/// Between looks at a run.
const LONGEST_PAUSE: Duration = Duration::from_millis(50);

pub struct FileCleaner<'a> {
    arguments: &'a Arguments,
    registry: &'a Registry,
    /// What `--with` names.
    chosen: Option<Chain>,
    overrides: Vec<Override>,
    /// What `--load-state` names.
    state: Option<SavedState>,
    /// Of what the live chain does to evoked responses. Once is enough for a whole study.
    has_warned: AtomicBool,
    stop: Arc<AtomicBool>,
    /// Hidden unless there is a terminal.
    pub bar: ProgressBar,
}

/// What a run has made of a recording.
struct CleaningResult {
    report: Report,
    review: Review,
    details: Details,
    /// Known if it was reviewed.
    format: Option<Format>,
}

impl<'a> FileCleaner<'a> {
    pub fn new(arguments: &'a Arguments, registry: &'a Registry) -> Result<Self> {
        let overrides = arguments.overrides.parse()?;
        let chosen = arguments.with.as_ref().map(|with| Chain::of_method(with, &overrides, registry)).transpose()?;
        Ok(Self {
            arguments,
            registry,
            chosen: if arguments.is_conversion { Some(Chain::pass_through()) } else { chosen },
            overrides,
            state: arguments.state.load()?,
            has_warned: AtomicBool::new(arguments.live || arguments.offline || arguments.is_conversion),
            stop: signals::stop_flag()?,
            bar: progress_bar(),
        })
    }

    pub fn begin_progress(&self, files: usize) {
        self.bar.set_length(STEPS * files as u64);
    }

    pub fn is_stopped(&self) -> bool {
        self.stop.load(Relaxed)
    }

    /// As a graph that `--with` takes.
    pub fn graph_text(&self) -> String {
        self.chain(&Format::numbered(1.0, 1)).to_toml(self.registry)
    }

    pub fn clean(&self, file: &FileToClean) -> Outcome {
        let mut shown = 0;
        let mut advance = |share: f64| {
            let steps = ((share.min(1.0) * STEPS as f64) as u64).max(shown);
            self.bar.inc(steps - shown);
            shown = steps;
        };
        let outcome = match &file.journal {
            Some(journal) => self.clean_in_study(file, journal, &mut advance),
            None => self.clean_in_place(file, &mut advance),
        };
        advance(1.0);
        if let Some(journal) = &file.journal {
            journal.clear_staging();
        }
        outcome.unwrap_or_else(|error| Outcome { review: Err(error), details: None, was_finished: false })
    }

    fn clean_in_place(&self, file: &FileToClean, advance: &mut impl FnMut(f64)) -> Result<Outcome> {
        let CleaningResult { report, review, details, .. } = self.stream(file, &file.output, None, advance)?;
        self.tell_done(file, &report, &review);
        Ok(Outcome { review: Ok(review), details: Some(details), was_finished: false })
    }

    fn clean_in_study(&self, file: &FileToClean, journal: &Journal, advance: &mut impl FnMut(f64)) -> Result<Outcome> {
        let sidecars = file.dataset.as_ref().map(|_| Sidecars::read(&file.input)).transpose()?;
        let mut inputs = file::parts_of(&file.input)?;
        inputs.extend(sidecars.iter().flat_map(|sidecars| sidecars.paths.clone()));
        let Arguments { file: options, anonymize, overwrite, offline, state, .. } = self.arguments;
        inputs.extend(state.load_state.clone());
        let passes = if *offline { " twice" } else { "" };
        let fingerprint = fingerprint(&format!("{} {options:?} {anonymize}{passes}", self.graph_text()), &inputs)?;
        if !overwrite && let Some(review) = journal.finished(&fingerprint)? {
            return Ok(Outcome { review: Ok(review), details: None, was_finished: true });
        }

        let staged = journal.begin()?;
        let CleaningResult { report, review, details, format } =
            self.stream(file, &staged, sidecars.as_ref(), advance)?;
        if let (Some(root), Some(sidecars), Some(format)) = (&file.dataset, &sidecars, &format) {
            let source = file.input.strip_prefix(root).unwrap_or(&file.input);
            let cleaned = CleanedRecording {
                source,
                sidecars,
                format,
                written: &file::open(&staged, &file::ReadOptions::default())?.info,
                seconds: review.seconds,
                electrodes: &review.bad_electrodes,
                is_anonymous: *anonymize,
            };
            cleaned.write_sidecars(&journal.staging)?;
        }
        journal.commit(fingerprint, review.clone(), details)?;
        self.tell_done(file, &report, &review);
        Ok(Outcome { review: Ok(review), details: None, was_finished: false })
    }

    fn chain(&self, format: &Format) -> Chain {
        let default = if self.arguments.offline { Chain::for_analysis } else { Chain::default_cleaning };
        let mut chain = self.chosen.clone().unwrap_or_else(|| default(format, &self.overrides));
        chain.spec.state.clone_from(&self.state);
        chain
    }

    /// Runs a graph on a recording of so many `frames`. `advance` is told the share that has been read.
    fn run(&self, engine: Engine, frames: u64, mut advance: impl FnMut(f64)) -> Result<(Report, Controls)> {
        let running = engine.stop_on(Arc::clone(&self.stop)).start()?;
        let mut pause = session::growing_pause(LONGEST_PAUSE);
        while !running.is_finished() {
            advance(frames_read(&running.report()) as f64 / frames.max(1) as f64);
            pause();
        }
        let controls = running.controls();
        Ok((running.wait(), controls))
    }

    /// Learns the head from the whole recording, and then from its start. Returns what the first pass found of the
    /// electrodes that will be rebuilt throughout.
    fn learn(
        &self,
        parts: &FileGraph,
        chain: &mut Chain,
        frames: u64,
        advance: impl FnMut(f64),
    ) -> Result<Vec<ElectrodeTime>> {
        let (report, run) = self.run_to_learn(Engine::new(parts.first_pass(chain, self.registry)?), frames, advance)?;
        let mut electrodes = Review::of_run(&report).bad_electrodes;
        let rebuilt_shares = electrodes.iter().map(|time| (time.label.clone(), time.rebuilt_share)).collect();
        let always_rebuilt = chain.follow_first_pass(run.plan(), &run.learnt()?, &rebuilt_shares);
        electrodes.retain(|time| always_rebuilt.contains(&time.label));

        let rate = parts.format.rate;
        let warm_up = Duration::from_secs_f64(Chain::warm_up_frames(frames, rate) as f64 / rate);
        let engine = Engine::new(parts.first_pass(chain, self.registry)?).duration(warm_up);
        let (_, run) = self.run_to_learn(engine, frames, |_| {})?;
        chain.follow_first_pass(run.plan(), &run.learnt()?, &BTreeMap::new());
        Ok(electrodes)
    }

    fn run_to_learn(&self, engine: Engine, frames: u64, advance: impl FnMut(f64)) -> Result<(Report, Controls)> {
        let (report, run) = self.run(engine.saving_state(true), frames, advance)?;
        if self.is_stopped() {
            return Err(Error::running("stopped in the first pass, so it has no output yet"));
        }
        if let Some(failure) = report.events.iter().find(|event| event.level == Level::Error) {
            return Err(Error::running(&*failure.message));
        }
        Ok((report, run))
    }

    /// Runs the graph from the input to `path`.
    fn stream(
        &self,
        file: &FileToClean,
        path: &Path,
        sidecars: Option<&Sidecars>,
        advance: &mut impl FnMut(f64),
    ) -> Result<CleaningResult> {
        let mut info = file::open(&file.input, &self.arguments.file.for_reader())?.info;
        let about_input = |error: Error| error.about(file.input.display());
        sidecars.map_or(Ok(()), |sidecars| sidecars.amend(&mut info)).map_err(about_input)?;
        self.check_destination(path)?;

        // The review also finds the stimuli in a trigger channel.
        let has_triggers = info.format.channels.iter().any(|channel| channel.kind == ChannelKind::Trigger);
        let may_warn = has_triggers && !self.has_warned.load(Relaxed);
        let reviewer = (file.journal.is_some() || self.arguments.wants_table() || may_warn).then(Reviewer::default);
        let parts =
            FileGraph { arguments: self.arguments, input: &file.input, output: path, format: &info.format, sidecars };
        let mut chain = self.chain(&info.format);
        parts.inform(&mut chain, self.registry).map_err(about_input)?;

        let first_share = if self.arguments.offline { 0.5 } else { 0.0 };
        let mut always_rebuilt = Vec::new();
        if self.arguments.offline {
            let advance = |share| advance(first_share * share);
            always_rebuilt = self.learn(&parts, &mut chain, info.frames, advance).map_err(about_input)?;
        }

        let graph = parts.build(chain, reviewer.as_ref(), self.registry).map_err(about_input)?;
        let engine = Engine::new(graph).saving_state(self.arguments.state.is_saved());
        let advance = |share| advance(first_share + (1.0 - first_share) * share);
        let (report, run) = self.run(engine, info.frames, advance).map_err(about_input)?;

        let mut review = Review::of_run(&report);
        review.adopt_faults(&always_rebuilt);
        self.tell_problems(file, &report, &review, &always_rebuilt);
        if file.journal.is_none() {
            self.tell_lasting_faults(file, &review, &always_rebuilt);
        }
        session::check_outcome(&report).map_err(about_input)?;
        if self.is_stopped() && frames_read(&report) < info.frames {
            return Err(about_input(stopped_early(file)));
        }

        // They begin with the input's path, which would tie a study's files to one place.
        for warning in &mut review.warnings {
            *warning =
                warning.split_once(&format!("{}: ", file.input.display())).map_or(&**warning, |(_, rest)| rest).into();
        }
        review.recording = file.name.clone();
        review.output = file.output.file_name().map(|name| name.to_string_lossy().into());
        let (details, format) = reviewer.map(|reviewer| reviewer.finish(&mut review)).unwrap_or_default();
        if let Some(format) = &format {
            review.add_result(format);
        }
        if has_repeated_stimuli(&info.markers) || details.conditions.iter().any(|kind| kind.trials >= REPEATED_TRIALS) {
            self.warn_of_slow_waves(file, run.plan());
        }
        self.arguments.state.save(&run)?;
        Ok(CleaningResult { report, review, details, format })
    }

    fn warn_of_slow_waves(&self, file: &FileToClean, plan: &Plan) {
        let Some(loss) = plan.slow_wave_loss().filter(|_| !self.has_warned.swap(true, Relaxed)) else { return };
        let fix = if self.chosen.is_some() {
            "give it phase = \"linear\", or use the default chain with --offline"
        } else {
            "add --offline to keep evoked responses"
        };
        self.tell(
            file,
            &format!("warning: this file has repeated stimuli, and {loss}; {fix}, or add --live if you mean it"),
        );
    }

    fn tell(&self, file: &FileToClean, text: &str) {
        self.bar.suspend(|| tell(printable(&format!("{}: {text}", file.input.display()))));
    }

    fn check_destination(&self, output: &Path) -> Result<()> {
        file::check_destination(output, WriteOptions { overwrite: true, ..WriteOptions::default() })?;
        match file::paths_of(output).iter().find(|path| !self.arguments.overwrite && path.symlink_metadata().is_ok()) {
            Some(path) => Err(Error::new("this file already exists")
                .about(path.display())
                .fix("add --overwrite, or choose another name")),
            None => Ok(()),
        }
    }

    /// In a study, each gap and each bad electrode would bury the rest.
    fn tell_problems(&self, file: &FileToClean, report: &Report, review: &Review, always_rebuilt: &[ElectrodeTime]) {
        // The node takes these electrodes for named by the user, but the first pass has named them.
        let stretches = report.nodes.iter().flat_map(|node| &node.bad_electrodes);
        let misleading: Vec<String> = stretches
            .filter(|stretch| always_rebuilt.iter().any(|time| time.label == stretch.label))
            .map(|stretch| stretch.announcement(false))
            .collect();

        let name = printable(&file.input.display().to_string());
        let is_told = |message: &String| match file.journal {
            Some(_) => review.warnings.contains(message),
            None => !misleading.contains(message),
        };
        for event in report.events.iter().filter(|event| event.level != Level::Info && is_told(&event.message)) {
            self.bar.suspend(|| tell(format!("{name}: {event}")));
        }
    }

    fn tell_lasting_faults(&self, file: &FileToClean, review: &Review, always_rebuilt: &[ElectrodeTime]) {
        let rebuilt: Vec<String> =
            always_rebuilt.iter().map(|time| format!("{} ({})", time.label, time.fault)).collect();
        if !rebuilt.is_empty() {
            self.tell(file, &format!("bad for most of the file, and so rebuilt throughout: {}", list(&rebuilt, 8)));
        }

        let is_bridged = |time: &&ElectrodeTime| time.fault == Fault::Bridged.name() && time.share > MOSTLY_BAD;
        let bridged: Vec<&String> = review.bad_electrodes.iter().filter(is_bridged).map(|time| &time.label).collect();
        if !bridged.is_empty() {
            self.tell(file, &format!("bridged for most of the file, and left as they are: {}", list(&bridged, 8)));
        }
    }

    fn tell_done(&self, file: &FileToClean, report: &Report, review: &Review) {
        let channels = report.nodes.iter().rfind(|node| node.destination.is_some()).map_or(0, |sink| sink.channels);
        let mut parts = vec![counted(channels as u64, "channel"), show_duration(review.seconds)];
        if file.journal.is_some() {
            let labels: Vec<&String> = review.bad_electrodes.iter().map(|electrode| &electrode.label).collect();
            parts.extend((review.gaps > 0).then(|| counted(review.gaps, "gap")));
            parts.extend((!labels.is_empty()).then(|| format!("bad electrodes: {}", list(&labels, 4))));
        }
        let line = printable(&format!("{} -> {}: {}", file.input.display(), file.output.display(), parts.join(", ")));
        self.bar.suspend(|| if self.arguments.json { tell(line) } else { show(line) });
    }
}

fn frames_read(report: &Report) -> u64 {
    report.nodes.first().map_or(0, |source| source.samples)
}

fn stopped_early(file: &FileToClean) -> Error {
    if file.journal.is_some() {
        return Error::running("stopped early, so it has no output yet");
    }
    Error::running(format!("stopped early, so {} holds only the start", file.output.display()))
        .fix("run it again with --overwrite")
}

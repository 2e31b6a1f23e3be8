use std::path::PathBuf;

use super::Overrides;
use super::file_options::FileOptions;
use super::output::tell;
use super::recipe::{Recipe, self_sufficient_denoisers};
use super::studying::{Presentation, capture, load};
use crate::study::evaluation::Evaluation;
use crate::study::views::ranking;
use crate::text::printable;
use crate::{Error, Registry, Result};

/// What any method has to beat.
const YARDSTICK: &str = "highpass:cutoff=4";

#[derive(clap::Args)]
pub struct Arguments {
    /// The recording before cleaning
    input: PathBuf,
    /// Cleaned versions of it
    cleaned: Vec<PathBuf>,
    /// The same recording without its artifacts
    #[arg(long, value_name = "FILE")]
    truth: Option<PathBuf>,
    /// A method to run and score, as for `clean`; may be repeated. By default every denoiser that needs no reference
    #[arg(long, value_name = "TYPE|GRAPH")]
    with: Vec<String>,
    #[command(flatten)]
    overrides: Overrides,
    #[command(flatten)]
    file: FileOptions,
    #[command(flatten)]
    presentation: Presentation,
}

pub fn run(arguments: &Arguments, registry: &Registry) -> Result<()> {
    let Arguments { input, cleaned, with, overrides, file, .. } = arguments;
    if with.is_empty() && !overrides.set.is_empty() {
        return Err(Error::new("--set has no method to change").fix("name one with --with"));
    }
    let read = |with: &String| Recipe::parse(with, registry)?.with_overrides(&overrides.set);
    let recipes = with.iter().map(read).collect::<Result<Vec<_>>>()?;

    let recording = load(input, file, registry)?;
    // What eegraph wrote states its own unit, and its channels are found by label.
    let cleaned_options = FileOptions { rate: file.rate, ..FileOptions::default() };
    let truth = arguments.truth.as_ref().map(|path| load(path, file, registry)).transpose()?;
    let mut evaluation = Evaluation::new(recording, truth)?;
    for path in cleaned {
        evaluation.add(&load(path, &cleaned_options, registry)?, None)?;
    }
    let mut score = |name: &str, recipe: &Recipe| {
        let (output, report) = capture(name, input, file, recipe, registry)?;
        evaluation.add(&output, Some(report.latency_ms / 1e3))
    };
    with.iter().zip(&recipes).try_for_each(|(name, recipe)| score(name, recipe))?;

    let denoisers = self_sufficient_denoisers(registry).filter(|_| with.is_empty() && cleaned.is_empty());
    for name in denoisers.chain([YARDSTICK]).filter(|name| with.iter().all(|given| given != name)) {
        // Nobody asked for this one, so it must not cost them the others.
        if let Err(error) = score(name, &Recipe::parse(name, registry)?) {
            tell(printable(&format!("warning: left out {}", error.brief())));
        }
    }
    let mut tables = ranking::tables(&evaluation);
    tables[0].title = format!("{}. {}", ranking::title(&evaluation), tables[0].title);
    arguments.presentation.present(&evaluation, &tables, || ranking::page(&evaluation))
}

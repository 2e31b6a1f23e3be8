//! The arguments of `eegraph clean`.

use std::path::PathBuf;

use crate::cli::shared::flags::{FileOptions, Overrides};
use crate::cli::shared::state::StateOptions;
use crate::cli::shared::studying::page_path;

/// The first is for inputs whose own format cannot be written.
pub const FORMATS: [&str; 5] = ["bdf", "edf", "csv", "xdf", "vhdr"];

#[derive(Default, clap::Args)]
pub struct Arguments {
    /// Recordings, or the folder of a study or of a BIDS dataset
    #[arg(required = true, value_name = "INPUT")]
    pub inputs: Vec<PathBuf>,
    /// A file for one recording, or else a folder
    #[arg(short, long)]
    pub output: PathBuf,
    /// One node, as TYPE or TYPE:key=value,key=value, or a graph file. By default the nodes pulses, mains, band, repair,
    /// heartbeat and clean
    #[arg(long, value_name = "TYPE|GRAPH")]
    pub with: Option<String>,
    /// Clean for analysis: keep evoked responses with a linear-phase high-pass, and read the file twice to learn its artifacts
    #[arg(long)]
    pub offline: bool,
    /// Clean as a live run would have, which is the default
    #[arg(long, conflicts_with = "offline")]
    pub live: bool,
    #[command(flatten)]
    pub overrides: Overrides,
    #[command(flatten)]
    pub state: StateOptions,
    /// Replace outputs that exist
    #[arg(long)]
    pub overwrite: bool,
    /// The format of the files in a folder. By default the input's, or bdf if that cannot be written
    #[arg(long, value_name = "EXT", value_parser = FORMATS)]
    pub format: Option<String>,
    /// Leave out the subject, the date and serial numbers
    #[arg(long)]
    pub anonymize: bool,
    /// Save a page with a row for each recording, the worst first
    #[arg(long, value_name = "FILE", value_parser = page_path)]
    pub html: Option<PathBuf>,
    /// Save the same table as .csv or .json; may be repeated
    #[arg(long, value_name = "FILE")]
    pub report: Vec<PathBuf>,
    /// Print that table as JSON
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub file: FileOptions,
    /// For `eegraph convert`, whose chain is empty.
    #[arg(skip)]
    pub is_conversion: bool,
}

impl Arguments {
    pub fn wants_table(&self) -> bool {
        self.html.is_some() || !self.report.is_empty() || self.json
    }
}

//! What `eval` and `analyze` share: reading through the engine into memory, and showing the findings.

use std::path::{Path, PathBuf};

use super::file_options::FileOptions;
use super::output::{show, show_json, table, tell};
use super::recipe::{End, Recipe};
use crate::engine::Level;
use crate::io::file;
use crate::study::page::{Page, Table};
use crate::study::recording::{Capture, Recording};
use crate::text::printable;
use crate::{Engine, Error, Registry, Report, Result};

#[derive(clap::Args)]
pub struct Presentation {
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Also save a page of plots
    #[arg(long, value_name = "FILE", value_parser = page_path)]
    html: Option<PathBuf>,
}

impl Presentation {
    pub fn present(&self, json: &impl serde::Serialize, tables: &[Table], page: impl FnOnce() -> Page) -> Result<()> {
        if self.json {
            show_json(json);
        } else {
            let text = |Table { title, heading, rows, note }: &Table| {
                [printable(title), table(heading, rows), note.replace(". ", ".\n")].join("\n").trim_end().to_owned()
            };
            show(tables.iter().map(text).collect::<Vec<_>>().join("\n\n"));
        }
        self.html.as_ref().map_or(Ok(()), |path| page().save(path))
    }
}

/// The page replaces what is there, so a slip must not name a recording.
fn page_path(text: &str) -> std::result::Result<PathBuf, String> {
    let is_page = [".html", ".htm"].iter().any(|ending| text.to_lowercase().ends_with(ending));
    if is_page { Ok(text.into()) } else { Err("name a file that ends in .html".into()) }
}

/// Reads a recording as a graph would see it, and tells its warnings.
pub fn load(path: &Path, options: &FileOptions, registry: &Registry) -> Result<Recording> {
    let name = path.display().to_string();
    let (recording, report) = capture(&name, path, options, &Recipe::copy(), registry)?;
    report.events.iter().filter(|event| event.level == Level::Warning).for_each(|event| {
        let subject = if event.message.contains(&name) { String::new() } else { format!("{name}: ") };
        tell(printable(&format!("warning: {subject}{}", event.message)));
    });
    Ok(recording)
}

/// Runs `recipe` on a file, and calls the result `name`.
pub fn capture(
    name: &str,
    path: &Path,
    options: &FileOptions,
    recipe: &Recipe,
    registry: &Registry,
) -> Result<(Recording, Report)> {
    let format = file::open(path, &options.for_reader())?.info().format.clone();
    let capture = Capture::default();
    let sink = End { type_name: Capture::TYPE, keys: Vec::new() };
    let graph = recipe.graph(End::file_in(path, options), &format, sink, &registry.clone().with(capture.node_type()));
    let report = graph.and_then(|graph| Engine::new(graph).run()).map_err(|error| error.about(name))?;
    if let Some(failure) = report.events.iter().find(|event| event.level == Level::Error) {
        return Err(Error::running(&*failure.message).about(name));
    }
    let empty = || Error::new("there are no samples").about(name).fix("name a recording that holds a signal");
    Ok((capture.take(name).ok_or_else(empty)?, report))
}

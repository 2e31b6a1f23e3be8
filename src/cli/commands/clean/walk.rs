//! Finds the recordings in a folder and below it.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use crate::io::bids;
use crate::io::file::{self, Content, ReadOptions};
use crate::{Error, Result};

#[derive(Default)]
pub struct FolderContents {
    /// Each with the root of the BIDS dataset that it is in. A folder that cannot be read counts as a damaged one.
    pub recordings: Vec<(PathBuf, Option<PathBuf>)>,
    pub passed_over: Vec<PathBuf>,
}

struct Walk<'a> {
    options: &'a ReadOptions,
    /// Links may lead in a circle, or into the output.
    visited: BTreeSet<PathBuf>,
    found: FolderContents,
}

/// In the order of their names. `dataset` is the one that `folder` is in.
pub fn walk(folder: &Path, dataset: Option<&Path>, output: &Path, options: &ReadOptions) -> Result<FolderContents> {
    let mut walk =
        Walk { options, visited: output.canonicalize().into_iter().collect(), found: FolderContents::default() };
    walk.enter(folder, dataset).map_err(|error| Error::file(folder, &error))?;
    Ok(walk.found)
}

impl Walk<'_> {
    fn enter(&mut self, folder: &Path, dataset: Option<&Path>) -> std::io::Result<()> {
        if !self.visited.insert(folder.canonicalize()?) {
            return Ok(());
        }
        let mut paths = folder.read_dir()?.map(|entry| Ok(entry?.path())).collect::<std::io::Result<Vec<_>>>()?;
        paths.sort();

        let dataset = if bids::is_root(folder) { Some(folder) } else { dataset };
        for path in paths {
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            let is_beside_raw = dataset == Some(folder) && bids::NOT_RAW.contains(&&*name);
            let is_earlier_output = path.join(super::journal::FOLDER).is_dir();
            if name.starts_with('.') || is_beside_raw || is_earlier_output {
                continue;
            }

            let content = match path.is_dir() && !name.ends_with(".mff") {
                true if self.enter(&path, dataset).is_ok() => continue,
                true => Content::Recording,
                false if dataset.is_some() && !bids::is_recording(&path) => continue,
                false => file::content_of(&path, self.options),
            };
            match content {
                Content::Recording => self.found.recordings.push((path, dataset.map(Path::to_owned))),
                Content::Doubtful => self.found.passed_over.push(path),
                Content::Other => {}
            }
        }
        Ok(())
    }
}

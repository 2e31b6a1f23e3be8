//! Recordings on disk. The extension picks the format.

mod edf;
#[cfg(test)]
mod tests;
pub mod text;

use std::fs::{File, OpenOptions};
use std::io::ErrorKind;
use std::path::Path;

use crate::node::SinkInput;
use crate::signal::{Batch, Block, Format, Marker};
use crate::{Error, Result};

/// Readers stop filling a batch once it holds this many samples.
const BATCH_SAMPLES: usize = 8192;

/// What the user says about a file that cannot say it itself.
#[derive(Debug, Clone, Default)]
pub struct ReadOptions {
    /// The rate of a text file, or which of several rates to read.
    pub rate: Option<f64>,
    /// The unit of the electrodes, in place of the file's.
    pub unit: Option<String>,
    /// Labels or numbers; all channels if empty.
    pub channels: Vec<String>,
}

impl ReadOptions {
    /// The indices of the wanted channels among `all`.
    fn pick(&self, all: &Format) -> Result<Vec<usize>> {
        if self.channels.is_empty() {
            return Ok((0..all.width()).collect());
        }
        self.channels.iter().map(|name| all.find(name).map_err(|error| error.key("channels"))).collect()
    }
}

/// What is known about a recording before its samples are read.
#[derive(Debug, Clone)]
pub struct Info {
    /// The file format, such as `EDF+`.
    pub kind: &'static str,
    pub format: Format,
    pub frames: u64,
    /// All of them, the earliest first, timed like the frames.
    pub markers: Vec<Marker>,
    pub warnings: Vec<String>,
    /// Whether the timestamps are free of jitter.
    pub even: bool,
}

/// Streams a recording in bounded memory.
pub trait Reader: Send {
    fn info(&self) -> &Info;

    /// Appends the next frames, timed from the first. Answers false, and appends nothing, at the end.
    fn read(&mut self, batch: &mut Batch) -> Result<bool>;
}

#[derive(Debug, Clone, Copy, Default)]
pub struct WriteOptions {
    /// ± µV, for formats that store integers.
    pub range: Option<f64>,
    pub overwrite: bool,
}

/// Writes a recording as it comes, without buffering. The methods are those of a [`Sink`](crate::node::Sink).
pub trait Writer: Send {
    fn write(&mut self, block: Block<'_>) -> Result<()>;
    fn mark(&mut self, marker: &Marker) -> Result<()>;
    fn close(&mut self) -> Result<()>;

    fn clipped(&self) -> u64 {
        0
    }
}

#[derive(Debug, Clone, Copy)]
enum Extension {
    Edf,
    Bdf,
    Csv,
}

impl Extension {
    fn of(path: &Path) -> Result<Self> {
        match path.extension().unwrap_or_default().to_string_lossy().to_lowercase().as_str() {
            "edf" => Ok(Self::Edf),
            "bdf" => Ok(Self::Bdf),
            "csv" => Ok(Self::Csv),
            _ => Err(Error::new("the extension names no known format")
                .about(path.display())
                .fix("use a file that ends in .bdf, .edf or .csv")),
        }
    }
}

/// Opens a recording and checks all of it that can be wrong.
pub fn open(path: &Path, options: &ReadOptions) -> Result<Box<dyn Reader>> {
    // Opening a pipe would block, and the readers go through a file twice.
    if !path.metadata().map_err(|error| Error::file(path, &error))?.is_file() {
        return Err(Error::new("this is not a regular file").about(path.display()).fix("name a recording on disk"));
    }
    let file = File::open(path).map_err(|error| Error::file(path, &error))?;
    let reader = match Extension::of(path)? {
        Extension::Edf | Extension::Bdf => edf::open(file, options),
        Extension::Csv => text::open(file, options),
    };
    reader.map_err(|error| error.about(path.display()))
}

/// Refuses what [`create`] would refuse, without touching the disk.
pub fn check_destination(path: &Path, options: WriteOptions) -> Result<()> {
    Extension::of(path)?;
    match path.parent().filter(|folder| !folder.as_os_str().is_empty() && !folder.is_dir()) {
        Some(folder) => Err(Error::new(format!("there is no folder {}", folder.display()))
            .about(path.display())
            .fix("create the folder first")),
        None if !options.overwrite && path.symlink_metadata().is_ok() => Err(already_exists(path)),
        None => Ok(()),
    }
}

/// Creates a recording of `input`.
pub fn create(path: &Path, input: &SinkInput, options: WriteOptions) -> Result<Box<dyn Writer>> {
    let extension = Extension::of(path)?;
    let mut mode = OpenOptions::new();
    mode.read(true).write(true).create(true).truncate(true).create_new(!options.overwrite);
    let file = mode.open(path).map_err(|error| match error.kind() {
        ErrorKind::AlreadyExists => already_exists(path),
        _ => Error::file(path, &error),
    })?;
    let writer = match extension {
        Extension::Edf => edf::create(file, edf::Depth::Edf, &input.format, options.range),
        Extension::Bdf => edf::create(file, edf::Depth::Bdf, &input.format, options.range),
        Extension::Csv => text::create(file, input),
    };
    writer.map_err(|error| error.about(path.display()).fix("check the disk and its free space"))
}

fn already_exists(path: &Path) -> Error {
    Error::new("this file already exists")
        .about(path.display())
        .fix("choose another name, put {time} in the name, or set overwrite = true")
}

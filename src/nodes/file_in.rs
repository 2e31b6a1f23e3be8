//! `file_in`: plays a recording, as fast as the graph goes or in real time.

use std::collections::VecDeque;
use std::path::PathBuf;
use std::time::Duration;

use crate::io::file::{self, ReadOptions, Reader};
use crate::node::{Flow, NodeType, Opening, Param, Settings, Source, Timing};
use crate::signal::{Batch, Format, Marker};
use crate::{Result, clock};

const PARAMS: &[Param] = &[
    Param::path("path", "The recording: .edf, .bdf, .xdf, .vhdr, .hea, .csv, .tsv or .txt."),
    Param::choice("pace", &["fast", "realtime"], "As fast as possible, or as it was recorded.").default("fast"),
    Param::frequency("rate", "The rate of a text file, or which of an EDF file's rates to read.").optional(),
    Param::text("unit", "The electrodes' unit, where the file gives none or a wrong one: V, mV, uV or nV.").optional(),
    Param::list("channels", "The channels to read, by label or number; all if left out.").optional(),
    Param::text("stream", "Which stream of an XDF file to read: its name, type or number.").optional(),
];

/// The shortest and the longest sleep, in seconds, while waiting for a frame's time.
const SLEEP: (f64, f64) = (0.001, 0.05);

pub fn node_type() -> NodeType {
    NodeType::source("file_in", "Plays a recording.", PARAMS, |settings| {
        Ok(Opening::Ready(Box::new(Player::new(settings)?)))
    })
    .described_by(|settings, _| Ok(open(settings)?.info().format.clone()))
}

fn open(settings: &Settings) -> Result<Box<dyn Reader>> {
    let options = ReadOptions {
        rate: settings.optional("rate", Settings::number),
        unit: settings.optional("unit", Settings::text).map(str::to_owned),
        channels: settings.optional("channels", Settings::list).unwrap_or_default().to_vec(),
        stream: settings.optional("stream", Settings::text).map(str::to_owned),
    };
    file::open(settings.path("path"), &options)
        .map_err(|error| if error.problems()[0].key.is_some() { error } else { error.key("path") })
}

struct Player {
    path: PathBuf,
    reader: Box<dyn Reader>,
    realtime: bool,
    /// What to add to the file's times. In real time, the clock at the first read; otherwise the
    /// file's own clock, so that two files which share one line up.
    origin: Option<f64>,
    /// Frames read from the file, of which the first `played` have been handed on.
    ahead: Batch,
    played: usize,
    markers: VecDeque<Marker>,
    warnings: Vec<String>,
}

impl Player {
    fn new(settings: &Settings) -> Result<Self> {
        let (reader, path) = (open(settings)?, settings.path("path").to_owned());
        let info = reader.info();
        Ok(Self {
            realtime: settings.text("pace") == "realtime",
            origin: None,
            ahead: Batch::default(),
            played: 0,
            markers: info.markers.iter().cloned().collect(),
            warnings: info
                .warnings
                .iter()
                .map(|warning| format!("{} file {}: {warning}", info.kind, path.display()))
                .collect(),
            path,
            reader,
        })
    }

    fn release_markers(&mut self, until: f64, origin: f64, batch: &mut Batch) {
        while let Some(marker) = self.markers.pop_front_if(|marker| marker.timestamp <= until) {
            batch.markers.push(Marker { timestamp: origin + marker.timestamp, ..marker });
        }
    }
}

impl Source for Player {
    fn format(&self) -> Format {
        self.reader.info().format.clone()
    }

    fn timing(&self) -> Timing {
        let timing = if self.realtime { Timing::LIVE } else { Timing::STORED };
        if self.reader.info().even { timing } else { timing.jittery() }
    }

    fn read(&mut self, batch: &mut Batch) -> Result<Flow> {
        batch.warnings.append(&mut self.warnings);
        let origin = *self.origin.get_or_insert(if self.realtime { clock() } else { self.reader.info().origin });
        if self.played == self.ahead.timestamps.len() {
            self.ahead.clear();
            self.played = 0;
            let has_more = self.reader.read(&mut self.ahead);
            if !has_more.map_err(|error| error.about(self.path.display()).fix("check the file and its disk"))? {
                self.release_markers(f64::INFINITY, origin, batch);
                return Ok(Flow::Finished);
            }
        }
        let times = &self.ahead.timestamps[self.played..];
        let early = origin + times[0] - clock();
        if self.realtime && early > 0.0 {
            std::thread::sleep(Duration::from_secs_f64(early.clamp(SLEEP.0, SLEEP.1)));
        }
        let now = if self.realtime { clock() - origin } else { f64::INFINITY };
        let due = &times[..times.iter().take_while(|&&time| time <= now).count()];
        let format = &self.reader.info().format;
        batch.timestamps.extend(due.iter().map(|time| origin + time));
        batch.samples.extend(&self.ahead.samples[self.played * format.width()..][..due.len() * format.width()]);
        self.played += due.len();
        if let Some(latest) = due.last() {
            self.release_markers(latest + 1.0 / format.rate, origin, batch);
        }
        Ok(Flow::Running)
    }
}

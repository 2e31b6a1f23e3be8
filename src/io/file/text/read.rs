//! Reads a table twice: once to check it and find its rate, ranges and markers, and once to stream it.

use std::fs::File;

use super::columns::Columns;
use super::lines::Lines;
use super::pace::Pace;
use crate::io::file::{BATCH_SAMPLES, Info, ReadOptions, Reader};
use crate::io::units::interpret;
use crate::signal::{Batch, Format, Marker};
use crate::{Error, Result, limits};

struct TextReader {
    lines: Lines,
    columns: Columns,
    scales: Vec<f64>,
    info: Info,
    first_time: f64,
    frame: u64,
}

#[derive(Default)]
struct Scan {
    frames: u64,
    first_time: Option<f64>,
    pace: Pace,
    peaks: Vec<f64>,
    /// Each with its frame, and its time where the file has one.
    markers: Vec<(u64, Option<f64>, String)>,
    warnings: Vec<String>,
}

pub fn open(file: File, options: &ReadOptions) -> Result<Box<dyn Reader>> {
    let no_samples = || Error::new("this file holds no samples").fix("check that it is the right file");
    let no_rate = |cause: &str| Error::new(cause).fix("set `rate` to the samples per second, such as rate = 250");
    let columns = Columns::new(&Lines::new(&file)?.next()?.ok_or_else(no_samples)?, options)?;
    let interpreted = interpret(&columns.declared, options.unit.as_deref())?;
    let scan = scan(rows(&file, &columns)?, &columns)?;
    let (rate, even) = match options.rate {
        _ if scan.frames == 0 => return Err(no_samples()),
        Some(rate) => (rate, true),
        None if columns.has_time() => scan.pace.finish().ok_or_else(|| no_rate("the time column gives no rate"))?,
        None => return Err(no_rate("there is no `time` column to tell the rate")),
    };
    Format::check_size(rate, columns.declared.len())?;

    let ranged =
        interpreted.channels.into_iter().zip(&interpreted.scales).zip(scan.peaks).map(|((channel, scale), peak)| {
            let range = if peak > 0.0 { 2.0 * peak * scale } else { 1.0 };
            channel.ranging(-range, range)
        });
    let first_time = scan.first_time.unwrap_or(0.0);
    let timed = |(frame, time, text): (u64, Option<f64>, String)| {
        Marker::new(time.map_or(frame as f64 / rate, |time| time - first_time), text)
    };
    let mut markers: Vec<Marker> = scan.markers.into_iter().map(timed).collect();
    markers.sort_by(|a, b| a.timestamp.total_cmp(&b.timestamp));
    let warnings = scan.warnings.into_iter().chain(interpreted.warning).collect();
    let format = Format::new(rate, ranged.collect());
    let info = Info { kind: "CSV", format, frames: scan.frames, markers, warnings, even };
    let lines = rows(&file, &columns)?;
    Ok(Box::new(TextReader { lines, columns, scales: interpreted.scales, info, first_time, frame: 0 }))
}

/// The lines below the header.
fn rows(file: &File, columns: &Columns) -> Result<Lines> {
    let mut lines = Lines::new(file)?;
    if columns.has_header {
        lines.next()?;
    }
    Ok(lines)
}

fn scan(mut lines: Lines, columns: &Columns) -> Result<Scan> {
    let mut scan = Scan { peaks: vec![0.0; columns.declared.len()], ..Scan::default() };
    while let Some(line) = lines.next()? {
        let row = match columns.read(&line) {
            Ok(row) => row,
            Err(_) if lines.is_cut_off() && scan.frames > 0 => {
                scan.warnings.push("the file ends within its last line, which is left out".into());
                break;
            }
            Err(error) => return Err(lines.blame(error)),
        };
        let frame = scan.frames;
        if row.is_frame() {
            scan.frames += 1;
            scan.first_time = scan.first_time.or(row.time);
            row.time.into_iter().for_each(|time| scan.pace.add(time));
            for (peak, value) in scan.peaks.iter_mut().zip(&row.values) {
                *peak = if value.abs() <= limits::LARGEST_SAMPLE { peak.max(value.abs()) } else { *peak };
            }
        }
        // Many recorders write 0 on every row without an event.
        let markers = row.markers.into_iter().filter(|(text, _)| columns.is_ours || text.parse() != Ok(0.0));
        scan.markers.extend(markers.map(|(text, onset)| (frame, onset.or(row.time), text)));
    }
    Ok(scan)
}

impl Reader for TextReader {
    fn info(&self) -> &Info {
        &self.info
    }

    fn read(&mut self, batch: &mut Batch) -> Result<bool> {
        let first = self.frame;
        let end = self.info.frames.min(first + (BATCH_SAMPLES / self.scales.len()) as u64);
        while self.frame < end {
            let line = self.lines.next()?.ok_or_else(|| Error::running("the file shrank while it was read"))?;
            let row = self.columns.read(&line).map_err(|error| self.lines.blame(error))?;
            if row.is_frame() {
                let time = row.time.map_or(self.frame as f64 / self.info.format.rate, |time| time - self.first_time);
                batch.push(time, row.values.iter().zip(&self.scales).map(|(value, scale)| value * scale));
                self.frame += 1;
            }
        }
        Ok(end > first)
    }
}

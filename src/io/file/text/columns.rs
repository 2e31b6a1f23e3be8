//! What each column of a table means, and the reading of one row.

use super::cells;
use crate::io::file::ReadOptions;
use crate::io::units::Declared;
use crate::signal::{Channel, Format, MICROVOLTS};
use crate::text::{counted, shorten};
use crate::{Error, Result};

pub struct Columns {
    delimiter: char,
    count: usize,
    pub has_header: bool,
    /// Whether eegraph wrote it.
    pub is_ours: bool,
    /// The column, and its unit in seconds.
    time: Option<(usize, f64)>,
    marker: Option<usize>,
    values: Vec<usize>,
    /// One for each of `values`.
    pub declared: Vec<Declared>,
}

pub struct Row {
    pub time: Option<f64>,
    pub values: Vec<f64>,
    pub markers: Vec<(String, Option<f64>)>,
}

impl Row {
    /// A row without values may be there only to carry a marker.
    pub fn is_frame(&self) -> bool {
        self.markers.is_empty() || self.values.iter().any(|value| !value.is_nan())
    }
}

impl Columns {
    pub fn new(first_line: &str, options: &ReadOptions) -> Result<Self> {
        let delimiter = ['\t', ';'].into_iter().find(|&c| cells::split(first_line, c).len() > 1);
        let delimiter = delimiter.filter(|_| !first_line.starts_with("time,")).unwrap_or(',');
        let names = cells::split(first_line, delimiter);
        let has_header = names.iter().any(|name| number(name).is_none());
        let heads: Vec<Declared> =
            names.iter().map(|name| if has_header { read_head(name) } else { Declared::default() }).collect();
        let named = |among: &[&str]| heads.iter().position(|head| among.contains(&&*head.label.to_lowercase()));
        let (time, timestamp) = (named(&["time", "times", "time_s", "seconds"]), named(&["timestamp", "timestamps"]));
        let last = names.len() - 1;
        let is_ours = names[0] == "time" && names[last] == "marker";
        let marker = if is_ours { Some(last) } else { named(&["marker", "markers", "annotation"]) };

        let is_trailing_comma = |column: usize| column == last && last > 0 && names[last].trim().is_empty();
        let channels: Vec<usize> = (0..names.len())
            .filter(|&column| ![time, timestamp, marker].contains(&Some(column)) && !is_trailing_comma(column))
            .collect();
        let label = |(index, &column): (usize, &usize)| match &*heads[column].label {
            "" => Channel::eeg(format!("ch{}", index + 1)),
            label => Channel::eeg(label),
        };
        let all = Format::new(1.0, channels.iter().enumerate().map(label).collect());
        let picked = options.pick(&all)?;
        Format::check_size(1.0, picked.len())?;
        let declare = |&index: &usize| {
            let (label, unit) = (all.channels[index].label.clone(), &heads[channels[index]].unit);
            // Our own files name a unit only where it is not µV.
            let is_microvolts = is_ours && unit.is_empty() && Channel::described(&label, "", "").0.kind.is_electrode();
            Declared {
                label,
                unit: if is_microvolts { MICROVOLTS.into() } else { unit.clone() },
                ..Declared::default()
            }
        };
        let time = time.or(timestamp).filter(|_| options.rate.is_none());
        Ok(Self {
            delimiter,
            count: names.len(),
            has_header,
            is_ours,
            time: time.map(|column| (column, if heads[column].unit == "ms" { 1e-3 } else { 1.0 })),
            marker,
            values: picked.iter().map(|&index| channels[index]).collect(),
            declared: picked.iter().map(declare).collect(),
        })
    }

    pub fn has_time(&self) -> bool {
        self.time.is_some()
    }

    pub fn read(&self, line: &str) -> Result<Row> {
        let cells = cells::split(line, self.delimiter);
        if cells.len() != self.count {
            let found = counted(cells.len() as u64, "cell");
            return Err(Error::new(format!("found {found} where the first line has {}", self.count))
                .fix("give every line the same columns"));
        }
        let wrong = |column: usize, expected: &str| {
            Error::new(format!("column {} holds `{}`, not {expected}", column + 1, shorten(&cells[column], 40)))
        };
        let value = |&column: &usize| {
            number(&cells[column])
                .ok_or_else(|| wrong(column, "a number").fix("correct it, or name the columns to read in `channels`"))
        };
        let time = self.time.map(|(column, unit)| {
            let seconds = number(&cells[column]).filter(|time| time.is_finite()).map(|time| time * unit);
            seconds.ok_or_else(|| wrong(column, "a time in seconds").fix("correct it, or set `rate` to ignore it"))
        });
        Ok(Row {
            time: time.transpose()?,
            values: self.values.iter().map(value).collect::<Result<_>>()?,
            markers: self.marker.map(|column| cells::read_markers(&cells[column]).collect()).unwrap_or_default(),
        })
    }
}

/// `Fp1`, `Fp1 [mV]` or `Fp1 (mV)`.
fn read_head(name: &str) -> Declared {
    let name = cells::restore(name.trim());
    let within = |open, close| name.strip_suffix(close).and_then(|rest: &str| rest.rsplit_once(open));
    let is_unit =
        |&(_, unit): &(&str, &str)| crate::signal::microvolts_per(unit).is_some() || ["s", "ms", "g"].contains(&unit);
    let (label, unit) = within('[', ']').or(within('(', ')').filter(is_unit)).unwrap_or((name, ""));
    Declared { label: label.trim().into(), unit: unit.trim().into(), ..Declared::default() }
}

/// An empty cell is a missing value.
fn number(cell: &str) -> Option<f64> {
    match cell.trim() {
        "" | "NA" => Some(f64::NAN),
        cell => cell.parse().ok(),
    }
}

//! Printing that survives a closed pipe or a terminal that has gone away.

use std::fmt::Display;
use std::io::{Write, stderr, stdout};

use unicode_width::UnicodeWidthStr;

use crate::text::printable;

/// Prints a result.
pub fn show(text: impl Display) {
    _ = writeln!(stdout(), "{text}");
}

/// Prints news about the work.
pub fn tell(text: impl Display) {
    _ = writeln!(stderr(), "{text}");
}

pub fn show_json(value: &impl serde::Serialize) {
    show(serde_json::to_string_pretty(value).unwrap_or_default());
}

/// Lines up cells in columns.
pub fn table<Row: AsRef<[String]>>(heading: &[&str], rows: impl IntoIterator<Item = Row>) -> String {
    let heading = (!heading.is_empty()).then(|| heading.iter().map(|&cell| cell.into()).collect());
    let cells = |row: Row| row.as_ref().iter().map(|cell| printable(cell)).collect();
    let rows: Vec<Vec<String>> = heading.into_iter().chain(rows.into_iter().map(cells)).collect();
    let width =
        |column: usize| rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.width()).max().unwrap_or(0);
    let widths: Vec<usize> = (0..rows.iter().map(Vec::len).max().unwrap_or(0)).map(width).collect();
    let line = |row: &Vec<String>| {
        let padded =
            row.iter().zip(&widths).map(|(cell, width)| format!("{cell}{}", " ".repeat(width + 2 - cell.width())));
        padded.collect::<String>().trim_end().to_owned()
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}

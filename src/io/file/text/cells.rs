//! How labels and markers are spelt in a cell, and the way back.

use crate::text::trimmed;

/// Quotes a cell, and puts an apostrophe before what a spreadsheet would run as a formula.
pub fn protect(text: &str) -> String {
    let is_formula = text.starts_with(['=', '+', '-', '@', '\t', ' ', '\'']) && text.parse::<f64>().is_err();
    let text = if is_formula { format!("'{text}") } else { text.into() };
    if text.contains([',', '"', ';', '\t']) { format!("\"{}\"", text.replace('"', "\"\"")) } else { text }
}

/// Undoes the apostrophe of [`protect`].
pub fn restore(cell: &str) -> &str {
    cell.strip_prefix('\'').unwrap_or(cell)
}

/// Splits a line at each `delimiter` outside quotes, and takes the quotes off.
pub fn split(line: &str, delimiter: char) -> Vec<String> {
    let (mut cells, mut cell, mut quoted) = (Vec::new(), String::new(), false);
    let mut chars = line.chars().peekable();
    while let Some(c) = chars.next() {
        match c {
            '"' if quoted && chars.next_if_eq(&'"').is_some() => cell.push('"'),
            '"' if quoted || cell.trim().is_empty() => quoted = !quoted,
            ' ' if delimiter == ' ' && !quoted && (cell.is_empty() || chars.peek().is_none()) => {}
            c if c == delimiter && !quoted => cells.push(std::mem::take(&mut cell)),
            c => cell.push(c),
        }
    }
    cells.push(cell);
    cells
}

/// One marker of a cell, on one line. `onset` is for a marker that is not on its own row.
pub fn spell_marker(text: &str, onset: Option<f64>) -> String {
    let text = text.replace('\\', "\\\\").replace('|', "\\|").replace(" @", " \\@");
    let text = text.replace('\n', "\\n").replace('\r', "\\r").replace(|c: char| c.is_control() && c != '\t', "?");
    onset.map_or(text.clone(), |onset| format!("{text} @{}s", trimmed(onset, 6)))
}

/// Between the markers of one row.
pub const MARKER_SEPARATOR: &str = " | ";

/// The text of each marker in a cell, and its onset if it has one of its own.
pub fn read_markers(cell: &str) -> impl Iterator<Item = (String, Option<f64>)> {
    restore(cell).split(MARKER_SEPARATOR).filter(|marker| !marker.is_empty()).map(|marker| {
        let timed = marker.rsplit_once(" @").and_then(|(text, onset)| {
            Some((text, Some(onset.strip_suffix('s')?.parse().ok().filter(|onset: &f64| onset.is_finite())?)))
        });
        let (text, onset) = timed.unwrap_or((marker, None));
        (unescape(text), onset)
    })
}

fn unescape(text: &str) -> String {
    let (mut plain, mut chars) = (String::new(), text.chars().peekable());
    while let Some(c) = chars.next() {
        plain.push(match chars.next_if(|&next| c == '\\' && "nr\\|@".contains(next)) {
            Some('n') => '\n',
            Some('r') => '\r',
            escaped => escaped.unwrap_or(c),
        });
    }
    plain
}

//! The page of a study: a sortable row for each recording, which opens to its figures.

use std::io::{self, Write};

use super::head;
use super::study_table::Study;
use crate::study::figures::escape;
use crate::study::review::{ARTIFACT_KINDS, Review};
use crate::text::{counted, list, show_clock, show_duration};

const STYLE: &str = include_str!("study.css");
const SCRIPT: &str = include_str!("study.js");
const HEADING: [&str; 10] =
    ["recording", "length", "gaps", "bad electrodes", "eye", "motion", "muscle", "changed", "blink, µV", "warnings"];
const LEGEND: &str = "Click a row for its figures, and a heading to sort. Eye, motion and muscle are shares of the time. \
    Changed is the RMS of what was removed, as a percentage of the filtered EEG's. Blink is the peak of the mean \
    blink, before and after.";
/// From these on, a cell is marked: a share of time in artifacts other than the eyes', and a share that was changed.
const HIGH_SHARE: f64 = 0.2;
const HIGH_CHANGE: f64 = 0.8;
const MOST_LABELS: usize = 3;
const MOST_PASSED_OVER: usize = 100;

pub fn write_page(study: &Study, output: &mut dyn Write) -> io::Result<()> {
    let failures = study.rows.iter().filter(|(_, review)| review.error.is_some()).count();
    let seconds: f64 = study.rows.iter().map(|(_, review)| review.seconds).sum();
    let cleaned = counted((study.rows.len() - failures) as u64, "recording");
    let failed = if failures > 0 { format!(", and <b class=bad>{failures} not</b>") } else { String::new() };
    write!(output, "{}<style>{STYLE}</style>", head(&study.title, true))?;
    writeln!(output, "<p>{cleaned} cleaned ({} in all){failed}. The worst come first.</p>", show_clock(seconds))?;

    let heading: String = HEADING.iter().map(|name| format!("<th><button>{name}</button></th>")).collect();
    writeln!(output, "<p class=legend>{LEGEND}</p><table id=study><thead><tr>{heading}</tr></thead>")?;
    for &(number, review) in &study.rows {
        let details = format!("{}{}", remarks(review), (study.details)(number).figures);
        let opened = format!("<tr class=details hidden><td colspan={}>{details}</td></tr>", HEADING.len());
        writeln!(output, "<tbody><tr tabindex=0>{}</tr>{opened}</tbody>", cells(review))?;
    }

    writeln!(output, "</table><h2>For a methods section</h2><p>{}</p>", escape(&study.methods()))?;
    if !study.passed_over.is_empty() {
        let names = escape(&list(study.passed_over, MOST_PASSED_OVER));
        writeln!(output, "<h2>Not taken for recordings</h2><p>{names}</p>")?;
    }
    let graph: Vec<String> = study.graph.lines().map(escape).collect();
    writeln!(output, "<h2>The graph</h2><pre>{}</pre><script>{SCRIPT}</script></html>", graph.join("\n"))
}

fn cells(review: &Review) -> String {
    let name = format!("<td>{}</td>", escape(&review.recording));
    if let Some(error) = &review.error {
        return format!("{name}<td class=\"bad error\" colspan={}>{}</td>", HEADING.len() - 1, escape(error));
    }
    let cell = |order: f64, text: String, is_marked: bool| {
        format!("<td data-order={order:.4}{}>{}</td>", if is_marked { " class=high" } else { "" }, escape(&text))
    };
    let or_dash = |count: usize, text: String| if count == 0 { "–".into() } else { text };
    let percent = |share: f64| format!("{:.0}%", 100.0 * share);

    let labels: Vec<&str> = review.bad_electrodes.iter().map(|electrode| &*electrode.label).collect();
    let bad_time = review.bad_electrodes.iter().fold(0.0, |sum, electrode| sum + electrode.share);
    let gaps = or_dash(review.gaps as usize, format!("{} ({})", review.gaps, show_duration(review.gap_seconds)));
    let mut cells = vec![
        name,
        cell(review.seconds, show_clock(review.seconds), false),
        cell(review.gap_seconds, gaps, review.gaps > 0),
        cell(bad_time, or_dash(labels.len(), list(&labels, MOST_LABELS)), bad_time >= HIGH_SHARE),
    ];
    for (kind, weight) in ARTIFACT_KINDS {
        let text = review.artifact_share(kind).map_or("–".into(), percent);
        let share = review.artifact_share(kind).unwrap_or(0.0);
        cells.push(cell(share, text, weight * share >= HIGH_SHARE));
    }

    let changed = review.changed.unwrap_or(0.0);
    let blink = review.blink_before.zip(review.blink_after).map(|(before, after)| format!("{before:.0} → {after:.0}"));
    let warnings = review.warnings.len();
    cells.push(cell(changed, review.changed.map_or("–".into(), percent), changed >= HIGH_CHANGE));
    cells.push(cell(review.blink_after.unwrap_or(0.0), blink.unwrap_or("–".into()), false));
    cells.push(cell(warnings as f64, or_dash(warnings, warnings.to_string()), warnings > 0));
    cells.concat()
}

/// What does not fit into the row.
fn remarks(review: &Review) -> String {
    let mut lines = Vec::from_iter(review.error.clone());
    lines.extend(
        review.output.iter().map(|output| format!("{output}: {} channels at {} Hz", review.channels, review.rate)),
    );
    lines.extend(review.warnings.iter().map(|warning| format!("Warning: {warning}")));

    let mut electrodes = Vec::new();
    for electrode in &review.bad_electrodes {
        let [bad, rebuilt] = [electrode.share, electrode.rebuilt_share].map(|share| (100.0 * share).ceil().min(100.0));
        electrodes.push(format!("{} {} for {bad}% (rebuilt {rebuilt}%)", electrode.label, electrode.fault));
    }
    lines.extend((!electrodes.is_empty()).then(|| format!("Bad electrodes: {}", electrodes.join(", "))));
    lines.iter().map(|line| format!("<p>{}</p>", escape(line))).collect()
}

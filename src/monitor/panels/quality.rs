//! A row for each electrode, with a verdict.

use ratatui::prelude::*;
use ratatui::widgets::{Row, Table};

use super::{bar, main_unit, number, scalp, section, text};
use crate::monitor::analysis::{ARTIFACT_SECONDS, Electrode, QUALITY_SECONDS, Verdict};
use crate::monitor::app::{App, Snapshot};
use crate::monitor::theme;

/// The width of the table without and with its advice.
const TABLE_WIDTHS: [u16; 2] = [51, 100];

/// A verdict's word, what to do about it, and its colour.
pub fn wording(verdict: Verdict) -> (&'static str, &'static str, Style) {
    match verdict {
        Verdict::Good => ("good", "", theme::GOOD),
        Verdict::NoData => ("no data", "", theme::FAINT),
        Verdict::Railed => ("RAILED", "reseat it, or lower the gain", theme::BAD),
        Verdict::Flat => ("FLAT", "check its lead", theme::BAD),
        Verdict::Noisy => ("NOISY", "improve its contact", theme::BAD),
        Verdict::Hum => ("hum", "check the gel and the ground", theme::WARNING),
        Verdict::Restless => ("restless", "ask the subject to relax", theme::WARNING),
    }
}

pub fn draw(app: &mut App, snapshot: &Snapshot, area: Rect, buffer: &mut Buffer) {
    let shown = app.shown(snapshot.plan);
    let count = app.analysis.electrodes(snapshot, shown).len();
    let visible = app.scroll(count, usize::from(area.height).saturating_sub(2));
    let (electrodes, source) =
        (app.analysis.electrodes(snapshot, shown), &snapshot.plan.nodes[snapshot.plan.nodes[shown].clock]);
    let good = electrodes.iter().filter(|electrode| electrode.verdict == Verdict::Good).count();
    let page =
        if visible.len() < count { format!(", showing {}-{}", visible.start + 1, visible.end) } else { String::new() };
    let title = format!(
        "{good} of {count} good{page}; {} over {QUALITY_SECONDS} s, artifact over {ARTIFACT_SECONDS} s",
        main_unit(&source.format)
    );
    let area = section(&title, area, buffer);

    let has_map = scalp::can_place(electrodes) && area.width >= TABLE_WIDTHS[0] + 24;
    let is_wide = area.width >= TABLE_WIDTHS[1] + if has_map { 40 } else { 0 };
    let [table, map] = Layout::horizontal([
        Constraint::Length(if has_map { TABLE_WIDTHS[usize::from(is_wide)] } else { area.width }),
        Constraint::Fill(1),
    ])
    .areas(area);
    let right = |cell: String| Line::from(cell).right_aligned();
    let percent = |share: f64| right(format!("{:.0}%", 100.0 * share));
    let row = |electrode: &Electrode| {
        let (word, advice, style) = wording(electrode.verdict);
        let meter = Line::from_iter(bar(electrode.artifact.unwrap_or(0.0), 12, theme::WARNING));
        let cells = [
            text(&electrode.label, theme::STRONG).into(),
            text(word, style).into(),
            right(number(electrode.rms)),
            right(number(electrode.mains)),
            percent(electrode.flat),
            percent(electrode.railed),
            electrode.artifact.map_or(right("-".into()), percent),
        ];
        Row::new(cells.into_iter().chain([meter, text(advice, theme::FAINT).into()].into_iter().filter(|_| is_wide)))
    };
    let labels = electrodes
        .iter()
        .map(|electrode| electrode.label.chars().count())
        .max()
        .unwrap_or(0)
        .clamp(4, if is_wide || !has_map { 14 } else { 6 });
    let widths = [labels as u16, 8, 6, 6, 4, 6, 8, 12, 28].into_iter().take(if is_wide { 9 } else { 7 });
    let heading = Row::new(
        ["".into(), "verdict".into()]
            .into_iter()
            .chain(["RMS", "mains", "flat", "railed", "artifact"].map(|name| right(name.into()))),
    );
    Widget::render(
        Table::new(electrodes[visible].iter().map(row), widths).header(heading.style(theme::FAINT)),
        table,
        buffer,
    );
    if has_map {
        scalp::draw(electrodes, map, buffer);
    }
}

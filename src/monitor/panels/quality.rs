//! A row for each electrode, with its condition and what to do about it, and the same on a head.

use std::f64::consts::TAU;
use std::ops::Range;

use ratatui::prelude::*;
use ratatui::style::Style;
use ratatui::widgets::{Row, Table};

use super::widgets::{bar, main_unit, number, right, section, text};
use crate::monitor::analysis::electrodes::{ARTIFACT_SECONDS, ElectrodeQuality, ElectrodeStatus, QUALITY_SECONDS};
use crate::monitor::feed::Snapshot;
use crate::monitor::screen::canvas::Canvas;
use crate::monitor::screen::theme;
use crate::monitor::state::{DrawnLayout, ViewState};
use crate::signal::montage::position;
use crate::signal::{Fault, Format};

// The width of the table without and with its shares of time, and the least that the map needs beside each.
const NARROW_TABLE: u16 = 54;
const WIDE_TABLE: u16 = 100;
const SMALL_MAP: u16 = 24;
const LARGE_MAP: u16 = 40;
const METER_WIDTH: u16 = 12;
const ADVICE_WIDTH: u16 = 25;

/// In the montage's units, where the outer ring of electrodes is at 1.
const HEAD: f64 = 1.3;
const NOSE: f64 = 0.15;
const OUTLINE_POINTS: u32 = 1000;
/// More electrodes than the 10-20 system has need a larger head to be named.
const TEN_TWENTY_ELECTRODES: usize = 21;

pub fn draw(
    state: &ViewState,
    snapshot: &Snapshot,
    electrodes: &[ElectrodeQuality],
    area: Rect,
    buffer: &mut Buffer,
) -> DrawnLayout {
    let plan = snapshot.plan;
    let source = &plan.nodes[plan.nodes[state.shown(plan)].clock];
    let page = state.page(electrodes.len(), usize::from(area.height).saturating_sub(2));

    let has_map = can_place(electrodes) && area.width >= NARROW_TABLE + SMALL_MAP;
    let map_width = if has_map { LARGE_MAP } else { 0 };
    let is_wide = area.width >= WIDE_TABLE + map_width;
    let area = section(&title(electrodes, &page.rows, &source.format, is_wide), area, buffer);

    let table_width = match (has_map, is_wide) {
        (false, _) => area.width,
        (true, false) => NARROW_TABLE,
        (true, true) => WIDE_TABLE,
    };
    let [table_area, map] = Layout::horizontal([Constraint::Length(table_width), Constraint::Fill(1)]).areas(area);

    let longest_label = electrodes.iter().map(|electrode| electrode.label.chars().count()).max().unwrap_or(0);
    let label_limit = if is_wide || !has_map { 14 } else { 5 };
    let label_width = longest_label.clamp(4, label_limit) as u16;
    Widget::render(table(&electrodes[page.rows.clone()], label_width, is_wide), table_area, buffer);
    if has_map {
        draw_scalp(electrodes, map, buffer);
    }
    DrawnLayout { page: Some(page), span: None }
}

fn title(electrodes: &[ElectrodeQuality], visible: &Range<usize>, format: &Format, is_wide: bool) -> String {
    let count = electrodes.len();
    let good = electrodes.iter().filter(|electrode| electrode.condition == ElectrodeStatus::Good).count();
    let page =
        if visible.len() < count { format!(", showing {}-{}", visible.start + 1, visible.end) } else { String::new() };
    let rebuilt = match electrodes.iter().filter(|electrode| electrode.is_rebuilt).count() {
        0 => String::new(),
        rebuilt => format!(", {rebuilt} rebuilt (*)"),
    };
    let unit = main_unit(format);
    let artifact = if is_wide { format!(", artifact over {ARTIFACT_SECONDS} s") } else { String::new() };
    format!("{good} of {count} good{rebuilt}{page}; {unit} over {QUALITY_SECONDS} s{artifact}")
}

fn table(electrodes: &[ElectrodeQuality], label_width: u16, is_wide: bool) -> Table<'static> {
    let mut widths = vec![label_width, 9, 6, 5];
    let mut heading = vec!["".into(), "verdict".into(), right("RMS"), right("mains")];
    if is_wide {
        widths.extend([4, 6, 8, METER_WIDTH]);
        heading.extend(["flat", "railed", "artifact", ""].map(right));
    }
    widths.push(ADVICE_WIDTH);
    heading.push("what to do".into());

    let rows = electrodes.iter().map(|electrode| row(electrode, is_wide));
    Table::new(rows, widths).header(Row::new(heading).style(theme::FAINT))
}

fn row(electrode: &ElectrodeQuality, is_wide: bool) -> Row<'static> {
    let Wording { word, advice, style } = wording(electrode.condition);
    let mut cells = vec![
        text(&electrode.label, theme::STRONG).into(),
        text(format!("{word}{}", if electrode.is_rebuilt { "*" } else { "" }), style).into(),
        right(number(electrode.rms)),
        right(number(electrode.mains_rms)),
    ];
    if is_wide {
        cells.extend([electrode.flat, electrode.railed].map(percent));
        cells.push(electrode.artifact.map_or(right("-"), percent));
        cells.push(Line::from_iter(bar(electrode.artifact.unwrap_or(0.0), METER_WIDTH.into(), theme::WARNING)));
    }
    cells.push(text(advice, style).into());
    Row::new(cells)
}

fn percent(share: f64) -> Line<'static> {
    right(format!("{:.0}%", 100.0 * share))
}

struct Wording {
    word: &'static str,
    /// What to do about it.
    advice: &'static str,
    style: Style,
}

fn wording(condition: ElectrodeStatus) -> Wording {
    let (word, advice, style) = match condition {
        ElectrodeStatus::Good => ("good", "", theme::GOOD),
        ElectrodeStatus::NoData => ("no data", "", theme::FAINT),
        ElectrodeStatus::Bad(Fault::Railed) => ("RAILED", "reseat it, or lower gain", theme::BAD),
        ElectrodeStatus::Bad(Fault::Flat) => ("FLAT", "check its lead", theme::BAD),
        ElectrodeStatus::Bad(Fault::Hissing) => ("HISSING", "add gel; check its lead", theme::BAD),
        ElectrodeStatus::Bad(Fault::Swinging) => ("SWINGING", "reseat it; fix its lead", theme::BAD),
        ElectrodeStatus::Bad(Fault::Loose) => ("LOOSE", "put it back on the scalp", theme::BAD),
        ElectrodeStatus::Bad(Fault::Named) => ("NAMED", "the graph names it as bad", theme::BAD),
        ElectrodeStatus::Bad(Fault::Clipping) => ("CLIPPING", "reseat it, or lower gain", theme::BAD),
        ElectrodeStatus::Bad(Fault::HighGain) => ("HIGH GAIN", "set its gain as the rest", theme::BAD),
        ElectrodeStatus::Bad(Fault::Dead) => ("DEAD", "check its lead", theme::BAD),
        ElectrodeStatus::Bad(Fault::Unplugged) => ("UNPLUGGED", "plug in, or switch off", theme::BAD),
        ElectrodeStatus::Bad(Fault::Zero) => ("zero", "fine for the reference", theme::WARNING),
        ElectrodeStatus::Bad(Fault::Bridged) => ("bridged", "wipe the gel around it", theme::WARNING),
        ElectrodeStatus::Noisy => ("NOISY", "improve its contact", theme::BAD),
        ElectrodeStatus::Hum => ("hum", "check gel and ground", theme::WARNING),
        ElectrodeStatus::Restless => ("restless", "ask the subject to relax", theme::WARNING),
    };
    Wording { word, advice, style }
}

/// The electrodes' conditions on a head seen from above.
fn can_place(electrodes: &[ElectrodeQuality]) -> bool {
    electrodes.iter().filter(|electrode| position(&electrode.label).is_some()).count() >= 2
}

fn draw_scalp(electrodes: &[ElectrodeQuality], area: Rect, buffer: &mut Buffer) {
    // Braille dots are about square.
    let mut canvas = Canvas::new(area);
    let scale = (canvas.width() as f64 / 2.0 / HEAD).min(canvas.height() as f64 / 2.0 / (HEAD + NOSE)) - 1.0;
    let centre = (canvas.width() as f64 / 2.0, (HEAD + NOSE) * scale + 2.0);
    let dot = |(x, y): (f64, f64)| (centre.0 + x * scale, centre.1 - y * scale);

    for angle in (0..OUTLINE_POINTS).map(|step| TAU * (f64::from(step) / f64::from(OUTLINE_POINTS) - 0.5)) {
        let radius = HEAD + (NOSE - angle.abs()).max(0.0);
        let (x, y) = dot((radius * angle.sin(), radius * angle.cos()));
        canvas.stroke(x as usize, y, y);
    }
    canvas.paint(buffer, theme::FAINT);

    let scale_for_names = if electrodes.len() > TEN_TWENTY_ELECTRODES { 40.0 } else { 14.0 };
    for electrode in electrodes {
        let Some((x, y)) = position(&electrode.label).map(dot) else { continue };
        let sign = sign(electrode, scale > scale_for_names);
        let width = sign.chars().count() as u16;
        let place = Rect::new((area.x + x as u16 / 2).saturating_sub(width / 2), area.y + y as u16 / 4, width, 1);
        text(sign, wording(electrode.condition).style.bold()).render(place.intersection(area), buffer);
    }
}

fn sign(electrode: &ElectrodeQuality, has_room: bool) -> String {
    let name =
        electrode.label.split(|c: char| !c.is_alphanumeric()).find(|word| position(word).is_some()).unwrap_or_default();
    match (electrode.condition, has_room) {
        (ElectrodeStatus::Good, true) => name.into(),
        (ElectrodeStatus::Good, false) => "●".into(),
        (_, true) => format!("{name}!"),
        (_, false) => "X".into(),
    }
}

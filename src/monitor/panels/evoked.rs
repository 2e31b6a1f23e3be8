//! The running average after each kind of marker, at the source and at the shown node.

use ratatui::prelude::*;

use super::widgets::{main_unit, section, text};
use crate::dsp::evoked::{DRAWN_HZ, EPOCH_SECONDS};
use crate::monitor::feed::Snapshot;
use crate::monitor::screen::canvas::Canvas;
use crate::monitor::screen::theme;
use crate::monitor::state::{DrawnLayout, ViewState, step_of};
use crate::text::{counted, shorten, trimmed};

/// The least size of one average, with its title and its axis.
const TILE: Size = Size::new(36, 7);
const MOST_COLUMNS: u16 = 3;
const TICK_SECONDS: [f64; 3] = [0.0, 0.3, 0.6];
const LONGEST_MARKER: usize = 18;

/// Pairs of seconds and value.
type Curve = Vec<(f64, f64)>;

pub fn draw(state: &ViewState, snapshot: &Snapshot, area: Rect, buffer: &mut Buffer) -> DrawnLayout {
    let node = &snapshot.plan.nodes[state.shown(snapshot.plan)];
    let source = &snapshot.plan.nodes[node.clock];
    let [Some(raw), Some(shown)] = [source, node].map(|node| Some(&snapshot.scope.track(node.name())?.evoked)) else {
        return DrawnLayout::default();
    };
    let channels = shown.by_interest();
    let conditions = shown.by_trials();
    if conditions.is_empty() {
        let reason =
            if channels.is_empty() { "This node has no EEG." } else { "No marker or trigger code has come yet." };
        Line::styled(reason, theme::FAINT).render(area, buffer);
        return DrawnLayout::default();
    }

    let page = state.page(channels.len(), 1);
    let label = &shown.labels[channels[page.rows.start]];
    let [legend, body] = Layout::vertical([Constraint::Length(1), Constraint::Fill(1)]).areas(area);
    let tiles = tiles(conditions.len(), body);
    let curves: Vec<[Curve; 2]> = conditions
        .iter()
        .take(tiles.len())
        .map(|(marker, _)| [raw, shown].map(|side| side.smooth_average(marker, label)))
        .collect();
    let peak = curves.iter().flat_map(|[_, after]| after).map(|(_, value)| value.abs()).fold(0.0, f64::max);
    let span = if state.is_gain_automatic { 2.0 * step_of(peak) } else { state.span };

    for ((&tile, (marker, condition)), curves) in tiles.iter().zip(&conditions).zip(&curves) {
        let title = format!("{}: {}", shorten(marker, LONGEST_MARKER), counted(condition.trials as u64, "trial"));
        draw_average(curves, span, section(&title, tile, buffer), buffer);
    }

    Line::from(vec![
        text(format!("{}  ", shorten(label, 12)), theme::STRONG),
        text(format!("━ raw: {}  ", shorten(source.name(), 12)), theme::BEFORE),
        text(format!("━ {}", shorten(node.name(), 12)), theme::AFTER[0]),
    ])
    .render(legend, buffer);
    let hidden = conditions.len() - curves.len();
    let rest =
        if hidden > 0 { format!("{} not shown  ", counted(hidden as u64, "rarer marker")) } else { String::new() };
    let scale = format!("below {DRAWN_HZ} Hz  ±{} {}", trimmed(span / 2.0, 9), main_unit(&node.format));
    Line::from(vec![text(rest, theme::FAINT), text(scale, theme::STRONG)]).right_aligned().render(legend, buffer);
    DrawnLayout { page: Some(page), span: None }
}

/// Room for as many averages as fit, up to `count`.
fn tiles(count: usize, area: Rect) -> Vec<Rect> {
    let columns = (area.width / TILE.width).clamp(1, MOST_COLUMNS).min(count as u16);
    let rows = (count as u16).div_ceil(columns).min(area.height / TILE.height).max(1);
    let parts = |count: u16| vec![Constraint::Fill(1); count.into()];
    let mut tiles = Vec::new();
    for &row in Layout::vertical(parts(rows)).split(area).iter() {
        tiles.extend(Layout::horizontal(parts(columns)).spacing(2).split(row).iter());
    }
    tiles
}

fn draw_average(curves: &[Curve; 2], span: f64, area: Rect, buffer: &mut Buffer) {
    let [plot, axis] = Layout::vertical([Constraint::Fill(1), Constraint::Length(1)]).areas(area);
    if plot.is_empty() {
        return;
    }
    let share_of = |seconds: f64| (seconds - EPOCH_SECONDS.start) / (EPOCH_SECONDS.end - EPOCH_SECONDS.start);
    buffer.set_string(plot.x, plot.y + plot.height / 2, "· ".repeat(usize::from(plot.width) / 2), theme::RULE);
    for seconds in TICK_SECONDS {
        let x = plot.x + (share_of(seconds) * f64::from(plot.width)) as u16;
        buffer.set_string(x, axis.y, format!("└{}", trimmed(seconds * 1e3, 0)), theme::FAINT);
    }
    Line::styled("ms", theme::FAINT).right_aligned().render(axis, buffer);

    for (curve, style) in curves.iter().zip([theme::BEFORE, theme::AFTER[0]]) {
        let mut canvas = Canvas::new(plot);
        let zero = 4.0 * f64::from(plot.height / 2) + 2.0;
        let bottom = canvas.height() as f64 - 1.0;
        let mut columns: Vec<Option<(f64, f64)>> = vec![None; canvas.width()];
        for (index, &(seconds, value)) in curve.iter().enumerate() {
            let height = (zero - value / span * bottom).clamp(0.0, bottom);
            // A value is held until the next, since there may be more columns than values.
            let until = curve.get(index + 1).map_or(seconds, |(next, _)| *next);
            let [first, next] = [seconds, until].map(|seconds| (share_of(seconds) * columns.len() as f64) as usize);
            for column in columns.iter_mut().take(next.max(first + 1)).skip(first) {
                *column = Some(
                    column.map_or((height, height), |(least, greatest)| (least.min(height), greatest.max(height))),
                );
            }
        }
        canvas.trace(columns.into_iter());
        canvas.paint(buffer, style);
    }
}

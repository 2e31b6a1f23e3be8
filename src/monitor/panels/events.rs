//! What has happened, the latest first.

use ratatui::prelude::*;
use ratatui::widgets::Paragraph;

use super::{section, text};
use crate::engine::{Event, Level};
use crate::monitor::app::{App, Snapshot};
use crate::monitor::theme;
use crate::signal::time::{show_clock, show_duration};
use crate::signal::{Marker, MarkerKind};
use crate::text::shorten;

pub fn draw(app: &mut App, snapshot: &Snapshot, area: Rect, buffer: &mut Buffer) {
    let [top, bottom] = Layout::vertical([Constraint::Fill(1); 2]).areas(area);
    let (events, top) =
        (&snapshot.report.events, section("reconnects, gaps, overloads, clipping and changes", top, buffer));
    let mut markers: Vec<_> = snapshot
        .scope
        .markers
        .iter()
        .rev()
        .filter(|(_, marker)| matches!(marker.kind, MarkerKind::Event | MarkerKind::Artifact))
        .collect();
    markers.sort_by(|a, b| b.1.onset.total_cmp(&a.1.onset));
    let first = app.scroll(events.len().max(markers.len()), usize::from(top.height).saturating_sub(1)).start;
    let from = |count: usize| first.min(count.saturating_sub(1));

    let width = usize::from(area.width).saturating_sub(26).max(1);
    list(
        events
            .iter()
            .rev()
            .skip(from(events.len()))
            .take(top.height.into())
            .flat_map(|event| event_lines(event, width))
            .collect(),
        top,
        buffer,
    );
    let lines = markers
        .iter()
        .skip(from(markers.len()))
        .take(bottom.height.into())
        .map(|(origin, marker)| marker_line(origin, marker));
    list(lines.collect(), section("markers and artifacts", bottom, buffer), buffer);
}

fn list(lines: Vec<Line>, area: Rect, buffer: &mut Buffer) {
    Paragraph::new(if lines.is_empty() { vec![Line::styled("None so far.", theme::FAINT)] } else { lines })
        .render(area, buffer);
}

fn lead(seconds: f64, node: &str) -> Span<'static> {
    text(
        format!("{:>7} {:9} ", show_clock(seconds), shorten(node, 6 + 3 * usize::from(node.chars().count() <= 9))),
        theme::FAINT,
    )
}

/// A long message goes on over further lines, since its fix is at the end.
fn event_lines(event: &Event, width: usize) -> Vec<Line<'static>> {
    let (level, style) = match event.level {
        Level::Info => ("note    ", theme::PAGE),
        Level::Warning => ("warning ", theme::WARNING),
        Level::Error => ("ERROR   ", theme::BAD),
    };
    let mut parts = vec![String::new()];
    for word in event.message.split_inclusive(' ') {
        match parts.last_mut() {
            Some(part) if part.is_empty() || part.chars().count() + word.trim_end().chars().count() <= width => {
                *part += word
            }
            _ => parts.push(word.into()),
        }
    }
    let line = |(index, part): (usize, String)| {
        Line::from(if index == 0 {
            vec![lead(event.seconds, &event.node), text(level, style), text(part, style)]
        } else {
            vec![text(format!("{:26}{part}", ""), style)]
        })
    };
    parts.into_iter().enumerate().map(line).collect()
}

fn marker_line(origin: &str, marker: &Marker) -> Line<'static> {
    let duration =
        if marker.duration > 0.0 { show_duration((marker.duration * 100.0).round() / 100.0) } else { String::new() };
    let style = if marker.kind == MarkerKind::Event { theme::STRONG } else { theme::PAGE };
    Line::from(vec![lead(marker.onset, origin), text(format!("{duration:8}"), theme::FAINT), text(&marker.text, style)])
}

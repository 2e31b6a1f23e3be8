//! One file for each part of the screen.

use ratatui::prelude::*;
use ratatui::widgets::Paragraph;

use super::app::{App, Snapshot};
use super::canvas::Canvas;
use super::theme;
use crate::text::printable;

pub fn draw(app: &App, snapshot: &Snapshot, buffer: &mut Buffer) {
    buffer.set_style(buffer.area, theme::PAGE);
    let nodes = &snapshot.report.nodes;
    let [traces, table] =
        Layout::vertical([Constraint::Fill(1), Constraint::Length(nodes.len() as u16 + 1)]).areas(buffer.area);
    let node = &snapshot.plan.nodes[app.node];
    let [raw, clean] = [node.clock, app.node].map(|index| snapshot.scope.track(snapshot.plan.nodes[index].name()));
    for (track, style) in [(raw, theme::BEFORE), (clean, theme::AFTER[0])] {
        let (Some(track), Some(clean), mut canvas) = (track, clean, Canvas::new(traces)) else { continue };
        let (step, lane) = (5.0 / canvas.width() as f64, canvas.height() as f64 / node.format.width() as f64);
        for channel in 0..node.format.width().min(snapshot.plan.nodes[node.clock].format.width()) {
            let column = |x: usize| {
                let start = clean.now() - 5.0 + x as f64 * step;
                let heights = track
                    .values(channel, start..start + step)
                    .map(|value| (channel as f64 + 0.5 - f64::from(value) / 200.0) * lane);
                heights.map(|height| (height, height)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
            };
            canvas.trace((0..canvas.width()).map(column));
        }
        canvas.paint(buffer, style);
    }
    let line = |node: &crate::engine::NodeReport| {
        Line::from(format!(
            "{:12} {:12} {:?}  latency {:.1} ms  dropped {}",
            printable(&node.name),
            node.type_name,
            node.state,
            node.latency_ms,
            node.dropped
        ))
    };
    Paragraph::new(nodes.iter().map(line).chain([Line::styled("q quits", theme::FAINT)]).collect::<Vec<_>>())
        .render(table, buffer);
}

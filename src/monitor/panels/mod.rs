//! One file for each part of the screen. Panels only read the state; what they find to fit, they return.

mod events;
mod evoked;
mod footer;
mod graph;
mod header;
mod quality;
mod signals;
mod spectrum;
mod streams;
mod widgets;

use ratatui::prelude::*;
use ratatui::widgets::{Paragraph, Wrap};

use super::analysis::AnalysisCache;
use super::feed::Snapshot;
use super::screen::theme;
use super::state::{DrawnLayout, View, ViewState};

const SMALLEST: Size = Size::new(60, 16);
const ALARM_HEIGHT: u16 = 3;
const NO_GRAPH: &str = "This view needs EEG. Streams lists what is there.";

pub fn draw(state: &ViewState, analysis: &mut AnalysisCache, snapshot: &Snapshot, buffer: &mut Buffer) -> DrawnLayout {
    let area = buffer.area;
    buffer.set_style(area, theme::PAGE);
    let alarm = header::alarm(snapshot);
    if area.width < SMALLEST.width || area.height < SMALLEST.height {
        draw_too_small(state, alarm, area, buffer);
        return DrawnLayout::default();
    }

    let warnings = header::warnings(snapshot);
    let banner_height = if alarm.is_some() { ALARM_HEIGHT } else { 0 };
    let [top, standing, banner, body, bottom] = Layout::vertical([
        Constraint::Length(header::height(snapshot, area.width)),
        Constraint::Length(warnings.len() as u16),
        Constraint::Length(banner_height),
        Constraint::Fill(1),
        Constraint::Length(footer::height(state, area.width)),
    ])
    .areas(area);

    header::draw(state, snapshot, top, buffer);
    Paragraph::new(warnings).render(standing, buffer);
    draw_banner(&alarm.unwrap_or_default(), banner, buffer);

    // Freezing holds the view, never the header.
    let shown = Snapshot { scope: state.frozen.as_ref().unwrap_or(snapshot.scope), ..*snapshot };
    let fit = draw_view(state, analysis, &shown, body.inner(Margin::new(1, 0)), buffer);
    footer::draw(state, snapshot.report.session.streams.is_some(), bottom, buffer);
    if state.shows_help {
        footer::draw_help(area, buffer);
    }
    fit
}

/// A long alarm takes the blank rows too, since its fix is at the end.
fn draw_banner(alarm: &str, area: Rect, buffer: &mut Buffer) {
    let lead = if alarm.chars().count() <= area.width.into() { "\n" } else { "" };
    let banner = Paragraph::new(format!("{lead}{alarm}")).wrap(Wrap { trim: false });
    banner.centered().style(theme::ALARM).render(area, buffer);
}

fn draw_view(
    state: &ViewState,
    analysis: &mut AnalysisCache,
    snapshot: &Snapshot,
    area: Rect,
    buffer: &mut Buffer,
) -> DrawnLayout {
    let shown = || state.shown(snapshot.plan);
    let mut fit = DrawnLayout::default();
    match state.view {
        View::Events => fit = events::draw(state, snapshot, area, buffer),
        View::Streams => {
            fit = streams::draw(state, snapshot.report.session.streams.as_deref().unwrap_or_default(), area, buffer);
        }
        _ if !snapshot.has_graph() => Line::styled(NO_GRAPH, theme::FAINT).render(area, buffer),
        View::Signals => fit = signals::draw(state, snapshot, area, buffer),
        View::Spectrum => spectrum::draw(state, snapshot, analysis.spectra(snapshot, shown()), area, buffer),
        View::Quality => fit = quality::draw(state, snapshot, analysis.electrodes(snapshot, shown()), area, buffer),
        View::Evoked => fit = evoked::draw(state, snapshot, area, buffer),
        View::Graph => graph::draw(state, snapshot, area, buffer),
    }
    fit
}

fn draw_too_small(state: &ViewState, alarm: Option<String>, area: Rect, buffer: &mut Buffer) {
    let mut lines = Vec::new();
    if let Some(question) = state.question {
        lines.push(Line::styled(footer::wording(question), theme::ALARM));
    }
    if let Some(alarm) = alarm {
        lines.push(Line::styled(alarm, theme::ALARM));
    }
    lines.push(format!("This window is too small: {SMALLEST} is needed. The run goes on; q quits.").into());
    Paragraph::new(lines).wrap(Wrap { trim: true }).render(area, buffer);
}

//! Scrolling traces, a node's output over its input, with artifacts, markers and gaps.

mod rewards;
mod strip;
mod time_axis;

use std::ops::Range;

use super::widgets::{main_unit, text};
use crate::graph::Planned;
use crate::monitor::feed::Snapshot;
use crate::monitor::feed::scope::{Spread, Trace, Track};
use crate::monitor::screen::canvas::Canvas;
use crate::monitor::screen::theme;
use crate::monitor::state::{DEFAULT_STRIP_HEIGHT, DrawnLayout, ViewState, step_of};
use crate::signal::Channel;
use crate::stats::median_of;
use crate::text::{shorten, trimmed};
use strip::{Scale, Strip};
use time_axis::{TimeAxis, draw_markers};

use ratatui::prelude::*;

/// With automatic gain a strip spans at least this many standard deviations.
const DEVIATIONS_PER_STRIP: f64 = 9.0;
/// The automatic gain stays while the span that it wants is within these multiples of the present one.
const HYSTERESIS: Range<f64> = 0.3..1.3;
/// A trace's level and spread are taken over at least this long.
const LEAST_SPREAD_SECONDS: f64 = 4.0;
const LONGEST_LABEL: usize = 24;

/// The channels in view, and what they are drawn against.
struct Traces<'a> {
    snapshot: &'a Snapshot<'a>,
    node: &'a Planned,
    track: &'a Track,
    compared: Option<usize>,
    denoiser: Option<usize>,
    visible: Range<usize>,
    spread_seconds: f64,
}

pub fn draw(state: &ViewState, snapshot: &Snapshot, area: Rect, buffer: &mut Buffer) -> DrawnLayout {
    let shown = state.shown(snapshot.plan);
    let node = &snapshot.plan.nodes[shown];
    let Some(track) = snapshot.scope.track(node.name()) else { return DrawnLayout::default() };
    let channels = &node.format.channels;

    let [legend, strips, axis] =
        Layout::vertical([Constraint::Length(1), Constraint::Fill(1), Constraint::Length(1)]).areas(area);
    let [labels, plot] =
        Layout::horizontal([Constraint::Length(label_width(channels, area) + 1), Constraint::Fill(1)]).areas(strips);
    let time_axis = TimeAxis::new(plot, track.now(), state.seconds);
    let page = state.page(channels.len(), page_length(state, channels, strips.height));

    if let Some(report) = snapshot.report.nodes.get(shown).and_then(|node| node.rewards.as_ref()) {
        rewards::draw_strips(snapshot, shown, report, page.rows.clone(), &time_axis, labels, buffer);
        time_axis.draw_axis(&vec![false; plot.width.into()], Rect { x: plot.x, width: plot.width, ..axis }, buffer);
        rewards::legend(snapshot, shown, report).render(legend, buffer);
        return DrawnLayout { page: Some(page), span: None };
    }

    let traces = Traces {
        snapshot,
        node,
        track,
        compared: state.compared(snapshot.plan),
        denoiser: snapshot.denoiser_before(shown),
        visible: page.rows.clone(),
        spread_seconds: state.seconds.max(LEAST_SPREAD_SECONDS),
    };
    let spreads = traces.spreads();
    let span = adjusted_span(state, traces.typical_deviation(&spreads));

    let cleaned = traces.draw_strips(&spreads, span, &time_axis, labels, buffer);
    time_axis.draw_axis(&cleaned, Rect { x: plot.x, width: plot.width, ..axis }, buffer);
    draw_markers(snapshot, shown, &time_axis, buffer);
    traces.legend().render(legend, buffer);
    traces.scale_and_page(span, state.is_gain_automatic).right_aligned().render(legend, buffer);

    DrawnLayout { page: Some(page), span: Some(span) }
}

impl Traces<'_> {
    fn is_electrode(&self, channel: usize) -> bool {
        self.node.format.channels[channel].kind.is_electrode()
    }

    /// One for each channel in view.
    fn spreads(&self) -> Vec<Spread> {
        self.visible.clone().map(|channel| Trace { track: self.track, channel }.spread(self.spread_seconds)).collect()
    }

    /// The median over the electrodes in view that are not flat.
    fn typical_deviation(&self, spreads: &[Spread]) -> f64 {
        let electrodes = self.visible.clone().zip(spreads).filter(|(channel, _)| self.is_electrode(*channel));
        median_of(electrodes.map(|(_, spread)| spread.deviation).filter(|&deviation| deviation > 0.0))
    }

    /// Returns, for each column, whether a denoiser acted there on any channel.
    fn draw_strips(
        &self,
        spreads: &[Spread],
        span: f64,
        time_axis: &TimeAxis,
        labels: Rect,
        buffer: &mut Buffer,
    ) -> Vec<bool> {
        let mut behind = Canvas::new(time_axis.area);
        // Neighbouring strips take turns between two colours.
        let mut in_front = theme::AFTER.map(|_| Canvas::new(time_axis.area));
        let mut cleaned = vec![false; time_axis.area.width.into()];

        for (place, (channel, spread)) in self.visible.clone().zip(spreads).enumerate() {
            let strip = Strip::new(time_axis, place, self.visible.len());
            let trace = Trace { track: self.track, channel };
            let scale = if self.is_electrode(channel) {
                Scale { centre: spread.median, span }
            } else {
                // Other kinds of channel have other units, so each fills its strip.
                Scale::fitting(trace, time_axis)
            };

            self.plot_compared(&mut behind, &strip, channel, scale);
            strip.plot(&mut in_front[channel % 2], trace, scale);
            if let Some(denoiser) = self.denoiser
                && let Some(traces) = self.snapshot.before_and_after(denoiser, self.node, channel)
            {
                strip.shade(traces, spread.deviation, &mut cleaned, buffer);
            }
            strip.draw_label(&self.node.format.channels[channel], theme::AFTER[channel % 2], labels, buffer);
        }

        behind.paint(buffer, theme::BEFORE);
        for (canvas, style) in in_front.iter().zip(theme::AFTER) {
            canvas.paint(buffer, style);
        }
        cleaned
    }

    fn plot_compared(&self, canvas: &mut Canvas, strip: &Strip, channel: usize, scale: Scale) {
        let Some(compared) = self.compared.filter(|_| self.is_electrode(channel)) else { return };
        let Some(trace) = self.snapshot.trace(compared, self.node, channel) else { return };

        // A denoiser keeps the level of its input. A filter may not.
        let has_same_level = self.node.denoises() && compared == self.node.inputs[0].from;
        let centre = if has_same_level { scale.centre } else { trace.spread(self.spread_seconds).median };
        strip.plot(canvas, trace, Scale { centre, ..scale });
    }

    fn legend(&self) -> Line<'static> {
        let mut line = Line::default();
        if let Some(compared) = self.compared {
            let node = &self.snapshot.plan.nodes[compared];
            let name = if node.inputs.is_empty() { "raw" } else { "input" };
            line.push_span(text(format!("━ {name}  "), theme::BEFORE));
        }
        line.push_span(text(format!("━ {}  ", shorten(self.node.name(), 12)), theme::AFTER[0]));
        if self.denoiser.is_some() {
            line.push_span(text(" ▀ artifact ", theme::ARTIFACT.patch(theme::WARNING)));
        }
        line
    }

    fn scale_and_page(&self, span: f64, is_gain_automatic: bool) -> Line<'static> {
        let mut line = Line::default();
        if self.visible.clone().any(|channel| self.is_electrode(channel)) {
            let unit = main_unit(&self.node.format);
            let mode = if is_gain_automatic { " auto" } else { "" };
            line.push_span(text(format!(" ±{} {unit}{mode}", trimmed(span / 2.0, 9)), theme::STRONG));
        }

        let count = self.node.format.channels.len();
        if self.visible.len() < count {
            let page = format!("  ch {}-{} of {count}", self.visible.start + 1, self.visible.end);
            line.push_span(text(page, theme::FAINT));
        }
        line
    }
}

fn label_width(channels: &[Channel], area: Rect) -> u16 {
    let longest = channels.iter().map(|channel| channel.label.chars().count()).max().unwrap_or(0);
    longest.clamp(3, usize::from(area.width / 5).min(LONGEST_LABEL)) as u16
}

/// A few channels too many get lower strips rather than a second page, and the electrodes do not
/// share their page with a long tail of auxiliary channels.
fn page_length(state: &ViewState, channels: &[Channel], height: u16) -> usize {
    let electrodes = channels.iter().take_while(|channel| channel.kind.is_electrode()).count();
    let wanted = if electrodes >= 4 && channels.len() > usize::from(height / 4) { electrodes } else { channels.len() };
    let is_default = state.strip_height == DEFAULT_STRIP_HEIGHT;
    if is_default && wanted <= usize::from(height / 2) {
        wanted
    } else {
        usize::from(height / state.strip_height).max(1)
    }
}

/// Changes the scale only once it is well off, so that it does not flicker between two steps.
fn adjusted_span(state: &ViewState, deviation: f64) -> f64 {
    let wanted = DEVIATIONS_PER_STRIP * deviation;
    let is_near = (HYSTERESIS.start * state.span..HYSTERESIS.end * state.span).contains(&wanted);
    if state.is_gain_automatic && wanted > 0.0 && !is_near { step_of(wanted) } else { state.span }
}

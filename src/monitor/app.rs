//! What the operator is looking at.

use ratatui::buffer::Buffer;

use super::analysis::Analysis;
use super::panels;
use super::scope::{Scope, Track};
use crate::engine::Report;
use crate::graph::{Plan, Planned, Script};
use crate::node::Settings;

/// Everything that a frame is drawn from.
#[derive(Clone, Copy)]
pub struct Snapshot<'a> {
    pub plan: &'a Plan,
    pub report: &'a Report,
    /// By node, with the live changes.
    pub settings: &'a [Settings],
    pub scope: &'a Scope,
}

/// One channel of one node's output.
#[derive(Clone, Copy)]
pub struct Trace<'a> {
    pub track: &'a Track,
    pub channel: usize,
}

impl<'a> Snapshot<'a> {
    /// The channel of `node` that has the label of `like`'s `channel`.
    pub fn trace(&self, node: usize, like: &Planned, channel: usize) -> Option<Trace<'a>> {
        let (node, label) = (&self.plan.nodes[node], &like.format.channels[channel].label);
        let has_label = |index: &usize| node.format.channels.get(*index).is_some_and(|other| other.label == *label);
        let channel = [channel].into_iter().chain(0..node.format.width()).find(has_label)?;
        Some(Trace { track: self.scope.track(node.name())?, channel })
    }

    /// The last denoiser at or before `node`.
    pub fn denoiser_before(&self, node: usize) -> Option<usize> {
        self.plan.upstream(node).into_iter().rfind(|&index| self.plan.nodes[index].denoises())
    }

    /// A channel before and after a denoiser.
    pub fn around(&self, denoiser: usize, like: &Planned, channel: usize) -> Option<[Trace<'a>; 2]> {
        Some([
            self.trace(self.plan.nodes[denoiser].inputs[0].from, like, channel)?,
            self.trace(denoiser, like, channel)?,
        ])
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum View {
    Signals,
    Spectrum,
    Quality,
    Graph,
    Events,
}

pub const VIEWS: [View; 5] = [View::Signals, View::Spectrum, View::Quality, View::Graph, View::Events];

/// In rows.
pub const USUAL_LANE_HEIGHT: u16 = 3;

/// What the shown node's output is drawn over.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Comparison {
    Input,
    Source,
    Nothing,
}

/// A line that is being typed.
pub struct Prompt {
    pub purpose: Purpose,
    pub text: String,
    /// The text is a proposal, which the first character replaces.
    pub is_proposal: bool,
}

#[derive(Debug, Clone, Copy)]
pub enum Purpose {
    Marker,
    Value(&'static str),
    FileName,
}

pub struct App {
    pub view: View,
    pub node: usize,
    /// Among the node's keys.
    pub key: usize,
    /// The first row in view, and how many were drawn last.
    pub first_row: usize,
    pub page: usize,
    pub lane_height: u16,
    pub seconds: f64,
    /// From the top of a lane to its bottom, in the channels' unit.
    pub span: f64,
    pub is_gain_automatic: bool,
    pub comparison: Comparison,
    pub frozen: Option<Scope>,
    pub shows_help: bool,
    pub prompt: Option<Prompt>,
    /// The outcome of the last command.
    pub notice: Option<Result<String, String>>,
    pub marks: usize,
    pub file_name: String,
    pub analysis: Analysis,
}

impl App {
    pub fn new(plan: &Plan, script: &Script) -> Self {
        let last_output = plan.nodes.iter().rposition(|node| !node.node_type.is_sink());
        let stem = script
            .path
            .as_deref()
            .and_then(|path| path.file_stem())
            .map_or("graph".into(), |stem| stem.to_string_lossy());
        Self {
            view: View::Signals,
            node: plan.nodes.iter().rposition(Planned::denoises).or(last_output).unwrap_or(0),
            key: 0,
            first_row: 0,
            page: 1,
            lane_height: USUAL_LANE_HEIGHT,
            seconds: 5.0,
            span: 100.0,
            is_gain_automatic: true,
            comparison: Comparison::Input,
            frozen: None,
            shows_help: false,
            prompt: None,
            notice: None,
            marks: 0,
            // Not the graph itself: a replay needs that as it was.
            file_name: format!("{stem}-changed.toml"),
            analysis: Analysis::default(),
        }
    }

    /// The node whose signal is shown: for a sink, the one that feeds it.
    pub fn shown(&self, plan: &Plan) -> usize {
        let node = &plan.nodes[self.node];
        if node.node_type.is_sink() { node.inputs[0].from } else { self.node }
    }

    pub fn compared(&self, plan: &Plan) -> Option<usize> {
        let node = &plan.nodes[self.shown(plan)];
        node.inputs.first().and_then(|input| match self.comparison {
            Comparison::Input => Some(input.from),
            Comparison::Source => Some(node.clock),
            Comparison::Nothing => None,
        })
    }

    /// The rows in view, of `count` when `page` fit.
    pub fn scroll(&mut self, count: usize, page: usize) -> std::ops::Range<usize> {
        (self.page, self.first_row) = (page.max(1), self.first_row.min(count.saturating_sub(page)));
        self.first_row..count.min(self.first_row + page)
    }

    pub fn draw(&mut self, snapshot: &Snapshot, buffer: &mut Buffer) {
        let frozen = self.frozen.take();
        panels::draw(
            self,
            &Snapshot { scope: frozen.as_ref().unwrap_or(snapshot.scope), ..*snapshot },
            frozen.is_some(),
            buffer,
        );
        self.frozen = frozen;
    }
}

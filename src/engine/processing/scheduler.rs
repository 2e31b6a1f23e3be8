//! Steps a plan: gives each processor its turn in a fixed order, and moves frames, events and notes between them.
//!
//! Whoever drives it hands in the sources' frames, calls `round` while there is work, and takes what is meant for the
//! sinks as [`Outputs`]. Nothing here locks, allocates or does I/O once it is built.

use std::sync::Arc;

use super::events::{EventQueue, TimedEvent, TimedNote};
use super::join::Join;
use super::join_input::SourceClocks;
use super::queue::FrameQueue;
use super::stage::{ScheduledChange, Stage};
use crate::clock;
use crate::engine::reporting::counters::NodeCounters;
use crate::engine::time::StampHistory;
use crate::graph::{Plan, Planned};
use crate::io::state::SavedState;
use crate::signal::Interruption;

/// Where the results go.
pub trait Outputs {
    /// Whether `node` may put out a block now.
    fn has_room(&self, _node: usize) -> bool {
        true
    }

    /// Takes the output of a stage, which begins at frame `first`. Its notes have come before.
    fn send(&mut self, node: usize, first: u64, stage: &Stage, history: &StampHistory);

    fn note(&mut self, note: TimedNote);

    /// Nothing more will come from `node`.
    fn finish(&mut self, _node: usize) {}
}

pub struct Scheduler {
    plan: Arc<Plan>,
    /// All of these are by node.
    counters: Arc<[NodeCounters]>,
    /// `None` for a source or a sink, and for a processor that has finished or is in another branch.
    steps: Vec<Option<Box<Step>>>,
    /// Those that have finished. They are kept for what they have learnt, and since freeing them could block.
    finished: Vec<Option<Box<Step>>>,
    readers: Vec<Vec<Edge>>,
    queues: Vec<Vec<FrameQueue>>,
    /// Those of the nodes that judge electrodes, until their source has begun.
    origins: Vec<ElectrodeOrigins>,
    pub histories: Vec<StampHistory>,
    /// Whether it is a live source, all of whose frames have been handed in. Only then may a join give up waiting.
    pub is_live_and_drained: Vec<bool>,
    /// Otherwise a node whose workers are late is passed over, and the other nodes go on.
    waits_for_workers: bool,
    /// Whether the nodes' computing time is counted. Reading the clock costs as much as filtering a few frames.
    pub is_timed: bool,
}

struct Step {
    join: Join,
    stage: Stage,
    /// Output frames so far.
    frames: u64,
}

/// Where a node's electrodes are among the channels of its source, as far as their labels tell.
struct ElectrodeOrigins {
    node: usize,
    /// `None` once it has begun.
    source: Option<usize>,
    columns: Vec<Option<usize>>,
    first_values: Vec<f64>,
}

impl ElectrodeOrigins {
    fn of(plan: &Plan, node: usize) -> Option<Self> {
        let planned = &plan.nodes[node];
        let picked = planned.design.as_ref().filter(|design| design.judges_electrodes)?.picked.as_ref()?;
        let labels = plan.nodes[planned.clock].format.labels();
        let column_of = |&index: &usize| labels.iter().position(|label| *label == planned.format.channels[index].label);
        let columns = picked.iter().map(column_of).collect();
        Some(Self { node, source: Some(planned.clock), columns, first_values: vec![f64::NAN; picked.len()] })
    }
}

/// Leads to one input of a processor.
#[derive(Clone, Copy)]
struct Edge {
    node: usize,
    input: usize,
    /// Carries what the node before it removed, instead of its output.
    removed: bool,
}

#[derive(Clone, Copy)]
enum Work<'a> {
    /// Up to so many frames from the node's queues.
    Queued { most: usize },
    /// Frames that pass its empty queue by.
    Fresh(&'a [f64]),
}

#[derive(Clone, Copy, PartialEq)]
enum Progress {
    Idle,
    Advanced,
    Finished,
}

impl Scheduler {
    /// For frames that are evenly spaced from time 0, on a thread that may wait for the nodes' workers.
    pub fn for_even_frames(plan: Arc<Plan>, counters: Arc<[NodeCounters]>) -> Self {
        let histories = plan.nodes.iter().map(|node| StampHistory::even(node.format.rate)).collect();
        let processors = plan.processors();
        Self { histories, waits_for_workers: true, is_timed: false, ..Self::new(plan, &processors, counters, &[]) }
    }

    /// Steps whole branches. `replay` holds the changes for each node, as far as there are any.
    pub fn new(
        plan: Arc<Plan>,
        processors: &[usize],
        counters: Arc<[NodeCounters]>,
        replay: &[Vec<ScheduledChange>],
    ) -> Self {
        let mut steps: Vec<Option<Box<Step>>> = plan.nodes.iter().map(|_| None).collect();
        let mut queues: Vec<Vec<FrameQueue>> = plan.nodes.iter().map(|_| Vec::new()).collect();
        for &index in processors {
            let node = &plan.nodes[index];
            let stage = Stage::new(&plan, index, replay.get(index).cloned().unwrap_or_default());
            steps[index] = stage.map(|stage| Box::new(Step { join: Join::new(&plan, node), stage, frames: 0 }));
            queues[index] = input_queues(&plan, node);
        }
        Self {
            finished: steps.iter().map(|_| None).collect(),
            steps,
            readers: (0..plan.nodes.len()).map(|node| edges_from(&plan, node, processors)).collect(),
            queues,
            histories: plan.nodes.iter().map(|node| StampHistory::new(node.history, node.format.rate)).collect(),
            origins: processors.iter().filter_map(|&node| ElectrodeOrigins::of(&plan, node)).collect(),
            is_live_and_drained: vec![false; plan.nodes.len()],
            waits_for_workers: false,
            is_timed: true,
            counters,
            plan,
        }
    }

    pub fn has_readers(&self, node: usize) -> bool {
        !self.readers[node].is_empty()
    }

    pub fn is_finished(&self) -> bool {
        self.steps.iter().all(Option::is_none)
    }

    /// Whether all processors that `node` feeds can take a block.
    pub fn has_room_after(&self, node: usize) -> bool {
        self.readers[node].iter().all(|edge| self.queues[edge.node][edge.input].room() >= self.plan.block)
    }

    /// Takes up to a block from a source, after its stamps, interruptions and events.
    pub fn feed(&mut self, source: usize, samples: &[f64], outputs: &mut impl Outputs) {
        if !samples.is_empty() {
            self.tell_first_values(source, samples);
        }
        for reader in 0..self.readers[source].len() {
            self.hand_on(self.readers[source][reader], samples, outputs);
        }
    }

    fn tell_first_values(&mut self, source: usize, samples: &[f64]) {
        for origins in self.origins.iter_mut().filter(|origins| origins.source == Some(source)) {
            origins.source = None;
            for (value, column) in origins.first_values.iter_mut().zip(&origins.columns) {
                *value = column.map_or(f64::NAN, |column| samples[column]);
            }
            if let Some(step) = &mut self.steps[origins.node] {
                step.stage.source_begins(&origins.first_values);
            }
        }
    }

    /// Tells that the output of `node` breaks off before this frame.
    pub fn interrupt(&mut self, node: usize, frame: u64, interruption: Interruption) {
        for edge in &self.readers[node] {
            self.queues[edge.node][edge.input].interrupt(frame, interruption);
        }
    }

    /// Nothing more will come from `node`.
    pub fn end(&mut self, node: usize) {
        for edge in &self.readers[node] {
            self.queues[edge.node][edge.input].has_ended = true;
        }
    }

    pub fn has_room_for_events(&mut self) -> bool {
        self.event_queues().all(|queue| queue.has_room_for_source())
    }

    pub fn add_event(&mut self, event: TimedEvent) {
        for queue in self.event_queues() {
            queue.offer(event);
        }
    }

    /// Changes a live key before the node's next frame. Returns false if too many changes are waiting.
    pub fn change(&mut self, node: usize, key: &'static str, value: f64) -> bool {
        self.steps[node].as_mut().is_none_or(|step| step.stage.change_now(key, value))
    }

    /// What the nodes have learnt so far. It allocates.
    pub fn save_state(&mut self) -> SavedState {
        let mut state = SavedState::default();
        for (node, (running, finished)) in self.plan.nodes.iter().zip(self.steps.iter_mut().zip(&mut self.finished)) {
            let step = running.as_mut().or(finished.as_mut());
            if let Some(learnt) = step.and_then(|step| step.stage.learnt()) {
                state.nodes.extend(node.state_of(learnt).map(Arc::new));
            }
        }
        state
    }

    /// Puts back what the same plan has saved.
    pub fn restore_state(&mut self, state: &SavedState) {
        for (node, step) in self.plan.nodes.iter().zip(&mut self.steps) {
            let Some(step) = step else { continue };
            if let Some(state) = state.of_node(node.name()) {
                state.load_into(step.stage.learnt());
            }
        }
    }

    /// Gives each processor one turn, of up to a block. Returns whether any had work.
    pub fn round(&mut self, outputs: &mut impl Outputs) -> bool {
        let mut has_progressed = false;
        for node in 0..self.steps.len() {
            if let Some(most) = self.frames_acceptable(node, outputs) {
                has_progressed |= self.take_turn(node, Work::Queued { most }, outputs);
            }
        }
        has_progressed
    }

    /// How many frames a processor can take now. `None` while its readers are full, or its workers are late.
    fn frames_acceptable(&mut self, node: usize, outputs: &impl Outputs) -> Option<usize> {
        if self.steps[node].is_none() || !self.has_room_after(node) || !outputs.has_room(node) {
            return None;
        }
        if self.waits_for_workers {
            return Some(usize::MAX);
        }

        let counters = &self.counters[node];
        let workers = self.steps[node].as_mut()?.stage.poll_workers();
        counters.cpu_seconds.add(workers.busy_seconds);
        // The supervisor names a node that is busy for too long, wherever it computes.
        if workers.ready_frames > 0 {
            counters.busy_since.set(0.0);
        } else if counters.busy_since.get() == 0.0 {
            counters.busy_since.set(clock());
        }
        Some(workers.ready_frames).filter(|&frames| frames > 0)
    }

    /// Queues frames for a processor. One that has nothing to wait for takes them at once, which spares a copy.
    fn hand_on(&mut self, Edge { node, input, .. }: Edge, samples: &[f64], outputs: &mut impl Outputs) {
        let frames = samples.len() / self.queues[node][input].width;
        let is_clear = self.steps[node].as_ref().is_some_and(|step| step.join.is_clear(&self.queues[node]));
        if frames > 0 && is_clear && self.frames_acceptable(node, outputs) >= Some(frames) {
            self.take_turn(node, Work::Fresh(samples), outputs);
        } else {
            self.queues[node][input].push(samples);
        }
    }

    /// Returns whether there was anything to do.
    fn take_turn(&mut self, node: usize, work: Work, outputs: &mut impl Outputs) -> bool {
        let Some(mut step) = self.steps[node].take() else { return false };
        let progress = self.process(node, &mut step, work);
        if progress != Progress::Idle {
            self.send_notes(node, &mut step.stage, outputs);
            self.send_frames(node, &mut step, outputs);
        }

        if progress == Progress::Finished {
            self.end(node);
            for queue in &mut self.queues[node] {
                queue.is_abandoned = true;
            }
            outputs.finish(node);
            self.finished[node] = Some(step);
        } else {
            self.steps[node] = Some(step);
        }
        progress != Progress::Idle
    }

    /// Runs a stage on a block or, once its queues have ended, on what its latency still holds.
    fn process(&mut self, node: usize, Step { join, stage, .. }: &mut Step, work: Work) -> Progress {
        let queues = &mut self.queues[node];
        let has_ended = join.has_ended(queues);
        if matches!(work, Work::Queued { .. }) && !has_ended && queues.iter().all(|queue| queue.len() == 0) {
            return Progress::Idle;
        }

        let counters = &self.counters[node];
        let time = || if self.is_timed { clock() } else { 0.0 };
        let now = time();
        let clocks = SourceClocks { histories: &self.histories, is_live_and_drained: &self.is_live_and_drained, now };
        counters.busy_since.set(now);
        let progress = match work {
            Work::Fresh(samples) => {
                let frames = samples.len() / queues[0].width;
                join.prepare(stage, &mut queues[0], frames, &clocks);
                stage.process(samples);
                queues[0].taken += frames as u64;
                Progress::Advanced
            }
            Work::Queued { most } if has_ended => {
                join.finish(stage);
                if stage.flush(most) { Progress::Advanced } else { Progress::Finished }
            }
            Work::Queued { most } => {
                let taken_before = frames_taken(queues);
                counters.filled.add(join.feed(stage, queues, most, &clocks));
                if frames_taken(queues) == taken_before { Progress::Idle } else { Progress::Advanced }
            }
        };
        counters.busy_since.set(0.0);
        counters.cpu_seconds.add(time() - now);
        stage.count_mishaps(counters);
        progress
    }

    fn send_notes(&mut self, node: usize, stage: &mut Stage, outputs: &mut impl Outputs) {
        for (frame, note) in stage.notes.drain() {
            let planned = &self.plan.nodes[node];
            let note = TimedNote { node, stamp: self.histories[planned.clock].near(planned.ratio, frame), note };
            if let Some(event) = note.for_nodes() {
                self.add_event(event);
            }
            outputs.note(note);
        }
    }

    fn send_frames(&mut self, node: usize, Step { stage, frames, .. }: &mut Step, outputs: &mut impl Outputs) {
        let planned = &self.plan.nodes[node];
        let count = stage.output(false).len() / planned.format.width();
        if count > 0 {
            outputs.send(node, *frames, stage, &self.histories[planned.clock]);
        }
        *frames += count as u64;
        self.counters[node].frames.add(count);

        while let Some((frame, interruption)) = stage.take_interruption(*frames) {
            self.interrupt(node, frame, interruption);
        }
        for reader in 0..self.readers[node].len() {
            let edge = self.readers[node][reader];
            self.hand_on(edge, stage.output(edge.removed), outputs);
        }
    }

    fn event_queues(&mut self) -> impl Iterator<Item = &mut EventQueue> {
        self.steps.iter_mut().flatten().filter_map(|step| step.stage.events.as_mut())
    }
}

fn frames_taken(queues: &[FrameQueue]) -> u64 {
    queues.iter().map(|queue| queue.taken).sum()
}

/// The inputs of those `processors` that the node `from` feeds.
fn edges_from(plan: &Plan, from: usize, processors: &[usize]) -> Vec<Edge> {
    let mut edges = Vec::new();
    for &index in processors {
        for (slot, input) in plan.nodes[index].inputs.iter().enumerate() {
            if input.from == from {
                edges.push(Edge { node: index, input: slot, removed: input.removed });
            }
        }
    }
    edges
}

fn input_queues(plan: &Plan, node: &Planned) -> Vec<FrameQueue> {
    node.inputs.iter().map(|input| FrameQueue::new(input.capacity, plan.nodes[input.from].format.width())).collect()
}

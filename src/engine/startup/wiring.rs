//! Joins the threads of a plan with rings and mailboxes. Receivers are connected before their senders.

use std::sync::Arc;

use ringbuf::traits::Split;
use ringbuf::{HeapCons, HeapRb};

use crate::engine::control::request::ChangeRequest;
use crate::engine::processing::join::Join;
use crate::engine::processing::queue::FrameQueue;
use crate::engine::processing::stage::{ScheduledChange, Stage};
use crate::engine::reporting::status::RunStatus;
use crate::engine::threads::dsp::{DspThread, Edge, Step, Work};
use crate::engine::threads::mailbox::Mailbox;
use crate::engine::threads::note_ring::{NoteOutlet, TimedNote};
use crate::engine::threads::ring::{FrameReceiver, Outlet, frame_ring};
use crate::engine::threads::sink::thread::{InputPort, SinkThread};
use crate::engine::threads::source::thread::SourceThread;
use crate::engine::threads::waker::Waker;
use crate::engine::time::history::StampHistory;
use crate::engine::time::stamp::Stamp;
use crate::graph::{BYPASS, Input, Plan, Planned};
use crate::limits;
use crate::node::{Sink, SinkInput, Source};

/// A live ring holds this many seconds, which is how long a disk may hang without loss, unless that
/// takes more than `LIVE_RING_SAMPLES`.
const LIVE_RING_SECONDS: f64 = 60.0;
const OBSERVER_RING_SECONDS: f64 = 2.0;
const LIVE_RING_SAMPLES: usize = 1 << 22;
/// Stored samples can wait, so their rings are small enough to stay in the cache.
const STORED_RING_SAMPLES: usize = 1 << 16;
/// Every ring of frames, and every sink's ring of notes, holds at least so many blocks.
const FEWEST_BLOCKS: usize = 4;
const SINK_NOTES: usize = 4096;
const SUPERVISOR_NOTES: usize = 4 * SINK_NOTES;

/// A sink whose thread is ready to start.
pub struct WiredSink {
    pub thread: SinkThread,
    pub waker: Waker,
    pub sink: Box<dyn Sink>,
}

/// The loose ends, by node, while a run is put together.
pub struct Wiring {
    status: Arc<RunStatus>,
    pub dsp: Waker,
    /// For the thread on which each node runs.
    pub wakers: Vec<Waker>,
    outlets: Vec<Vec<Outlet>>,
    mailboxes: Vec<Vec<Mailbox>>,
    note_outlets: Vec<NoteOutlet>,
}

impl Wiring {
    pub fn new(status: Arc<RunStatus>) -> Self {
        let dsp = Waker::default();
        let nodes = &status.plan.nodes;
        let waker_of = |node: &Planned| if node.design.is_some() { dsp.clone() } else { Waker::default() };

        Self {
            wakers: nodes.iter().map(waker_of).collect(),
            outlets: nodes.iter().map(|_| Vec::new()).collect(),
            mailboxes: nodes.iter().map(|_| Vec::new()).collect(),
            note_outlets: Vec::new(),
            dsp,
            status,
        }
    }

    pub fn describe(&self, inputs: &[Input]) -> Vec<SinkInput> {
        let plan = &self.status.plan;
        let describe = |input: &Input| SinkInput {
            name: plan.input_name(input),
            format: plan.nodes[input.from].format.clone(),
            live: self.is_live(input.from),
        };
        inputs.iter().map(describe).collect()
    }

    /// A sink that reads a source directly is fed by that source's thread, so no overload of the
    /// DSP thread can cost a raw recording a sample. `node` is `None` for an observer.
    pub fn connect_sink(&mut self, node: Option<usize>, inputs: &[Input], sink: Box<dyn Sink>) -> WiredSink {
        let status = Arc::clone(&self.status);
        let plan = &status.plan;
        let waker = node.map(|node| self.wakers[node].clone()).unwrap_or_default();

        let mut ports = Vec::new();
        let mut port_of = vec![None; plan.nodes.len()];
        for (port, input) in inputs.iter().enumerate() {
            let ring = self.add_ring(input.from, input.removed, node, waker.clone());
            ports.push(InputPort { ring, from: input.from, last_stamp: None });
            for origin in plan.upstream(input.from) {
                port_of[origin].get_or_insert(port);
            }
        }
        let is_upstream: Vec<bool> = port_of.iter().map(Option::is_some).collect();

        let (sender, markers) = crossbeam_channel::bounded(limits::WAITING_MARKERS);
        let mailbox =
            Mailbox { sender, waker: waker.clone(), charged_node: node, clock: plan.nodes[inputs[0].from].clock };
        for (origin, planned) in plan.nodes.iter().enumerate() {
            if is_upstream[origin] && planned.node_type.is_source() {
                self.mailboxes[origin].push(mailbox.clone());
            }
        }

        let (ring, notes) = HeapRb::new(SINK_NOTES.max(FEWEST_BLOCKS * plan.block)).split();
        let waits = node.is_some() && !inputs.iter().any(|input| self.is_live(input.from));
        self.note_outlets.push(NoteOutlet { ring, wants: is_upstream, waits, charged_node: node });

        // An observer's thread gets a waker that no sender holds, so that data does not wake it.
        let waker = if node.is_some() { waker } else { Waker::default() };
        WiredSink { thread: SinkThread { node, status, ports, port_of, markers, notes }, waker, sink }
    }

    /// A ring with the notes of all nodes.
    pub fn connect_supervisor(&mut self) -> HeapCons<TimedNote> {
        let (ring, notes) = HeapRb::new(SUPERVISOR_NOTES).split();
        let wants = vec![true; self.status.nodes.len()];
        self.note_outlets.push(NoteOutlet { ring, wants, waits: false, charged_node: None });
        notes
    }

    /// `replay` is by node.
    pub fn connect_dsp(&mut self, replay: Vec<Vec<ScheduledChange>>, requests: HeapCons<ChangeRequest>) -> DspThread {
        let status = Arc::clone(&self.status);
        let plan = &status.plan;

        let mut steps = Vec::new();
        for (index, changes) in replay.into_iter().enumerate() {
            steps.extend(self.step(index, changes));
        }

        DspThread {
            steps,
            queues: plan.nodes.iter().map(|node| input_queues(plan, node)).collect(),
            histories: plan.nodes.iter().map(|node| StampHistory::new(node.history, node.format.rate)).collect(),
            is_live_and_drained: status.live.clone(),
            note_outlets: std::mem::take(&mut self.note_outlets),
            requests,
            stamps: vec![Stamp::default(); plan.block],
            waits_for_workers: false,
            status: Arc::clone(&status),
        }
    }

    pub fn connect_source(&mut self, node: usize, source: &dyn Source) -> SourceThread {
        let outlets = self.take_outlets(node);
        let mailboxes = std::mem::take(&mut self.mailboxes[node]);
        SourceThread::new(node, Arc::clone(&self.status), source, outlets, mailboxes)
    }

    /// For a caller that stands in for a sink with one input.
    pub fn ring_to_sink(&mut self, sink: usize) -> FrameReceiver {
        let Input { from, removed, .. } = self.status.plan.nodes[sink].inputs[0];
        self.add_ring(from, removed, Some(sink), Waker::default())
    }

    /// The rings that a node feeds, once all their receivers are connected.
    pub fn take_outlets(&mut self, node: usize) -> Vec<Outlet> {
        std::mem::take(&mut self.outlets[node])
    }

    /// What the DSP thread does for a node. `None` for a sink, and for a source that feeds no processor.
    fn step(&mut self, index: usize, replay: Vec<ScheduledChange>) -> Option<Step> {
        let status = Arc::clone(&self.status);
        let plan = &status.plan;
        let node = &plan.nodes[index];
        let edges = edges_from(plan, index);

        let mut outlets = Vec::new();
        let work = if let Some(design) = &node.design {
            let mut all_inputs = plan.nodes.iter().flat_map(|other| &other.inputs);
            let wants_removed = all_inputs.any(|input| input.from == index && input.removed);
            let bypassed = node.settings.flag(BYPASS.key);
            status.nodes[index].details().bypassed = bypassed;

            outlets = self.take_outlets(index);
            let stage = Stage::new(design, &node.input_formats, plan.block, bypassed, wants_removed, replay);
            Work::Process { join: Join::new(plan, node), stage: Box::new(stage) }
        } else if edges.is_empty() {
            return None;
        } else {
            let ring = self.add_ring(index, false, Some(index), self.dsp.clone());
            Work::Intake { ring, samples: vec![0.0; plan.block * node.format.width()] }
        };
        Some(Step { node: index, work: Some(work), edges, outlets, frames: 0 })
    }

    /// A ring from a node to the thread of `receiver`. Without a node to charge it is an observer's.
    fn add_ring(&mut self, from: usize, removed: bool, charged_node: Option<usize>, receiver: Waker) -> FrameReceiver {
        let width = self.status.plan.nodes[from].format.width();
        let seconds = if charged_node.is_some() { LIVE_RING_SECONDS } else { OBSERVER_RING_SECONDS };
        let (sender, receiver) =
            frame_ring(self.ring_frames(from, seconds), width, self.wakers[from].clone(), receiver);

        let waits = charged_node.is_some() && !self.is_live(from);
        self.outlets[from].push(Outlet { sender, waits, charged_node, removed });
        receiver
    }

    fn ring_frames(&self, from: usize, live_seconds: f64) -> usize {
        let format = &self.status.plan.nodes[from].format;
        // A stamp takes as much room as several samples.
        let frame_size = format.width() + size_of::<Stamp>() / size_of::<f64>();
        let stored_frames = (STORED_RING_SAMPLES / frame_size).max(FEWEST_BLOCKS * self.status.plan.block);
        if !self.is_live(from) {
            return stored_frames;
        }

        format.frames(live_seconds).min(LIVE_RING_SAMPLES / frame_size).max(stored_frames)
    }

    fn is_live(&self, node: usize) -> bool {
        self.status.live[self.status.plan.nodes[node].clock]
    }
}

/// The inputs of processors that the node `from` feeds.
fn edges_from(plan: &Plan, from: usize) -> Vec<Edge> {
    let mut edges = Vec::new();
    for (index, node) in plan.nodes.iter().enumerate().filter(|(_, node)| node.design.is_some()) {
        for (slot, input) in node.inputs.iter().enumerate() {
            if input.from == from {
                edges.push(Edge { node: index, input: slot, removed: input.removed });
            }
        }
    }
    edges
}

/// Only a processor has queues.
fn input_queues(plan: &Plan, node: &Planned) -> Vec<FrameQueue> {
    if node.design.is_none() {
        return Vec::new();
    }
    node.inputs.iter().map(|input| FrameQueue::new(input.capacity, plan.nodes[input.from].format.width())).collect()
}

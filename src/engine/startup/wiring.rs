//! Joins the threads of a plan with rings and mailboxes. Receivers are connected before their senders.

use std::sync::Arc;

use ringbuf::traits::Split;
use ringbuf::{HeapCons, HeapProd, HeapRb};

use crate::engine::control::controls::RequestOutlet;
use crate::engine::processing::events::{TimedEvent, TimedNote};
use crate::engine::processing::scheduler::Scheduler;
use crate::engine::processing::stage::{ScheduledChange, WAITING_CHANGES};
use crate::engine::reporting::status::RunStatus;
use crate::engine::threads::dsp::{DspInput, DspThread, RingOutputs};
use crate::engine::threads::priority::Urgency;
use crate::engine::threads::ring::{FrameOutlet, FrameReceiver, Mailbox, NoteOutlet, Waker, frame_ring};
use crate::engine::threads::sink::{InputPort, SinkThread};
use crate::engine::threads::source::SourceThread;
use crate::engine::threads::source::markers::SourceMarkers;
use crate::engine::time::Stamp;
use crate::graph::{Branch, Input};
use crate::limits;
use crate::node::{Sink, SinkInput, Source};

/// A live ring holds this many seconds, which is how long a disk may hang without loss, unless that
/// takes more than `LIVE_RING_SAMPLES`.
const LIVE_RING_SECONDS: f64 = 60.0;
const OBSERVER_RING_SECONDS: f64 = 2.0;
const LIVE_RING_SAMPLES: usize = 1 << 22;
/// Stored samples can wait, so their rings are small enough to stay in the cache.
const STORED_RING_SAMPLES: usize = 1 << 16;
/// In every ring of frames, and in every sink's ring of notes.
const FEWEST_BLOCKS: usize = 4;
const SINK_NOTES: usize = 4096;
const SOURCE_EVENTS: usize = 16_384;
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
    pub branches: Vec<Branch>,
    /// For the thread on which each node runs.
    pub wakers: Vec<Waker>,
    outlets: Vec<Vec<FrameOutlet>>,
    mailboxes: Vec<Vec<Mailbox>>,
    event_rings: Vec<Vec<HeapProd<TimedEvent>>>,
    /// By branch.
    note_outlets: Vec<Vec<NoteOutlet>>,
}

impl Wiring {
    pub fn new(status: Arc<RunStatus>) -> Self {
        let nodes = &status.plan.nodes;
        let branches = status.plan.branches();
        let mut wakers: Vec<Waker> = nodes.iter().map(|_| Waker::default()).collect();
        for branch in &branches {
            let shared = Waker::default();
            for &node in &branch.processors {
                wakers[node] = shared.clone();
            }
        }

        Self {
            wakers,
            outlets: nodes.iter().map(|_| Vec::new()).collect(),
            mailboxes: nodes.iter().map(|_| Vec::new()).collect(),
            event_rings: nodes.iter().map(|_| Vec::new()).collect(),
            note_outlets: branches.iter().map(|_| Vec::new()).collect(),
            branches,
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

        let waits = node.is_some() && !inputs.iter().any(|input| self.is_live(input.from));
        let notes = self.add_note_rings(SINK_NOTES.max(FEWEST_BLOCKS * plan.block), &is_upstream, waits, node);

        // An observer's thread gets a waker that no sender holds, so that data does not wake it.
        let waker = if node.is_some() { waker } else { Waker::default() };
        WiredSink { thread: SinkThread { node, status, ports, port_of, markers, notes }, waker, sink }
    }

    /// Rings with the notes of all nodes.
    pub fn connect_supervisor(&mut self) -> Vec<HeapCons<TimedNote>> {
        self.add_note_rings(SUPERVISOR_NOTES, &vec![true; self.status.nodes.len()], false, None)
    }

    /// The thread of one branch, and the way by which live changes reach it. `replay` is by node.
    pub fn connect_dsp(&mut self, index: usize, replay: &[Vec<ScheduledChange>]) -> (DspThread, RequestOutlet) {
        let status = Arc::clone(&self.status);
        let plan = &status.plan;
        let branch = self.branches[index].clone();
        let scheduler = Scheduler::new(Arc::clone(plan), &branch.processors, Arc::clone(&status.nodes), replay);

        let mut inlets = Vec::new();
        let mut outlets: Vec<Vec<FrameOutlet>> = plan.nodes.iter().map(|_| Vec::new()).collect();
        for (node, outlets) in outlets.iter_mut().enumerate() {
            if branch.processors.contains(&node) {
                *outlets = std::mem::take(&mut self.outlets[node]);
            } else if scheduler.has_readers(node) {
                inlets.push(self.connect_inlet(node, &branch));
            }
        }

        let (ring, requests) = HeapRb::new(WAITING_CHANGES).split();
        let request_outlet = RequestOutlet { ring, waker: self.waker_of(&branch), nodes: branch.processors };

        let note_outlets = std::mem::take(&mut self.note_outlets[index]);
        let stamps = vec![Stamp::default(); plan.block];
        let outputs = RingOutputs { status, outlets, note_outlets, stamps };
        let block_seconds = branch.block_seconds;
        let urgency = if branch.is_heavy { Urgency::Heavy } else { Urgency::Light };
        let thread = DspThread { scheduler, inlets, outputs, requests, block_seconds, urgency, saves_state: false };
        (thread, request_outlet)
    }

    pub fn connect_source(&mut self, node: usize, source: &dyn Source) -> SourceThread {
        let mut markers = SourceMarkers::new(node, Arc::clone(&self.status));
        markers.mailboxes = std::mem::take(&mut self.mailboxes[node]);
        markers.events = std::mem::take(&mut self.event_rings[node]);
        SourceThread::new(node, Arc::clone(&self.status), source, std::mem::take(&mut self.outlets[node]), markers)
    }

    fn waker_of(&self, branch: &Branch) -> Waker {
        self.wakers[branch.processors[0]].clone()
    }

    fn connect_inlet(&mut self, source: usize, branch: &Branch) -> DspInput {
        let plan = &self.status.plan;
        let samples = vec![0.0; plan.block * plan.nodes[source].format.width()];
        let is_wanted =
            branch.processors.iter().map(|&node| &plan.nodes[node]).any(|node| {
                node.clock == source && node.design.as_ref().is_some_and(|design| design.event_wait.is_some())
            });
        let (sender, events) = is_wanted.then(|| HeapRb::new(SOURCE_EVENTS).split()).unzip();
        self.event_rings[source].extend(sender);
        DspInput { source, frames: self.add_ring(source, false, Some(source), self.waker_of(branch)), events, samples }
    }

    /// A ring from each branch that has one of the wanted nodes.
    fn add_note_rings(
        &mut self,
        size: usize,
        wants: &[bool],
        waits: bool,
        charged_node: Option<usize>,
    ) -> Vec<HeapCons<TimedNote>> {
        let mut receivers = Vec::new();
        for (branch, outlets) in self.branches.iter().zip(&mut self.note_outlets) {
            if branch.processors.iter().any(|&node| wants[node]) {
                let (ring, receiver) = HeapRb::new(size).split();
                outlets.push(NoteOutlet { ring, wants: wants.to_vec(), waits, charged_node });
                receivers.push(receiver);
            }
        }
        receivers
    }

    /// A ring from a node to the thread of `receiver`. Without a node to charge it is an observer's.
    fn add_ring(&mut self, from: usize, removed: bool, charged_node: Option<usize>, receiver: Waker) -> FrameReceiver {
        let width = self.status.plan.nodes[from].format.width();
        let seconds = if charged_node.is_some() { LIVE_RING_SECONDS } else { OBSERVER_RING_SECONDS };
        let (sender, receiver) =
            frame_ring(self.ring_frames(from, seconds), width, self.wakers[from].clone(), receiver);

        let waits = charged_node.is_some() && !self.is_live(from);
        self.outlets[from].push(FrameOutlet { sender, waits, charged_node, removed });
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

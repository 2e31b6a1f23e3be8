//! The DSP thread: runs the nodes in their fixed order for as long as any has work, then sleeps
//! until a source, a sink or a node's worker wakes it. Nothing here locks, allocates or does I/O.

use std::sync::Arc;
use std::thread;
use std::time::Duration;

use ringbuf::HeapCons;
use ringbuf::traits::Consumer;

use super::note_ring::{NoteOutlet, TimedNote};
use super::priority::Priority;
use super::ring::{FrameReceiver, Outlet};
use crate::clock;
use crate::engine::control::request::ChangeRequest;
use crate::engine::processing::join::Join;
use crate::engine::processing::join_input::SourceClocks;
use crate::engine::processing::queue::FrameQueue;
use crate::engine::processing::stage::Stage;
use crate::engine::reporting::status::RunStatus;
use crate::engine::time::history::StampHistory;
use crate::engine::time::stamp::Stamp;
use crate::signal::Interruption;

/// Live frames that have waited this many seconds are dropped: that bounds the latency in an overload.
const LONGEST_BACKLOG: f64 = 2.0;
/// Past this backlog the thread gives up real-time priority, so as not to starve the recorders.
const LONGEST_REAL_TIME_BACKLOG: f64 = 0.25;
/// Data wakes the thread. This only lets a join give up on a source that has fallen silent.
const LONGEST_SLEEP: Duration = Duration::from_millis(250);

/// One node's turn in the order.
pub struct Step {
    pub node: usize,
    /// `None` once the node has finished.
    pub work: Option<Work>,
    /// The processors and the sinks that it feeds.
    pub edges: Vec<Edge>,
    pub outlets: Vec<Outlet>,
    /// Output frames so far.
    pub frames: u64,
}

pub enum Work {
    /// Takes a source's frames from its ring.
    Intake {
        ring: FrameReceiver,
        samples: Vec<f64>,
    },
    Process {
        join: Join,
        stage: Box<Stage>,
    },
}

/// Leads to one input of a processor.
#[derive(Clone, Copy)]
pub struct Edge {
    pub node: usize,
    pub input: usize,
    /// Carries what the node before it removed, instead of its output.
    pub removed: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Progress {
    Idle,
    Advanced,
    Finished,
}

pub struct DspThread {
    pub status: Arc<RunStatus>,
    pub steps: Vec<Step>,
    /// These three by node.
    pub queues: Vec<Vec<FrameQueue>>,
    pub histories: Vec<StampHistory>,
    pub is_live_and_drained: Vec<bool>,
    pub note_outlets: Vec<NoteOutlet>,
    pub requests: HeapCons<ChangeRequest>,
    /// Room for the stamps of one block.
    pub stamps: Vec<Stamp>,
    /// Otherwise a node whose workers are late is passed over, and the other nodes go on.
    pub waits_for_workers: bool,
}

impl DspThread {
    pub fn run(mut self) {
        let mut priority = Priority::default();
        let is_live = self.status.live.contains(&true);

        while self.steps.iter().any(|step| step.work.is_some()) {
            if !self.round(&mut priority) {
                for outlet in self.steps.iter().flat_map(|step| &step.outlets) {
                    outlet.wake();
                }
                self.status.set_real_time(priority.request_real_time(is_live));
                thread::park_timeout(LONGEST_SLEEP);
            }
        }
    }

    /// For a caller that feeds and drains the rings itself. Returns whether any node had work.
    pub fn round_on_this_thread(&mut self) -> bool {
        self.waits_for_workers = true;
        self.round(&mut Priority::default())
    }

    /// Gives each node one turn.
    fn round(&mut self, priority: &mut Priority) -> bool {
        let mut steps = std::mem::take(&mut self.steps);
        self.take_requests(&mut steps);

        let mut has_progressed = false;
        for step in &mut steps {
            if self.has_room(step) {
                has_progressed |= self.advance(step, priority) != Progress::Idle;
            }
        }
        self.steps = steps;
        has_progressed
    }

    /// Hands live changes to their stages, in order, for as long as those have room.
    fn take_requests(&mut self, steps: &mut [Step]) {
        while let Some(&ChangeRequest { node, key, value }) = self.requests.first() {
            if let Some(step) = steps.iter_mut().find(|step| step.node == node)
                && let Some(Work::Process { stage, .. }) = &mut step.work
                && !stage.change_now(key, value)
            {
                break;
            }
            self.requests.skip(1);
        }
    }

    /// Whether all that a node feeds can take a block.
    fn has_room(&self, step: &Step) -> bool {
        let block = self.status.plan.block;
        step.edges.iter().all(|edge| self.queues[edge.node][edge.input].room() >= block)
            && step.outlets.iter().all(|outlet| outlet.room(&self.status) >= block)
            && !self.note_outlets.iter().any(|outlet| outlet.holds_back(step.node))
    }

    /// Moves up to one block through a node.
    fn advance(&mut self, step: &mut Step, priority: &mut Priority) -> Progress {
        let progress = match &mut step.work {
            None => Progress::Idle,
            Some(Work::Intake { ring, samples }) => {
                self.shed_backlog(step.node, ring, priority);
                self.take_in(step.node, ring, samples, &step.edges)
            }
            Some(Work::Process { join, stage }) => {
                let progress = self.process(step.node, join, stage);
                if progress != Progress::Idle {
                    step.frames += self.send_on(step.node, step.frames, stage, &step.edges, &mut step.outlets);
                }
                progress
            }
        };

        if progress == Progress::Finished {
            self.finish(step);
        }
        progress
    }

    fn shed_backlog(&self, node: usize, ring: &mut FrameReceiver, priority: &mut Priority) {
        if !self.status.live[node] {
            return;
        }
        let Some(oldest) = ring.oldest() else { return };

        let backlog = clock() - oldest.arrival;
        if backlog > LONGEST_REAL_TIME_BACKLOG {
            priority.request_real_time(false);
        }
        if backlog > LONGEST_BACKLOG {
            self.status.nodes[node].dropped.add(ring.discard_all());
        }
    }

    /// Takes a block from a source's ring: the stamps into its history, the samples into the queues that it feeds.
    fn take_in(&mut self, node: usize, ring: &mut FrameReceiver, samples: &mut [f64], edges: &[Edge]) -> Progress {
        let first = self.histories[node].count();
        let frames = ring.pop(&mut self.stamps, samples);
        self.histories[node].extend(&self.stamps[..frames]);

        let is_live = self.status.live[node];
        self.status.nodes[node].ring_fill.set(ring.fill());
        self.is_live_and_drained[node] = is_live && ring.len() == 0;
        if !is_live {
            ring.offer_room();
        }

        for frame in first..first + frames as u64 {
            if let Some(interruption) = self.histories[node].interruption_at(frame) {
                self.interrupt(edges, frame, interruption);
            }
        }
        let width = self.status.plan.nodes[node].format.width();
        for edge in edges {
            self.queue_of(edge).push(&samples[..frames * width]);
        }

        if ring.has_ended() {
            Progress::Finished
        } else if frames > 0 {
            Progress::Advanced
        } else {
            Progress::Idle
        }
    }

    /// Runs a stage on a block from its queues or, once they have ended, on what its latency still holds.
    fn process(&mut self, node: usize, join: &mut Join, stage: &mut Stage) -> Progress {
        let queues = &mut self.queues[node];
        let counters = &self.status.nodes[node];
        let workers = stage.poll_workers();
        counters.cpu_seconds.set(counters.cpu_seconds.get() + workers.busy_seconds);
        let most = if self.waits_for_workers { usize::MAX } else { workers.ready_frames };
        if most == 0 {
            // The supervisor names a node that is busy for too long, wherever it computes.
            if counters.busy_since.get() == 0.0 {
                counters.busy_since.set(clock());
            }
            return Progress::Idle;
        }
        counters.busy_since.set(0.0);

        let began = clock();
        let progress = if join.has_ended(queues) {
            counters.busy_since.set(began);
            join.finish(stage);
            if stage.flush(most) { Progress::Advanced } else { Progress::Finished }
        } else {
            let taken_before = frames_taken(queues);
            let clocks =
                SourceClocks { histories: &self.histories, is_live_and_drained: &self.is_live_and_drained, now: began };
            let held = join.gather(queues, most, &clocks, stage);
            counters.filled.add(held);
            if frames_taken(queues) == taken_before {
                return Progress::Idle;
            }

            counters.busy_since.set(began);
            stage.process(&join.frames);
            Progress::Advanced
        };

        counters.busy_since.set(0.0);
        counters.cpu_seconds.set(counters.cpu_seconds.get() + clock() - began);
        counters.faults.add(std::mem::take(&mut stage.faults));
        progress
    }

    /// Hands a stage's output, which begins at frame `first`, to all who want it. Returns its length.
    fn send_on(&mut self, node: usize, first: u64, stage: &mut Stage, edges: &[Edge], outlets: &mut [Outlet]) -> u64 {
        let frames = stage.output(false).len() / self.status.plan.nodes[node].format.width();
        while let Some((frame, interruption)) = stage.take_interruption(first + frames as u64) {
            self.interrupt(edges, frame, interruption);
        }

        // Notes go first, so that a sink never has a frame before the notes about it.
        self.send_notes(node, stage);
        for edge in edges {
            self.queue_of(edge).push(stage.output(edge.removed));
        }

        if frames > 0 && !outlets.is_empty() {
            let planned = &self.status.plan.nodes[node];
            let history = &self.histories[planned.clock];
            let stamps = &mut self.stamps[..frames];
            for (stamp, frame) in stamps.iter_mut().zip(first..) {
                *stamp = history.at(planned.ratio, frame);
            }
            for outlet in outlets {
                outlet.send(stamps, stage.output(outlet.removed), &self.status);
            }
        }

        self.status.nodes[node].frames.add(frames);
        frames as u64
    }

    fn send_notes(&mut self, node: usize, stage: &mut Stage) {
        let planned = &self.status.plan.nodes[node];
        for (frame, note) in stage.notes.drain() {
            let stamp = self.histories[planned.clock].near(planned.ratio, frame);
            for outlet in &mut self.note_outlets {
                outlet.send_if_wanted(TimedNote { node, stamp, note }, &self.status);
            }
        }
        self.status.nodes[node].markers_dropped.add(stage.notes.take_dropped());
    }

    /// Ends the streams that a node feeds, and releases those that feed it.
    fn finish(&mut self, step: &mut Step) {
        for edge in &step.edges {
            self.queue_of(edge).has_ended = true;
        }
        for queue in &mut self.queues[step.node] {
            queue.is_abandoned = true;
        }
        step.outlets.clear();
        step.work = None;
    }

    fn interrupt(&mut self, edges: &[Edge], frame: u64, interruption: Interruption) {
        for edge in edges {
            self.queue_of(edge).interrupt(frame, interruption);
        }
    }

    fn queue_of(&mut self, edge: &Edge) -> &mut FrameQueue {
        &mut self.queues[edge.node][edge.input]
    }
}

fn frames_taken(queues: &[FrameQueue]) -> u64 {
    queues.iter().map(|queue| queue.taken).sum()
}

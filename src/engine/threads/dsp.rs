//! A DSP thread: drives a branch's scheduler from the sources' rings to the sinks' for as long as there is work, then sleeps
//! until a source, a sink or a node's worker wakes it. Nothing here locks, allocates or does I/O.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;
use std::time::Duration;

use assert_no_alloc::{assert_no_alloc, permit_alloc};
use ringbuf::HeapCons;
use ringbuf::traits::Consumer;

use super::priority::{Priority, Urgency};
use super::ring::{FrameOutlet, FrameReceiver, NoteOutlet};
use crate::clock;
use crate::engine::control::change::ChangeRequest;
use crate::engine::processing::events::{TimedEvent, TimedNote};
use crate::engine::processing::scheduler::{Outputs, Scheduler};
use crate::engine::processing::stage::Stage;
use crate::engine::reporting::status::RunStatus;
use crate::engine::time::{Stamp, StampHistory};
use crate::support::lock;

/// Live frames that have waited this many seconds are dropped: that bounds the latency in an overload.
const LONGEST_BACKLOG: f64 = 2.0;
/// Past this backlog the thread gives up real-time priority, so as not to starve the recorders.
const LONGEST_REAL_TIME_BACKLOG: f64 = 0.25;
/// Data wakes the thread. This only lets a join give up on a source that has fallen silent.
const LONGEST_SLEEP: Duration = Duration::from_millis(250);

pub struct DspThread {
    pub scheduler: Scheduler,
    pub inlets: Vec<DspInput>,
    pub outputs: RingOutputs,
    pub requests: HeapCons<ChangeRequest>,
    /// The time that a block has, unless it holds more signal than that.
    pub block_seconds: f64,
    pub urgency: Urgency,
    pub saves_state: bool,
}

/// The way from a source's thread.
pub struct DspInput {
    pub source: usize,
    pub frames: FrameReceiver,
    /// `None` unless a node asks for events.
    pub events: Option<HeapCons<TimedEvent>>,
    /// Room for one block.
    pub samples: Vec<f64>,
}

/// The ways to the sinks' threads and the supervisor.
pub struct RingOutputs {
    pub status: Arc<RunStatus>,
    /// By node.
    pub outlets: Vec<Vec<FrameOutlet>>,
    pub note_outlets: Vec<NoteOutlet>,
    /// Room for the stamps of one block.
    pub stamps: Vec<Stamp>,
}

impl DspThread {
    pub fn run(mut self) {
        let status = Arc::clone(&self.outputs.status);
        let mut priority = Priority::default();
        assert_no_alloc(|| {
            while !self.scheduler.is_finished() {
                self.take_requests();
                if !self.compute_block(&status, &mut priority) {
                    self.sleep(&status, &mut priority);
                }
            }
        });
        #[cfg(test)]
        assert_eq!(assert_no_alloc::violation_count(), 0, "a DSP thread has allocated");

        if self.saves_state {
            priority.request(Urgency::Ordinary);
            lock(&status.learnt).push(self.scheduler.save_state());
        }
    }

    /// Takes what the sources have, and gives each node a turn. Returns whether there was any work.
    fn compute_block(&mut self, status: &RunStatus, priority: &mut Priority) -> bool {
        let began = clock();
        let mut has_progressed = false;
        let mut live_seconds: f64 = 0.0;
        for inlet in &mut self.inlets {
            if self.scheduler.has_room_after(inlet.source) {
                inlet.shed_backlog(status, priority);
                let frames = inlet.hand_in(&mut self.scheduler, &mut self.outputs);
                has_progressed |= frames > 0;
                if status.live[inlet.source] {
                    live_seconds = live_seconds.max(frames as f64 / status.plan.nodes[inlet.source].format.rate);
                }
            }
        }
        has_progressed |= self.scheduler.round(&mut self.outputs);

        if live_seconds > 0.0 && clock() - began > live_seconds.max(self.block_seconds) {
            status.late_blocks.add(1);
        }
        has_progressed
    }

    fn sleep(&self, status: &RunStatus, priority: &mut Priority) {
        for outlet in self.outputs.outlets.iter().flatten() {
            outlet.wake();
        }
        let urgency = if status.live.contains(&true) { self.urgency } else { Urgency::Ordinary };
        status.is_real_time.store(priority.request(urgency), Relaxed);
        thread::park_timeout(LONGEST_SLEEP);
    }

    /// Hands live changes to their nodes, in order, for as long as those have room.
    fn take_requests(&mut self) {
        while let Some(&ChangeRequest { node, key, value }) = self.requests.first()
            && self.scheduler.change(node, key, value)
        {
            self.requests.skip(1);
        }
    }
}

impl DspInput {
    fn shed_backlog(&mut self, status: &RunStatus, priority: &mut Priority) {
        let Some(oldest) = self.frames.oldest().filter(|_| status.live[self.source]) else { return };
        let backlog = clock() - oldest.arrival;
        if backlog > LONGEST_REAL_TIME_BACKLOG {
            priority.request(Urgency::Ordinary);
        }
        if backlog > LONGEST_BACKLOG {
            status.nodes[self.source].dropped.add(self.frames.discard_all());
        }
    }

    /// Moves up to a block from the ring into the scheduler. Returns the number of frames.
    fn hand_in(&mut self, scheduler: &mut Scheduler, outputs: &mut RingOutputs) -> usize {
        let RingOutputs { status, stamps, .. } = outputs;
        let source = self.source;
        let first = scheduler.histories[source].count();
        let count = self.frames.pop(stamps, &mut self.samples);
        scheduler.histories[source].extend(&stamps[..count]);
        scheduler.is_live_and_drained[source] = status.live[source] && self.frames.len() == 0;
        status.nodes[source].ring_fill.set(self.frames.fill());
        if !status.live[source] {
            self.frames.offer_room();
        }

        // Events are sent before their frames, so having taken the frames we have the events too.
        while scheduler.has_room_for_events()
            && let Some(event) = self.events.as_mut().and_then(Consumer::try_pop)
        {
            scheduler.add_event(event);
        }
        for frame in first..first + count as u64 {
            if let Some(interruption) = scheduler.histories[source].interruption_at(frame) {
                scheduler.interrupt(source, frame, interruption);
            }
        }

        let width = status.plan.nodes[source].format.width();
        scheduler.feed(source, &self.samples[..count * width], outputs);
        if self.frames.has_ended() {
            scheduler.end(source);
        }
        count
    }
}

impl Outputs for RingOutputs {
    fn has_room(&self, node: usize) -> bool {
        self.outlets[node].iter().all(|outlet| outlet.room(&self.status) >= self.status.plan.block)
            && !self.note_outlets.iter().any(|outlet| outlet.holds_back(node))
    }

    fn send(&mut self, node: usize, first: u64, stage: &Stage, history: &StampHistory) {
        if self.outlets[node].is_empty() {
            return;
        }

        let planned = &self.status.plan.nodes[node];
        let stamps = &mut self.stamps[..stage.output(false).len() / planned.format.width()];
        for (stamp, frame) in stamps.iter_mut().zip(first..) {
            *stamp = history.at(planned.ratio, frame);
        }
        for outlet in &mut self.outlets[node] {
            outlet.send(stamps, stage.output(outlet.removed), &self.status);
        }
    }

    fn note(&mut self, note: TimedNote) {
        for outlet in &mut self.note_outlets {
            outlet.send_if_wanted(note, &self.status);
        }
    }

    fn finish(&mut self, node: usize) {
        // Dropping a ring ends its stream. That frees it if its sink has gone already.
        permit_alloc(|| self.outlets[node].clear());
    }
}

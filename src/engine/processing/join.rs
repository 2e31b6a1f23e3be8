//! Puts the frames of a node's inputs side by side.

use super::join_input::{JoinInput, SourceClocks};
use super::queue::FrameQueue;
use super::stage::Stage;
use crate::engine::time::stamp::Stamp;
use crate::graph::{Pairing, Plan, Planned};
use crate::signal::Format;

pub struct Join {
    inputs: Vec<JoinInput>,
    block: usize,
    /// Seconds after a frame's arrival at which a live join stops waiting for another source.
    timeout: f64,
    rate: f64,
    /// The frames that `gather` has put together.
    pub frames: Vec<f64>,
}

impl Join {
    pub fn new(plan: &Plan, node: &Planned) -> Self {
        let width: usize = node.input_formats.iter().map(Format::width).sum();
        Self {
            inputs: node.inputs.iter().map(|input| JoinInput::new(&plan.nodes[input.from], input.pairing)).collect(),
            block: plan.block,
            timeout: node.latency - node.own_latency(),
            rate: node.input_formats[0].rate,
            frames: Vec::with_capacity(plan.block * width),
        }
    }

    pub fn has_ended(&self, queues: &[FrameQueue]) -> bool {
        let mut inputs = self.inputs.iter().zip(queues);
        inputs.any(|(input, queue)| input.pairing == Pairing::Index && queue.has_ended && queue.len() == 0)
    }

    /// Takes up to `most` frames from the queues, a block at most, and tells `stage` of their interruptions.
    /// Returns for how many of them another source had no sample, so that its last value was held.
    pub fn gather(
        &mut self,
        queues: &mut [FrameQueue],
        most: usize,
        clocks: &SourceClocks,
        stage: &mut Stage,
    ) -> usize {
        let most = most.min(self.block);
        self.frames.clear();
        if let [queue] = queues {
            self.gather_single(queue, most, stage);
            return 0;
        }

        let mut held = 0;
        for offset in 0..most {
            let Some(stamp) = self.next_ready_instant(queues, clocks) else { break };
            let is_stale = self.append_frame(queues, &stamp, offset, clocks, stage);
            held += usize::from(is_stale);
        }

        if self.frames.is_empty() && clocks.is_live_and_drained[self.inputs[0].clock] {
            self.make_room_for_other_sources(queues);
        }
        held
    }

    /// No more frames will come.
    pub fn finish(&mut self, stage: &mut Stage) {
        for (index, input) in self.inputs.iter_mut().enumerate() {
            input.note_stale(index, stage);
        }
    }

    /// With one input there is nothing to pair.
    fn gather_single(&mut self, queue: &mut FrameQueue, most: usize, stage: &mut Stage) {
        let count = queue.len().min(most);
        self.frames.extend_from_slice(queue.frames(0, count));
        while let Some((frame, interruption)) = queue.take_interruption(queue.taken + count as u64) {
            stage.interrupt((frame - queue.taken) as usize, interruption);
        }
        queue.skip(count);
    }

    /// The stamp of the first input's next frame, unless an input must still be waited for.
    fn next_ready_instant(&self, queues: &mut [FrameQueue], clocks: &SourceClocks) -> Option<Stamp> {
        if queues[0].len() == 0 {
            return None;
        }
        let stamp = self.inputs[0].stamp_at(&queues[0], 0, clocks);
        let is_overdue = clocks.now - stamp.arrival > self.timeout;

        for (input, queue) in self.inputs.iter().zip(queues) {
            if !input.advance_to(queue, &stamp, is_overdue, clocks) {
                return None;
            }
        }
        Some(stamp)
    }

    /// Appends frame `offset` of the block. Returns whether any input's last value had to be held.
    fn append_frame(
        &mut self,
        queues: &mut [FrameQueue],
        stamp: &Stamp,
        offset: usize,
        clocks: &SourceClocks,
        stage: &mut Stage,
    ) -> bool {
        let frame = queues[0].taken;
        let mut is_stale = false;

        for (index, (input, queue)) in self.inputs.iter_mut().zip(queues).enumerate() {
            if let Some(interruption) = input.take_interruption(queue) {
                stage.interrupt(offset, interruption);
            }
            if !input.append(queue, stamp, clocks, &mut self.frames) {
                input.extend_stale(frame);
                is_stale = true;
            }
            if input.is_stale_stretch_over(frame, self.rate) {
                input.note_stale(index, stage);
            }
        }
        is_stale
    }

    /// A live source must not be held up because the one it is paired with has stalled.
    fn make_room_for_other_sources(&self, queues: &mut [FrameQueue]) {
        for (input, queue) in self.inputs.iter().zip(queues) {
            if input.pairing == Pairing::Timestamp {
                queue.skip(self.block.saturating_sub(queue.room()));
            }
        }
    }
}

//! Measures what a plan asks of this machine, by running it on simulated EEG.
//!
//! The same signal is run a few times, and each piece of it counts with its least time. So the host's noise drops out.

use std::sync::Arc;

use serde::Serialize;

use crate::builtin::{Artifact, Synthesizer, cap};
use crate::clock;
use crate::engine::processing::events::TimedNote;
use crate::engine::processing::scheduler::{Outputs, Scheduler};
use crate::engine::processing::stage::Stage;
use crate::engine::reporting::counters::NodeCounters;
use crate::engine::time::StampHistory;
use crate::graph::{Branch, Plan};

const SIGNAL_SECONDS: f64 = 20.0;
/// The signal is fed in pieces of about this length, or frame by frame.
const PIECE_SECONDS: f64 = 0.001;
const RUNS: usize = 3;
/// Seconds of computing after which a run is cut short.
const LONGEST_RUN: f64 = 5.0;
const MAINS_HZ: f64 = 50.0;

#[derive(Debug, Clone, Serialize)]
pub struct Load {
    pub node: String,
    /// Seconds of computing per second of signal. At 1 a DSP thread is full.
    pub mean: f64,
    /// The same in the worst second. Denoisers work hardest during artifacts.
    pub peak: f64,
    pub worst_block_ms: f64,
    /// The time that a block has.
    pub block_ms: f64,
}

pub struct Loads {
    pub nodes: Vec<Load>,
    /// The worst block over the time that it has. The nodes of one thread count together.
    pub worst_block: f64,
}

impl Loads {
    pub fn peak(&self) -> f64 {
        self.nodes.iter().fold(0.0, |sum, load| sum + load.peak)
    }

    pub fn keeps_up(&self) -> bool {
        self.peak() < 1.0 && self.worst_block < 1.0
    }
}

pub fn measure(plan: &Plan) -> Loads {
    let mut timings = Timings::of_run(plan);
    for _ in 1..RUNS {
        timings.keep_least(&Timings::of_run(plan));
    }

    let mut nodes = Vec::new();
    let mut worst_block: f64 = 0.0;
    for Branch { processors, block_seconds, .. } in plan.branches() {
        let mut on_its_thread = Vec::new();
        for node in processors {
            let design = plan.nodes[node].design.as_ref();
            let workers_step = design.filter(|design| design.has_workers).and_then(|design| design.step_seconds);
            let load = timings.load_of(plan, node, workers_step.unwrap_or(block_seconds));
            worst_block = worst_block.max(load.worst_block_ms / load.block_ms);
            nodes.push(load);
            if workers_step.is_none() {
                on_its_thread.push(node);
            }
        }
        worst_block = worst_block.max(timings.worst(&on_its_thread, block_seconds) / block_seconds);
    }
    nodes.sort_by_key(|load| plan.index_of(&load.node));
    Loads { nodes, worst_block }
}

#[derive(Default)]
struct Timings {
    pieces: Vec<TimedBlock>,
}

struct TimedBlock {
    /// In seconds of signal.
    start: f64,
    length: f64,
    /// By node: the seconds that it took.
    costs: Vec<f64>,
}

impl Timings {
    fn of_run(plan: &Plan) -> Self {
        let counters = NodeCounters::for_plan(plan);
        let mut scheduler = Scheduler::for_even_frames(Arc::new(plan.clone()), Arc::clone(&counters));
        scheduler.is_timed = true;
        let mut sources = simulated_sources(plan);

        let began = clock();
        let mut timings = Self::default();
        while clock() - began < LONGEST_RUN {
            let ready = sources.iter_mut().filter(|source| scheduler.has_room_after(source.node));
            let earliest = ready.min_by(|a, b| a.seconds().total_cmp(&b.seconds()));
            let Some(source) = earliest.filter(|source| source.seconds() < SIGNAL_SECONDS) else { break };

            let start = source.seconds();
            source.feed(&mut scheduler);
            while scheduler.round(&mut Discard) {}
            let costs = counters.iter().map(|counters| counters.cpu_seconds.take()).collect();
            timings.pieces.push(TimedBlock { start, length: source.seconds() - start, costs });
        }
        timings
    }

    fn keep_least(&mut self, other: &Self) {
        self.pieces.truncate(other.pieces.len());
        for (piece, other) in self.pieces.iter_mut().zip(&other.pieces) {
            for (cost, other) in piece.costs.iter_mut().zip(&other.costs) {
                *cost = cost.min(*other);
            }
        }
    }

    fn load_of(&self, plan: &Plan, node: usize, block_seconds: f64) -> Load {
        let seconds = self.pieces.last().map_or(1.0, |piece| piece.start + piece.length);
        let total: f64 = self.pieces.iter().map(|piece| piece.costs[node]).sum();
        Load {
            node: plan.nodes[node].name().into(),
            mean: total / seconds,
            peak: self.worst(&[node], 1.0) / seconds.min(1.0),
            worst_block_ms: 1e3 * self.worst(&[node], block_seconds),
            block_ms: 1e3 * block_seconds,
        }
    }

    /// The most that some nodes take together for a stretch of so many seconds, wherever it begins.
    fn worst(&self, nodes: &[usize], seconds: f64) -> f64 {
        let cost = |piece: &TimedBlock| nodes.iter().map(|&node| piece.costs[node]).sum::<f64>();
        let mut oldest = 0;
        let mut sum = 0.0;
        let mut worst: f64 = 0.0;
        for (newest, piece) in self.pieces.iter().enumerate() {
            sum += cost(piece);
            // Steps fall into pieces unevenly. Without this margin, a stretch could hold two of them.
            while oldest < newest && piece.start - self.pieces[oldest].start > seconds - 1.5 * piece.length {
                sum -= cost(&self.pieces[oldest]);
                oldest += 1;
            }
            worst = worst.max(sum);
        }
        worst
    }
}

struct Discard;

impl Outputs for Discard {
    fn send(&mut self, _: usize, _: u64, _: &Stage, _: &StampHistory) {}

    fn note(&mut self, _: TimedNote) {}
}

struct SimulatedSource {
    node: usize,
    rate: f64,
    width: usize,
    synthesizer: Synthesizer,
    piece: Vec<f64>,
    frames: usize,
}

impl SimulatedSource {
    fn seconds(&self) -> f64 {
        self.frames as f64 / self.rate
    }

    fn feed(&mut self, scheduler: &mut Scheduler) {
        for frame in self.piece.chunks_exact_mut(self.width) {
            self.synthesizer.next(frame);
        }
        let frames = self.piece.len() / self.width;
        scheduler.histories[self.node].count_even(frames);
        scheduler.feed(self.node, &self.piece, &mut Discard);
        self.frames += frames;
    }
}

fn simulated_sources(plan: &Plan) -> Vec<SimulatedSource> {
    let mut sources = Vec::new();
    for (node, source) in plan.nodes.iter().enumerate().filter(|(_, node)| node.node_type.is_source()) {
        let rate = source.format.rate;
        let width = source.format.width();
        let (_, positions) = cap(width);
        let artifacts = vec![Artifact::Blinks, Artifact::Motion, Artifact::Muscle];
        let synthesizer = Synthesizer::new(rate, positions, artifacts, MAINS_HZ, 0);
        let piece = vec![0.0; source.format.frames(PIECE_SECONDS).clamp(1, plan.block) * width];
        sources.push(SimulatedSource { node, rate, width, synthesizer, piece, frames: 0 });
    }
    sources
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A second at 100 Hz. Two nodes compute for 30 and 40 ms in every tenth frame, one frame apart.
    fn timings() -> Timings {
        let piece = |frame: u32| {
            let costs = vec![if frame % 10 == 3 { 0.03 } else { 0.0 }, if frame % 10 == 4 { 0.04 } else { 0.0 }];
            TimedBlock { start: f64::from(frame) / 100.0, length: 0.01, costs }
        };
        Timings { pieces: (0..100).map(piece).collect() }
    }

    #[test]
    fn a_block_holds_one_step_of_each_node_and_a_hiccup_of_one_run_is_not_counted() {
        let mut disturbed = timings();
        disturbed.pieces[50].costs[0] = 0.5;
        assert!((disturbed.worst(&[0], 0.1) - 0.53).abs() < 1e-9);

        disturbed.keep_least(&timings());
        assert!((disturbed.worst(&[0], 0.1) - 0.03).abs() < 1e-9);
        assert!((disturbed.worst(&[0, 1], 0.1) - 0.07).abs() < 1e-9);
    }
}

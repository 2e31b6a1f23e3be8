//! What "clean it" means wherever the user gives no graph.

use super::spec::{GraphSpec, NodeSpec, Override};
use crate::signal::{ChannelKind, Format};

/// The node that feeds the first step.
pub const SOURCE: &str = "eeg";
/// Below this rate there is no EEG to clean.
const LOWEST_RATE: f64 = 50.0;
/// Samples a second over all channels. The chain takes about half a core for so many.
const MOST_LIVE_SAMPLES: f64 = 300_000.0;
/// From this rate on, a signal that is too much for that is downsampled first.
const LOWEST_RATE_TO_LOWER: f64 = 1000.0;

/// In Hz: the highest that leaves slow responses as they are (Tanner et al. 2015).
const ANALYSIS_CUTOFF: f64 = 0.1;
/// More than `auto` can use.
const ANALYSIS_LATENCY: &str = "500ms";

type Numbers = &'static [(&'static str, f64)];

#[derive(Clone, Copy)]
struct ChainStep {
    name: &'static str,
    type_name: &'static str,
    keys: Numbers,
    /// For the reader of a graph.
    purpose: &'static str,
    lowest_rate: f64,
}

impl ChainStep {
    const fn new(name: &'static str, type_name: &'static str, keys: Numbers, purpose: &'static str) -> Self {
        Self { name, type_name, keys, purpose, lowest_rate: LOWEST_RATE }
    }

    /// Whether `given` sets one of its keys, or wires another node to it.
    fn is_named_by(&self, given: &Override) -> bool {
        given.node == self.name || (given.key == "input" && given.value.contains(self.name))
    }
}

const PULSES: ChainStep =
    ChainStep::new("pulses", "pulses", &[], "Cuts out the pulses of a stimulator, if there are any.");
const MAINS: ChainStep = ChainStep::new("mains", "mains", &[], "Removes hum at 50 or 60 Hz, and its harmonics.");
const BAND: ChainStep = ChainStep::new("band", "highpass", &[("cutoff", 0.5)], "Removes offset and drift.");
const REPAIR: ChainStep = ChainStep::new("repair", "repair", &[], "Rebuilds bad electrodes from the others.");
const HEARTBEAT: ChainStep = ChainStep::new("heartbeat", "heartbeat", &[], "Removes the pulse, if there is one.");
const CLEAN: ChainStep = ChainStep::new("clean", "auto", &[], "Removes eye, motion and muscle artifacts.");

const DOWN: ChainStep =
    ChainStep::new("down", "downsample", &[("rate", 500.0)], "Lowers the rate, so that the cleaning keeps up.");
const DOWN_BY_POWER_OF_TWO: ChainStep = ChainStep { keys: &[("rate", 512.0)], ..DOWN };

/// Released commands had notches where `MAINS` stands. An override that only they understand brings them back.
const NOTCH: ChainStep = ChainStep::new("mains", "notch", &[("frequency", 50.0)], "Notches the mains.");
const NOTCH_KEY: &str = "q";
const NOTCHES: [ChainStep; 2] = [
    ChainStep { lowest_rate: 101.0, ..ChainStep::new("mains50", "notch", &[("frequency", 50.0)], "Notches 50 Hz.") },
    ChainStep { lowest_rate: 121.0, ..ChainStep::new("mains60", "notch", &[("frequency", 60.0)], "Notches 60 Hz.") },
];

/// The steps in their order, each a node that `--set NAME.bypass=true` turns off.
pub struct DefaultChain {
    steps: Vec<ChainStep>,
}

impl DefaultChain {
    /// Of its high-pass, in Hz.
    pub const CUTOFF: f64 = 0.5;
    /// Leaves its latency some room.
    pub const LATENCY_BUDGET: &str = "300ms";

    /// The steps before the cleaning proper.
    pub fn filters(removes_hum: bool) -> Self {
        Self { steps: if removes_hum { vec![MAINS, BAND] } else { vec![BAND] } }
    }

    /// For a graph that will get these `overrides`.
    pub fn new(overrides: &[Override]) -> Self {
        let mut steps = if NOTCHES.iter().any(|notch| overrides.iter().any(|given| notch.is_named_by(given))) {
            NOTCHES.to_vec()
        } else if sets(overrides, &NOTCH, NOTCH_KEY) {
            vec![NOTCH]
        } else {
            vec![MAINS]
        };
        steps.extend([BAND, REPAIR, HEARTBEAT, CLEAN]);
        if sets(overrides, &DOWN, "rate") {
            steps.insert(0, DOWN);
        }
        steps.insert(0, PULSES);
        Self { steps }
    }

    /// For a signal that must be cleaned, so that a step which cannot work on it is an error.
    pub fn to_clean(format: &Format, overrides: &[Override]) -> Self {
        let mut chain = Self::new(overrides);
        // Channels that are no EEG can be cleaned by name, but do not predict each other, and their pulse may be wanted.
        if !has_eeg(format) && sets(overrides, &CLEAN, "channels") {
            let needs_eeg = |step: &ChainStep| [REPAIR.name, HEARTBEAT.name].contains(&step.name);
            chain.steps.retain(|step| !needs_eeg(step) || overrides.iter().any(|given| step.is_named_by(given)));
        }
        chain
    }

    /// For any signal in real time, so that a step which cannot work on it is left out.
    pub fn to_watch(format: &Format, overrides: &[Override]) -> Self {
        let mut chain = Self::new(overrides);
        let is_too_much = format.rate * format.width() as f64 > MOST_LIVE_SAMPLES;
        if is_too_much && format.rate >= LOWEST_RATE_TO_LOWER && !sets(overrides, &DOWN, "rate") {
            chain.steps.insert(1, if format.rate % 512.0 == 0.0 { DOWN_BY_POWER_OF_TWO } else { DOWN });
        }
        chain.steps.retain(|step| has_eeg(format) && format.rate >= step.lowest_rate);
        chain
    }

    pub fn is_empty(&self) -> bool {
        self.steps.is_empty()
    }

    pub fn lowers_rate(&self) -> bool {
        self.steps.iter().any(|step| step.name == DOWN.name)
    }

    /// The node whose output is the result.
    pub fn last(&self) -> &'static str {
        self.steps.last().map_or(SOURCE, |step| step.name)
    }

    /// Adds a node for each step, the first of which reads [`SOURCE`].
    pub fn add_to(&self, spec: &mut GraphSpec) {
        let mut input = SOURCE;
        for step in &self.steps {
            spec.add(NodeSpec::new(step.name, step.type_name).input(input).comment(step.purpose));
            for &(key, value) in step.keys {
                spec.set(step.name, key, value);
            }
            input = step.name;
        }
    }

    /// Turns the steps that were added into those for analysis, which may look as far ahead as they like.
    pub fn set_for_analysis(spec: &mut GraphSpec) {
        spec.set(BAND.name, "cutoff", ANALYSIS_CUTOFF);
        spec.set(BAND.name, "phase", "linear");
        spec.set(CLEAN.name, "latency", ANALYSIS_LATENCY);
    }

    /// Adds the steps, followed by a sink that discards the result.
    pub fn add_with_discard_to(&self, spec: &mut GraphSpec) {
        self.add_to(spec);
        spec.add(NodeSpec::new("out", "discard").input(self.last()));
    }
}

fn sets(overrides: &[Override], step: &ChainStep, key: &str) -> bool {
    overrides.iter().any(|given| given.node == step.name && given.key == key)
}

fn has_eeg(format: &Format) -> bool {
    format.channels.iter().any(|channel| channel.kind == ChannelKind::Eeg)
}

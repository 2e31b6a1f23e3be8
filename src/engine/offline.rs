//! Runs processors on samples in memory, with no graph and no threads of the engine's.

use super::processing::patcher::Patcher;
use super::processing::stage::Stage;
use crate::graph::BYPASS;
use crate::node::{Design, Kind, NodeType, Registry, Role, Settings};
use crate::signal::{Format, Interruption};
use crate::text::{counted, suggest};
use crate::{Error, Result};

/// In frames.
const BLOCK: usize = 256;

/// A processor, or a chain of them, run on samples in memory by the calling thread. It is the code that
/// a graph runs, and gives the same values.
///
/// ```
/// use eegraph::{Offline, Registry, signal::Format};
///
/// let registry = Registry::builtin();
/// let filter = Offline::new(&registry, "highpass", &[("cutoff", "1")], &[Format::numbered(250.0, 1)])?;
/// let chain = filter.then(&registry, "downsample", &[("rate", "125")])?.then(&registry, "auto", &[])?;
/// assert_eq!(chain.run(&[50_000.0; 100]), [0.0; 50]);
/// # Ok::<(), eegraph::Error>(())
/// ```
pub struct Offline {
    /// Never empty.
    chain: Vec<ChainedNode>,
    patcher: Patcher,
    /// Frames that have been patched but not processed, and the interruptions before them.
    patched: Vec<f64>,
    interruptions: Vec<Option<Interruption>>,
}

struct ChainedNode {
    stage: Stage,
    design: Design,
    frames_out: u64,
}

impl ChainedNode {
    fn new(design: Design, inputs: &[Format]) -> Self {
        Self { stage: Stage::new(&design, inputs, BLOCK, false, false, Vec::new()), design, frames_out: 0 }
    }
}

impl Offline {
    /// Builds a node of type `node_type`. The values of `keys` are written as after `--set`. A key
    /// that names another node, such as `reference`, stands for the last of `inputs`.
    pub fn new(registry: &Registry, node_type: &str, keys: &[(&str, &str)], inputs: &[Format]) -> Result<Self> {
        Ok(Self::of_design(design(registry.get(node_type)?, keys, inputs)?, inputs))
    }

    pub(crate) fn of_design(design: Design, inputs: &[Format]) -> Self {
        let width = inputs.iter().map(Format::width).sum();
        Self {
            chain: vec![ChainedNode::new(design, inputs)],
            patcher: Patcher::new(width, inputs[0].rate),
            patched: Vec::with_capacity(BLOCK * width),
            interruptions: Vec::with_capacity(BLOCK),
        }
    }

    /// Adds a node that takes the output so far as its only input.
    pub fn then(mut self, registry: &Registry, node_type: &str, keys: &[(&str, &str)]) -> Result<Self> {
        let inputs = [self.format().clone()];
        self.chain.push(ChainedNode::new(design(registry.get(node_type)?, keys, &inputs)?, &inputs));
        Ok(self)
    }

    /// What comes out.
    pub fn format(&self) -> &Format {
        &self.design().format
    }

    /// The look-ahead in seconds.
    pub fn latency(&self) -> f64 {
        self.chain.iter().map(|node| node.design.latency_seconds()).sum()
    }

    /// That of the last node.
    pub(crate) fn design(&self) -> &Design {
        &self.chain[self.chain.len() - 1].design
    }

    /// Tells that the source was away before the next frame.
    pub(crate) fn interrupt(&mut self) {
        self.chain[0].stage.interrupt(0, Interruption::Outage);
    }

    /// How often a node gave a sample that is not finite.
    pub(crate) fn faults(&self) -> usize {
        self.chain.iter().map(|node| node.stage.faults).sum()
    }

    /// Takes frames, with the channels of all inputs side by side, and gives `take` those that are ready.
    ///
    /// # Panics
    ///
    /// If `input` does not hold whole frames.
    pub fn process(&mut self, input: &[f64], mut take: impl FnMut(&[f64])) {
        let width = self.patcher.last.len();
        assert!(input.len().is_multiple_of(width), "the input must hold whole frames of {width} samples");

        for block in input.chunks(BLOCK * width) {
            if self.patcher.accept_if_sound(block) {
                self.chain[0].stage.process(block);
                pass_on(&mut self.chain, &mut take);
                continue;
            }
            for frame in block.chunks_exact(width) {
                self.patched.extend_from_slice(frame);
                self.interruptions.push(self.patcher.patch_last(&mut self.patched, 0.0).interruption);
            }
            if !self.patcher.awaits_first_values() {
                self.process_patched(&mut take);
            }
        }
    }

    fn process_patched(&mut self, take: &mut impl FnMut(&[f64])) {
        let blocks = self.patched.chunks(BLOCK * self.patcher.last.len());
        for (block, interruptions) in blocks.zip(self.interruptions.chunks(BLOCK)) {
            for (offset, interruption) in interruptions.iter().enumerate() {
                if let Some(interruption) = interruption {
                    self.chain[0].stage.interrupt(offset, *interruption);
                }
            }
            self.chain[0].stage.process(block);
            pass_on(&mut self.chain, take);
        }
        self.patched.clear();
        self.interruptions.clear();
    }

    /// Gives `take` the frames that the look-ahead still holds.
    pub fn finish(mut self, take: impl FnMut(&[f64])) {
        self.flush(take);
    }

    pub(crate) fn flush(&mut self, mut take: impl FnMut(&[f64])) {
        self.process_patched(&mut take);
        for first in 0..self.chain.len() {
            while self.chain[first].stage.flush(BLOCK) {
                pass_on(&mut self.chain[first..], &mut take);
            }
        }
    }

    /// Processes a whole recording. The result is as long as the input, and not shifted.
    pub fn run(mut self, input: &[f64]) -> Vec<f64> {
        let mut output = Vec::new();
        self.process(input, |frames| output.extend_from_slice(frames));
        self.finish(|frames| output.extend_from_slice(frames));
        output
    }
}

/// Sends what the first node has just made through the others, and on to `take`.
fn pass_on(mut chain: &mut [ChainedNode], take: &mut impl FnMut(&[f64])) {
    while let [node, rest @ ..] = chain {
        // Nothing here shows notes.
        drop(node.stage.notes.drain());
        let Some(next) = rest.first_mut() else {
            take(node.stage.output(false));
            return;
        };

        let first = node.frames_out;
        node.frames_out += (node.stage.output(false).len() / node.design.format.width()) as u64;
        while let Some((frame, interruption)) = node.stage.take_interruption(node.frames_out) {
            next.stage.interrupt(frame.saturating_sub(first) as usize, interruption);
        }
        next.stage.process(node.stage.output(false));
        chain = rest;
    }
}

fn design(node_type: &NodeType, keys: &[(&str, &str)], inputs: &[Format]) -> Result<Design> {
    let Role::Processor(design) = &node_type.role else {
        let message = format!("`{}` is a source or a sink", node_type.name);
        return Err(Error::new(message).fix("name a filter or a denoiser"));
    };
    let settings = read_keys(node_type, keys)?;

    let wired = node_type.params.iter().filter(|param| param.kind == Kind::Node && settings.has(param.key));
    let needed = 1 + wired.count();
    let is_count_right = inputs.len() == needed || inputs.len() > needed && node_type.many_inputs;
    if !is_count_right || inputs.iter().any(|input| input.rate != inputs[0].rate) {
        return Err(Error::new(format!("`{}` needs {} of one rate", node_type.name, counted(needed as u64, "input"))));
    }
    for input in inputs {
        input.check_limits()?;
    }
    design(&settings, inputs)
}

fn read_keys(node_type: &NodeType, keys: &[(&str, &str)]) -> Result<Settings> {
    let params = &node_type.params;
    if let Some((key, _)) = keys.iter().find(|(key, _)| params.iter().all(|param| param.key != *key)) {
        let fix = suggest(key, params.iter().map(|param| param.key));
        return Err(Error::new(format!("unknown key `{key}`")).fix(fix));
    }

    let mut settings = Settings { name: node_type.name.into(), ..Settings::default() };
    for param in params.iter().chain([&BYPASS]) {
        let given = keys.iter().rfind(|(key, _)| *key == param.key).map(|(_, value)| *value);
        if let Some(typed) = given.or(param.default) {
            settings.values.insert(param.key, param.read_typed(typed)?);
        } else if !param.optional {
            let fix = format!("add `{}`: {}", param.key, param.help);
            return Err(Error::new(format!("`{}` is missing", param.key)).fix(fix));
        }
    }
    Ok(settings)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::builtin::{Artifact, simulate};

    const STEPS: [(&str, &[(&str, &str)]); 3] =
        [("downsample", &[("rate", "160")]), ("highpass", &[("cutoff", "1")]), ("auto", &[])];

    fn chain() -> Offline {
        let registry = Registry::builtin();
        let mut chain = Offline::new(&registry, "select", &[], &[Format::numbered(250.0, 2)]).unwrap();
        for (node_type, keys) in STEPS {
            chain = chain.then(&registry, node_type, keys).unwrap();
        }
        chain
    }

    #[test]
    fn a_chain_equals_its_nodes_one_after_another() {
        let input = simulate(250.0, 2, 12.0, &[Artifact::Blinks]);
        let mut expected = input.clone();
        let mut format = Format::numbered(250.0, 2);
        let mut latency = 0.0;
        for (node_type, keys) in STEPS {
            let node = Offline::new(&Registry::builtin(), node_type, keys, &[format]).unwrap();
            format = node.format().clone();
            latency += node.latency();
            expected = node.run(&expected);
        }
        assert_eq!((chain().latency(), chain().format().rate), (latency, 160.0));
        assert!(chain().run(&input) == expected);
    }

    #[test]
    fn every_node_of_a_chain_learns_of_a_channel_that_starts_late() {
        let mut input: Vec<f64> = simulate(250.0, 2, 4.0, &[]).iter().map(|sample| sample + 50_000.0).collect();
        input[..2 * 400].fill(f64::NAN);
        assert!(chain().run(&input).iter().all(|sample| sample.abs() < 150.0));
    }
}

//! The whole `eegraph` command, with one more node type. Try:
//!
//!     cargo run --example custom_node -- nodes limit

use eegraph::node::{Design, NodeType, Notes, Param, Processor, Settings};
use eegraph::signal::{ChannelKind, Format};
use eegraph::{Registry, Result};

/// This one declaration gives validation, help, and a control in the monitor.
const PARAMS: [Param; 1] =
    [Param::number("level", "The largest amplitude that passes.").unit("µV").range(1.0, 1e6).default("100").live()];

/// Runs while the graph is planned: says what comes out and how to build the processor.
fn design(settings: &Settings, inputs: &[Format]) -> Result<Design> {
    let level = settings.number("level");
    let eeg = (0..inputs[0].width()).filter(|&index| inputs[0].channels[index].kind == ChannelKind::Eeg).collect();
    Ok(Design::in_place(&inputs[0], eeg, move || Limit { level }))
}

/// Runs on the DSP thread: no allocation, no lock, no I/O.
struct Limit {
    level: f64,
}

impl Processor for Limit {
    fn process(&mut self, input: &[f64], output: &mut [f64], _: &mut Notes) {
        output.iter_mut().zip(input).for_each(|(output, sample)| *output = sample.clamp(-self.level, self.level));
    }

    fn reset(&mut self) {}

    fn set(&mut self, _key: &str, level: f64) {
        self.level = level;
    }
}

fn main() -> std::process::ExitCode {
    let limit = NodeType::processor("limit", "Limits the amplitude of the EEG channels.", &PARAMS, design);
    eegraph::cli::main(&Registry::builtin().with(limit))
}

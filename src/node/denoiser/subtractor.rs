//! What every denoiser has in common: output = input − strength × gate × estimated artifact.
//!
//! Subtracting, instead of rebuilding the signal, leaves quiet stretches exactly as they were.

use crate::dsp::filter::delay::Delay;
use crate::dsp::filter::splice::Splice;
use crate::dsp::gate::Gate;
use crate::dsp::learning::estimator::Estimator;
use crate::dsp::learning::learnt::{Learnt, Visitor};
use crate::dsp::linear::vector::copy_first_columns;

/// In frames. The gate's filters are fastest on several at once.
const RUN: usize = Gate::LONGEST_RUN;

pub struct Subtractor<E> {
    pub estimator: E,
    pub gate: Option<Gate>,
    /// The share of the estimate that is subtracted.
    pub strength: f64,
    /// Of the cleaned channels, and of those with the references.
    width: usize,
    input_width: usize,
    /// Makes the input as late as the estimate.
    delay: Delay,
    artifact: Vec<f64>,
    splice: Splice,
}

impl<E: Estimator> Learnt for Subtractor<E> {
    fn visit(&mut self, visitor: &mut Visitor) {
        visitor.field("gate", &mut self.gate);
        if let Some(estimator) = self.estimator.learnt() {
            visitor.field("estimator", estimator);
        }
    }
}

impl<E: Estimator> Subtractor<E> {
    pub fn new(estimator: E, gate: Option<Gate>, width: usize, references: usize, latency: usize) -> Self {
        Self {
            estimator,
            gate,
            strength: 1.0,
            width,
            input_width: width + references,
            delay: Delay::new(latency * width),
            artifact: vec![0.0; width],
            splice: Splice::new(width + references, RUN),
        }
    }

    pub fn reset(&mut self) {
        self.estimator.reset();
        if let Some(gate) = &mut self.gate {
            gate.reset();
        }
        self.delay.clear();
        self.splice.reset();
    }

    /// Hides a change of offsets from the gate and the estimator, which keep what they have learnt.
    pub fn shift_offsets(&mut self, steps: &[f64]) {
        self.splice.add(steps);
    }

    /// Takes frames with their references, and gives the cleaned ones from the latency before.
    pub fn process(&mut self, input: &[f64], output: &mut [f64]) {
        for (input, output) in input.chunks(RUN * self.input_width).zip(output.chunks_mut(RUN * self.width)) {
            self.process_run(input, output);
        }
    }

    fn process_run(&mut self, input: &[f64], output: &mut [f64]) {
        let spliced = self.splice.apply(input);
        // An estimate that holds the old offset must be subtracted from a signal that does too.
        let removes_offset = self.gate.is_none() && self.estimator.removes_offset();
        copy_first_columns(if removes_offset { spliced } else { input }, self.input_width, output, self.width);
        self.delay.exchange(output);

        let frames = spliced.chunks_exact(self.input_width).zip(output.chunks_exact_mut(self.width));
        let Some(gate) = &mut self.gate else {
            for (frame, output) in frames {
                self.estimator.push(frame, None, &mut self.artifact);
                for (sample, artifact) in output.iter_mut().zip(&self.artifact) {
                    *sample -= self.strength * artifact;
                }
            }
            return;
        };

        gate.filter(spliced);
        // With one channel known to the compiler, the loops over the channels fall away.
        if self.input_width == 1 {
            let frames = spliced.chunks_exact(1).zip(output.chunks_exact_mut(1));
            subtract_gated(frames, gate, &mut self.estimator, self.strength, &mut self.artifact[..1]);
        } else {
            subtract_gated(frames, gate, &mut self.estimator, self.strength, &mut self.artifact);
        }
    }
}

/// Takes the frames that the gate has just filtered, each with its output.
#[inline(always)]
fn subtract_gated<'a>(
    frames: impl Iterator<Item = (&'a [f64], &'a mut [f64])>,
    gate: &mut Gate,
    estimator: &mut impl Estimator,
    strength: f64,
    artifact: &mut [f64],
) {
    for (index, (frame, output)) in frames.enumerate() {
        gate.advance(frame, index);
        estimator.push(gate.centred(), Some(gate), artifact);
        for ((sample, artifact), gain) in output.iter_mut().zip(&*artifact).zip(gate.gains()) {
            *sample -= strength * (artifact * gain);
        }
    }
}

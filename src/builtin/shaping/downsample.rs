//! `downsample`: lowers the rate through an anti-aliasing filter, which triggers and counters go round.

use std::collections::VecDeque;

use super::merge::PassThrough;
use crate::dsp::filter::delay::Delay;
use crate::dsp::filter::resample::{DELAY, Resampler};
use crate::dsp::filter::splice::Splice;
use crate::node::{Design, Discontinuity, Keys, NodeSettings, NodeType, Note, Notes, Processor};
use crate::signal::{ChannelKind, Format, Ratio};
use crate::text::trimmed;
use crate::{Error, Result, limits};

const LARGEST_DENOMINATOR: u64 = 100_000;
/// Rates that differ by less than the first share are the same. The fraction must come within the second.
const SAME_RATE: f64 = 1e-9;
const RATE_TOLERANCE: f64 = 1e-4;
/// Changes of a trigger channel that may wait for an output frame. The markers keep any more.
const WAITING_CODES: usize = 256;

struct DownsampleSettings {
    rate: f64,
}

impl NodeSettings for DownsampleSettings {
    fn declare(keys: &Keys) -> Self {
        Self { rate: keys.frequency("rate", "The new rate. The signal is kept up to 0.38 of it.").required() }
    }
}

pub fn node_type() -> NodeType {
    NodeType::typed_processor("downsample", "Lowers the rate by any ratio, without aliases or a shift in time.", design)
}

fn design(DownsampleSettings { rate }: DownsampleSettings, inputs: &[Format]) -> Result<Design> {
    let input = inputs[0].clone();
    if rate > input.rate * (1.0 + SAME_RATE) {
        let present = trimmed(input.rate, 4);
        let message = format!("cannot downsample from {present} Hz up to {rate} Hz");
        return Err(Error::new(message).fix(format!("use at most {present} Hz")).key("rate"));
    }

    let ratio = Ratio::nearest(rate / input.rate, LARGEST_DENOMINATOR);
    let reached_rate = input.rate * ratio.up as f64 / ratio.down as f64;
    let rate_error = (reached_rate / rate - 1.0).abs();
    let memory = 2 * Resampler::span(ratio.up as usize, ratio.down as usize) * input.width();
    if rate_error > RATE_TOLERANCE || memory > limits::BUFFER_SAMPLES {
        return Err(Error::new("the step down is too large for one node").fix("downsample in two steps").key("rate"));
    }

    let mut output = input.clone();
    output.rate = if rate_error < SAME_RATE { rate } else { reached_rate };
    if ratio == Ratio::ONE {
        return Ok(Design::new(output, || PassThrough));
    }
    output.description.narrow_band(0.0, output.rate / 2.0);
    Ok(Design { ratio, ..Design::new(output, move || Downsample::new(&input, ratio)).latency(DELAY) })
}

struct Downsample {
    resampler: Resampler,
    ratio: Ratio,
    width: usize,
    triggers: Vec<CodeChannel>,
    /// Counters and the like, which take the nearest value instead of being filtered.
    bookkeeping: Vec<usize>,
    /// The filter sees a continuous signal. Changes of offset are put back after it, as late as it is.
    splice: Splice,
    shifts: Vec<f64>,
    late_shifts: Delay,
    frames: u64,
}

impl Downsample {
    fn new(input: &Format, ratio: Ratio) -> Self {
        let width = input.width();
        let triggers = input.indices_where(|channel| channel.kind == ChannelKind::Trigger);
        Self {
            resampler: Resampler::new(ratio.up as usize, ratio.down as usize, width),
            ratio,
            width,
            triggers: triggers.into_iter().map(CodeChannel::new).collect(),
            bookkeeping: input.indices_where(|channel| channel.bookkeeping.is_some()),
            splice: Splice::new(width, 1),
            shifts: vec![0.0; width],
            late_shifts: Delay::new(DELAY * width),
            frames: 0,
        }
    }

    /// Completes a frame that the filter has made.
    fn finish_frame(&mut self, frame: &mut [f64]) {
        for trigger in &mut self.triggers {
            frame[trigger.channel] = trigger.code_at(self.ratio.outputs(self.frames));
        }
        for &channel in &self.bookkeeping {
            frame[channel] = self.resampler.nearest_input()[channel];
        }
        if let Some(shifts) = self.splice.shifts() {
            self.shifts.copy_from_slice(shifts);
            self.late_shifts.exchange(&mut self.shifts);
            for (sample, shift) in frame.iter_mut().zip(&self.shifts) {
                *sample += shift;
            }
        }
    }
}

/// A channel of event codes. Each code gets an output frame of its own, the nearest that is free,
/// and a marker at its exact time.
struct CodeChannel {
    channel: usize,
    input: f64,
    output: f64,
    /// Each change, with the output frame at which it is due.
    waiting: VecDeque<(u64, f64)>,
}

impl CodeChannel {
    fn new(channel: usize) -> Self {
        Self { channel, input: 0.0, output: 0.0, waiting: VecDeque::with_capacity(WAITING_CODES) }
    }

    fn reset(&mut self) {
        self.input = 0.0;
        self.output = 0.0;
        self.waiting.clear();
    }

    /// `instant` is in output frames.
    fn push(&mut self, code: f64, instant: f64, notes: &mut Notes) {
        if code == std::mem::replace(&mut self.input, code) {
            return;
        }

        let due = instant.round() as u64 + DELAY as u64;
        if code != 0.0 {
            notes.push(instant, Note::Trigger { channel: self.channel, code });
            // The pause between two different codes needs no frame, if that would hold this one up.
            let before_pause = self.waiting.iter().rev().nth(1).map_or(self.output, |&(_, code)| code);
            self.waiting
                .pop_back_if(|&mut (pause_due, pause)| pause == 0.0 && pause_due + 1 >= due && before_pause != code);
        }

        if self.waiting.len() == WAITING_CODES {
            self.waiting.pop_back();
        }
        self.waiting.push_back((due, code));
    }

    fn code_at(&mut self, frame: u64) -> f64 {
        if let Some((_, code)) = self.waiting.pop_front_if(|(due, _)| *due <= frame) {
            self.output = code;
        }
        self.output
    }
}

impl Processor for Downsample {
    fn process(&mut self, input: &[f64], mut output: &mut [f64], notes: &mut Notes) {
        for frame in input.chunks_exact(self.width) {
            for trigger in &mut self.triggers {
                let instant = (self.frames * self.ratio.up) as f64 / self.ratio.down as f64;
                trigger.push(frame[trigger.channel], instant, notes);
            }
            if self.resampler.push(self.splice.apply(frame), output)
                && let Some(made) = output.split_off_mut(..self.width)
            {
                self.finish_frame(made);
            }
            self.frames += 1;
        }
    }

    fn discontinuity(&mut self, at: Discontinuity<'_>) {
        self.splice.add(at.offset_steps);
    }

    fn reset(&mut self) {
        self.splice.reset();
        self.late_shifts.clear();
        self.resampler.reset();
        self.frames = 0;
        for trigger in &mut self.triggers {
            trigger.reset();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::builtin::testing::{amplitude, run, sine};
    use crate::signal::Channel;
    use crate::{Offline, Registry};

    const RATES: [(f64, &str, f64); 4] =
        [(2048.0, "256", 256.0), (1000.0, "256", 256.0), (160.0, "128", 128.0), (500.0, "100", 100.0)];

    #[test]
    fn the_pass_band_comes_out_unshifted_on_its_offset() {
        for (from, key, to) in RATES {
            let input: Vec<f64> =
                sine(0.38 * to, from, 4 * from as usize).iter().map(|sample| sample + 50_000.0).collect();
            let output = run("downsample", &[("rate", key)], from, 1, &input);
            assert_eq!(output.len(), 4 * to as usize);
            let errors = output
                .iter()
                .zip(sine(0.38 * to, to, output.len()))
                .map(|(got, wanted)| (got - 50_000.0 - wanted).abs());
            assert!(errors.skip(DELAY).take(output.len() - 2 * DELAY).all(|error| error < 1e-3), "{from} to {to}");
        }
    }

    #[test]
    fn aliases_are_down_by_60_decibels() {
        for (from, key, to) in RATES {
            for hz in (0..40).map(|step| to / 2.0 + (from - to) / 2.0 * (f64::from(step) / 40.0).powi(3)) {
                let output = run("downsample", &[("rate", key)], from, 1, &sine(hz, from, 2 * from as usize));
                assert!(amplitude(&output[DELAY..output.len() - DELAY]) < 1e-3, "{hz} Hz, {from} to {to}");
            }
        }
    }

    #[test]
    fn a_counter_keeps_its_values() {
        let mut counter = Channel::eeg("");
        counter.relabel("Counter");
        let input: Vec<f64> = (0..1000).map(|frame| f64::from(frame % 256)).collect();
        let formats = [Format::new(1000.0, vec![counter])];
        let output =
            Offline::new(&Registry::builtin(), "downsample", &[("rate", "300")], &formats).unwrap().run(&input);
        assert_eq!(output[75..80], [250.0, 253.0, 1.0, 4.0, 7.0]);
    }

    #[test]
    fn triggers_on_adjacent_samples_are_all_kept_unfiltered() {
        let format = Format::new(1000.0, vec![Channel::new("Status", ChannelKind::Trigger, "")]);
        let mut input = vec![0.0; 1000];
        input[500..506].copy_from_slice(&[1.0, 2.0, 0.0, 3.0, 0.0, 3.0]);
        let output =
            Offline::new(&Registry::builtin(), "downsample", &[("rate", "100")], &[format]).unwrap().run(&input);
        assert_eq!(output[49..56], [0.0, 1.0, 2.0, 3.0, 0.0, 3.0, 0.0]);
        assert_eq!(output.iter().sum::<f64>(), 9.0);
    }
}

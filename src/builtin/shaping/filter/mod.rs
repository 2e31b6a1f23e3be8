//! `highpass`, `lowpass`, `bandpass` and `notch`: filters that differ only in their response.

use std::ops::Range;

use crate::dsp::filter::biquad::Filter;
use crate::dsp::filter::cascade::{Cascade, MOST_SECTIONS};
use crate::dsp::filter::fir::{FirDesign, FirFilter};
use crate::dsp::filter::slow_waves::{SLOW_CUTOFF_HZ, StartingDrift, p300_share};
use crate::node::channels::ChannelSelection;
use crate::node::units::below_nyquist;
use crate::node::{Design, Discontinuity, Keys, Live, NodeSettings, NodeType, Notes, Processor};
use crate::signal::{ChannelKind, Format};
use crate::{Error, Result};

const DEFAULT_ORDER: usize = 2;
/// The group delay is reported at this frequency, if the rate is above this.
const PHASE_LAG_HZ: f64 = 10.0;
const LOWEST_PHASE_LAG_RATE: f64 = 25.0;
/// A range beyond so many µV is there for the electrodes' offsets.
const WIDEST_SIGNAL_RANGE: f64 = 16_384.0;

pub fn highpass() -> NodeType {
    NodeType::typed_processor("highpass", "High-pass filter: removes offset and drift.", design::<Highpass>)
}

pub fn lowpass() -> NodeType {
    NodeType::typed_processor("lowpass", "Low-pass filter.", design::<Lowpass>)
}

pub fn bandpass() -> NodeType {
    NodeType::typed_processor("bandpass", "Band-pass filter.", design::<Bandpass>)
}

pub fn notch() -> NodeType {
    NodeType::typed_processor("notch", "Removes mains hum and its harmonics.", design::<Notch>)
}

/// The keys that shape one kind of filter.
trait Response: NodeSettings + Copy + Send + Sync + 'static {
    /// The band in Hz that it leaves, if it suits the input.
    fn pass_band(self, input: &Format) -> Result<Range<f64>>;

    fn cascade(self, rate: f64) -> Cascade;

    fn shape(self) -> EdgeDesign;
}

fn declare_cutoff(keys: &Keys) -> f64 {
    let help = "Where the response is down by 3 dB. With a linear phase, the edge of the pass band, as in MNE.";
    keys.frequency("cutoff", help).live().required()
}

/// How an edge is made.
#[derive(Clone, Copy)]
struct EdgeDesign {
    order: usize,
    is_linear: bool,
}

impl EdgeDesign {
    fn declare(keys: &Keys) -> Self {
        let order_help = "Of a causal filter, as scipy counts it: each step steepens an edge by 6 dB per octave.";
        let phase_help = "`causal` is a Butterworth filter, which has no latency but distorts slow waves. \
                          `linear` is MNE's FIR filter, which distorts nothing and looks ahead by half its length.";
        Self {
            order: keys.integer("order", order_help).range(1.0, MOST_SECTIONS as f64).default("2"),
            is_linear: keys.choice("phase", &[("causal", false), ("linear", true)], phase_help).default(false),
        }
    }
}

#[derive(Clone, Copy)]
struct Highpass {
    cutoff: f64,
    shape: EdgeDesign,
}

impl NodeSettings for Highpass {
    fn declare(keys: &Keys) -> Self {
        Self { cutoff: declare_cutoff(keys), shape: EdgeDesign::declare(keys) }
    }
}

impl Response for Highpass {
    fn pass_band(self, input: &Format) -> Result<Range<f64>> {
        below_nyquist("cutoff", self.cutoff, input)?;
        Ok(self.cutoff..input.rate / 2.0)
    }

    fn cascade(self, rate: f64) -> Cascade {
        Cascade::highpass(self.shape.order, self.cutoff / rate)
    }

    fn shape(self) -> EdgeDesign {
        self.shape
    }
}

#[derive(Clone, Copy)]
struct Lowpass {
    cutoff: f64,
    shape: EdgeDesign,
}

impl NodeSettings for Lowpass {
    fn declare(keys: &Keys) -> Self {
        Self { cutoff: declare_cutoff(keys), shape: EdgeDesign::declare(keys) }
    }
}

impl Response for Lowpass {
    fn pass_band(self, input: &Format) -> Result<Range<f64>> {
        below_nyquist("cutoff", self.cutoff, input)?;
        Ok(0.0..self.cutoff)
    }

    fn cascade(self, rate: f64) -> Cascade {
        Cascade::lowpass(self.shape.order, self.cutoff / rate)
    }

    fn shape(self) -> EdgeDesign {
        self.shape
    }
}

#[derive(Clone, Copy)]
struct Bandpass {
    low: f64,
    high: f64,
    shape: EdgeDesign,
}

impl NodeSettings for Bandpass {
    fn declare(keys: &Keys) -> Self {
        Self {
            low: keys.frequency("low", "The lower edge, like the `cutoff` of a high-pass.").live().required(),
            high: keys.frequency("high", "The upper edge, like the `cutoff` of a low-pass.").live().required(),
            shape: EdgeDesign::declare(keys),
        }
    }
}

impl Response for Bandpass {
    fn pass_band(self, input: &Format) -> Result<Range<f64>> {
        if below_nyquist("high", self.high, input)? <= below_nyquist("low", self.low, input)? {
            return Err(Error::new("`low` must be below `high`").fix("lower `low` or raise `high`").key("low"));
        }
        Ok(self.low..self.high)
    }

    fn cascade(self, rate: f64) -> Cascade {
        Cascade::bandpass(self.shape.order, self.low / rate, self.high / rate)
    }

    fn shape(self) -> EdgeDesign {
        self.shape
    }
}

#[derive(Clone, Copy)]
struct Notch {
    frequency: f64,
    harmonics: usize,
    q: f64,
}

impl NodeSettings for Notch {
    fn declare(keys: &Keys) -> Self {
        let harmonics_help = "How many multiples of it to remove, itself included. Those above Nyquist are skipped.";
        Self {
            frequency: keys.frequency("frequency", "The mains frequency: 50, or 60 in the Americas.").live().required(),
            harmonics: keys.integer("harmonics", harmonics_help).range(1.0, MOST_SECTIONS as f64).default("3"),
            q: keys
                .number("q", "Each notch is its frequency divided by this wide.")
                .range(2.0, 1000.0)
                .live()
                .default("30"),
        }
    }
}

impl Response for Notch {
    fn pass_band(self, input: &Format) -> Result<Range<f64>> {
        below_nyquist("frequency", self.frequency, input)?;
        Ok(0.0..input.rate / 2.0)
    }

    fn cascade(self, rate: f64) -> Cascade {
        let mut cascade = Cascade::IDENTITY;
        for multiple in 1..=self.harmonics {
            let frequency = multiple as f64 * self.frequency / rate;
            if frequency < 0.5 {
                cascade = cascade.with_notch(frequency, frequency / self.q);
            }
        }
        cascade
    }

    fn shape(self) -> EdgeDesign {
        EdgeDesign { order: DEFAULT_ORDER, is_linear: false }
    }
}

struct FilterSettings<R> {
    response: Live<R>,
    channels: ChannelSelection,
}

impl<R: Response> NodeSettings for FilterSettings<R> {
    fn declare(keys: &Keys) -> Self {
        let channels_help = "The channels to act on; the rest pass unchanged. \
                             By default all electrodes, or without any, all but triggers.";
        Self { response: keys.live(), channels: ChannelSelection::declare(keys, channels_help) }
    }
}

fn design<R: Response>(settings: FilterSettings<R>, inputs: &[Format]) -> Result<Design> {
    let FilterSettings { response, channels } = settings;
    let rate = inputs[0].rate;
    let band = response.pass_band(&inputs[0])?;
    let picked = channels.or_electrodes(&inputs[0])?;
    let cascade = response.cascade(rate);

    let mut output = inputs[0].clone();
    // A recording's pass band is that of its EEG.
    if output.indices_where(|channel| channel.kind == ChannelKind::Eeg).iter().all(|index| picked.contains(index)) {
        output.description.narrow_band(band.start, band.end);
    }
    if !cascade.passes_offset() {
        for &index in &picked {
            // Kept, such a range would waste an EDF's 16 bits.
            output.channels[index].range.take_if(|(low, high)| low.abs().max(high.abs()) > WIDEST_SIGNAL_RANGE);
        }
    }

    let low = Some(band.start).filter(|&hz| hz > 0.0);
    let EdgeDesign { order, is_linear } = response.shape();
    if is_linear {
        if order != DEFAULT_ORDER {
            return Err(Error::new("a filter with a linear phase has no order").fix("remove `order`").key("order"));
        }
        let fir = FirDesign::new(rate, low, Some(band.end).filter(|&hz| hz < rate / 2.0));
        return Ok(design_linear_phase(fir, &output, picked));
    }

    let width = picked.len();
    let build = move || RecursiveFilter {
        filter: Filter::new(cascade, width),
        drift: low.filter(|&hz| hz < SLOW_CUTOFF_HZ).map(|hz| StartingDrift::new(cascade, hz, rate, width)),
        response: response.clone(),
        rate,
        last_input: vec![0.0; width],
        last_output: vec![0.0; width],
        is_notch: cascade.is_notch(),
        is_filling: false,
    };
    let phase_lag = (rate > LOWEST_PHASE_LAG_RATE).then(|| cascade.group_delay(PHASE_LAG_HZ / rate) / rate);
    let p300_share = low.map(|hz| p300_share(order, hz));
    Ok(Design { phase_lag, p300_share, ..Design::in_place(&output, picked, build) })
}

fn design_linear_phase(fir: FirDesign, output: &Format, picked: Vec<usize>) -> Design {
    let width = picked.len();
    let build = move || LinearPhaseFilter { filter: FirFilter::new(fir, width), width };
    Design { has_fixed_keys: true, ..Design::in_place(output, picked, build).latency(fir.latency()) }
}

struct LinearPhaseFilter {
    filter: FirFilter,
    width: usize,
}

impl Processor for LinearPhaseFilter {
    fn process(&mut self, input: &[f64], output: &mut [f64], _: &mut Notes) {
        for (frame, output) in input.chunks_exact(self.width).zip(output.chunks_exact_mut(self.width)) {
            self.filter.push(frame, output);
        }
    }

    fn reset(&mut self) {
        self.filter.reset();
    }

    fn discontinuity(&mut self, at: Discontinuity<'_>) {
        self.filter.shift_offsets(at.offset_steps);
        if !at.is_filled || at.offset_steps.iter().any(|&step| step != 0.0) {
            self.filter.begin_segment();
        }
    }

    fn end_of_input(&mut self) {
        self.filter.begin_segment();
    }
}

struct RecursiveFilter<R> {
    filter: Filter,
    drift: Option<StartingDrift>,
    response: Live<R>,
    rate: f64,
    last_input: Vec<f64>,
    last_output: Vec<f64>,
    is_notch: bool,
    /// Whether a notch is in a filled gap. The copies have no hum, so it would ring.
    is_filling: bool,
}

impl<R> RecursiveFilter<R> {
    /// Takes the frame that keeps the output where it is, which is that output plus the hum.
    fn run_on(&mut self) {
        self.filter.input_for(&self.last_output, &mut self.last_input);
        self.filter.process(&self.last_input, &mut self.last_output);
    }
}

impl<R: Response> Processor for RecursiveFilter<R> {
    fn process(&mut self, input: &[f64], output: &mut [f64], _: &mut Notes) {
        if self.is_filling {
            for frame in output.chunks_exact_mut(self.last_output.len()) {
                self.run_on();
                frame.copy_from_slice(&self.last_output);
            }
            return;
        }
        self.filter.process(input, output);
        if let Some(drift) = &mut self.drift {
            drift.correct(input, output);
        }
        if let Some(last) = input.len().checked_sub(self.last_input.len()) {
            self.last_input.copy_from_slice(&input[last..]);
            self.last_output.copy_from_slice(&output[last..]);
        }
    }

    fn reset(&mut self) {
        self.is_filling = false;
        self.filter.reset();
        if let Some(drift) = &mut self.drift {
            drift.reset();
        }
    }

    fn fill_begins(&mut self) {
        self.is_filling = self.is_notch;
    }

    fn discontinuity(&mut self, at: Discontinuity<'_>) {
        self.is_filling = false;
        if self.is_notch {
            for _ in 0..(at.skipped_seconds * self.rate).round() as usize {
                self.run_on();
            }
        }
        self.filter.shift_offsets(at.offset_steps);
        if let Some(drift) = &mut self.drift {
            drift.shift_offsets(at.offset_steps);
        }
    }

    fn set(&mut self, key: &str, value: f64) {
        if let Some(drift) = &mut self.drift {
            drift.stop();
        }
        self.response.set(key, value);
        self.filter.retune(self.response.cascade(self.rate), &self.last_input, &self.last_output);
    }
}

#[cfg(test)]
mod tests;

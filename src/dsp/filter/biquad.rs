//! Runs a cascade of second-order sections (biquads) on many channels at once, one in each vector lane.
//!
//! Each section is in transposed direct form II: y = x + s₁, s₁ ← b₁ x − a₁ y + s₂, s₂ ← b₂ x − a₂ y.

pub use super::cascade::Cascade;
use super::cascade::{MOST_SECTIONS, Section};
use crate::dsp::linear::lanes::{
    LANES, Lanes, flush_to_zero, has_wide_registers, lanes, load_padded, mul_add, scale_add, vectorized,
};

/// As many as fit in the registers with their state: in AVX-512's or for one channel, and otherwise.
const MOST_SECTIONS_AT_ONCE: usize = 5;
const FEW_SECTIONS_AT_ONCE: usize = 2;
/// The state is kept from becoming subnormal this often.
const FLUSH_FRAMES: usize = 1024;

/// A cascade at work on interleaved frames. It starts as if the first frame had always been there,
/// so an electrode's offset causes no transient.
pub struct Filter {
    cascade: Cascade,
    dc_gain: f64,
    width: usize,
    sections_at_once: usize,
    groups: Vec<ChannelGroup>,
    frames: usize,
}

/// The memory of `LANES` neighbouring channels.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct ChannelGroup {
    /// The first frame. Only the difference from it is filtered, which also keeps the precision.
    offset: Lanes,
    /// s₁ and s₂ of each section.
    state: [[Lanes; 2]; MOST_SECTIONS],
}

vectorized!(fn run(filter: &mut Filter, input: &[f64], output: &mut [f64]) = Filter::run_kernel);

impl Filter {
    pub fn new(cascade: Cascade, width: usize) -> Self {
        Self {
            cascade,
            dc_gain: cascade.response(0.0).re,
            width,
            sections_at_once: if width == 1 || has_wide_registers() {
                MOST_SECTIONS_AT_ONCE
            } else {
                FEW_SECTIONS_AT_ONCE
            },
            groups: vec![ChannelGroup::default(); width.div_ceil(LANES)],
            frames: 0,
        }
    }

    /// Takes new coefficients without a jump in the output. The frames are the last that went in and came out.
    pub fn retune(&mut self, cascade: Cascade, last_input: &[f64], last_output: &[f64]) {
        // A notch's memory is the hum, and suits the next notch as well. Any other filter's memory is
        // scaled to its cutoff, so it begins anew from the level that it had found.
        let kept = if cascade.is_notch() { self.cascade.sections().len().min(cascade.sections().len()) } else { 0 };
        let passes_offset = self.cascade.passes_offset();

        for (channel, (input, output)) in last_input.iter().zip(last_output).enumerate() {
            let level = if passes_offset { *output } else { input - output };
            self.groups[channel / LANES].move_offset(channel % LANES, level, &self.cascade.sections()[..kept]);
        }
        self.cascade = cascade;
        self.dc_gain = cascade.response(0.0).re;
    }

    /// Pretends that each channel has always been higher by its step.
    pub fn shift_offsets(&mut self, steps: &[f64]) {
        let offsets = self.groups.iter_mut().flat_map(|group| &mut group.offset);
        for (offset, step) in offsets.zip(steps) {
            *offset += step;
        }
    }

    pub fn reset(&mut self) {
        self.frames = 0;
    }

    pub fn process(&mut self, mut input: &[f64], mut output: &mut [f64]) {
        while !input.is_empty() {
            if self.frames == 0 {
                self.start_at(&input[..self.width]);
            } else if self.frames.is_multiple_of(FLUSH_FRAMES) {
                self.flush_state();
            }

            let frames = (input.len() / self.width).min(FLUSH_FRAMES - self.frames % FLUSH_FRAMES);
            let (part, rest) = std::mem::take(&mut output).split_at_mut(frames * self.width);
            run(self, &input[..part.len()], part);

            input = &input[part.len()..];
            output = rest;
            self.frames += frames;
        }
    }

    fn start_at(&mut self, frame: &[f64]) {
        for (group, samples) in self.groups.iter_mut().zip(frame.chunks(LANES)) {
            *group = ChannelGroup { offset: load_padded(samples), ..ChannelGroup::default() };
        }
    }

    fn flush_state(&mut self) {
        for group in &mut self.groups {
            for state in group.state[..self.cascade.sections().len()].as_flattened_mut().as_flattened_mut() {
                *state = flush_to_zero(*state);
            }
        }
    }

    #[inline(always)]
    fn run_kernel<const FUSED: bool>(&mut self, input: &[f64], output: &mut [f64]) {
        let count = self.cascade.sections().len();
        for first in (0..count.max(1)).step_by(self.sections_at_once) {
            let sections = &self.cascade.sections()[first..count.min(first + self.sections_at_once)];
            let is_last = first + self.sections_at_once >= count;
            let gain = if is_last { self.cascade.gain } else { 1.0 };
            let dc_gain = if is_last { self.dc_gain } else { 0.0 };
            let pass = Pass { sections, first, gain, dc_gain, width: self.width, input };

            // Nearly every section here has its zeros on the unit circle, which saves a fifth of the work.
            if sections.iter().all(|section| section.b2 == 1.0) {
                pass.run_any::<true, FUSED>(&mut self.groups, output);
            } else {
                pass.run_any::<false, FUSED>(&mut self.groups, output);
            }
        }
    }
}

impl ChannelGroup {
    /// Takes `level` for one channel's offset. The `kept` first sections lose only what the old offset had
    /// left in them, and the others all of their state.
    fn move_offset(&mut self, lane: usize, level: f64, kept: &[Section]) {
        let mut steady_input = level - std::mem::replace(&mut self.offset[lane], level);
        for (index, [s1, s2]) in self.state.iter_mut().enumerate() {
            let Some(Section { b1, b2, a1, a2 }) = kept.get(index) else {
                s1[lane] = 0.0;
                s2[lane] = 0.0;
                continue;
            };
            let steady_output = steady_input * (1.0 + b1 + b2) / (1.0 + a1 + a2);
            s1[lane] -= steady_output - steady_input;
            s2[lane] -= b2 * steady_input - a2 * steady_output;
            steady_input = steady_output;
        }
    }
}

/// Some sections of a cascade. The first pass reads the input; later ones rework the output.
struct Pass<'a> {
    sections: &'a [Section],
    first: usize,
    gain: f64,
    dc_gain: f64,
    width: usize,
    input: &'a [f64],
}

impl Pass<'_> {
    /// With the number of sections known, their state stays in registers.
    #[inline(always)]
    fn run_any<const B2_IS_ONE: bool, const FUSED: bool>(&self, groups: &mut [ChannelGroup], output: &mut [f64]) {
        match self.sections.len() {
            0 => self.run::<0, B2_IS_ONE, FUSED>(groups, output),
            1 => self.run::<1, B2_IS_ONE, FUSED>(groups, output),
            2 => self.run::<2, B2_IS_ONE, FUSED>(groups, output),
            3 => self.run::<3, B2_IS_ONE, FUSED>(groups, output),
            4 => self.run::<4, B2_IS_ONE, FUSED>(groups, output),
            _ => self.run::<5, B2_IS_ONE, FUSED>(groups, output),
        }
    }

    #[inline(always)]
    fn run<const COUNT: usize, const B2_IS_ONE: bool, const FUSED: bool>(
        &self,
        groups: &mut [ChannelGroup],
        output: &mut [f64],
    ) {
        let sections: [Section; COUNT] = std::array::from_fn(|index| self.sections[index]);
        let &Self { gain, width, .. } = self;
        if width == 1 {
            self.run_one_channel::<COUNT, B2_IS_ONE, FUSED>(&sections, &mut groups[0], output);
            return;
        }

        for (group, column) in groups.iter_mut().zip((0..).step_by(LANES)) {
            let mut state: [[Lanes; 2]; COUNT] = std::array::from_fn(|index| group.state[self.first + index]);
            let offset = group.offset;
            let output_offset = lanes(|lane| offset[lane] * self.dc_gain);
            let frames = self.input.chunks_exact(width).zip(output.chunks_exact_mut(width));

            // A whole group is the usual case, and needs no padding.
            let is_whole = column + LANES <= width;
            if is_whole && self.first > 0 {
                for (_, output) in frames {
                    let output = &mut output[column..column + LANES];
                    let y = step::<COUNT, B2_IS_ONE, FUSED>(&sections, &mut state, lanes(|lane| output[lane]));
                    output.copy_from_slice(&scale_add::<FUSED>(gain, &y, &output_offset));
                }
            } else if is_whole {
                for (input, output) in frames {
                    let input = &input[column..column + LANES];
                    let x = lanes(|lane| input[lane] - offset[lane]);
                    let y = step::<COUNT, B2_IS_ONE, FUSED>(&sections, &mut state, x);
                    output[column..column + LANES].copy_from_slice(&scale_add::<FUSED>(gain, &y, &output_offset));
                }
            } else {
                for (input, output) in frames {
                    let input = load_padded(&input[column..]);
                    let output = &mut output[column..];
                    let x =
                        if self.first == 0 { lanes(|lane| input[lane] - offset[lane]) } else { load_padded(output) };
                    let y = step::<COUNT, B2_IS_ONE, FUSED>(&sections, &mut state, x);
                    for (sample, value) in output.iter_mut().zip(scale_add::<FUSED>(gain, &y, &output_offset)) {
                        *sample = value;
                    }
                }
            }
            group.state[self.first..][..COUNT].copy_from_slice(&state);
        }
    }

    /// The same sums in the first lane alone.
    #[inline(always)]
    fn run_one_channel<const COUNT: usize, const B2_IS_ONE: bool, const FUSED: bool>(
        &self,
        sections: &[Section; COUNT],
        group: &mut ChannelGroup,
        output: &mut [f64],
    ) {
        let stored = &mut group.state[self.first..][..COUNT];
        let mut state: [[f64; 2]; COUNT] = std::array::from_fn(|index| stored[index].map(|lanes| lanes[0]));
        let offset = group.offset[0];

        for (input, output) in self.input.iter().zip(output) {
            let mut x = if self.first == 0 { input - offset } else { *output };
            for (&Section { b1, b2, a1, a2 }, [s1, s2]) in sections.iter().zip(&mut state) {
                let y = x + *s1;
                *s1 = mul_add::<FUSED>(-a1, y, mul_add::<FUSED>(b1, x, *s2));
                *s2 = mul_add::<FUSED>(-a2, y, if B2_IS_ONE { x } else { b2 * x });
                x = y;
            }
            *output = mul_add::<FUSED>(self.gain, x, offset * self.dc_gain);
        }

        for ([s1, s2], state) in stored.iter_mut().zip(state) {
            [s1[0], s2[0]] = state;
        }
    }
}

/// One frame through the sections.
#[inline(always)]
fn step<const COUNT: usize, const B2_IS_ONE: bool, const FUSED: bool>(
    sections: &[Section; COUNT],
    state: &mut [[Lanes; 2]; COUNT],
    mut x: Lanes,
) -> Lanes {
    for (&Section { b1, b2, a1, a2 }, [s1, s2]) in sections.iter().zip(state) {
        let y = lanes(|lane| x[lane] + s1[lane]);
        let b2_x = if B2_IS_ONE { x } else { lanes(|lane| b2 * x[lane]) };
        *s1 = lanes(|lane| mul_add::<FUSED>(-a1, y[lane], mul_add::<FUSED>(b1, x[lane], s2[lane])));
        *s2 = scale_add::<FUSED>(-a2, &y, &b2_x);
        x = y;
    }
    x
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use realfft::num_complex::Complex64;

    use super::*;

    #[test]
    fn a_channel_comes_out_the_same_alone_or_among_others_and_in_passes_of_any_size() {
        let cascade = Cascade::bandpass(7, 0.05, 0.2);
        let alone: Vec<f64> = (0..200).map(|index| f64::from(index * 7 % 11)).collect();
        let mut expected = vec![0.0; alone.len()];
        Filter::new(cascade, 1).process(&alone, &mut expected);

        let input: Vec<f64> = alone.iter().flat_map(|&sample| [sample; 11]).collect();
        for sections_at_once in [FEW_SECTIONS_AT_ONCE, MOST_SECTIONS_AT_ONCE] {
            let mut output = vec![0.0; input.len()];
            Filter { sections_at_once, ..Filter::new(cascade, 11) }.process(&input, &mut output);
            assert!(output.chunks(11).zip(&expected).all(|(frame, &sample)| frame == [sample; 11]));
        }
    }

    #[test]
    fn every_channel_follows_the_response() {
        let cascade = Cascade::bandpass(7, 0.05, 0.2);
        let width = 11;
        let tone = |index: usize| Complex64::cis(TAU * 0.06 * (index / width) as f64 + (index % width) as f64);
        let input: Vec<f64> = (0..3000 * width).map(|index| 50_000.0 + tone(index).re).collect();

        let mut output = vec![0.0; input.len()];
        Filter::new(cascade, width).process(&input, &mut output);

        assert!(output.iter().all(|sample| sample.abs() < 2.0), "the offset must cause no transient");
        for (index, sample) in output.iter().enumerate().skip(2900 * width) {
            assert!((sample - (tone(index) * cascade.response(0.06)).re).abs() < 1e-9);
        }
    }
}

//! The inner loops of a recursive filter: as many of its sections as fit in the registers, over a block of frames.
//!
//! Each section is in transposed direct form II: y = x + s₁, s₁ ← b₁ x − a₁ y + s₂, s₂ ← b₂ x − a₂ y.

use super::cascade::{BANDPASS_ZEROS, MOST_SECTIONS, Section};
use crate::dsp::linear::lanes::{LANES, Lanes, lanes, load_padded, mul_add, scale_add};

/// Where a pass knows its sections' zeros to be. That leaves two, three or all four of their multiplications.
const ZEROS_AT_BOTH_ENDS: u8 = 0;
const ZEROS_ON_UNIT_CIRCLE: u8 = 1;
const ZEROS_ANYWHERE: u8 = 2;

/// The memory of `LANES` neighbouring channels.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub struct ChannelGroup {
    /// The first frame. Only the difference from it is filtered, which also keeps the precision.
    pub offset: Lanes,
    /// s₁ and s₂ of each section.
    pub state: [[Lanes; 2]; MOST_SECTIONS],
}

impl ChannelGroup {
    /// Takes `level` for one channel's offset. The `kept` first sections lose only what the old offset had
    /// left in them, and the others all of their state.
    pub fn move_offset(&mut self, lane: usize, level: f64, kept: &[Section]) {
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
pub struct Pass<'a> {
    pub sections: &'a [Section],
    pub first: usize,
    pub sections_at_once: usize,
    pub gain: f64,
    pub dc_gain: f64,
    pub width: usize,
    pub input: &'a [f64],
}

impl Pass<'_> {
    #[inline(always)]
    pub fn run<const FUSED: bool>(&self, groups: &mut [ChannelGroup], output: &mut [f64]) {
        if self.sections.iter().all(|section| [section.b1, section.b2] == BANDPASS_ZEROS) {
            self.run_with_zeros::<ZEROS_AT_BOTH_ENDS, FUSED>(groups, output);
        } else if self.sections.iter().all(|section| section.b2 == 1.0) {
            self.run_with_zeros::<ZEROS_ON_UNIT_CIRCLE, FUSED>(groups, output);
        } else {
            self.run_with_zeros::<ZEROS_ANYWHERE, FUSED>(groups, output);
        }
    }

    /// With the number of sections known, their state stays in registers.
    #[inline(always)]
    fn run_with_zeros<const ZEROS: u8, const FUSED: bool>(&self, groups: &mut [ChannelGroup], output: &mut [f64]) {
        match self.sections.len() {
            0 => self.run_groups::<0, ZEROS, FUSED>(groups, output),
            1 => self.run_groups::<1, ZEROS, FUSED>(groups, output),
            2 => self.run_groups::<2, ZEROS, FUSED>(groups, output),
            3 => self.run_groups::<3, ZEROS, FUSED>(groups, output),
            4 => self.run_groups::<4, ZEROS, FUSED>(groups, output),
            _ => self.run_groups::<5, ZEROS, FUSED>(groups, output),
        }
    }

    #[inline(always)]
    fn run_groups<const COUNT: usize, const ZEROS: u8, const FUSED: bool>(
        &self,
        groups: &mut [ChannelGroup],
        output: &mut [f64],
    ) {
        let sections: [Section; COUNT] = std::array::from_fn(|index| self.sections[index]);
        if self.width == 1 {
            self.run_one_channel::<COUNT, ZEROS, FUSED>(&sections, &mut groups[0], output);
            return;
        }

        // A section waits for its own last result. Where registers are left, a second group fills that time.
        let whole = self.width / LANES;
        let paired = if COUNT <= 2 && 2 * COUNT <= self.sections_at_once { whole - whole % 2 } else { 0 };
        for (index, pair) in groups[..paired].as_chunks_mut().0.iter_mut().enumerate() {
            self.run_whole::<2, COUNT, ZEROS, FUSED>(&sections, pair, 2 * index * LANES, output);
        }
        for (index, group) in groups[..whole].as_chunks_mut().0.iter_mut().enumerate().skip(paired) {
            self.run_whole::<1, COUNT, ZEROS, FUSED>(&sections, group, index * LANES, output);
        }
        if let Some(group) = groups.get_mut(whole) {
            self.run_padded::<COUNT, ZEROS, FUSED>(&sections, group, whole * LANES, output);
        }
    }

    /// Neighbouring groups whose lanes all have a channel, the first of them at `column`.
    #[inline(always)]
    fn run_whole<const GROUPS: usize, const COUNT: usize, const ZEROS: u8, const FUSED: bool>(
        &self,
        sections: &[Section; COUNT],
        groups: &mut [ChannelGroup; GROUPS],
        column: usize,
        output: &mut [f64],
    ) {
        let mut working: [WorkingGroup<COUNT>; GROUPS] = std::array::from_fn(|index| self.load(&groups[index]));
        let columns = column..column + GROUPS * LANES;

        if self.first == 0 {
            for (input, output) in self.input.chunks_exact(self.width).zip(output.chunks_exact_mut(self.width)) {
                let inputs = input[columns.clone()].as_chunks::<LANES>().0;
                let outputs = output[columns.clone()].as_chunks_mut::<LANES>().0;
                for index in 0..GROUPS {
                    let x = working[index].without_offset(&inputs[index]);
                    outputs[index] = working[index].step::<ZEROS, FUSED>(sections, self.gain, x);
                }
            }
        } else {
            for output in output.chunks_exact_mut(self.width) {
                for (group, output) in working.iter_mut().zip(output[columns.clone()].as_chunks_mut::<LANES>().0) {
                    *output = group.step::<ZEROS, FUSED>(sections, self.gain, *output);
                }
            }
        }

        for (group, working) in groups.iter_mut().zip(working) {
            group.state[self.first..][..COUNT].copy_from_slice(&working.state);
        }
    }

    /// The last group, with fewer channels than lanes.
    #[inline(always)]
    fn run_padded<const COUNT: usize, const ZEROS: u8, const FUSED: bool>(
        &self,
        sections: &[Section; COUNT],
        group: &mut ChannelGroup,
        column: usize,
        output: &mut [f64],
    ) {
        let mut working = self.load::<COUNT>(group);
        for (input, output) in self.input.chunks_exact(self.width).zip(output.chunks_exact_mut(self.width)) {
            let output = &mut output[column..];
            let x = if self.first == 0 {
                working.without_offset(&load_padded(&input[column..]))
            } else {
                load_padded(output)
            };
            for (sample, value) in output.iter_mut().zip(working.step::<ZEROS, FUSED>(sections, self.gain, x)) {
                *sample = value;
            }
        }
        group.state[self.first..][..COUNT].copy_from_slice(&working.state);
    }

    #[inline(always)]
    fn load<const COUNT: usize>(&self, group: &ChannelGroup) -> WorkingGroup<COUNT> {
        WorkingGroup {
            state: std::array::from_fn(|index| group.state[self.first + index]),
            offset: group.offset,
            output_offset: lanes(|lane| group.offset[lane] * self.dc_gain),
        }
    }

    /// The same sums in the first lane alone.
    #[inline(always)]
    fn run_one_channel<const COUNT: usize, const ZEROS: u8, const FUSED: bool>(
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
            for (section, [s1, s2]) in sections.iter().zip(&mut state) {
                let y = x + *s1;
                *s1 = next_s1::<ZEROS, FUSED>(section, x, y, *s2);
                *s2 = next_s2::<ZEROS, FUSED>(section, x, y);
                x = y;
            }
            *output = mul_add::<FUSED, _>(self.gain, x, offset * self.dc_gain);
        }

        for ([s1, s2], state) in stored.iter_mut().zip(state) {
            [s1[0], s2[0]] = state;
        }
    }
}

/// What a pass keeps of a group in registers.
struct WorkingGroup<const COUNT: usize> {
    state: [[Lanes; 2]; COUNT],
    offset: Lanes,
    output_offset: Lanes,
}

impl<const COUNT: usize> WorkingGroup<COUNT> {
    #[inline(always)]
    fn without_offset(&self, input: &Lanes) -> Lanes {
        lanes(|lane| input[lane] - self.offset[lane])
    }

    /// One frame through the sections.
    #[inline(always)]
    fn step<const ZEROS: u8, const FUSED: bool>(
        &mut self,
        sections: &[Section; COUNT],
        gain: f64,
        mut x: Lanes,
    ) -> Lanes {
        for (section, [s1, s2]) in sections.iter().zip(&mut self.state) {
            let y = lanes(|lane| x[lane] + s1[lane]);
            *s1 = lanes(|lane| next_s1::<ZEROS, FUSED>(section, x[lane], y[lane], s2[lane]));
            *s2 = lanes(|lane| next_s2::<ZEROS, FUSED>(section, x[lane], y[lane]));
            x = y;
        }
        scale_add::<FUSED, _>(gain, &x, &self.output_offset)
    }
}

#[inline(always)]
fn next_s1<const ZEROS: u8, const FUSED: bool>(section: &Section, x: f64, y: f64, s2: f64) -> f64 {
    let fed_forward = if ZEROS == ZEROS_AT_BOTH_ENDS { s2 } else { mul_add::<FUSED, _>(section.b1, x, s2) };
    mul_add::<FUSED, _>(-section.a1, y, fed_forward)
}

#[inline(always)]
fn next_s2<const ZEROS: u8, const FUSED: bool>(section: &Section, x: f64, y: f64) -> f64 {
    let fed_forward = match ZEROS {
        ZEROS_AT_BOTH_ENDS => -x,
        ZEROS_ON_UNIT_CIRCLE => x,
        _ => section.b2 * x,
    };
    mul_add::<FUSED, _>(-section.a2, y, fed_forward)
}

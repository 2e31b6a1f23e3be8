//! Linear-phase filters, as MNE-Python's `filter_data` designs them by default: the sum of one or two low-passes, each a
//! sinc under a Hamming window (Widmann et al. 2015).
//!
//! A low-pass at 0.05 Hz is 33 s long. It changes so slowly, though, that it is computed on the means of many frames and
//! then interpolated. So the cost per frame does not grow with the rate.
//!
//! A filter never reaches across the start, the end or an outage. Beyond those, the signal is mirrored and keeps its drift.

use std::collections::VecDeque;
use std::f64::consts::{PI, TAU};

use super::delay::{Delay, SlidingWindow};
use super::splice::Splice;
use crate::dsp::linear::vector::{add_scaled, mix_rows};
use crate::maths::{cos, sin};

/// Under a Hamming window, a filter is so many periods of its transition band long.
const HAMMING_PERIODS: f64 = 3.3;
/// MNE's transition band is this share of the edge, and at least so wide, where there is room.
const TRANSITION_SHARE: f64 = 0.25;
const LEAST_TRANSITION_HZ: f64 = 2.0;
/// The means come at least so many times faster than the stop band begins. That keeps aliases under 0.5%.
const OVERSAMPLING: f64 = 128.0;

/// One low-pass. Frequencies are in cycles per frame.
#[derive(Debug, Clone, Copy)]
struct BandEdge {
    /// Where the gain is one half.
    cutoff: f64,
    transition: f64,
}

impl BandEdge {
    fn half_length(self) -> usize {
        (HAMMING_PERIODS / self.transition).round() as usize / 2
    }

    /// How many frames make one mean. It is odd, so that a mean stands for a frame's instant.
    fn stride(self) -> usize {
        let most = (1.0 / (OVERSAMPLING * (self.cutoff + self.transition / 2.0))) as usize;
        most.saturating_sub(1) | 1
    }
}

#[derive(Debug, Clone, Copy)]
pub struct FirDesign {
    lower: Option<BandEdge>,
    upper: Option<BandEdge>,
}

impl FirDesign {
    /// The pass band runs from `low` to `high` Hz, or on to the end of the spectrum.
    pub fn new(rate: f64, low: Option<f64>, high: Option<f64>) -> Self {
        let edge = |hz: f64, room: f64, outwards: f64| {
            let transition = (TRANSITION_SHARE * hz).max(LEAST_TRANSITION_HZ).min(room);
            BandEdge { cutoff: (hz + outwards * transition / 2.0) / rate, transition: transition / rate }
        };
        Self { lower: low.map(|hz| edge(hz, hz, -1.0)), upper: high.map(|hz| edge(hz, rate / 2.0 - hz, 1.0)) }
    }

    /// Half of its length, in frames.
    pub fn latency(self) -> usize {
        self.lower.iter().chain(&self.upper).map(|edge| edge.half_length()).max().unwrap_or(0)
    }

    pub fn passes_offset(self) -> bool {
        self.lower.is_none()
    }
}

pub struct FirFilter {
    design: FirDesign,
    /// Each with its sign in the sum.
    lowpasses: Vec<(Lowpass, f64)>,
    splice: Splice,
    /// What goes round the low-passes: the signal itself in a high-pass, and the changes of offset in a low-pass.
    direct: Delay,
}

impl FirFilter {
    pub fn new(design: FirDesign, width: usize) -> Self {
        let signed = [(design.upper, 1.0), (design.lower, -1.0)];
        let lowpass =
            |(edge, sign): (Option<BandEdge>, f64)| Some((Lowpass::new(edge?, design.latency(), width), sign));
        let lowpasses: Vec<_> = signed.into_iter().filter_map(lowpass).collect();
        let direct = Delay::new(if lowpasses.len() == 1 { design.latency() * width } else { 0 });
        Self { design, lowpasses, splice: Splice::new(width, 1), direct }
    }

    pub fn reset(&mut self) {
        for (lowpass, _) in &mut self.lowpasses {
            lowpass.reset();
        }
        self.splice.reset();
        self.direct.clear();
    }

    pub fn shift_offsets(&mut self, steps: &[f64]) {
        self.splice.add(steps);
    }

    /// Tells that the next frame does not continue the last.
    pub fn begin_segment(&mut self) {
        for (lowpass, _) in &mut self.lowpasses {
            lowpass.begin_segment();
        }
    }

    /// Takes a frame, and writes the one that came the latency before.
    pub fn push(&mut self, frame: &[f64], output: &mut [f64]) {
        let spliced = self.splice.apply(frame);
        output.fill(0.0);
        if self.design.upper.is_none() {
            output.copy_from_slice(spliced);
        } else if self.design.passes_offset() {
            output.copy_from_slice(frame);
            add_scaled(output, -1.0, spliced);
        }
        self.direct.exchange(output);

        for (lowpass, sign) in &mut self.lowpasses {
            lowpass.push(spliced, *sign, output);
        }
    }
}

/// Means are counted from the start, so mean n stands for the frames from n × `stride` on.
struct Lowpass {
    stride: i64,
    latency: i64,
    /// For the means. Their sum is 1.
    taps: Vec<f64>,
    frames: i64,
    /// The mean that is being summed, and the latest whole ones.
    mean: Vec<f64>,
    means: SlidingWindow,
    /// The first frame of each segment whose output is not yet out. The oldest is the segment whose output is due.
    segment_starts: VecDeque<i64>,
    /// The filtered means on either side of the frame that is due, and the number of the earlier.
    results: [Vec<f64>; 2],
    earlier_mean: Option<i64>,
    /// Room for the taps as the edges of a segment change them.
    folded: Vec<f64>,
}

impl Lowpass {
    fn new(edge: BandEdge, latency: usize, width: usize) -> Self {
        let stride = edge.stride();
        // Averaging and interpolating take up to two means of the look-ahead, which the window's faint ends give up.
        let reach = if stride == 1 { edge.half_length() } else { (edge.half_length() / stride).saturating_sub(2) };
        let mut taps: Vec<f64> = (0..=2 * reach)
            .map(|index| {
                let frames = (index.abs_diff(reach) * stride) as f64;
                let angle = TAU * edge.cutoff * frames;
                let hamming = 0.54 + 0.46 * cos(PI * frames / edge.half_length().max(1) as f64);
                if frames == 0.0 { 1.0 } else { hamming * sin(angle) / angle }
            })
            .collect();
        let sum: f64 = taps.iter().sum();
        for tap in &mut taps {
            *tap /= sum;
        }

        let kept_means = latency / stride + reach + 4;
        let mut lowpass = Self {
            stride: stride as i64,
            latency: latency as i64,
            frames: 0,
            mean: vec![0.0; width],
            means: SlidingWindow::new(kept_means, width),
            segment_starts: VecDeque::with_capacity(kept_means),
            results: [vec![0.0; width], vec![0.0; width]],
            earlier_mean: None,
            folded: taps.clone(),
            taps,
        };
        lowpass.reset();
        lowpass
    }

    fn reset(&mut self) {
        self.frames = 0;
        self.mean.fill(0.0);
        self.segment_starts.clear();
        self.segment_starts.push_back(0);
        self.earlier_mean = None;
    }

    /// A segment that is too short for a whole mean is joined to the next.
    fn begin_segment(&mut self) {
        if self.segment_starts.back().is_some_and(|start| self.frames - start >= 2 * self.stride) {
            self.segment_starts.push_back(self.frames);
        }
    }

    /// Takes a frame, and adds `sign` times the result for the frame that came the latency before.
    fn push(&mut self, frame: &[f64], sign: f64, output: &mut [f64]) {
        add_scaled(&mut self.mean, 1.0 / self.stride as f64, frame);
        self.frames += 1;
        if self.frames % self.stride == 0 {
            self.means.push(&self.mean);
            self.mean.fill(0.0);
        }

        let due = self.frames - 1 - self.latency;
        if due < 0 {
            return;
        }
        if self.segment_starts.get(1) == Some(&due) {
            self.segment_starts.pop_front();
            self.earlier_mean = None;
        }
        if self.stride == 1 {
            self.filter_mean(due, 0);
            return add_scaled(output, sign, &self.results[0]);
        }

        let from_first_mean = due - self.stride / 2;
        self.move_results_to(from_first_mean.div_euclid(self.stride));
        let later_share = from_first_mean.rem_euclid(self.stride) as f64 / self.stride as f64;
        add_scaled(output, sign * (1.0 - later_share), &self.results[0]);
        add_scaled(output, sign * later_share, &self.results[1]);
    }

    fn move_results_to(&mut self, earlier_mean: i64) {
        match self.earlier_mean.replace(earlier_mean) {
            Some(before) if before == earlier_mean => return,
            Some(_) => self.results.swap(0, 1),
            None => self.filter_mean(earlier_mean, 0),
        }
        self.filter_mean(earlier_mean + 1, 1);
    }

    /// Puts the low-pass at the mean with the number `centre` into one of the `results`.
    fn filter_mean(&mut self, centre: i64, slot: usize) {
        let reach = self.taps.len() as i64 / 2;
        let segment_start = (self.segment_starts[0] + self.stride - 1) / self.stride;
        let segment_end = self.segment_starts.get(1).unwrap_or(&self.frames) / self.stride;
        let usable = segment_start.max(centre - reach)..segment_end.min(centre + reach + 1);

        let count = (usable.end - usable.start) as usize;
        let weights = if count == self.taps.len() {
            &self.taps
        } else {
            fold(&self.taps, centre - usable.start, &mut self.folded[..count]);
            &self.folded[..count]
        };
        let means = self.means.latest((self.frames / self.stride - usable.start) as usize);
        mix_rows(&mut self.results[slot], weights, &means[..count * self.mean.len()]);
    }
}

/// Writes the weights for a segment that is shorter than the `taps`, whose middle falls on its sample `centre`.
fn fold(taps: &[f64], centre: i64, weights: &mut [f64]) {
    let count = weights.len() as i64;
    weights.fill(0.0);
    for (tap, place) in taps.iter().zip(centre - taps.len() as i64 / 2..) {
        let unfolded = place.rem_euclid(2 * count);
        weights[unfolded.min(2 * count - 1 - unfolded) as usize] += tap;
    }

    // Mirroring moves the weights' centre, which would turn a drift into a wave. The segment's own slope makes up for that.
    let places = || (0..count).map(|place| place as f64 - (count - 1) as f64 / 2.0);
    let spread: f64 = places().map(|place| place * place).sum();
    let moment: f64 = weights.iter().zip(places()).map(|(weight, place)| weight * place).sum();
    let shift = moment - (centre as f64 - (count - 1) as f64 / 2.0);
    for (weight, place) in weights.iter_mut().zip(places()).filter(|_| spread > 0.0) {
        *weight -= shift * place / spread;
    }
}

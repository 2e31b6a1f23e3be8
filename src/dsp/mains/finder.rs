//! Looks for a spectral line near each frequency that the mains may have, and near its first multiples.
//!
//! With P꜀(f) the periodogram of channel c, the prominence of a frequency is ln mean꜀(P꜀(f) / median P꜀), the median
//! being over its neighbourhood. It is averaged over a few seconds. No unit, offset or burst of muscle changes it.

use std::ops::Range;
use std::sync::Arc;

use realfft::num_complex::Complex64;
use realfft::{RealFftPlanner, RealToComplex};

use crate::dsp::filter::taper::hann;
use crate::dsp::learning::learnt::learnt;
use crate::maths::ln;
use crate::stats::{median, robust_deviation};

/// The length of a periodogram.
pub const BUFFER_SECONDS: f64 = 2.0;
/// Every channel has its turn within so many hops, which spreads the work.
const HOPS_PER_ROUND: usize = 5;
/// The weight of each round in the average.
const ROUND_WEIGHT: f64 = 0.15;
/// How far the mains may be from its nominal frequency.
const LARGEST_DRIFT_HZ: f64 = 0.6;
/// How far a neighbourhood reaches to either side.
const NEIGHBOURHOOD_HZ: f64 = 6.0;
/// An amplifier's own notch may have left only harmonics.
const SEARCHED_HARMONICS: usize = 3;
/// The prominence at which a line is found: the first, plus the second times the scatter in its neighbourhood.
const LEAST_PROMINENCE: f64 = 0.7;
const LEAST_DEVIATIONS: f64 = 2.2;
/// Chance never reaches this, whatever the scatter.
const SURE_PROMINENCE: f64 = 1.9;
/// A channel shows a line if P / median P is above this.
const CLEAR_RATIO: f64 = 15.0;
/// It is given up below this.
const LOST_PROMINENCE: f64 = 0.4;
/// Another nominal frequency takes over if the logarithm of its power is higher by this.
const TAKEOVER_MARGIN: f64 = 1.0;
/// A peak may be a sidelobe if, within so many Hz, another is so many times as prominent.
const SIDELOBE_REACH_HZ: f64 = 1.9;
const SIDELOBE_RATIO: f64 = 1.5;
/// Bounds P / median P both ways, so that its logarithm is finite.
const LARGEST_RATIO: f64 = 1e12;
/// A frequency is rounded to this, since the last bits of `realfft` depend on the system and the processor.
const RESOLUTION_HZ: f64 = 1e-5;

/// Whether hum near `hz` stays clear of the Nyquist frequency.
pub fn can_carry(rate: f64, hz: f64) -> bool {
    hz + LARGEST_DRIFT_HZ < rate / 2.0
}

#[derive(Debug, Clone, Copy)]
pub struct HumPeak {
    pub nominal: f64,
    /// The fundamental as measured.
    pub hz: f64,
    prominence: f64,
    /// The prominence that chance does not reach in its neighbourhood.
    threshold: f64,
    log_power: f64,
    is_widespread: bool,
}

/// The bins round one multiple of a nominal frequency.
struct Neighbourhood {
    nominal: f64,
    multiple: f64,
    bins: Range<usize>,
    /// Those of them where the mains may be.
    mains_bins: Range<usize>,
    /// Of this round: the sums of P / median P and of ln median P, and over how many channels.
    ratios: Vec<f64>,
    log_floors: f64,
    channels: usize,
    /// How many channels show a line that could be the mains, and whether most did in the last round.
    channels_with_line: usize,
    is_widespread: bool,
    prominences: Vec<f64>,
    /// Their scatter, which is the less the more independent channels there are.
    deviation: f64,
    /// ln median P, averaged as they are.
    log_floor: f64,
}
learnt!(Neighbourhood: prominences, deviation, log_floor);

pub struct Finder {
    width: usize,
    bin_hz: f64,
    neighbourhoods: Vec<Neighbourhood>,
    /// A ring for each channel, where the oldest sample is in each, and how many each holds so far.
    history: Vec<f64>,
    oldest: usize,
    frames: usize,
    /// Which hop of the round is next.
    turn: usize,
    taper: Vec<f64>,
    fft: Arc<dyn RealToComplex<f64>>,
    segment: Vec<f64>,
    spectrum: Vec<Complex64>,
    scratch: Vec<Complex64>,
    powers: Vec<f64>,
}
learnt!(Finder: neighbourhoods);

impl Finder {
    pub fn new(rate: f64, width: usize, candidates: &[f64], harmonics: usize) -> Self {
        let length = (BUFFER_SECONDS * rate).ceil() as usize;
        // Padding puts several bins on a line's peak.
        let fft = RealFftPlanner::new().plan_fft_forward((2 * length).next_power_of_two());
        let bin_hz = rate / fft.len() as f64;

        let mut neighbourhoods = Vec::new();
        for &nominal in candidates {
            let multiples = (1..=harmonics.min(SEARCHED_HARMONICS)).map(|multiple| multiple as f64);
            for multiple in multiples.filter(|multiple| can_carry(rate, multiple * nominal)) {
                neighbourhoods.push(Neighbourhood::new(nominal, multiple, bin_hz, fft.complex_len()));
            }
        }

        Self {
            width,
            bin_hz,
            neighbourhoods,
            history: vec![0.0; length * width],
            oldest: 0,
            frames: 0,
            turn: 0,
            taper: hann(length).collect(),
            segment: fft.make_input_vec(),
            spectrum: fft.make_output_vec(),
            scratch: fft.make_scratch_vec(),
            powers: vec![0.0; fft.complex_len()],
            fft,
        }
    }

    pub fn push(&mut self, frame: &[f64]) {
        for (ring, &sample) in self.history.chunks_exact_mut(self.taper.len()).zip(frame) {
            ring[self.oldest] = sample;
        }
        self.oldest = (self.oldest + 1) % self.taper.len();
        self.frames = (self.frames + 1).min(self.taper.len());
    }

    /// Does the work that is due with this frame, which is the `frame`th of a hop's `frames`.
    pub fn analyse_some(&mut self, frame: usize, frames: usize) {
        let channels = (self.turn..self.width).step_by(HOPS_PER_ROUND);
        let done_by = |frame: usize| channels.len() * frame / frames;
        for channel in channels.clone().take(done_by(frame)).skip(done_by(frame - 1)) {
            self.transform(channel);
            for neighbourhood in &mut self.neighbourhoods {
                neighbourhood.add_channel(&self.spectrum, &mut self.powers);
            }
        }
    }

    /// Returns whether that has ended a round, so that `line` may have changed.
    pub fn end_hop(&mut self) -> bool {
        self.turn = (self.turn + 1) % HOPS_PER_ROUND;
        if self.turn == 0 {
            for neighbourhood in &mut self.neighbourhoods {
                neighbourhood.end_round(&mut self.powers);
            }
        }
        self.turn == 0
    }

    /// The strongest hum, if there is any. It stays with the nominal frequency that is being `followed` while in doubt.
    pub fn line(&self, followed: Option<f64>) -> Option<HumPeak> {
        let is_followed = |line: &HumPeak| Some(line.nominal) == followed;
        let is_clear =
            |line: &HumPeak| line.prominence > if is_followed(line) { LOST_PROMINENCE } else { line.threshold };
        let rank = |line: &HumPeak| line.log_power + if is_followed(line) { TAKEOVER_MARGIN } else { 0.0 };

        let peaks = self.neighbourhoods.iter().filter_map(|neighbourhood| neighbourhood.peak(self.bin_hz));
        peaks.filter(is_clear).max_by(|a, b| rank(a).total_cmp(&rank(b)))
    }

    /// Hum of another nominal frequency beside the `main` one, as where a 60 Hz device runs in a 50 Hz country.
    /// It must show in most channels, which the brain's response to a screen does not.
    pub fn second_line(&self, main: f64, followed: Option<f64>) -> Option<HumPeak> {
        let is_clear = |line: &HumPeak| {
            if Some(line.nominal) == followed {
                line.prominence > LOST_PROMINENCE
            } else {
                line.prominence > SURE_PROMINENCE && line.is_widespread
            }
        };
        let others = self.neighbourhoods.iter().filter(|neighbourhood| neighbourhood.nominal != main);
        let peaks = others.filter_map(|neighbourhood| neighbourhood.peak(self.bin_hz));
        peaks.filter(is_clear).max_by(|a, b| a.log_power.total_cmp(&b.log_power))
    }

    pub fn reset(&mut self) {
        self.oldest = 0;
        self.frames = 0;
        self.turn = 0;
        for neighbourhood in &mut self.neighbourhoods {
            neighbourhood.start_round();
            neighbourhood.log_floor = 0.0;
            neighbourhood.prominences.fill(0.0);
        }
    }

    fn transform(&mut self, channel: usize) {
        let ring = &self.history[channel * self.taper.len()..][..self.taper.len()];
        let (newer, older) = ring.split_at(self.oldest);
        self.segment.fill(0.0);
        // At the start the taper is squeezed onto the frames that there are. Cut off, it would smear the line.
        let unfilled = self.taper.len() - self.frames;
        let stride = self.taper.len() as f64 / self.frames as f64;
        for (index, sample) in older.iter().chain(newer).skip(unfilled).enumerate() {
            self.segment[index] = self.taper[((index as f64 + 0.5) * stride) as usize] * sample;
        }
        // It fails only for buffers of the wrong length, and these are its own.
        _ = self.fft.process_with_scratch(&mut self.segment, &mut self.spectrum, &mut self.scratch);
    }
}

impl Neighbourhood {
    fn new(nominal: f64, multiple: f64, bin_hz: f64, bin_count: usize) -> Self {
        let bin = |offset: f64| ((multiple * nominal + offset) / bin_hz).round() as usize;
        let bins = bin(-NEIGHBOURHOOD_HZ)..bin(NEIGHBOURHOOD_HZ).min(bin_count);
        let drift = multiple * LARGEST_DRIFT_HZ;
        let mains_bins = bin(-drift)..(bin(drift) + 1).min(bin_count);
        let zeros = vec![0.0; bins.len()];
        Self {
            nominal,
            multiple,
            bins,
            mains_bins,
            ratios: zeros.clone(),
            log_floors: 0.0,
            channels: 0,
            channels_with_line: 0,
            is_widespread: false,
            prominences: zeros,
            deviation: 0.0,
            log_floor: 0.0,
        }
    }

    fn add_channel(&mut self, spectrum: &[Complex64], scratch: &mut [f64]) {
        let bins = &spectrum[self.bins.clone()];
        let powers = &mut scratch[..bins.len()];
        for (power, bin) in powers.iter_mut().zip(bins) {
            *power = bin.norm_sqr();
        }

        let floor = median(powers);
        // A flat channel has no say.
        if floor > 0.0 {
            self.channels += 1;
            self.log_floors += ln(floor);
            let has_line = spectrum[self.mains_bins.clone()].iter().any(|bin| bin.norm_sqr() > CLEAR_RATIO * floor);
            self.channels_with_line += usize::from(has_line);
            for (ratio, bin) in self.ratios.iter_mut().zip(bins) {
                *ratio += (bin.norm_sqr() / floor).clamp(1.0 / LARGEST_RATIO, LARGEST_RATIO);
            }
        }
    }

    fn end_round(&mut self, scratch: &mut [f64]) {
        if self.channels > 0 {
            self.log_floor += ROUND_WEIGHT * (self.log_floors / self.channels as f64 - self.log_floor);
            for (prominence, ratio) in self.prominences.iter_mut().zip(&self.ratios) {
                *prominence += ROUND_WEIGHT * (ln(ratio / self.channels as f64) - *prominence);
            }
        }
        self.is_widespread = 2 * self.channels_with_line > self.channels;
        self.deviation = robust_deviation(&self.prominences, &mut scratch[..self.prominences.len()]);
        self.start_round();
    }

    fn start_round(&mut self) {
        self.ratios.fill(0.0);
        self.log_floors = 0.0;
        self.channels = 0;
        self.channels_with_line = 0;
    }

    fn is_sidelobe(&self, bin: usize, bin_hz: f64) -> bool {
        let index = bin - self.bins.start;
        let reach = (SIDELOBE_REACH_HZ / bin_hz).round() as usize;
        let mut nearby = self.prominences.iter().take(index + reach + 1).skip(index.saturating_sub(reach));
        nearby.any(|&other| other > SIDELOBE_RATIO * self.prominences[index])
    }

    /// The highest peak that could be the mains. The flank of a rhythm nearby is no peak.
    fn peak(&self, bin_hz: f64) -> Option<HumPeak> {
        let threshold = (LEAST_PROMINENCE + LEAST_DEVIATIONS * self.deviation).min(SURE_PROMINENCE);
        let peaks = (self.bins.start + 1..).zip(self.prominences.windows(3)).filter_map(|(bin, around)| {
            let [before, prominence, after] = *around else { return None };
            let is_peak = before < prominence && prominence >= after && !self.is_sidelobe(bin, bin_hz);
            // The vertex of the parabola through the three.
            let shift = 0.5 * (before - after) / (before - 2.0 * prominence + after);
            let hz = (bin as f64 + shift) * bin_hz / self.multiple;
            is_peak.then_some(HumPeak {
                nominal: self.nominal,
                hz: (hz / RESOLUTION_HZ).round() * RESOLUTION_HZ,
                prominence,
                threshold,
                log_power: self.log_floor + prominence,
                is_widespread: self.is_widespread,
            })
        });
        let near = peaks.filter(|line| (line.hz - self.nominal).abs() <= LARGEST_DRIFT_HZ);
        near.max_by(|a, b| a.prominence.total_cmp(&b.prominence))
    }
}

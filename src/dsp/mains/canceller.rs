//! Subtracts the predicted hum frame by frame, and learns from what is left once a hop: first the phase that all
//! channels share, then each one's amplitudes.

use realfft::num_complex::Complex64;

use super::channel::{ChannelHum, Continuity, Harmonic};
use super::oscillator::{Oscillator, PhaseEvidence};
use crate::dsp::filter::cascade::Cascade;
use crate::maths::phasor;

/// A harmonic beyond Nyquist is removed where it folds to, unless that is among the EEG's bands, below this.
const LOWEST_ALIAS_HZ: f64 = 45.0;
/// Nor is it if it folds to within this of a lower harmonic, whose amplitude then takes it in.
const ALIAS_CLEARANCE_HZ: f64 = 2.0;
/// A harmonic is at Nyquist if its mirror image is nearer than this.
const MIRROR_CLEARANCE_HZ: f64 = 4.0;
/// The high-pass is at the mains frequency, or at this share of the rate. Nearer to Nyquist it would ring.
const HIGHEST_CUTOFF: f64 = 0.4;

pub struct HumCanceller {
    /// The nominal frequency of the hum that it removes, if it does.
    pub nominal: Option<f64>,
    rate: f64,
    hop: usize,
    most_harmonics: usize,
    oscillator: Oscillator,
    harmonics: Vec<Harmonic>,
    /// Keeps what lies below the hum out of its measurement.
    highpass: Cascade,
    channels: Vec<ChannelHum>,
    frames_in_hop: usize,
    /// What it was given last.
    last_frame: Vec<f64>,
}

impl HumCanceller {
    /// It removes nothing before [`start`](Self::start).
    pub fn new(rate: f64, width: usize, most_harmonics: usize, hop: usize) -> Self {
        Self {
            nominal: None,
            last_frame: vec![0.0; width],
            rate,
            hop,
            most_harmonics,
            oscillator: Oscillator::new(rate, hop, 0.0),
            harmonics: Vec::with_capacity(most_harmonics),
            highpass: Cascade::IDENTITY,
            channels: (0..width).map(|_| ChannelHum::new(most_harmonics)).collect(),
            frames_in_hop: 0,
        }
    }

    /// Starts afresh, between two hops, on hum of about `hz`.
    pub fn start(&mut self, nominal: f64, hz: f64) {
        self.nominal = Some(nominal);
        self.oscillator = Oscillator::new(self.rate, self.hop, hz);
        self.highpass = Cascade::highpass(2, (nominal / self.rate).min(HIGHEST_CUTOFF));
        self.frames_in_hop = 0;

        self.harmonics.clear();
        for multiple in (1..=self.most_harmonics).filter(|&multiple| is_removable(multiple, nominal, self.rate)) {
            let is_at_nyquist = (self.rate - 2.0 * multiple as f64 * nominal).abs() < MIRROR_CLEARANCE_HZ;
            self.harmonics.push(Harmonic {
                multiple,
                is_at_nyquist,
                phasor: Complex64::ONE,
                scale: Complex64::ZERO,
                noise_scale: 0.0,
            });
        }
        for channel in &mut self.channels {
            channel.start(&self.harmonics, self.highpass.sections()[0]);
        }
    }

    /// The first frame has no difference.
    pub fn begin_at(&mut self, frame: &[f64]) {
        self.last_frame.copy_from_slice(frame);
    }

    pub fn steer(&mut self, hz: f64) {
        self.oscillator.steer(hz);
    }

    pub fn skip(&mut self, seconds: f64) {
        self.oscillator.skip(seconds * self.rate);
    }

    pub fn subtract(&mut self, frame: &mut [f64], continuity: Continuity) {
        if self.nominal.is_none() {
            self.last_frame.copy_from_slice(frame);
            return;
        }
        let hops = self.turn_to(self.frames_in_hop as f64);
        for ((channel, last), sample) in self.channels.iter_mut().zip(&mut self.last_frame).zip(frame) {
            let difference = *sample - std::mem::replace(last, *sample);
            *sample -= channel.push(difference, continuity, &self.harmonics, hops);
        }
        self.frames_in_hop += 1;
    }

    /// Ends a hop.
    pub fn learn(&mut self) {
        let frames = self.hop as f64;
        for harmonic in &mut self.harmonics {
            let delay = phasor(-self.oscillator.step() * harmonic.multiple as f64);
            let difference_scale = 2.0 / (frames * (1.0 - delay));
            harmonic.scale = difference_scale / self.highpass.sections()[0].response(delay);
            harmonic.noise_scale = (difference_scale * self.highpass.gain).norm_sqr();
        }

        let mut evidence = PhaseEvidence::default();
        for channel in &mut self.channels {
            channel.measure(&self.harmonics, frames, &mut evidence);
        }
        let phase = self.oscillator.correct(&evidence);
        for channel in &mut self.channels {
            channel.correct(&self.harmonics, phase);
        }

        self.oscillator.advance();
        self.frames_in_hop = 0;
        let hops = self.turn_to(-1.0);
        for channel in &mut self.channels {
            channel.advance(&self.harmonics, hops);
        }
    }

    pub fn humming_channels(&self) -> impl Iterator<Item = usize> {
        (0..self.channels.len()).filter(|&index| self.nominal.is_some() && self.channels[index].has_hum())
    }

    /// Sets the phasors for a frame of this hop. Returns how many hops that lies from its middle.
    fn turn_to(&mut self, frame: f64) -> f64 {
        let hops = (frame + 0.5) / self.hop as f64 - 0.5;
        let fundamental = self.oscillator.phasor(hops);
        for harmonic in &mut self.harmonics {
            harmonic.phasor = fundamental.powu(harmonic.multiple as u32);
        }
        hops
    }
}

fn is_removable(multiple: usize, nominal: f64, rate: f64) -> bool {
    let hz = multiple as f64 * nominal;
    let alias = rate - hz;
    hz <= rate / 2.0
        || (alias > LOWEST_ALIAS_HZ && (alias - (alias / nominal).round() * nominal).abs() > ALIAS_CLEARANCE_HZ)
}

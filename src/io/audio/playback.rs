use std::f64::consts::TAU;
use std::thread::sleep;
use std::time::Duration;

use cpal::traits::{DeviceTrait, HostTrait, StreamTrait};
use cpal::{Device, SizedSample, Stream, StreamConfig};
use dasp::interpolate::Interpolator;
use dasp::interpolate::linear::Linear;
use dasp::sample::FromSample;
use ringbuf::traits::{Consumer, Observer, Producer, Split};
use ringbuf::{HeapCons, HeapProd, HeapRb};

use super::{configure, find, refused};
use crate::{Error, Result, clock};

/// Playing waits for this much signal, which bridges the bursts of a live source.
const CUSHION_SECONDS: f64 = 0.15;
const RING_SECONDS: f64 = 1.0;
/// A live source whose clock is faster than the card's is caught up with at this speed.
const HURRY: f64 = 1.01;
const TONE_HZ: f64 = 440.0;
const TONE_VOLUME: f64 = 0.2;

pub struct Playback {
    _stream: Stream,
    ring: HeapProd<f64>,
    cushion: usize,
}

/// Turns the signal into sound, on the card's thread.
struct Voice {
    ring: HeapCons<f64>,
    between: Linear<f64>,
    position: f64,
    step: f64,
    cushion: usize,
    is_playing: bool,
    is_live: bool,
    /// In turns, with its step at rest; `None` to play the waveform itself.
    tone: Option<(f64, f64)>,
}

impl Voice {
    fn next(&mut self) -> f64 {
        let waiting = self.ring.occupied_len();
        self.is_playing = waiting >= if self.is_playing { 1 } else { self.cushion };
        if !self.is_playing {
            return 0.0;
        }
        self.position += self.step * if self.is_live && waiting > 4 * self.cushion { HURRY } else { 1.0 };
        while self.position >= 1.0 {
            self.ring.try_pop().into_iter().for_each(|sample| self.between.next_source_frame(sample));
            self.position -= 1.0;
        }
        let value = self.between.interpolate(self.position);
        let Some((phase, step)) = &mut self.tone else { return value };
        *phase = (*phase + *step * value.exp2()).fract();
        TONE_VOLUME * (TAU * *phase).sin()
    }
}

impl Playback {
    /// Plays a signal at `rate` Hz, from -1 to 1: as it is, or as the pitch of a tone, an octave either way.
    pub fn open(device: Option<&str>, rate: f64, as_pitch: bool, is_live: bool) -> Result<Self> {
        let device = find(device, cpal::default_host().default_output_device())?;
        let usual = device.default_output_config().map_err(refused)?;
        let (config, card_rate) =
            (configure(&usual, usual.sample_rate(), usual.channels()), f64::from(usual.sample_rate()));
        let cushion = (CUSHION_SECONDS * rate).ceil() as usize + 1;
        let voice = || {
            let (producer, ring) = HeapRb::new((RING_SECONDS * rate) as usize + 2 * cushion).split();
            let tone = as_pitch.then_some((0.0, TONE_HZ / card_rate));
            (
                producer,
                Voice {
                    ring,
                    between: Linear::new(0.0, 0.0),
                    position: 0.0,
                    step: rate / card_rate,
                    cushion,
                    is_playing: false,
                    is_live,
                    tone,
                },
            )
        };
        let (stream, ring) = play::<f32>(&device, config, voice())
            .or_else(|_| play::<i32>(&device, config, voice()))
            .or_else(|_| play::<i16>(&device, config, voice()))
            .map_err(refused)?;
        stream.play().map_err(refused)?;
        Ok(Self { _stream: stream, ring, cushion })
    }

    /// Waits for room, which is what paces a file.
    pub fn push(&mut self, sample: f64) -> Result<()> {
        self.wait_for_room(1)?;
        _ = self.ring.try_push(sample);
        Ok(())
    }

    /// Lets the rest be heard.
    pub fn drain(&mut self) -> Result<()> {
        (0..2 * self.cushion).try_for_each(|_| self.push(0.0))?;
        self.wait_for_room(self.ring.capacity().get() - self.cushion)
    }

    fn wait_for_room(&self, samples: usize) -> Result<()> {
        let mut waiting_since = None;
        while self.ring.vacant_len() < samples {
            if clock() - *waiting_since.get_or_insert_with(clock) > RING_SECONDS + 3.0 {
                return Err(Error::running("the audio device has stopped playing"));
            }
            sleep(Duration::from_millis(10));
        }
        Ok(())
    }
}

fn play<S: SizedSample + FromSample<f64>>(
    device: &Device,
    config: StreamConfig,
    (ring, mut voice): (HeapProd<f64>, Voice),
) -> std::result::Result<(Stream, HeapProd<f64>), cpal::Error> {
    let fill = move |data: &mut [S], _: &_| {
        data.chunks_mut(config.channels.into()).for_each(|frame| frame.fill(S::from_sample_(voice.next())))
    };
    // An underrun is only a click. A device that is gone stops taking samples, which `push` notices.
    Ok((device.build_output_stream(config, fill, drop, None)?, ring))
}

//! Amplifiers on a serial port. The decoders are pure: bytes in, packets out.

mod board;
mod chords;
mod cyton;
mod framing;
mod modular;
mod port;
#[cfg(any(test, fuzzing))]
pub mod specimen;
#[cfg(test)]
mod tests;
mod text;
mod thinkgear;

pub use board::{Board, Connection};
pub use port::ports;

use super::pacer::{Packet, Timed};
use crate::Result;
use crate::signal::{Batch, Channel, ChannelKind, Format};
use framing::Frame;
use port::Port;

pub const PROTOCOLS: [&str; 5] = ["cyton", "thinkgear", "chords", "modular_eeg", "text"];

/// What the user says about a board.
#[derive(Debug, Clone, Default)]
pub struct Setup {
    pub port: String,
    pub protocol: String,
    pub baud: Option<u32>,
    pub rate: Option<f64>,
    /// µV per count.
    pub scale: Option<f64>,
    pub labels: Vec<String>,
    pub daisy: Option<bool>,
    pub gains: Vec<String>,
    pub accelerometer: bool,
}

trait Protocol: Send {
    /// The device as people call it, and the baud rates to try.
    fn device(&self) -> (&'static str, &'static [u32]);

    /// Gets the board to stream, and learns what it says about itself.
    fn start(&mut self, _port: &mut Port) -> Result<()> {
        Ok(())
    }

    /// The command that ends the stream.
    fn stop(&self) -> &'static [u8] {
        b""
    }

    /// Whether a frame begins `bytes`.
    fn frame(&self, bytes: &[u8]) -> Frame;

    /// Whether two frames in a row prove that they are no accident of noise.
    fn confirms(&self, first: &[u8], second: &[u8]) -> bool;

    /// The samples in a frame, if it has any.
    fn read(&mut self, frame: &[u8]) -> Option<Packet>;

    /// What `deliver` gives. Some boards reveal their channels only with their first packet.
    fn format(&self) -> Format;

    /// Packets per second.
    fn packet_rate(&self) -> f64 {
        self.format().rate
    }

    fn deliver(&mut self, timed: Timed, batch: &mut Batch) {
        batch.push(timed.timestamp, timed.packet.values);
    }

    fn take_warning(&mut self) -> Option<String> {
        None
    }
}

fn protocol(setup: &Setup) -> Result<Box<dyn Protocol>> {
    Ok(match setup.protocol.as_str() {
        "cyton" => Box::new(cyton::Cyton::new(setup)?),
        "thinkgear" => Box::new(thinkgear::ThinkGear::new(setup)),
        "chords" => Box::new(chords::Chords::new(setup)),
        "modular_eeg" => Box::new(modular::Modular::new(setup)),
        _ => Box::new(text::Lines::new(setup)?),
    })
}

impl Setup {
    /// The format to expect, without touching the port: another program may be recording from it.
    pub fn expected_format(&self) -> Result<Format> {
        let format = protocol(self)?.format();
        let channels =
            if self.labels.is_empty() { format.channels } else { self.labels.iter().map(Channel::eeg).collect() };
        Ok(Format { assumed: true, ..Format::new(format.rate, channels) })
    }
}

/// Channels of raw counts of a converter with this many bits, or in µV if there is a scale.
fn counted_channels(count: usize, bits: u32, scale: Option<f64>) -> Vec<Channel> {
    let channel = |number| match scale {
        Some(_) => Channel::eeg(format!("ch{number}")),
        None => Channel::new(format!("ch{number}"), ChannelKind::Eeg, "counts"),
    };
    (1..=count).map(|number| channel(number).ranging(0.0, f64::from(1 << bits) * scale.unwrap_or(1.0))).collect()
}

/// Unsigned big-endian 16-bit values.
fn words(bytes: &[u8], scale: Option<f64>) -> Vec<f64> {
    bytes.as_chunks().0.iter().map(|&word| f64::from(u16::from_be_bytes(word)) * scale.unwrap_or(1.0)).collect()
}

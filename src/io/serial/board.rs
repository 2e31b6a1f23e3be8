//! One connection to a board, from the greeting to the stop command.

use super::framing::Framer;
use super::{PROTOCOLS, Port, Protocol, Setup, protocol};
use crate::io::pacer::{Pacer, Packet};
use crate::signal::{Batch, Format};
use crate::text::counted;
use crate::{Error, Result, clock};

/// So many packets show that the protocol and the baud rate are right. They must come within this
/// many seconds and bytes.
const PROOF_PACKETS: usize = 3;
const PROOF_SECONDS: f64 = 2.5;
const PROOF_BYTES: usize = 1 << 15;
/// Seconds between two warnings about noise.
const NOISE_WARNING_INTERVAL: f64 = 10.0;

pub enum Connection {
    Streaming(Box<Board>),
    /// The port is there, but nothing comes.
    Silent,
}

pub struct Board {
    port: Port,
    protocol: Box<dyn Protocol>,
    framer: Framer,
    pacer: Pacer,
    pub format: Format,
    /// The packets that proved the protocol.
    first: Vec<Packet>,
    warned_at: f64,
}

impl Board {
    /// Tries the protocol's usual baud rates, unless the setup names one.
    pub fn connect(setup: &Setup) -> Result<Connection> {
        let (device, usual) = protocol(setup)?.device();
        let mut misfit = None;
        for &baud in if setup.baud.is_some() { setup.baud.as_slice() } else { usual } {
            let (mut port, mut protocol, mut framer) =
                (Port::open(&setup.port, baud)?, protocol(setup)?, Framer::default());
            protocol.start(&mut port)?;
            let (mut heard, mut first, deadline) = (Vec::new(), Vec::new(), clock() + PROOF_SECONDS);
            while first.len() < PROOF_PACKETS && heard.len() < PROOF_BYTES && clock() < deadline {
                let Ok(bytes) = port.receive() else { break };
                first.extend(framer.push(&mut *protocol, &bytes));
                heard.extend(bytes);
            }
            if first.len() >= PROOF_PACKETS {
                return Self::new(setup, port, protocol, framer, first)
                    .map(|board| Connection::Streaming(Box::new(board)));
            }
            _ = port.send(protocol.stop());
            if !heard.is_empty() || port.is_capture() {
                let stream = format!("what comes from {} is not a {device} stream", setup.port);
                match recognise(&heard) {
                    Some(other) => {
                        return Err(Error::new(stream)
                            .fix(format!("it looks like protocol = \"{other}\""))
                            .key("protocol"));
                    }
                    None => misfit.get_or_insert_with(|| {
                        Error::new(format!("{stream} at {baud} baud"))
                            .fix("check `protocol` and `baud`")
                            .key("protocol")
                    }),
                };
            }
        }
        misfit.map_or(Ok(Connection::Silent), Err)
    }

    fn new(
        setup: &Setup,
        port: Port,
        protocol: Box<dyn Protocol>,
        mut framer: Framer,
        first: Vec<Packet>,
    ) -> Result<Self> {
        // The port opened in the middle of a frame.
        framer.skipped = 0;
        let pacer = if port.is_capture() {
            Pacer::unclocked(protocol.packet_rate())
        } else {
            Pacer::new(protocol.packet_rate())
        };
        let mut board =
            Self { format: protocol.format(), port, protocol, framer, pacer, first, warned_at: f64::NEG_INFINITY };
        if setup.labels.len() > board.format.width() {
            let message = format!(
                "there are {} labels for the board's {}",
                setup.labels.len(),
                counted(board.format.width() as u64, "channel")
            );
            return Err(Error::new(message).fix("give at most one for each").key("labels"));
        }
        board.format.channels.iter_mut().zip(&setup.labels).for_each(|(channel, label)| channel.relabel(label));
        Ok(board)
    }

    pub fn is_capture(&self) -> bool {
        self.port.is_capture()
    }

    /// Appends what has arrived. Fails once the port is gone, after appending the last frames.
    pub fn read(&mut self, batch: &mut Batch) -> Result<()> {
        let received = if self.first.is_empty() { self.port.receive() } else { Ok(Vec::new()) };
        let (now, mut packets) = (clock(), std::mem::take(&mut self.first));
        let timed = match &received {
            Ok(bytes) => {
                packets.extend(self.framer.push(&mut *self.protocol, bytes));
                self.pacer.pace(packets, Some(now).filter(|_| !self.port.is_capture()))
            }
            Err(_) => self.pacer.finish(),
        };
        timed.into_iter().for_each(|timed| self.protocol.deliver(timed, batch));
        batch.warnings.extend(self.pacer.take_warning().into_iter().chain(self.protocol.take_warning()));
        if self.framer.skipped > 0 && now - self.warned_at > NOISE_WARNING_INTERVAL {
            batch
                .warnings
                .push(format!("skipped {} of noise", counted(std::mem::take(&mut self.framer.skipped), "byte")));
            self.warned_at = now;
        }
        received.map(drop)
    }
}

impl Drop for Board {
    fn drop(&mut self) {
        _ = self.port.send(self.protocol.stop());
    }
}

/// The protocol that makes sense of nearly all of `bytes`, if any.
fn recognise(bytes: &[u8]) -> Option<&'static str> {
    PROTOCOLS.into_iter().find(|name| {
        let mut framer = Framer::default();
        let Ok(mut protocol) = protocol(&Setup { protocol: (*name).into(), rate: Some(1.0), ..Setup::default() })
        else {
            return false;
        };
        framer.push(&mut *protocol, bytes).len() >= 2 * PROOF_PACKETS && (framer.skipped as usize) < bytes.len() / 4
    })
}

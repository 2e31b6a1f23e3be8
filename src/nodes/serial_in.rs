use std::time::Duration;

use crate::io::serial::{Board, Connection, PROTOCOLS, Setup};
use crate::node::{Flow, NodeType, Opening, Param, Settings, Source, Timing};
use crate::signal::{Batch, Format};
use crate::{Error, Result, clock};

const PARAMS: [Param; 9] = [
    Param::text(
        "port",
        "Such as /dev/ttyUSB0 or COM3, which `eegraph ports` lists; or a file of bytes saved from a port.",
    ),
    Param::choice("protocol", &PROTOCOLS, "What the board speaks."),
    Param::integer("baud", "By default the protocol's usual rates are tried.").range(300.0, 12e6).optional(),
    Param::frequency("rate", "Packets or lines per second. `text` needs it; the others know theirs.").optional(),
    Param::number("scale", "µV per count. Without it `chords`, `modular_eeg` and `text` give raw counts.")
        .range(1e-6, 1e6)
        .optional(),
    Param::list("labels", "Names for the channels, in order.").optional(),
    Param::flag("daisy", "Cyton: 16 channels at 125 Hz. By default the board is asked.").optional(),
    Param::list("gains", "Cyton: one gain for all channels, or one for each. By default 24.").optional(),
    Param::flag("accelerometer", "Cyton: adds its three axes as channels.").default("false"),
];
/// A board that was switched off and on needs its start command again, though the port never closed.
const LONGEST_SILENCE: f64 = 4.0;

pub fn node_type() -> NodeType {
    NodeType::source(
        "serial_in",
        "An amplifier on a serial port: OpenBCI Cyton, NeuroSky, Chords, ModularEEG, or lines of text.",
        &PARAMS,
        open,
    )
    .described_by(|settings, _| setup(settings)?.expected_format())
}

fn setup(settings: &Settings) -> Result<Setup> {
    let protocol = settings.text("protocol");
    let is_misplaced = |key: &&str| match *key {
        "scale" => settings.has(key) && protocol == "cyton",
        "accelerometer" => settings.flag(key) && protocol != "cyton",
        _ => settings.has(key) && protocol != "cyton",
    };
    if let Some(key) = ["scale", "accelerometer", "daisy", "gains"].into_iter().find(is_misplaced) {
        return Err(Error::new(format!("`{key}` does not apply to the protocol `{protocol}`"))
            .fix("remove it")
            .key(key));
    }
    let list = |key| settings.optional(key, Settings::list).unwrap_or_default().to_vec();
    Ok(Setup {
        port: settings.text("port").into(),
        protocol: protocol.into(),
        baud: settings.optional("baud", Settings::integer).map(|baud| baud as u32),
        rate: settings.optional("rate", Settings::number),
        scale: settings.optional("scale", Settings::number),
        labels: list("labels"),
        daisy: settings.optional("daisy", Settings::flag),
        gains: list("gains"),
        accelerometer: settings.flag("accelerometer"),
    })
}

fn open(settings: &Settings) -> Result<Opening> {
    let setup = setup(settings)?;
    Ok(match Board::connect(&setup)? {
        Connection::Streaming(board) => {
            let timing = if board.is_capture() { Timing::STORED } else { Timing::LIVE };
            Opening::Ready(Box::new(SerialIn {
                format: board.format.clone(),
                timing,
                board: Some(board),
                setup,
                heard_at: clock(),
            }))
        }
        Connection::Silent => Opening::Waiting(format!(
            "waiting for {}, which is silent; is the board on, and are `protocol` and `baud` right?",
            setup.port
        )),
    })
}

struct SerialIn {
    setup: Setup,
    format: Format,
    timing: Timing,
    board: Option<Box<Board>>,
    heard_at: f64,
}

impl Source for SerialIn {
    fn format(&self) -> Format {
        self.format.clone()
    }

    fn timing(&self) -> Timing {
        self.timing
    }

    fn read(&mut self, batch: &mut Batch) -> Result<Flow> {
        let mut trouble = "is gone or silent";
        if let Some(board) = &mut self.board {
            let is_there = board.read(batch).is_ok();
            if !batch.timestamps.is_empty() {
                self.heard_at = clock();
            }
            if board.is_capture() {
                return Ok(if is_there { Flow::Running } else { Flow::Finished });
            } else if is_there && clock() - self.heard_at < LONGEST_SILENCE {
                return Ok(Flow::Running);
            }
            self.board = None;
        } else {
            std::thread::sleep(Duration::from_millis(100));
            match Board::connect(&self.setup) {
                Ok(Connection::Streaming(board)) if board.format == self.format => {
                    (self.board, self.heard_at) = (Some(board), clock())
                }
                Ok(Connection::Streaming(_)) => trouble = "now has another rate or other channels",
                _ => {}
            }
        }
        Ok(Flow::Reconnecting(format!("the board on {} {trouble}; trying again", self.setup.port)))
    }
}

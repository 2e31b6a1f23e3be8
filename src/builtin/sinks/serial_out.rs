//! `serial_out`: sends markers to a trigger box, each as one byte that goes back to 0 after a pulse.

use std::collections::VecDeque;
use std::thread;
use std::time::{Duration, Instant};

use crate::io::serial::Port;
use crate::node::{Keys, NodeSettings, NodeType, Sink, SinkInput};
use crate::signal::{Block, Format, Marker};
use crate::text::{counted, list};
use crate::{Error, Result};

const REOPENING_PAUSE: Duration = Duration::from_millis(500);
/// Codes that wait for an earlier pulse to end.
const MOST_WAITING: usize = 16;
/// In a warning.
const MOST_QUOTED: usize = 8;

struct SerialOutSettings {
    port: String,
    baud: usize,
    trigger: Vec<(String, u32)>,
    pulse: f64,
}

impl NodeSettings for SerialOutSettings {
    fn declare(keys: &Keys) -> Self {
        let trigger_help = "The markers to send and their codes, from 1 to 255, like { reward = 1 }.";
        let pulse_help = "How long a code stands. It should last for two samples of the amplifier that records it.";
        Self {
            port: keys.text("port", "The serial port, such as /dev/ttyUSB0 or COM3.").required(),
            baud: keys.integer("baud", "Bits per second.").range(300.0, 12e6).default("115200"),
            trigger: keys.codes("trigger", trigger_help).required(),
            pulse: keys.duration("pulse", pulse_help).range(0.0005, 1.0).default("10ms"),
        }
    }
}

pub fn node_type() -> NodeType {
    NodeType::typed_sink("serial_out", "Sends markers as codes to a trigger box on a serial port.", create)
        .checked_by(check)
}

fn check(settings: SerialOutSettings, _: &[Format]) -> Result<()> {
    match settings.trigger.iter().find(|(_, code)| u8::try_from(*code).is_err()) {
        Some((text, code)) => Err(Error::new(format!("the code {code} of `{text}` does not fit into a byte"))
            .fix("use codes from 1 to 255")
            .key("trigger")),
        None => Ok(()),
    }
}

fn create(settings: SerialOutSettings, inputs: &[SinkInput]) -> Result<Box<dyn Sink>> {
    let port = Port::open(&settings.port, settings.baud as u32)?;
    if port.is_capture() {
        let message = format!("{} is a file, and no serial port", settings.port);
        return Err(Error::new(message).fix("name a port, such as /dev/ttyUSB0 or COM3").key("port"));
    }
    Ok(Box::new(SerialOut {
        port: Some(port),
        has_come: vec![false; settings.trigger.len()],
        is_live: inputs[0].live,
        line: OutputState::Free,
        waiting: VecDeque::new(),
        reopen_at: Instant::now(),
        unsent: 0,
        delayed: 0,
        warnings: VecDeque::new(),
        settings,
    }))
}

/// What the box shows, and until when.
#[derive(Clone, Copy)]
enum OutputState {
    Free,
    Code(Instant),
    /// An amplifier sees the next code only after a 0, which therefore lasts as long as a pulse.
    Zero(Instant),
}

struct SerialOut {
    settings: SerialOutSettings,
    /// `None` while the box is unplugged.
    port: Option<Port>,
    /// By entry of `trigger`.
    has_come: Vec<bool>,
    is_live: bool,
    line: OutputState,
    waiting: VecDeque<u8>,
    reopen_at: Instant,
    unsent: u64,
    delayed: u64,
    warnings: VecDeque<String>,
}

impl SerialOut {
    /// Does what is due.
    fn advance(&mut self) {
        let now = Instant::now();
        let pulse_end = || Instant::now() + Duration::from_secs_f64(self.settings.pulse);
        match self.line {
            OutputState::Code(until) if now >= until => {
                self.line = OutputState::Zero(pulse_end());
                self.send(0);
            }
            OutputState::Code(_) => {}
            OutputState::Zero(until) if now < until => {}
            OutputState::Zero(_) | OutputState::Free => {
                let code = self.waiting.pop_front();
                self.line = if code.is_some() { OutputState::Code(pulse_end()) } else { OutputState::Free };
                self.unsent += u64::from(code.is_some_and(|code| !self.send(code)));
            }
        }
    }

    /// Returns whether it has gone out.
    fn send(&mut self, byte: u8) -> bool {
        let Some(port) = &mut self.port else { return false };
        let Err(error) = port.send_at_once(byte) else { return true };
        self.port = None;
        let lost = format!("the trigger box on {} is lost: {}", self.settings.port, error.brief());
        self.warnings.push_back(format!("{lost}; the run goes on, and so do the codes once it is plugged in again"));
        false
    }

    fn reopen_if_due(&mut self) {
        if self.port.is_none() && Instant::now() >= self.reopen_at {
            self.reopen_at = Instant::now() + REOPENING_PAUSE;
            self.port = Port::open(&self.settings.port, self.settings.baud as u32).ok();
            self.send(0);
        }
    }

    fn finish_pulses(&mut self) {
        while let Some(due) = self.next_flush() {
            thread::sleep(due.saturating_duration_since(Instant::now()));
            self.advance();
        }
    }
}

impl Sink for SerialOut {
    fn write(&mut self, _: usize, _: Block<'_>) -> Result<()> {
        self.flush()
    }

    fn mark(&mut self, _: usize, marker: &Marker) -> Result<()> {
        let Some(entry) = self.settings.trigger.iter().position(|(text, _)| *text == marker.text) else {
            return Ok(());
        };
        self.has_come[entry] = true;
        if self.waiting.len() == MOST_WAITING {
            self.unsent += 1;
            return Ok(());
        }
        self.waiting.push_back(self.settings.trigger[entry].1 as u8);
        self.advance();
        self.delayed += u64::from(!self.waiting.is_empty());
        // A stored signal waits for the box.
        if !self.is_live {
            self.finish_pulses();
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        self.advance();
        self.reopen_if_due();
        Ok(())
    }

    fn next_flush(&self) -> Option<Instant> {
        match self.line {
            OutputState::Free => None,
            OutputState::Code(until) | OutputState::Zero(until) => Some(until),
        }
    }

    fn close(&mut self) -> Result<()> {
        self.finish_pulses();
        if self.unsent > 0 {
            self.warnings.push_back(format!("{} could not be sent", counted(self.unsent, "trigger code")));
        }
        if self.delayed > 0 {
            let codes = counted(self.delayed, "trigger code");
            self.warnings.push_back(format!("{codes} had to wait for the pulse before; shorten `pulse`"));
        }
        let entries = self.settings.trigger.iter().zip(&self.has_come);
        let absent: Vec<String> =
            entries.filter(|(_, has_come)| !**has_come).map(|((text, _), _)| format!("`{text}`")).collect();
        if !absent.is_empty() {
            self.warnings
                .push_back(format!("{} of `trigger` never came; check the spelling", list(&absent, MOST_QUOTED)));
        }
        Ok(())
    }

    fn take_warning(&mut self) -> Option<String> {
        self.warnings.pop_front()
    }

    fn destination(&self) -> Option<String> {
        Some(self.settings.port.clone())
    }
}

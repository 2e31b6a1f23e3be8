//! `lsl_in`: a live LSL stream and its markers.

mod receiver;

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};

use receiver::Receiver;

use crate::io::lsl::{self, Selector, Wish};
use crate::io::units::interpret;
use crate::node::{NodeType, Opening, Param, Probe, Settings};
use crate::signal::Format;
use crate::{Result, clock, limits};

const PARAMS: &[Param] = &[
    Param::text("name", "The stream's name.").optional(),
    Param::text("stream_type", "The stream's type; EEG if nothing else picks a stream.").optional(),
    Param::text("source_id", "The stream's source id, to tell streams of one name apart.").optional(),
    Param::text("markers", "The name or source id of a marker stream.").optional(),
    Param::text("unit", "The electrodes' unit, where the stream gives none or a wrong one: V, mV, uV or nV.")
        .optional(),
    Param::frequency("rate", "The rate to expect, so that a graph can be checked without its stream.").optional(),
    Param::integer("channels", "The number of channels to expect.").range(1.0, limits::CHANNELS as f64).optional(),
    Param::duration("wait", "How long the stream may be absent; without limit if left out.").optional(),
];

pub fn node_type() -> NodeType {
    let waiting_since = Mutex::new(HashMap::new());
    NodeType::source("lsl_in", "Receives an LSL stream.", PARAMS, move |settings| {
        let (wish, began) = (wish(settings)?, clock());
        let opening = Receiver::open(&wish);
        let mut waiting_since = waiting_since.lock().unwrap_or_else(PoisonError::into_inner);
        let since = waiting_since.remove(settings.name()).unwrap_or(began);
        if let Ok(Opening::Waiting(_)) = opening {
            wish.check_patience(clock() - since)?;
            waiting_since.insert(settings.name().to_owned(), since);
        }
        opening
    })
    .described_by(describe)
}

fn describe(settings: &Settings, probe: Probe) -> Result<Format> {
    let wish = wish(settings)?;
    let found = if probe.search { lsl::look_up(&wish)? } else { None };
    Ok(found.unwrap_or_else(|| probe.assume(wish.rate, wish.channels)))
}

fn wish(settings: &Settings) -> Result<Wish> {
    let text = |key| settings.optional(key, Settings::text).map(str::to_owned);
    // A wrong unit is refused before there is a stream to apply it to.
    interpret(&[], text("unit").as_deref())?;
    let (name, source_id) = (text("name"), text("source_id"));
    let stream_type = text("stream_type").or((name.is_none() && source_id.is_none()).then(|| "EEG".into()));
    Ok(Wish {
        selector: Selector { name, stream_type, source_id },
        markers: text("markers"),
        unit: text("unit"),
        rate: settings.optional("rate", Settings::number),
        channels: settings.optional("channels", Settings::integer),
        wait: settings.optional("wait", Settings::number),
    })
}

//! `eegraph streams`: lists the LSL streams on the network.

use std::time::Duration;

use serde_json::{Value, json};

use super::output::{show, table};
use crate::Result;
use crate::io::lsl::{self, Stream};
use crate::text::trimmed;

pub const COLUMNS: [&str; 7] = ["name", "type", "channels", "rate", "format", "source_id", "host"];
const SEARCH_TIME: Duration = Duration::from_secs(1);

pub fn run(json: bool) -> Result<()> {
    let streams = lsl::resolve(SEARCH_TIME)?;
    let text = if json {
        format!("{:#}", streams.iter().map(to_json).collect::<Value>())
    } else if streams.is_empty() {
        "No LSL streams found. Start the sender; on another machine, let UDP 16571 and TCP and UDP 16572-16603 through."
            .into()
    } else {
        table(&COLUMNS, streams.iter().map(row))
    };
    show(text);
    Ok(())
}

fn to_json(stream: &Stream) -> Value {
    json!({
        "name": stream.name,
        "type": stream.stream_type,
        "channels": stream.width,
        "rate": stream.rate,
        "format": stream.format,
        "source_id": stream.source_id,
        "host": stream.host,
    })
}

pub fn row(Stream { name, stream_type, width, rate, format, source_id, host, .. }: &Stream) -> [String; 7] {
    let rate = if *rate == 0.0 { "irregular".into() } else { format!("{} Hz", trimmed(*rate, 3)) };
    [name.as_str(), stream_type, &width.to_string(), &rate, *format, source_id, host].map(String::from)
}

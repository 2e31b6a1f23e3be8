//! `eegraph streams`: lists the LSL streams on the network.

use std::io::{self, ErrorKind, Write};
use std::time::Duration;

use serde_json::{Value, json};
use unicode_width::UnicodeWidthStr;

use crate::Result;
use crate::io::lsl::{self, Stream};
use crate::text::{printable, trimmed};

const SEARCH_TIME: Duration = Duration::from_secs(1);

pub fn run(json: bool) -> Result<()> {
    let streams = lsl::resolve(SEARCH_TIME)?;
    let text = if json {
        format!("{:#}", streams.iter().map(to_json).collect::<Value>())
    } else if streams.is_empty() {
        "No LSL streams found. Start the sender; on another machine, let UDP 16571 and TCP and UDP 16572-16603 through."
            .into()
    } else {
        table(&streams)
    };
    match writeln!(io::stdout(), "{text}") {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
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

fn table(streams: &[Stream]) -> String {
    let mut rows = vec![["name", "type", "channels", "rate", "format", "source_id", "host"].map(String::from)];
    for Stream { name, stream_type, width, rate, format, source_id, host, .. } in streams {
        let rate = if *rate == 0.0 { "irregular".into() } else { format!("{} Hz", trimmed(*rate, 3)) };
        rows.push([name.as_str(), stream_type, &width.to_string(), &rate, *format, source_id, host].map(printable));
    }
    let column_width = |column: usize| rows.iter().map(|row| row[column].width()).max().unwrap_or(0);
    let pad =
        |(column, cell): (usize, &String)| format!("{cell}{}", " ".repeat(column_width(column) + 2 - cell.width()));
    let lines = rows.iter().map(|row| row.iter().enumerate().map(pad).collect::<String>().trim_end().to_owned());
    lines.collect::<Vec<_>>().join("\n")
}

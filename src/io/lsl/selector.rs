//! Which of the streams on the network the user means.

use std::fmt;

use super::Stream;
use crate::text::list;
use crate::{Error, Result};

/// Every part that is given must match.
#[derive(Debug, Clone, Default)]
pub struct Selector {
    pub name: Option<String>,
    pub stream_type: Option<String>,
    pub source_id: Option<String>,
}

impl Selector {
    /// The one numeric stream that matches. Among several, `former` may settle it.
    pub(super) fn choose<'a>(&self, streams: &'a [Stream], former: Option<&Stream>) -> Result<Option<&'a Stream>> {
        let matches: Vec<&Stream> = streams.iter().filter(|stream| self.matches(stream)).collect();
        let numeric: Vec<&Stream> = matches.iter().copied().filter(|stream| stream.is_numeric()).collect();
        if let ([], [text, ..]) = (&numeric[..], &matches[..]) {
            return Err(Error::new(format!("the LSL stream `{}` carries text, not samples", text.name))
                .fix("name it in `markers`, and choose a stream of samples here"));
        }
        only(numeric, former, "add `source_id` or `name` to choose one, or stop the others")
    }

    fn matches(&self, stream: &Stream) -> bool {
        self.name.as_ref().is_none_or(|name| *name == stream.name)
            && self.stream_type.as_ref().is_none_or(|wanted| wanted.eq_ignore_ascii_case(&stream.stream_type))
            && self.source_id.as_ref().is_none_or(|id| *id == stream.source_id)
    }
}

/// The marker stream with this name or source id. It may share its name with the samples.
pub(super) fn choose_markers<'a>(
    name: &str,
    streams: &'a [Stream],
    former: Option<&Stream>,
) -> Result<Option<&'a Stream>> {
    let mut matches: Vec<&Stream> =
        streams.iter().filter(|stream| stream.name == name || stream.source_id == name).collect();
    let is_events = |stream: &&Stream| !stream.is_numeric() || stream.rate == 0.0;
    if matches.iter().any(is_events) {
        matches.retain(is_events);
    }
    only(matches, former, "set `markers` to the source id of one, or stop the others")
        .map_err(|error| error.key("markers"))
}

fn only<'a>(mut matches: Vec<&'a Stream>, former: Option<&Stream>, fix: &str) -> Result<Option<&'a Stream>> {
    if let Some(former) = former {
        let likeness = |stream: &Stream| (stream.uid == former.uid, stream.source_id == former.source_id);
        let best = matches.iter().map(|stream| likeness(stream)).max();
        matches.retain(|stream| Some(likeness(stream)) == best);
    }
    if matches.len() <= 1 {
        return Ok(matches.pop());
    }
    let show = |stream: &&Stream| format!("`{}` (source_id `{}`, on {})", stream.name, stream.source_id, stream.host);
    let shown: Vec<String> = matches.iter().map(show).collect();
    Err(Error::new(format!("{} LSL streams match: {}", shown.len(), list(&shown, 8))).fix(fix))
}

impl fmt::Display for Selector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the LSL stream")?;
        let parts = [("", &self.name), (" of type", &self.stream_type), (" with source id", &self.source_id)];
        parts.into_iter().try_for_each(|(words, part)| part.iter().try_for_each(|part| write!(f, "{words} `{part}`")))
    }
}

//! Finds the streams that the user asks for, checks them and connects.

use std::time::Duration;

use super::link::Link;
use super::selector::choose_markers;
use super::{Selector, Stream, resolve};
use crate::io::units::{Interpreted, interpret};
use crate::signal::Format;
use crate::signal::time::show_duration;
use crate::{Error, Result};

const SEARCH_TIME: Duration = Duration::from_millis(300);

/// What the user asks for.
#[derive(Debug, Clone)]
pub struct Wish {
    pub selector: Selector,
    pub markers: Option<String>,
    pub unit: Option<String>,
    pub rate: Option<f64>,
    pub channels: Option<usize>,
    /// How many seconds the stream may be absent.
    pub wait: Option<f64>,
}

impl Wish {
    /// `None` if the sender has gone since it was found.
    fn inspect(&self, stream: &Stream) -> Result<Option<(Format, Interpreted)>> {
        let about = format!("the LSL stream `{}`", stream.name);
        let unexpected = |key: &str, found: String| {
            Error::new(format!("{about} has {found}")).fix(format!("correct `{key}`, or leave it out")).key(key)
        };
        let rate = match self.rate {
            Some(rate) if stream.rate == 0.0 => rate,
            None if stream.rate == 0.0 => {
                return Err(Error::new(format!("{about} has no regular rate"))
                    .fix("set `rate` if its samples are evenly spaced, or name it in `markers`"));
            }
            Some(rate) if (stream.rate / rate - 1.0).abs() > 1e-4 => {
                return Err(unexpected("rate", format!("a rate of {} Hz, not {rate}", stream.rate)));
            }
            _ => stream.rate,
        };
        if let Some(count) = self.channels.filter(|&count| count != stream.width) {
            return Err(unexpected("channels", format!("{} channels, not {count}", stream.width)));
        }
        Format::check_size(rate, stream.width).map_err(|error| error.about(&about))?;
        let Ok(declared) = stream.describe() else { return Ok(None) };
        let interpreted = interpret(&declared, self.unit.as_deref())?;
        Ok(Some((Format::new(rate, interpreted.channels.clone()), interpreted)))
    }

    /// Fails once the stream has been absent for longer than the user allows.
    pub fn check_patience(&self, absent: f64) -> Result<()> {
        match self.wait {
            Some(wait) if absent > wait => {
                Err(Error::running(format!("gave up on {} after {}", self.selector, show_duration(wait)))
                    .fix("start the sender, and see that `eegraph streams` lists it")
                    .key("wait"))
            }
            _ => Ok(()),
        }
    }
}

/// The format of the wanted stream, if it is on the network now.
pub fn look_up(wish: &Wish) -> Result<Option<Format>> {
    let streams = resolve(3 * SEARCH_TIME)?;
    let Some(stream) = wish.selector.choose(&streams, None)? else { return Ok(None) };
    Ok(wish.inspect(stream)?.map(|(format, _)| format))
}

pub struct Samples {
    pub link: Link,
    pub format: Format,
    pub scales: Vec<f64>,
    pub warnings: Vec<String>,
}

/// What one search has connected to.
pub struct Found {
    pub samples: Result<Option<Samples>>,
    pub markers: Result<Option<Link>>,
    /// The names of all streams.
    pub seen: Vec<String>,
}

/// What one search is to connect to.
#[derive(Default)]
pub struct Need {
    pub samples: bool,
    /// Even if the stream is still the former one.
    pub markers: bool,
    pub former_samples: Option<Stream>,
    pub former_markers: Option<Stream>,
}

pub fn search(wish: &Wish, need: &Need) -> Result<Found> {
    let streams = resolve(SEARCH_TIME)?;
    // Markers first: many senders begin as soon as their samples have a consumer.
    let former = need.former_markers.as_ref();
    let chosen = wish.markers.as_ref().map_or(Ok(None), |name| choose_markers(name, &streams, former));
    let is_needed = |stream: &&Stream| need.markers || former.is_none_or(|former| former.uid != stream.uid);
    let mut markers = chosen.map(|stream| stream.filter(is_needed).and_then(Link::open));
    let samples = if need.samples { connect(wish, &streams, need.former_samples.as_ref()) } else { Ok(None) };
    if let Ok(Some(link)) = &mut markers {
        link.synchronize();
    }
    Ok(Found { samples, markers, seen: streams.into_iter().map(|stream| stream.name).collect() })
}

fn connect(wish: &Wish, streams: &[Stream], former: Option<&Stream>) -> Result<Option<Samples>> {
    let Some(stream) = wish.selector.choose(streams, former)? else { return Ok(None) };
    let Some((format, Interpreted { scales, warning, .. })) = wish.inspect(stream)? else { return Ok(None) };
    let Some(mut link) = Link::open(stream) else { return Ok(None) };
    let mut warnings = Vec::from_iter(warning);
    if !link.synchronize() {
        warnings.push(format!(
            "{} does not answer clock probes, so markers may be misplaced; let UDP through",
            stream.host
        ));
    }
    Ok(Some(Samples { link, format, scales, warnings }))
}

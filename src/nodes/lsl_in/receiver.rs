//! Follows a stream of samples and its markers through restarts and broken links.
//!
//! Searching and connecting take most of a second, so they run on a thread of their own.

use std::thread::{self, JoinHandle};
use std::time::Duration;

use crate::clock;
use crate::io::lsl::{Found, Link, Need, Samples, Wish, search};
use crate::node::{Flow, Opening, Source, Timing};
use crate::signal::{Batch, Format, Marker};
use crate::text::list;
use crate::{Error, Result};

const READ_TIMEOUT: Duration = Duration::from_millis(100);
/// A cut cable closes no connection, so this many seconds without a sample count as one.
const SILENCE: f64 = 5.0;
/// Seconds between searches while something is missing, and between checks on a silent marker stream.
const RETRY: f64 = 0.2;
const RECHECK: f64 = 10.0;

pub struct Receiver {
    wish: Wish,
    samples: Samples,
    markers: Option<Link>,
    /// The latest value of a regular marker stream.
    held_code: String,
    search: Option<JoinHandle<Result<Found>>>,
    /// When the latest search ended, and when the latest sample or connection came.
    searched: f64,
    heard: Option<f64>,
    /// Since when the stream has been gone.
    lost: Option<f64>,
    /// Why a stream that is there cannot be taken.
    obstacle: Option<String>,
    /// The latest warning about the markers, so as not to repeat it.
    marker_warning: String,
}

impl Receiver {
    pub fn open(wish: &Wish) -> Result<Opening> {
        let found = search(wish, &Need { samples: true, ..Need::default() })?;
        let markers = found.markers?;
        let Some(samples) = found.samples? else {
            let others =
                if found.seen.is_empty() { String::new() } else { format!(" (found: {})", list(&found.seen, 6)) };
            return Ok(Opening::Waiting(format!("waiting for {}{others}", wish.selector)));
        };
        Ok(Opening::Ready(Box::new(Self {
            wish: wish.clone(),
            samples,
            markers,
            held_code: String::new(),
            search: None,
            searched: clock(),
            heard: None,
            lost: None,
            obstacle: None,
            marker_warning: String::new(),
        })))
    }

    fn is_lost(&self) -> bool {
        let silence = SILENCE.max(3.0 / self.samples.format.rate);
        self.samples.link.is_finished() || self.heard.is_some_and(|heard| clock() - heard > silence)
    }

    fn lacks_markers(&self) -> bool {
        self.wish.markers.is_some() && self.markers.as_ref().is_none_or(Link::is_finished)
    }

    fn pull_markers(&mut self, batch: &mut Batch) {
        let Some(link) = &mut self.markers else { return };
        // A regular stream of codes holds 0 between its events, and repeats each code while it lasts.
        let is_regular = link.stream.rate > 0.0;
        let held = &mut self.held_code;
        link.pull(Duration::ZERO, |timestamp, frame| {
            let text = frame.texts().collect::<Vec<_>>().join(", ");
            let is_event = !is_regular || std::mem::replace(held, text.clone()) != text && !["", "0"].contains(&&*text);
            if is_event && timestamp.is_finite() {
                batch.markers.push(Marker::new(timestamp, text));
            }
        });
    }

    fn start_search_if_due(&mut self) {
        let (samples, markers) = (self.is_lost(), self.lacks_markers());
        // A sender that is connected but silent is most likely just paused.
        let is_gone = markers || self.samples.link.is_finished();
        let pause = if is_gone {
            RETRY
        } else if samples {
            5.0 * RETRY
        } else {
            RECHECK
        };
        if self.search.is_none() && (samples || self.wish.markers.is_some()) && clock() - self.searched > pause {
            let need = Need {
                samples,
                markers: markers || samples && !self.samples.link.is_finished(),
                former_samples: Some(self.samples.link.stream.clone()),
                former_markers: self.markers.as_ref().map(|link| link.stream.clone()),
            };
            let wish = self.wish.clone();
            self.search = Some(thread::spawn(move || search(&wish, &need)));
        }
    }

    fn adopt(&mut self, found: Found, batch: &mut Batch) {
        match found.markers {
            Ok(Some(mut link)) => {
                self.markers.iter().for_each(|former| link.succeed(former));
                self.markers = Some(link);
                self.marker_warning.clear();
            }
            Ok(None) if self.lacks_markers() && !self.is_lost() => {
                let name = self.wish.markers.as_deref().unwrap_or_default();
                self.warn_of_markers(format!("the marker stream `{name}` is not there; still looking"), batch);
            }
            Ok(None) => {}
            Err(error) => self.warn_of_markers(error.brief(), batch),
        }
        self.obstacle = match found.samples {
            Ok(Some(samples)) if samples.format != self.samples.format => {
                Some("it came back with another rate or other channels; restore them, or start again".into())
            }
            Ok(Some(mut samples)) if self.is_lost() => {
                samples.link.succeed(&self.samples.link);
                samples.warnings.clear();
                self.samples = samples;
                self.heard = self.heard.map(|_| clock());
                None
            }
            Ok(_) => None,
            Err(error) => Some(error.brief()),
        };
    }

    fn warn_of_markers(&mut self, warning: String, batch: &mut Batch) {
        if warning != self.marker_warning {
            batch.warnings.push(warning.clone());
            self.marker_warning = warning;
        }
    }
}

impl Source for Receiver {
    fn format(&self) -> Format {
        self.samples.format.clone()
    }

    fn timing(&self) -> Timing {
        Timing::LIVE.jittery()
    }

    fn read(&mut self, batch: &mut Batch) -> Result<Flow> {
        let Samples { link, scales, warnings, .. } = &mut self.samples;
        batch.warnings.append(warnings);
        if link.is_finished() {
            thread::sleep(READ_TIMEOUT);
        }
        link.pull(READ_TIMEOUT, |timestamp, frame| {
            batch.push(timestamp, frame.numbers().zip(&*scales).map(|(value, scale)| value * scale));
        });
        self.pull_markers(batch);
        let has_samples = !batch.timestamps.is_empty();
        if has_samples {
            self.heard = Some(clock());
            self.lost = None;
        }
        // Judged before a new link is adopted, so that the engine always learns of the break.
        let is_lost = !has_samples && self.is_lost();
        if let Some(search) = self.search.take_if(|search| search.is_finished()) {
            self.searched = clock();
            match search.join().unwrap_or_else(|_| Err(Error::running("the search for it failed"))) {
                Ok(found) => self.adopt(found, batch),
                Err(error) => self.obstacle = Some(error.brief()),
            }
        }
        self.start_search_if_due();
        if !is_lost {
            return Ok(Flow::Running);
        }
        self.wish.check_patience(clock() - *self.lost.get_or_insert_with(clock))?;
        let outlook = self.obstacle.as_deref().unwrap_or("reconnecting");
        Ok(Flow::Reconnecting(format!("lost {}: {outlook}", self.wish.selector)))
    }
}

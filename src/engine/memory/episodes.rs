//! Pairs the nodes' notes of starts and ends.

use std::collections::BTreeMap;

use crate::engine::processing::events::TimedNote;
use crate::graph::Plan;
use crate::node::Note;
use crate::signal::{Event, Finding, Gap, Marker};

/// A stretch in which something was wrong with the signal. It is told as it begins, and again as it ends.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Episode {
    /// The same both times. The first episode has 0, and so on.
    pub number: usize,
    /// `artifact`; `repair` or `fault` for a bad electrode that is rebuilt or not; `filled` for missing values.
    pub kind: &'static str,
    /// Such as `eye` or `flat`.
    pub cause: &'static str,
    /// The labels of the channels concerned.
    pub channels: Vec<String>,
    /// In seconds from the first sample.
    pub onset: f64,
    /// In seconds. `None` while it lasts.
    pub duration: Option<f64>,
}

/// A node, and its electrode unless it is about an artifact.
type Origin = (usize, Option<usize>);

#[derive(Default)]
pub struct EpisodeLog {
    /// Those that have not been taken.
    pub news: Vec<Episode>,
    /// By label, of the stretches that are over.
    pub rebuilt_seconds: BTreeMap<String, f64>,
    lasting: Vec<(Origin, Episode)>,
    count: usize,
}

impl EpisodeLog {
    pub fn follow(&mut self, timed: &TimedNote, plan: &Plan) {
        let Some((finding, duration)) = timed.finding(plan) else { return };
        let electrode = if let Note::Electrode { electrode, .. } = timed.note { Some(electrode) } else { None };
        let origin = (timed.node, electrode);
        let kind = finding.word();
        if let Finding::BadElectrode { label, is_rebuilt: true, .. } = &finding
            && let Some(seconds) = duration
        {
            *self.rebuilt_seconds.entry(label.clone()).or_default() += seconds;
        }
        let (cause, channels) = match finding {
            Finding::Artifact { cause, channels } => (cause, channels),
            Finding::BadElectrode { label, fault, .. } => (fault.name(), vec![label]),
        };
        let onset = (timed.stamp.onset - duration.unwrap_or(0.0)).max(0.0);

        let begun = duration.and_then(|_| self.take_start(origin, onset));
        let number = begun.unwrap_or_else(|| self.next_number());
        let episode = Episode { number, kind, cause, channels, onset, duration };
        if duration.is_none() {
            self.lasting.push((origin, episode.clone()));
        }
        self.news.push(episode);
    }

    /// Returns the episode.
    pub fn add_dropout(&mut self, dropout: Marker) -> &Episode {
        let number = self.next_number();
        let channels = if let Event::Gap(Gap::NoValue { channels }) = dropout.event { channels } else { Vec::new() };
        let duration = Some(dropout.duration);
        self.news.push_mut(Episode {
            number,
            kind: "filled",
            cause: "no value",
            channels,
            onset: dropout.onset,
            duration,
        })
    }

    /// The signal has ended at this onset.
    pub fn end_all(&mut self, end: f64) {
        for (_, episode) in self.lasting.drain(..) {
            self.news.push(Episode { duration: Some((end - episode.onset).max(0.0)), ..episode });
        }
    }

    /// The number of the episode from this origin that began nearest to `onset`.
    fn take_start(&mut self, origin: Origin, onset: f64) -> Option<usize> {
        let distance = |&index: &usize| (self.lasting[index].1.onset - onset).abs();
        let candidates = (0..self.lasting.len()).filter(|&index| self.lasting[index].0 == origin);
        let nearest = candidates.min_by(|a, b| distance(a).total_cmp(&distance(b)))?;
        Some(self.lasting.remove(nearest).1.number)
    }

    fn next_number(&mut self) -> usize {
        self.count += 1;
        self.count - 1
    }
}

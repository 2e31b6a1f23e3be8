//! A source's thread: reads it, keeps its time, and hands its frames and markers on.

use std::collections::VecDeque;
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use super::patcher::Patcher;
use super::ring::{Outlet, Stamp};
use super::sink::Mailbox;
use super::timekeeper::{Succession, Timekeeper};
use super::{Change, Level, State, Status};
use crate::node::{Flow, Source};
use crate::signal::time::show_duration;
use crate::signal::{Batch, Format, Marker, MarkerKind};
use crate::text::{counted, list};
use crate::{Error, Result, clock, limits};

/// A live gap of up to this many seconds is filled and goes through the graph, which keeps the
/// stream regular. A longer one is stepped over: only files, which cannot do that, fill it.
const LONGEST_FILL: f64 = 2.0;

pub struct SourceThread {
    node: usize,
    status: Arc<Status>,
    format: Format,
    outlets: Vec<Outlet>,
    mailboxes: Vec<Mailbox>,
    keeper: Timekeeper,
    patcher: Patcher,
    /// Markers whose samples have not come yet, the earliest first.
    waiting: VecDeque<Marker>,
    /// Frames since the start, gaps included, and how many of them were stepped over.
    position: u64,
    outage: u64,
    /// The position at which the run ends.
    limit: u64,
    interrupted: bool,
    stamps: Vec<Stamp>,
    samples: Vec<f64>,
}

impl SourceThread {
    pub fn new(
        node: usize,
        status: Arc<Status>,
        source: &dyn Source,
        outlets: Vec<Outlet>,
        mailboxes: Vec<Mailbox>,
    ) -> Self {
        let format = status.plan.nodes[node].format.clone();
        Self {
            keeper: Timekeeper::new(format.rate, source.timing().even),
            patcher: Patcher::new(format.width()),
            limit: status.duration.map_or(u64::MAX, |seconds| format.frames(seconds) as u64),
            waiting: VecDeque::new(),
            position: 0,
            outage: 0,
            interrupted: false,
            stamps: Vec::new(),
            samples: Vec::new(),
            node,
            status,
            format,
            outlets,
            mailboxes,
        }
    }

    pub fn run(mut self, mut source: Box<dyn Source>) -> Result<()> {
        let mut batch = Batch::default();
        let mut flow = Ok(Flow::Running);
        while self.position < self.limit
            && !self.status.is_stopping()
            && matches!(flow, Ok(Flow::Running | Flow::Reconnecting(_)))
        {
            batch.clear();
            flow = source.read(&mut batch);
            self.take(&mut batch)?;
            if let Ok(Flow::Reconnecting(reason)) = &flow
                && self.status.set_state(self.node, State::Reconnecting, reason)
            {
                self.status.log(Level::Warning, self.node, reason);
                self.interrupted = true;
            }
        }
        self.mark_hole(f64::INFINITY);
        let was_cut_short =
            !self.status.live[self.node] && !matches!(flow, Ok(Flow::Finished)) || self.position >= self.limit;
        if !was_cut_short {
            self.release_markers(f64::INFINITY);
        }
        self.mark_open_gap();
        flow.map(drop)
    }

    fn take(&mut self, batch: &mut Batch) -> Result<()> {
        let width = self.format.width();
        if batch.samples.len() != batch.timestamps.len() * width {
            return Err(Error::running(format!(
                "the source gave {} samples for {} frames of {width}",
                batch.samples.len(),
                batch.timestamps.len()
            )));
        }
        batch.warnings.iter().for_each(|warning| self.status.log(Level::Warning, self.node, warning));
        for marker in batch.markers.drain(..) {
            let place = self.waiting.partition_point(|other| other.timestamp <= marker.timestamp);
            self.waiting.insert(place, marker);
        }

        let arrival = clock();
        for (&timestamp, frame) in batch.timestamps.iter().zip(batch.samples.chunks_exact_mut(width)) {
            let expected = self.keeper.latest().map_or(0.0, |latest| latest + 1.0 / self.format.rate);
            let timestamp = if timestamp.is_finite() { timestamp } else { expected };
            if self.position < self.limit {
                self.bridge(timestamp, expected, arrival);
            }
            if self.position >= self.limit {
                break;
            }
            if self.patcher.patch(frame, self.onset()) {
                self.status.nodes[self.node].filled.add(1);
            }
            self.mark_hole(self.onset());
            self.samples.extend_from_slice(frame);
            self.push_stamp(timestamp, arrival);
            if self.waiting.front().is_some_and(|marker| marker.timestamp <= timestamp) {
                self.release_markers(timestamp);
            }
        }
        self.release_markers(self.keeper.latest().map_or(f64::NEG_INFINITY, |latest| latest + 0.5 / self.format.rate));
        self.place_cues();
        self.send();
        Ok(())
    }

    /// Deals with whatever lies between the last frame and one stamped `timestamp`.
    fn bridge(&mut self, timestamp: f64, expected: f64, arrival: f64) {
        let was_interrupted = std::mem::take(&mut self.interrupted);
        let (onset, counters) = (self.onset(), &self.status.nodes[self.node]);
        let (text, seconds) = match self.keeper.judge(timestamp, was_interrupted) {
            Succession::Next if !was_interrupted => return,
            Succession::Next => ("BAD_gap: the source reconnected".into(), 0.0),
            Succession::Jump(seconds) => {
                let way = if seconds < 0.0 { "back" } else { "ahead" };
                (format!("new segment: the timestamps jumped {way} by {}", show_duration(seconds.abs())), 0.0)
            }
            Succession::Gap(frames) => {
                let frames = frames.min(self.limit - self.position);
                let seconds = frames as f64 / self.format.rate;
                counters.missing.add(frames as usize);
                if self.status.live[self.node] && !was_interrupted && seconds <= LONGEST_FILL {
                    counters.filled.add(frames as usize);
                    for frame in 0..frames {
                        self.samples.extend_from_slice(&self.patcher.last);
                        self.push_stamp(expected + frame as f64 / self.format.rate, arrival);
                    }
                    (format!("BAD_gap: {} lost and filled", counted(frames, "sample")), seconds)
                } else {
                    self.position += frames;
                    self.outage += frames;
                    (format!("BAD_gap: no samples for {}", show_duration(seconds)), seconds)
                }
            }
        };
        self.mark_gap(Marker::new(expected, text).lasting(seconds), onset);
    }

    fn onset(&self) -> f64 {
        self.position as f64 / self.format.rate
    }

    fn push_stamp(&mut self, timestamp: f64, arrival: f64) {
        let onset = self.onset();
        self.stamps.push(Stamp { onset, outage: self.outage as f64 / self.format.rate, timestamp, arrival });
        self.keeper.record(timestamp, onset);
        self.position += 1;
    }

    /// The timestamp of a recent onset.
    fn timestamp_at(&self, onset: f64) -> f64 {
        self.keeper.latest().unwrap_or(0.0) + 1.0 / self.format.rate - (self.onset() - onset)
    }

    fn mark_hole(&mut self, now: f64) {
        if let Some(hole) = self.patcher.closed_hole(now) {
            let labels: Vec<&str> =
                hole.channels.iter().map(|&channel| self.format.channels[channel].label.as_str()).collect();
            let marker =
                Marker::new(self.timestamp_at(hole.first_onset), format!("filled: no value in {}", list(&labels, 8)));
            self.mark_gap(
                marker.lasting(hole.last_onset - hole.first_onset + 1.0 / self.format.rate),
                hole.first_onset,
            );
        }
    }

    fn mark_open_gap(&self) {
        if self.interrupted {
            self.mark_gap(
                Marker::new(self.timestamp_at(self.onset()), "BAD_gap: the source did not come back"),
                self.onset(),
            );
        }
    }

    fn mark_gap(&self, marker: Marker, onset: f64) {
        self.status.nodes[self.node].gaps.add(1);
        self.status.log(Level::Warning, self.node, marker.text.trim_start_matches("BAD_"));
        self.post(marker.placed(MarkerKind::Gap, onset), |_| true);
    }

    fn release_markers(&mut self, until: f64) {
        let mut excess = self.waiting.len().saturating_sub(limits::WAITING_MARKERS);
        while let Some(marker) = self.waiting.pop_front_if(|marker| marker.timestamp <= until || excess > 0) {
            excess = excess.saturating_sub(1);
            self.status.nodes[self.node].markers.add(1);
            self.post(Marker { onset: self.keeper.onset_of(marker.timestamp), ..marker }, |_| true);
        }
    }

    /// Turns the operator's markers, and those of a replay, into markers on this source's frames.
    fn place_cues(&self) {
        let Some(newest) = self.position.checked_sub(1) else { return };
        for (frame, text) in self.status.due_cues(self.node, newest) {
            let onset = frame as f64 / self.format.rate;
            self.status.record(Change::marker(self.status.plan.nodes[self.node].name(), frame, &text), self.node);
            // A sink with several sources gets the marker from one of them only.
            self.post(Marker::new(self.timestamp_at(onset), text).placed(MarkerKind::Event, onset), |mailbox| {
                mailbox.clock == self.node
            });
        }
    }

    fn post(&self, marker: Marker, wanted: impl Fn(&Mailbox) -> bool) {
        for mailbox in self.mailboxes.iter().filter(|mailbox| wanted(mailbox)) {
            mailbox.post(self.node, marker.clone(), &self.status);
        }
    }

    fn send(&mut self) {
        let width = self.format.width();
        let mut sent = 0;
        while sent < self.stamps.len() {
            let room = self.outlets.iter().map(|outlet| outlet.room(&self.status)).min().unwrap_or(usize::MAX);
            let frames = room.min(self.stamps.len() - sent);
            for outlet in &mut self.outlets {
                outlet.send(
                    &self.stamps[sent..][..frames],
                    &self.samples[sent * width..][..frames * width],
                    &self.status,
                );
            }
            sent += frames;
            if frames == 0 {
                thread::park_timeout(Duration::from_millis(100));
            }
        }
        if sent > 0 {
            let counters = &self.status.nodes[self.node];
            counters.frames.add(sent);
            counters.seconds.set(self.onset());
            counters.measured_rate.set(self.keeper.measured_rate().unwrap_or(0.0));
            if self.status.set_state(self.node, State::Running, "") {
                self.status.log(Level::Info, self.node, "samples are arriving again");
            }
        }
        self.stamps.clear();
        self.samples.clear();
    }
}

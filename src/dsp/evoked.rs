//! The average after each kind of stimulus, gathered as a stream goes by and in bounded memory.
//!
//! A stimulus is a marker of the experiment, or a code on a trigger channel. Each trial loses the mean of its baseline,
//! which lies before the stimulus.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;

use super::filter::taper::windowed_sinc;
use super::linear::vector::add_scaled;
use crate::signal::{ChannelKind, Event, Format, Marker, is_same_label};
use crate::support::{insert_by_time, push_bounded};

/// Around the stimulus. It ends after a late positive potential.
pub const EPOCH_SECONDS: Range<f64> = -0.2..1.0;
/// From so many of one kind on, a recording counts as one of evoked responses.
pub const REPEATED_TRIALS: usize = 10;
/// Frames are averaged down to no less than this rate.
const LOWEST_RATE: f64 = 125.0;
/// A marker may come this late, and still be averaged.
const LATEST_MARKER_SECONDS: f64 = 3.0;
/// A marker and a trigger code that are this close, and have one text, are one stimulus.
const SAME_STIMULUS_SECONDS: f64 = 0.02;
/// Beyond this, a kind that has come only once makes room.
const MOST_CONDITIONS: usize = 32;
const MOST_WAITING: usize = 1 << 16;
/// Averages are drawn through a low-pass at this frequency, since hum would hide the response. A Kaiser window of this
/// reach and β leaves under 1% of 50 Hz.
pub const DRAWN_HZ: f64 = 30.0;
const DRAWN_REACH_SECONDS: f64 = 0.05;
const DRAWN_BETA: f64 = 4.5;
/// Where labs look first.
const USUAL_ELECTRODES: [&str; 3] = ["Pz", "Cz", "Oz"];

pub fn is_stimulus(marker: &Marker) -> bool {
    matches!(marker.event, Event::User | Event::Sent) && !marker.text.to_uppercase().starts_with("BAD")
}

pub fn has_repeated_stimuli(markers: &[Marker]) -> bool {
    let mut counts = BTreeMap::new();
    for marker in markers.iter().filter(|marker| is_stimulus(marker)) {
        *counts.entry(&marker.text).or_insert(0) += 1;
    }
    counts.into_values().any(|count| count >= REPEATED_TRIALS)
}

/// The trials of one kind of stimulus.
#[derive(Clone, Default)]
pub struct Condition {
    /// The stimuli that have been averaged, and the onsets of the latest.
    pub trials: usize,
    pub onsets: VecDeque<f64>,
    /// Frame after frame.
    sum: Vec<f64>,
}

#[derive(Clone)]
pub struct EvokedAverages {
    /// Of the averages' frames and channels.
    pub rate: f64,
    pub labels: Vec<String>,
    pub conditions: BTreeMap<String, Condition>,
    columns: Vec<usize>,
    triggers: Vec<TriggerChannel>,
    input_rate: f64,
    stride: usize,
    /// The latest frames, each with the onset of its middle, and the one that is being summed.
    recent: VecDeque<(f64, Vec<f64>)>,
    mean: Vec<f64>,
    summed_frames: usize,
    /// The stimuli whose epochs are not over, the earliest first.
    waiting: VecDeque<(f64, String)>,
}

#[derive(Clone)]
struct TriggerChannel {
    column: usize,
    label: String,
    /// `None` before the first frame, whose code is no event.
    code: Option<f64>,
}

impl EvokedAverages {
    /// Averages the EEG channels.
    pub fn new(format: &Format) -> Self {
        let columns = format.indices_where(|channel| channel.kind == ChannelKind::Eeg);
        let label_of = |column: usize| format.channels[column].label.clone();
        let triggers = format.indices_where(|channel| channel.kind == ChannelKind::Trigger);
        // It is odd, so that a mean stands for a frame's instant.
        let stride = ((format.rate / LOWEST_RATE) as usize).saturating_sub(1) | 1;
        Self {
            rate: format.rate / stride as f64,
            labels: columns.iter().copied().map(label_of).collect(),
            conditions: BTreeMap::new(),
            triggers: triggers
                .into_iter()
                .map(|column| TriggerChannel { column, label: label_of(column), code: None })
                .collect(),
            input_rate: format.rate,
            stride,
            recent: VecDeque::new(),
            mean: vec![0.0; columns.len()],
            summed_frames: 0,
            waiting: VecDeque::new(),
            columns,
        }
    }

    pub fn mark(&mut self, marker: &Marker) {
        if is_stimulus(marker) {
            self.add_stimulus(marker.onset, &marker.text);
        }
    }

    pub fn push(&mut self, onset: f64, frame: &[f64]) {
        for index in 0..self.triggers.len() {
            let TriggerChannel { column, label, code: earlier } = &mut self.triggers[index];
            let code = frame[*column];
            if earlier.replace(code).is_some_and(|earlier| code != earlier && code != 0.0) {
                let text = format!("{label} {code}");
                self.add_stimulus(onset, &text);
            }
        }

        for (mean, &column) in self.mean.iter_mut().zip(&self.columns) {
            *mean += frame[column] / self.stride as f64;
        }
        self.summed_frames = (self.summed_frames + 1) % self.stride;
        if self.summed_frames == 0 {
            self.keep_mean(onset - (self.stride - 1) as f64 / 2.0 / self.input_rate);
        }
    }

    /// The conditions that have the most trials come first.
    pub fn by_trials(&self) -> Vec<(&String, &Condition)> {
        let mut conditions: Vec<_> = self.conditions.iter().collect();
        conditions.sort_by_key(|(_, condition)| std::cmp::Reverse(condition.trials));
        conditions
    }

    /// The channels in which a response is likeliest come first.
    pub fn by_interest(&self) -> Vec<usize> {
        let rank = |label: &str| USUAL_ELECTRODES.iter().position(|usual| is_same_label(usual, label));
        let mut channels: Vec<usize> = (0..self.labels.len()).collect();
        channels.sort_by_key(|&channel| rank(&self.labels[channel]).unwrap_or(usize::MAX));
        channels
    }

    /// Pairs of the seconds from the stimulus and the value. Empty for a condition or a label that it lacks.
    pub fn average(&self, text: &str, label: &str) -> Vec<(f64, f64)> {
        let Some(condition) = self.conditions.get(text) else { return Vec::new() };
        let Some(channel) = self.labels.iter().position(|other| other == label) else { return Vec::new() };
        let sums = condition.sum.iter().skip(channel).step_by(self.labels.len());
        let time = |frame: usize| (frame as f64 - self.baseline_frames() as f64) / self.rate;
        sums.enumerate().map(|(frame, sum)| (time(frame), sum / condition.trials as f64)).collect()
    }

    /// The same below [`DRAWN_HZ`], with no shift. It is shorter at both ends by the filter's reach.
    pub fn smooth_average(&self, text: &str, label: &str) -> Vec<(f64, f64)> {
        let reach = (DRAWN_REACH_SECONDS * self.rate).round().max(1.0);
        let cutoff = (DRAWN_HZ / self.rate).min(0.5);
        let tap = |index: usize| windowed_sinc(index as f64 - reach, cutoff, reach, DRAWN_BETA);
        let taps: Vec<f64> = (0..=2 * reach as usize).map(tap).collect();
        let gain: f64 = taps.iter().sum();

        let mut smooth = Vec::new();
        for window in self.average(text, label).windows(taps.len()) {
            let (seconds, _) = window[reach as usize];
            let sum: f64 = window.iter().zip(&taps).map(|((_, value), tap)| value * tap).sum();
            smooth.push((seconds, sum / gain));
        }
        smooth
    }

    fn baseline_frames(&self) -> usize {
        (-EPOCH_SECONDS.start * self.rate).round().max(1.0) as usize
    }

    fn epoch_frames(&self) -> usize {
        self.baseline_frames() + (EPOCH_SECONDS.end * self.rate) as usize + 1
    }

    fn add_stimulus(&mut self, onset: f64, text: &str) {
        let first_near = self.waiting.partition_point(|(other, _)| *other < onset - SAME_STIMULUS_SECONDS);
        let mut near = self.waiting.range(first_near..).take_while(|(other, _)| *other < onset + SAME_STIMULUS_SECONDS);
        if !near.any(|(_, other)| other == text) && self.waiting.len() < MOST_WAITING {
            insert_by_time(&mut self.waiting, (onset, text.into()), |(onset, _)| *onset);
        }
    }

    fn keep_mean(&mut self, onset: f64) {
        let is_full = self.recent.len() > self.epoch_frames() + (LATEST_MARKER_SECONDS * self.rate) as usize;
        let mut spare = self.recent.pop_front_if(|_| is_full).map(|(_, frame)| frame).unwrap_or_default();
        spare.clear();
        spare.resize(self.mean.len(), 0.0);
        self.recent.push_back((onset, std::mem::replace(&mut self.mean, spare)));

        let reach = EPOCH_SECONDS.end + 1.0 / self.rate;
        while let Some((stimulus, text)) = self.waiting.pop_front_if(|(stimulus, _)| *stimulus + reach <= onset) {
            self.add_trial(stimulus, text);
        }
    }

    /// A trial that reaches beyond the start, or over a gap, is left out.
    fn add_trial(&mut self, stimulus: f64, text: String) {
        let baseline_frames = self.baseline_frames();
        let frames = self.epoch_frames();
        let nearest = self.recent.partition_point(|(onset, _)| *onset < stimulus - 0.5 / self.rate);
        let Some(first) = nearest.checked_sub(baseline_frames).filter(|first| first + frames <= self.recent.len())
        else {
            return;
        };
        let seconds = self.recent[first + frames - 1].0 - self.recent[first].0;
        if seconds * self.rate > frames as f64 || self.mean.is_empty() || !self.make_room_for(&text) {
            return;
        }

        let mut baseline = vec![0.0; self.mean.len()];
        for (_, frame) in self.recent.range(first..nearest) {
            add_scaled(&mut baseline, 1.0 / baseline_frames as f64, frame);
        }
        let condition = self.conditions.entry(text).or_default();
        condition.sum.resize(frames * baseline.len(), 0.0);
        for (sum, (_, frame)) in condition.sum.chunks_exact_mut(baseline.len()).zip(self.recent.range(first..)) {
            add_scaled(sum, 1.0, frame);
            add_scaled(sum, -1.0, &baseline);
        }
        condition.trials += 1;
        push_bounded(&mut condition.onsets, MOST_WAITING, stimulus);
    }

    fn make_room_for(&mut self, text: &str) -> bool {
        if self.conditions.len() < MOST_CONDITIONS || self.conditions.contains_key(text) {
            return true;
        }
        let singles = self.conditions.iter().filter(|(_, condition)| condition.trials == 1);
        let oldest = singles.min_by(|(_, a), (_, b)| a.onsets[0].total_cmp(&b.onsets[0])).map(|(text, _)| text.clone());
        oldest.is_some_and(|text| self.conditions.remove(&text).is_some())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::signal::Channel;

    /// Every 2 s a stimulus is followed by a step of 10 µV at 0.3 s. The frames from 9 to 10 s are lost.
    #[test]
    fn markers_and_trigger_codes_give_the_same_average() {
        let format = Format::new(500.0, vec![Channel::eeg("Pz"), Channel::new("Status", ChannelKind::Trigger, "")]);
        let mut averages = EvokedAverages::new(&format);
        for frame in (0..20 * 500).filter(|frame| !(4500..5000).contains(frame)) {
            let since = (frame + 500) % 1000;
            let onset = f64::from(frame) / 500.0;
            averages.push(onset, &[700.0 + 10.0 * f64::from((150..600).contains(&since)), f64::from(since < 5) * 4.0]);
            if since == 400 {
                averages.mark(&Marker::new(onset - 0.8, "target"));
                averages.mark(&Marker::new(onset, format!("BAD_{frame}")));
            }
        }

        assert_eq!(averages.conditions.keys().collect::<Vec<_>>(), ["Status 4", "target"]);
        for (text, condition) in &averages.conditions {
            assert_eq!(condition.trials, 8, "{text}");
            for (time, value) in averages.average(text, "Pz").into_iter().filter(|(time, _)| (time - 0.3).abs() > 0.01)
            {
                assert!((value - 10.0 * f64::from(time > 0.3)).abs() < 1e-9, "{text} at {time} s: {value}");
            }
        }
    }
}

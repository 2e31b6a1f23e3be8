//! One node's part of a report.

use std::sync::Arc;

use hdrhistogram::Histogram;
use serde::Serialize;

use super::counters::State;
use super::feedback::{RewardLog, RewardReport, RunRewards, TruePhases};
use super::findings::{ArtifactStretch, BadElectrode, ElectrodeLog, GoodTime, overview};
use super::status::RunStatus;
use crate::engine::session::run::Run;
use crate::text::{counted, show_duration, trimmed};

#[derive(Debug, Clone, Default, Serialize)]
pub struct NodeReport {
    pub name: String,
    #[serde(rename = "type")]
    pub type_name: &'static str,
    pub state: State,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub reason: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub destination: Option<String>,
    pub channels: usize,
    pub rate: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub measured_rate: Option<f64>,
    pub latency_ms: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub measured_latency_ms: Option<Latency>,
    /// Per channel, like the next three.
    pub samples: u64,
    pub missing: u64,
    pub filled: u64,
    pub dropped: u64,
    /// Single values.
    pub clipped: u64,
    pub gaps: u64,
    pub markers: u64,
    pub markers_dropped: u64,
    pub artifacts: u64,
    pub seconds: f64,
    pub cpu_seconds: f64,
    pub ring_fill: f64,
    pub learning: bool,
    pub bypassed: bool,
    /// Those that still hold.
    pub warnings: Vec<String>,
    pub artifact_stretches: Vec<ArtifactStretch>,
    pub bad_electrodes: Vec<BadElectrode>,
    /// For each electrode that the node judges.
    pub good_time: Vec<GoodTime>,
    /// Results of a formula that had no value, so that the last was held.
    pub undefined_values: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rewards: Option<RewardReport>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub true_phases: Option<TruePhases>,
}

/// From a sample's arrival to its being written, look-ahead included.
#[derive(Debug, Clone, Copy, Default, Serialize)]
pub struct Latency {
    pub p50: f64,
    pub p99: f64,
    pub worst: f64,
}

impl Latency {
    fn of(microseconds: &Histogram<u64>) -> Self {
        let milliseconds_at = |quantile| microseconds.value_at_quantile(quantile) as f64 / 1e3;
        Self { p50: milliseconds_at(0.5), p99: milliseconds_at(0.99), worst: milliseconds_at(1.0) }
    }
}

impl NodeReport {
    pub(super) fn of(status: &RunStatus, index: usize) -> Self {
        let node = &status.plan.nodes[index];
        let counters = &status.nodes[index];
        let details = counters.details();

        let is_failed_sink = node.node_type.is_sink() && details.state == State::Failed;
        let unwritten = if is_failed_sink { counters.queued.get().saturating_sub(counters.frames.get()) } else { 0 };
        let seconds = if node.design.is_some() {
            counters.frames.get() as f64 / node.format.rate
        } else {
            counters.seconds.get()
        };

        Self {
            name: node.name().into(),
            type_name: node.node_type.name,
            state: details.state,
            reason: details.reason.clone(),
            destination: details.destination.clone(),
            channels: node.format.width(),
            rate: node.format.rate,
            measured_rate: Some(counters.measured_rate.get()).filter(|&rate| rate > 0.0),
            latency_ms: node.latency * 1e3,
            measured_latency_ms: details.latencies.as_ref().map(Latency::of),
            samples: counters.frames.get().saturating_sub(counters.skipped.get()),
            missing: counters.missing.get(),
            filled: counters.filled.get(),
            dropped: counters.dropped.get() + unwritten,
            clipped: counters.clipped.get() as u64,
            gaps: counters.gaps.get(),
            markers: counters.markers.get(),
            markers_dropped: counters.markers_dropped.get(),
            artifacts: counters.artifacts.get(),
            seconds,
            cpu_seconds: counters.cpu_seconds.get(),
            ring_fill: counters.ring_fill.get(),
            learning: details.learning,
            bypassed: details.bypassed,
            warnings: details.concerns.values().cloned().collect(),
            artifact_stretches: details.artifacts.iter().cloned().collect(),
            bad_electrodes: details.electrodes.stretches(),
            good_time: good_time(status, index, &details.electrodes, seconds),
            undefined_values: counters.undefined_values.get(),
            rewards: rewards(status, index, &details.rewards, seconds),
            true_phases: details.true_phases.summary(),
        }
    }

    /// `250 Hz`, and the measured rate too where it differs.
    pub fn rates(&self) -> String {
        let nominal = trimmed(self.rate, 2);
        match self.measured_rate.map(|rate| trimmed(rate, 2)).filter(|measured| *measured != nominal) {
            Some(measured) => format!("{nominal} Hz (measured {measured})"),
            None => format!("{nominal} Hz"),
        }
    }

    /// The format, the counts that are not zero and the outcome, on one line.
    pub(super) fn summary(&self) -> String {
        let mut facts = vec![format!("{} ch", self.channels), self.rates(), counted(self.samples, "sample")];
        for (count, noun) in [(self.markers, "marker"), (self.artifacts, "artifact"), (self.gaps, "gap")] {
            if count > 0 {
                facts.push(counted(count, noun));
            }
        }

        let losses = [
            (self.missing, "missing"),
            (self.filled, "filled"),
            (self.dropped, "DROPPED"),
            (self.markers_dropped, "markers DROPPED"),
            (self.clipped, "clipped"),
            (self.undefined_values, "undefined and held"),
        ];
        for (count, fate) in losses {
            if count > 0 {
                facts.push(format!("{count} {fate}"));
            }
        }

        facts.extend(self.rewards.iter().map(|rewards| rewards.whole.to_string()));
        facts.extend(self.true_phases.iter().map(ToString::to_string));
        if let Some(latency) = self.measured_latency_ms {
            facts.push(format!("delay under {} for 99% of samples", show_duration(latency.p99 / 1e3)));
        }
        if let Some(destination) = &self.destination {
            facts.push(format!("to {destination}"));
        }
        if self.state == State::Failed {
            facts.push("FAILED".into());
        }
        [vec![facts.join(", ")], overview(self.bad_electrodes.iter())].concat().join("; ")
    }
}

/// `None` unless the node gives any. It has seen so many `seconds`.
fn rewards(status: &RunStatus, index: usize, log: &RewardLog, seconds: f64) -> Option<RewardReport> {
    let node = &status.plan.nodes[index];
    node.design.as_ref().filter(|design| design.rewards)?;
    let now = seconds.max(status.nodes[node.clock].seconds.get() - node.latency);
    let of_run = |run: &Arc<Run>| {
        let cut = run.cut(node.clock)?;
        Some(RunRewards { run: run.number, rewards: log.within(cut.first..cut.end.min(now)) })
    };
    Some(RewardReport {
        whole: log.within(0.0..now),
        levels: log
            .levels
            .iter()
            .map(|(&channel, &level)| (node.format.channels[channel].label.clone(), level))
            .collect(),
        runs: status.session.runs().iter().filter_map(of_run).collect(),
    })
}

/// Of the `seconds` that the node has seen. Without any there is nothing to tell.
fn good_time(status: &RunStatus, index: usize, log: &ElectrodeLog, seconds: f64) -> Vec<GoodTime> {
    let node = &status.plan.nodes[index];
    let design = node.design.as_ref().filter(|design| design.judges_electrodes && seconds > 0.0);
    let now = status.nodes[node.clock].seconds.get();

    let judged = design.iter().flat_map(|design| design.picked.iter().flatten());
    let of_channel = |(column, &channel): (usize, &usize)| GoodTime {
        label: node.format.channels[channel].label.clone(),
        share: (1.0 - log.bad_seconds(column, now) / seconds).max(0.0),
    };
    judged.enumerate().map(of_channel).collect()
}

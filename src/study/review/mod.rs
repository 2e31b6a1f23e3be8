//! What a study's table and page say of one recording. It is gathered while that is cleaned, in bounded memory.

mod comparison;
pub mod conditions;
pub mod reviewer;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::dsp::auto::Cause;
use crate::engine::{BadElectrode, Level, Report};
use crate::io::bids::ElectrodeTime;
use crate::signal::{Finding, Format, Marker};
use conditions::ConditionReview;

/// The kinds of artifact that have a column, and how much a share of time in each weighs in the order of the rows.
/// Everyone blinks, and blinks are removed best.
pub const ARTIFACT_KINDS: [(&str, f64); 3] = [("eye", 0.25), ("motion", 1.0), ("muscle", 1.0)];
/// What a share of the time weighs for which one of all electrodes is bad, and what a warning does.
const ELECTRODE_WEIGHT: f64 = 4.0;
const WARNING_WEIGHT: f64 = 0.05;

/// Shares are of the recording's length, from 0 to 1.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Review {
    pub recording: String,
    pub output: Option<String>,
    /// Why it was not cleaned.
    pub error: Option<String>,
    /// The rows are ordered by it.
    pub trouble: f64,
    pub seconds: f64,
    pub rate: f64,
    pub channels: usize,
    pub gaps: u64,
    pub gap_seconds: f64,
    pub bad_electrodes: Vec<ElectrodeTime>,
    /// `None` where no node has looked for artifacts.
    pub artifact_shares: BTreeMap<String, Option<f64>>,
    pub changed: Option<f64>,
    pub blinks: usize,
    /// The peak of the mean blink, in µV.
    pub blink_before: Option<f64>,
    pub blink_after: Option<f64>,
    pub warnings: Vec<String>,
    pub steps: Vec<ProcessingStep>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct ProcessingStep {
    #[serde(rename = "type")]
    pub type_name: String,
    pub settings: BTreeMap<String, String>,
}

/// What is too large to keep in memory for a whole study.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Details {
    /// As HTML.
    pub figures: String,
    pub artifacts: Vec<Stretch>,
    pub conditions: Vec<ConditionReview>,
}

/// An artifact or a fault.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Stretch {
    pub onset: f64,
    pub seconds: f64,
    pub text: String,
    #[serde(default)]
    pub channels: Vec<String>,
}

impl Stretch {
    pub fn of(marker: &Marker, finding: &Finding) -> Self {
        let channels = match finding {
            Finding::Artifact { channels, .. } => channels.clone(),
            Finding::BadElectrode { label, .. } => vec![label.clone()],
        };
        Self { onset: marker.onset, seconds: marker.duration, text: marker.text.clone(), channels }
    }
}

impl Review {
    pub fn of_run(report: &Report) -> Self {
        let seconds = report.nodes.iter().map(|node| node.seconds).fold(0.0, f64::max);
        let stretches: Vec<&BadElectrode> = report.nodes.iter().flat_map(|node| &node.bad_electrodes).collect();

        // Gaps and bad electrodes have columns of their own.
        let judges: Vec<&str> =
            report.nodes.iter().filter(|node| !node.good_time.is_empty()).map(|node| &*node.name).collect();
        let warnings =
            report.events.iter().filter(|event| event.level != Level::Info && !judges.contains(&&*event.node));
        let warnings = warnings.filter(|entry| !entry.is_about_loss).map(|entry| entry.message.clone());
        Self {
            seconds,
            gaps: report.nodes.first().map_or(0, |source| source.gaps),
            bad_electrodes: electrode_times(&stretches, seconds),
            warnings: warnings.collect(),
            ..Self::default()
        }
    }

    pub fn failed(recording: String, error: String) -> Self {
        Self { recording, error: Some(error), ..Self::default() }
    }

    /// Gives electrodes the faults that an earlier pass has found in them.
    pub fn adopt_faults(&mut self, found: &[ElectrodeTime]) {
        for time in &mut self.bad_electrodes {
            if let Some(earlier) = found.iter().find(|earlier| earlier.label == time.label) {
                time.fault.clone_from(&earlier.fault);
            }
        }
    }

    /// Saccades count as `eye`. `seconds_by_cause` is `None` where no node has looked for artifacts.
    pub fn add_artifacts(&mut self, seconds_by_cause: Option<&BTreeMap<&str, f64>>) {
        for (kind, _) in ARTIFACT_KINDS {
            let is_of_kind = |cause: &str| cause == kind || (cause == Cause::Gaze.name() && kind == Cause::Eye.name());
            let share = seconds_by_cause.map(|causes| {
                let seconds =
                    causes.iter().filter(|(cause, _)| is_of_kind(cause)).fold(0.0, |sum, (_, seconds)| sum + seconds);
                self.share(seconds)
            });
            self.artifact_shares.insert(kind.into(), share);
        }
    }

    /// The last thing to be added.
    pub fn add_result(&mut self, format: &Format) {
        self.rate = format.rate;
        self.channels = format.width();
        for (type_name, keys) in format.description.steps() {
            let settings = keys.children.iter().map(|key| (key.name.clone(), key.text.clone())).collect();
            self.steps.push(ProcessingStep { type_name: type_name.into(), settings });
        }

        let electrodes = format.electrodes_or_all().len() as f64;
        let bad_time: f64 = self.bad_electrodes.iter().map(|electrode| electrode.share / electrodes).sum();
        let artifacts: f64 =
            ARTIFACT_KINDS.iter().filter_map(|(kind, weight)| Some(weight * self.artifact_share(kind)?)).sum();
        let warnings = WARNING_WEIGHT * self.warnings.len() as f64;
        self.trouble = self.share(self.gap_seconds) + ELECTRODE_WEIGHT * bad_time + artifacts + warnings;
    }

    pub fn artifact_share(&self, kind: &str) -> Option<f64> {
        *self.artifact_shares.get(kind)?
    }

    fn share(&self, seconds: f64) -> f64 {
        if self.seconds > 0.0 { (seconds / self.seconds).min(1.0) } else { 0.0 }
    }
}

/// The worst first.
fn electrode_times(stretches: &[&BadElectrode], total: f64) -> Vec<ElectrodeTime> {
    let share =
        |stretch: &BadElectrode| stretch.seconds.unwrap_or(total - stretch.onset) / total.max(f64::MIN_POSITIVE);
    let mut longest_first = stretches.to_vec();
    longest_first.sort_by(|a, b| share(b).total_cmp(&share(a)));

    let mut by_label: BTreeMap<&str, ElectrodeTime> = BTreeMap::new();
    for stretch in longest_first {
        let first =
            || ElectrodeTime { label: stretch.label.clone(), fault: stretch.fault.name().into(), ..Default::default() };
        let time = by_label.entry(&stretch.label).or_insert_with(first);
        time.share += share(stretch);
        if stretch.is_rebuilt() {
            time.rebuilt_share += share(stretch);
        } else if stretch.fault.is_alarming() {
            time.useless_share += share(stretch);
        }
    }
    let mut times: Vec<ElectrodeTime> = by_label.into_values().collect();
    times.sort_by(|a, b| b.share.total_cmp(&a.share));
    times
}

//! The artifacts and the bad electrodes that a node has found: when, where, why, and what was done about them.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use serde::{Serialize, Serializer};

use crate::dsp::electrodes::rebuild::Remedy;
use crate::signal::Fault;
use crate::support::push_bounded;
use crate::text::{counted, list, show_duration};

pub const ARTIFACTS_KEPT: usize = 2000;

/// The log keeps this many stretches that are over.
const ENDED_KEPT: usize = 2000;
/// Further electrodes are only counted.
const MOST_LABELS: usize = 8;

/// With its channels, for which a file's annotations have no room.
#[derive(Debug, Clone, Serialize)]
pub struct ArtifactStretch {
    pub cause: &'static str,
    /// In seconds from the first sample.
    pub onset: f64,
    pub seconds: f64,
    /// Shared, since the monitor copies the report for each frame that it draws.
    #[serde(serialize_with = "labels")]
    pub channels: Arc<[String]>,
}

fn labels<S: Serializer>(channels: &Arc<[String]>, serializer: S) -> Result<S::Ok, S::Error> {
    channels[..].serialize(serializer)
}

/// One stretch for which one electrode was bad.
#[derive(Debug, Clone, Serialize)]
pub struct BadElectrode {
    pub label: String,
    #[serde(serialize_with = "fault_name")]
    pub fault: Fault,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bridged_to: Option<String>,
    #[serde(serialize_with = "remedy_name")]
    pub rebuilt_by: Remedy,
    /// In seconds from the first sample.
    pub onset: f64,
    /// `None` while it lasts.
    pub seconds: Option<f64>,
}

/// The share of a run for which an electrode had no fault.
#[derive(Debug, Clone, Serialize)]
pub struct GoodTime {
    pub label: String,
    pub share: f64,
}

fn fault_name<S: Serializer>(fault: &Fault, serializer: S) -> Result<S::Ok, S::Error> {
    fault.name().serialize(serializer)
}

fn remedy_name<S: Serializer>(remedy: &Remedy, serializer: S) -> Result<S::Ok, S::Error> {
    remedy.name().serialize(serializer)
}

impl BadElectrode {
    pub fn lasts(&self) -> bool {
        self.seconds.is_none()
    }

    pub fn is_rebuilt(&self) -> bool {
        self.rebuilt_by != Remedy::None
    }

    fn condition(&self) -> String {
        let partner = self.bridged_to.as_ref().map(|label| format!(" to {label}"));
        format!("{}{}", self.fault.name(), partner.unwrap_or_default())
    }

    /// For the log, as the stretch begins.
    pub fn announcement(&self, is_bypassed: bool) -> String {
        let Self { label, fault, rebuilt_by, onset, .. } = self;
        let state = match fault {
            Fault::Named => "named as bad".into(),
            Fault::Swinging => "swinging (it has large slow waves of its own)".into(),
            Fault::Hissing => "hissing (it has broadband noise of its own)".into(),
            _ => self.condition(),
        };
        let action = match rebuilt_by.name() {
            Some(remedy) => format!("rebuilt by {remedy}"),
            None if is_bypassed => "left as it is, since this node is bypassed".into(),
            None if fault.calls_for_rebuilding() => "left as it is, for lack of good electrodes or of positions".into(),
            None if *fault == Fault::Bridged => "left as it is".into(),
            None if *fault == Fault::Zero => "left at zero as the reference; if it is none, name it in `bad`".into(),
            None => "left as it is; to have it rebuilt, name it in `bad`".into(),
        };
        format!("{label} is {state} from {}: {action}", show_duration(*onset))
    }
}

#[derive(Default)]
pub struct ElectrodeLog {
    ended: VecDeque<BadElectrode>,
    /// Each with its column, since labels need not differ.
    lasting: Vec<(usize, BadElectrode)>,
    /// By column, the sum of all stretches that are over.
    bad_seconds: BTreeMap<usize, f64>,
}

impl ElectrodeLog {
    pub fn begin(&mut self, column: usize, stretch: BadElectrode) {
        self.lasting.push((column, stretch));
    }

    pub fn end(&mut self, column: usize, seconds: f64) {
        for (_, stretch) in self.lasting.extract_if(.., |(lasting, _)| *lasting == column) {
            *self.bad_seconds.entry(column).or_default() += seconds;
            push_bounded(&mut self.ended, ENDED_KEPT, BadElectrode { seconds: Some(seconds), ..stretch });
        }
    }

    /// In the order in which they began.
    pub fn stretches(&self) -> Vec<BadElectrode> {
        let mut all: Vec<_> =
            self.ended.iter().chain(self.lasting.iter().map(|(_, stretch)| stretch)).cloned().collect();
        all.sort_by(|a, b| a.onset.total_cmp(&b.onset));
        all
    }

    /// For how long an electrode has been bad, up to the onset `now`.
    pub fn bad_seconds(&self, column: usize, now: f64) -> f64 {
        let lasting = self.lasting.iter().filter(|(lasting, _)| *lasting == column);
        let lasting_seconds: f64 = lasting.map(|(_, stretch)| (now - stretch.onset).max(0.0)).sum();
        lasting_seconds + self.bad_seconds.get(&column).unwrap_or(&0.0)
    }

    /// A warning about the electrodes that are useless now.
    pub fn concern(&self) -> Option<String> {
        let spoilt = self.lasting.iter().map(|(_, stretch)| stretch).filter(|stretch| stretch.fault.is_alarming());
        Some(overview(spoilt).join("; ")).filter(|text| !text.is_empty())
    }
}

/// `rebuilt C4 (flat), T7 (hissing)` and `not rebuilt Fz (bridged)`, as far as there are any.
pub fn overview<'a>(stretches: impl Iterator<Item = &'a BadElectrode> + Clone) -> Vec<String> {
    let mut parts = Vec::new();
    for (heading, is_rebuilt) in [("rebuilt", true), ("not rebuilt", false)] {
        let mut names = Vec::new();
        for stretch in stretches.clone().filter(|stretch| stretch.is_rebuilt() == is_rebuilt) {
            let name = format!("{} ({})", stretch.label, stretch.condition());
            if !names.contains(&name) {
                names.push(name);
            }
        }
        if !names.is_empty() {
            parts.push(format!("{heading} {}", list(&names, MOST_LABELS)));
        }
    }
    parts
}

/// `good time: C4 62%, T7 99%, 100% for the other 17`, the worst first. `None` if no electrode was judged.
pub fn good_time_summary(good_times: &[GoodTime]) -> Option<String> {
    let mut faulty: Vec<&GoodTime> = good_times.iter().filter(|time| time.share < 1.0).collect();
    faulty.sort_by(|a, b| a.share.total_cmp(&b.share));

    // Rounded down, so that 100% means no fault at all.
    let mut parts: Vec<String> =
        faulty.iter().map(|time| format!("{} {}%", time.label, (100.0 * time.share).floor())).collect();
    match good_times.len() - faulty.len() {
        0 => {}
        count if faulty.is_empty() => parts.push(format!("100% for {}", counted(count as u64, "electrode"))),
        count => parts.push(format!("100% for the other {count}")),
    }
    (!parts.is_empty()).then(|| format!("good time: {}", parts.join(", ")))
}

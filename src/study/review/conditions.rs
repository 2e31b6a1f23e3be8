//! What a study's JSON and page say of the responses to each kind of stimulus.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::comparison::figure;
use crate::dsp::evoked::{DRAWN_HZ, EPOCH_SECONDS, EvokedAverages};
use crate::study::figures::escape;

/// One trial is no average.
const FEWEST_TRIALS: usize = 2;
const MOST_FIGURES: usize = 6;
/// The averages are rounded to a hundredth of a µV.
const STEPS_PER_MICROVOLT: f64 = 100.0;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct ConditionReview {
    /// The marker's text, or a trigger channel's label and code.
    pub condition: String,
    pub trials: usize,
    /// `None` where no node has looked for artifacts.
    pub trials_with_artifact: Option<usize>,
    pub before: Average,
    pub after: Average,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Average {
    /// Of the first value, in seconds from the stimulus.
    pub start: f64,
    pub rate: f64,
    /// The values of each label.
    pub channels: Map<String, Value>,
}

impl Average {
    fn of(averages: &EvokedAverages, text: &str) -> Self {
        let mut start = EPOCH_SECONDS.start;
        let mut channels = Map::new();
        for label in &averages.labels {
            let points = averages.average(text, label);
            start = points.first().map_or(start, |(time, _)| *time);
            let rounded = points.iter().map(|(_, value)| (value * STEPS_PER_MICROVOLT).round() / STEPS_PER_MICROVOLT);
            channels.insert(label.clone(), rounded.collect());
        }
        Self { start, rate: averages.rate, channels }
    }
}

/// Takes the averages before and after, and each artifact's onset and end.
pub fn review(
    before: &EvokedAverages,
    after: &EvokedAverages,
    artifacts: Option<&[(f64, f64)]>,
) -> Vec<ConditionReview> {
    let mut reviews = Vec::new();
    for (text, condition) in before.by_trials().into_iter().filter(|(_, condition)| condition.trials >= FEWEST_TRIALS) {
        let count_touched = |artifacts: &[(f64, f64)]| {
            let touches = |onset: f64, &(start, end): &(f64, f64)| {
                start < onset + EPOCH_SECONDS.end && end > onset + EPOCH_SECONDS.start
            };
            condition.onsets.iter().filter(|&&onset| artifacts.iter().any(|artifact| touches(onset, artifact))).count()
        };
        reviews.push(ConditionReview {
            condition: text.clone(),
            trials: condition.trials,
            trials_with_artifact: artifacts.map(count_touched),
            before: Average::of(before, text),
            after: Average::of(after, text),
        });
    }
    reviews
}

/// A table of the conditions, and the averages of the most frequent, as HTML.
pub fn figures(conditions: &[ConditionReview], before: &EvokedAverages, after: &EvokedAverages) -> String {
    let Some(&channel) = after.by_interest().first().filter(|_| !conditions.is_empty()) else { return String::new() };
    let mut html = String::from("<table><tr><th>condition</th><th>trials</th><th>touched by an artifact</th></tr>");
    for ConditionReview { condition, trials, trials_with_artifact, .. } in conditions {
        let touched = trials_with_artifact.map_or("–".into(), |count| count.to_string());
        html += &format!("<tr><td>{}</td><td>{trials}</td><td>{touched}</td></tr>", escape(condition));
    }
    html += "</table>";

    let label = &after.labels[channel];
    for ConditionReview { condition, trials, .. } in conditions.iter().take(MOST_FIGURES) {
        let title = format!("{label}, the mean of {trials} trials of \"{condition}\", below {DRAWN_HZ} Hz");
        html += &figure(
            &title,
            ["s from the marker", "µV"],
            [before, after].map(|side| side.smooth_average(condition, label)),
        );
    }
    html
}

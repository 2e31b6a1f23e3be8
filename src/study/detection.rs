//! A cleaning as a detector: did it act where there was an artifact, and only there?

use serde::Serialize;

use super::metrics::Trial;
use super::series::{difference, power};

const EPOCH_SECONDS: f64 = 0.25;
/// An epoch differs from the input if the difference has this share of the truth's RMS.
const DIFFERS: f64 = 0.1;
const MOST_ROC_POINTS: usize = 200;

/// Over the epochs of all channels.
#[derive(Serialize)]
pub struct Detection {
    pub sensitivity: Option<f64>,
    pub specificity: Option<f64>,
    pub accuracy: Option<f64>,
    pub ppv: Option<f64>,
    pub npv: Option<f64>,
    pub auc: Option<f64>,
    /// False and true positive rates as the threshold falls.
    pub roc: Vec<(f64, f64)>,
}

struct Epoch {
    change: f64,
    has_artifact: bool,
}

impl Detection {
    pub fn of(trials: &[Trial], rate: f64) -> Self {
        let length = ((EPOCH_SECONDS * rate).round() as usize).max(1);
        let mut epochs = Vec::new();
        for trial in trials {
            let usual = power(trial.truth).max(f64::MIN_POSITIVE);
            let size = |epoch: &[f64]| (power(epoch) / usual).sqrt();
            let [change, artifact] = [trial.output, trial.truth].map(|signal| difference(signal, trial.input));
            let pairs = change.chunks(length).zip(artifact.chunks(length));
            epochs.extend(
                pairs.map(|(change, artifact)| Epoch { change: size(change), has_artifact: size(artifact) > DIFFERS }),
            );
        }
        let count = |due, found| {
            epochs.iter().filter(|epoch| epoch.has_artifact == due && (epoch.change > DIFFERS) == found).count() as f64
        };
        let [hits, misses, alarms, passes] =
            [count(true, true), count(true, false), count(false, true), count(false, false)];
        let share = |right: f64, wrong: f64| (right + wrong > 0.0).then(|| right / (right + wrong));
        let roc = roc(&mut epochs, hits + misses, alarms + passes);
        let area = roc.windows(2).map(|pair| (pair[1].0 - pair[0].0) * (pair[0].1 + pair[1].1) / 2.0).sum();
        let step = roc.len().div_ceil(MOST_ROC_POINTS).max(1);
        let is_shown = |index: &usize| index.is_multiple_of(step) || index + 1 == roc.len();
        Self {
            sensitivity: share(hits, misses),
            specificity: share(passes, alarms),
            accuracy: share(hits + passes, misses + alarms),
            ppv: share(hits, alarms),
            npv: share(passes, misses),
            auc: (!roc.is_empty()).then_some(area),
            roc: (0..roc.len()).filter(is_shown).map(|index| roc[index]).collect(),
        }
    }
}

/// Empty unless there are epochs of both kinds.
fn roc(epochs: &mut [Epoch], positives: f64, negatives: f64) -> Vec<(f64, f64)> {
    if positives == 0.0 || negatives == 0.0 {
        return Vec::new();
    }
    epochs.sort_by(|a, b| b.change.total_cmp(&a.change));
    let (mut points, mut hits, mut all) = (vec![(0.0, 0.0)], 0, 0);
    for tied in epochs.chunk_by(|a, b| a.change == b.change) {
        hits += tied.iter().filter(|epoch| epoch.has_artifact).count();
        all += tied.len();
        points.push(((all - hits) as f64 / negatives, hits as f64 / positives));
    }
    points
}

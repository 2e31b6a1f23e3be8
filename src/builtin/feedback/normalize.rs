//! `normalize`: scores each channel against its baseline.

use super::{CHANNELS_HELP, MOST_VALUES, check_marker};
use crate::dsp::feedback::recent::RecentValues;
use crate::dsp::learning::learnt::{Learnt, learnt};
use crate::node::channels::ChannelSelection;
use crate::node::hold::ArtifactHold;
use crate::node::units::frames_within;
use crate::node::{Design, Keys, NodeSettings, NodeType, Notes, Processor, UpstreamEvent};
use crate::signal::{Channel, ChannelKind, Format};
use crate::stats::ratio;
use crate::{Error, Result};

const DEFAULT_BASELINE_SECONDS: f64 = 60.0;
/// Of a longer stretch between two markers, the end counts.
const LONGEST_BETWEEN_SECONDS: f64 = 600.0;
/// A first baseline goes on until it has this share of its values, however many artifacts there are.
const LEAST_CLEAN_SHARE: f64 = 0.25;
/// Fewer have no deviation.
const FEWEST_VALUES: usize = 2;

#[derive(Clone, Copy, PartialEq)]
enum Scaling {
    ZScore,
    Percent,
    Percentile,
}

const METHODS: [(&str, Scaling); 3] =
    [("zscore", Scaling::ZScore), ("percent", Scaling::Percent), ("percentile", Scaling::Percentile)];

impl Scaling {
    fn score(self, value: f64, baseline: &RecentValues) -> f64 {
        match self {
            Self::ZScore => ratio(value - baseline.mean(), baseline.deviation()),
            Self::Percent => 100.0 * ratio(value - baseline.mean(), baseline.mean().abs()),
            Self::Percentile => 100.0 * baseline.share_below(value),
        }
    }

    /// The score while there is no baseline.
    fn neutral(self) -> f64 {
        if self == Self::Percentile { 50.0 } else { 0.0 }
    }

    fn channel(self, label: &str) -> Channel {
        Channel::new(label, ChannelKind::Other, if self == Self::ZScore { "z" } else { "%" })
    }
}

/// Which values are the baseline.
#[derive(Clone, PartialEq)]
enum Period {
    /// So many frames from the start.
    First(usize),
    Running,
    /// The texts of two markers.
    Between([String; 2]),
}

struct NormalizeSettings {
    method: Scaling,
    baseline: Option<f64>,
    memory: Option<f64>,
    between: Option<Vec<String>>,
    marker_wait: f64,
    hold: ArtifactHold,
    channels: ChannelSelection,
}

impl NodeSettings for NormalizeSettings {
    fn declare(keys: &Keys) -> Self {
        let method_help = "Standard deviations from the baseline's mean, percent of change from it, \
                           or the percent of the baseline that lies lower.";
        let baseline_help = "The baseline is this much from the start. Without `memory` or `between`, that is 60 s.";
        let wait_help = "With `between`, how late a marker may arrive and still meet its own sample. It adds latency.";
        let hold_help = "`hold` keeps the last value, and learns nothing, during an artifact or a gap.";
        Self {
            method: keys.choice("method", &METHODS, method_help).default(Scaling::ZScore),
            baseline: keys.duration("baseline", baseline_help).optional(),
            memory: keys.duration("memory", "The baseline is always the latest stretch of this length.").optional(),
            between: keys
                .list("between", "The baseline lies between these two markers, each time they come.")
                .optional(),
            marker_wait: keys.duration("marker_wait", wait_help).range(0.0, 5.0).default("100ms"),
            hold: ArtifactHold::declare(keys, true, hold_help),
            channels: ChannelSelection::declare(keys, CHANNELS_HELP),
        }
    }
}

impl NormalizeSettings {
    /// Also the most values that the baseline has.
    fn period(&self, input: &Format) -> Result<(Period, usize)> {
        let frames = |key, seconds| frames_within(key, seconds, input, FEWEST_VALUES..=MOST_VALUES);
        match (self.baseline, self.memory, self.between.as_deref()) {
            (baseline, None, None) => {
                let frames = frames("baseline", baseline.unwrap_or(DEFAULT_BASELINE_SECONDS))?;
                Ok((Period::First(frames), frames))
            }
            (None, Some(memory), None) => Ok((Period::Running, frames("memory", memory)?)),
            (None, None, Some([start, end])) => {
                check_marker("between", start).and(check_marker("between", end))?;
                Ok((Period::Between([start.clone(), end.clone()]), frames("between", LONGEST_BETWEEN_SECONDS)?))
            }
            (None, None, Some(_)) => Err(Error::new("`between` takes two markers")
                .fix("write it like between = [\"rest_start\", \"rest_end\"]")
                .key("between")),
            (_, memory, _) => Err(Error::new("only one of `baseline`, `memory` and `between` can be given")
                .fix("remove the others")
                .key(if memory.is_some() { "memory" } else { "between" })),
        }
    }
}

pub fn node_type() -> NodeType {
    NodeType::typed_processor("normalize", "Scores each channel against a baseline of its own.", design)
}

fn design(settings: NormalizeSettings, inputs: &[Format]) -> Result<Design> {
    let input = &inputs[0];
    let picked = settings.channels.or_electrodes(input)?;
    let (period, capacity) = settings.period(input)?;
    let NormalizeSettings { method, hold, marker_wait, .. } = settings;
    let channels = picked.iter().map(|&index| method.channel(&input.channels[index].label)).collect();

    let reads_markers = matches!(period, Period::Between(_));
    let width = input.width();
    let build = move || Normalize {
        method,
        period: period.clone(),
        hold,
        width,
        baselines: vec![RecentValues::new(capacity); picked.len()],
        gathered: vec![RecentValues::new(if period == Period::Running { 0 } else { capacity }); picked.len()],
        is_between_markers: false,
        frames: 0,
        scores: vec![method.neutral(); picked.len()],
        picked: picked.clone(),
    };
    let design = hold.ask(Design::new(Format { channels, ..input.clone() }, build));
    Ok(if reads_markers { design.sees_events(marker_wait) } else { design })
}

struct Normalize {
    method: Scaling,
    period: Period,
    hold: ArtifactHold,
    width: usize,
    picked: Vec<usize>,
    /// By channel: what it is scored against, and the values that will be that next.
    baselines: Vec<RecentValues>,
    gathered: Vec<RecentValues>,
    is_between_markers: bool,
    frames: usize,
    scores: Vec<f64>,
}
learnt!(Normalize: baselines);

impl Normalize {
    fn has_baseline(&self) -> bool {
        self.baselines[0].values().len() >= FEWEST_VALUES
    }

    fn learn(&mut self, frame: &[f64]) {
        let learners = match self.period {
            Period::Running => &mut self.baselines,
            Period::First(_) if !self.has_baseline() => &mut self.gathered,
            Period::Between(_) if self.is_between_markers => &mut self.gathered,
            _ => return,
        };
        for (learner, &column) in learners.iter_mut().zip(&self.picked) {
            learner.push(frame[column]);
        }
    }

    fn adopt_gathered(&mut self) {
        if self.gathered[0].values().len() >= FEWEST_VALUES {
            std::mem::swap(&mut self.baselines, &mut self.gathered);
        }
        self.forget_gathered();
    }

    fn forget_gathered(&mut self) {
        for values in &mut self.gathered {
            values.clear();
        }
    }
}

impl Processor for Normalize {
    fn process(&mut self, input: &[f64], output: &mut [f64], notes: &mut Notes) {
        for (frame, output) in input.chunks_exact(self.width).zip(output.chunks_exact_mut(self.picked.len())) {
            if let Period::First(frames) = self.period
                && self.frames >= frames
                && self.gathered[0].values().len() >= FEWEST_VALUES.max((LEAST_CLEAN_SHARE * frames as f64) as usize)
            {
                self.adopt_gathered();
            }
            self.frames += 1;

            if !self.hold.holds_next_frame() {
                self.learn(frame);
                if self.has_baseline() {
                    for ((score, baseline), &column) in self.scores.iter_mut().zip(&self.baselines).zip(&self.picked) {
                        *score = self.method.score(frame[column], baseline);
                    }
                }
            }
            output.copy_from_slice(&self.scores);
        }
        notes.learning(!self.has_baseline());
    }

    fn reset(&mut self) {
        self.forget_gathered();
        for baseline in &mut self.baselines {
            baseline.clear();
        }
        self.hold.reset();
        self.is_between_markers = false;
        self.frames = 0;
        self.scores.fill(self.method.neutral());
    }

    fn event(&mut self, event: &UpstreamEvent) {
        self.hold.follow(event);
        let Period::Between([start, end]) = &self.period else { return };
        let UpstreamEvent::Marker(text) = event else { return };
        if self.is_between_markers && **text == *end {
            self.is_between_markers = false;
            self.adopt_gathered();
        } else if **text == *start {
            self.is_between_markers = true;
            self.forget_gathered();
        }
    }

    fn learnt(&mut self) -> Option<&mut dyn Learnt> {
        Some(self)
    }

    fn flush(&mut self, notes: &mut Notes) {
        // A run that is as long as its baseline was made to save that.
        if matches!(self.period, Period::First(frames) if self.frames >= frames) {
            self.adopt_gathered();
        }
        if !self.has_baseline() {
            notes.warn(
                "its baseline was never complete, so it scored nothing; check `baseline` or the markers' spelling",
            );
        }
    }
}

//! Several cleanings of one recording, scored and ranked.

use serde::Serialize;

use super::alignment::{AlignedSignals, common};
use super::blind::BlindScores;
use super::channel::ChannelWithTruth;
use super::front_end::FrontEnd;
use super::metrics::Metrics;
use crate::dsp::filter::delay::Delay;
use crate::dsp::gate::{Gate, GateBands};
use crate::dsp::learning::estimator::Estimator;
use crate::node::Subtractor;
use crate::stats::variance;
use crate::study::blink::{MeanBlink, candidates, find_peaks};
use crate::study::recording::Recording;
use crate::text::trimmed;
use crate::{Error, Registry, Result};

/// What the ranking calls the gate alone.
pub const MUTING: &str = "muting";
/// Below this there are no EEG bands to speak of, and no room for the high-pass that stands beside every method.
const LOWEST_RATE: f64 = 16.0;
/// A cleaning has been through a filter if that brings the input this much nearer to it.
const NEARER: f64 = 0.7;

/// In seconds. It lets the gate open before the artifact.
const MUTING_LATENCY: f64 = 0.3;

#[derive(Serialize)]
pub struct Evaluation {
    pub input: String,
    pub truth: Option<String>,
    pub rate: f64,
    pub seconds: f64,
    pub channels: Vec<String>,
    /// Whether the input is raw, so that single methods are given it through filters.
    pub prefiltered: bool,
    pub blinks: Option<Blinks>,
    pub ranked_by: &'static str,
    /// The best first.
    pub results: Vec<ScoredCleaning>,
    /// What single methods are given.
    #[serde(skip)]
    pub aligned: AlignedSignals,
    /// The input and the truth as they were read.
    #[serde(skip)]
    given: (Recording, Option<Recording>),
}

/// In the channel that shows them best.
#[derive(Serialize)]
pub struct Blinks {
    pub channel: String,
    pub count: usize,
    #[serde(skip)]
    pub before: MeanBlink,
    #[serde(skip)]
    peaks: Vec<usize>,
    #[serde(skip)]
    index: usize,
}

#[derive(Serialize)]
pub struct ScoredCleaning {
    pub name: String,
    /// Unknown for a file.
    pub latency_ms: Option<f64>,
    #[serde(flatten)]
    pub metrics: Option<Metrics>,
    #[serde(flatten)]
    pub blind: BlindScores,
    /// The peak of the mean blink, in µV.
    pub blink_before: Option<f64>,
    pub blink_after: Option<f64>,
    #[serde(skip)]
    pub mean_blink: MeanBlink,
    /// The scored samples of the channel that pages show.
    #[serde(skip)]
    pub shown: Vec<f64>,
}

impl Evaluation {
    pub fn new(input: Recording, truth: Option<Recording>, registry: &Registry) -> Result<Self> {
        let rate = input.format.rate;
        let seconds = input.frames() as f64 / rate;
        if rate < LOWEST_RATE || seconds < 1.0 {
            let found = format!("{} s at {} Hz", trimmed(seconds, 3), trimmed(rate, 3));
            return Err(Error::new(format!("{found} is too little to score"))
                .about(&input.name)
                .fix(format!("give at least 1 s at {LOWEST_RATE} Hz or more")));
        }

        let usual = FrontEnd::usual(truth.is_some());
        let prefiltered = usual.is_needed_by(truth.as_ref().unwrap_or(&input), registry);
        let given = (input, truth);
        let aligned = aligned_signals(&given, prefiltered.then_some(usual), registry)?;
        Ok(Self {
            input: given.0.name.clone(),
            truth: given.1.as_ref().map(|truth| truth.name.clone()),
            rate,
            seconds,
            channels: aligned.channels().iter().map(|channel| channel.label.clone()).collect(),
            prefiltered,
            blinks: Blinks::find(&aligned, rate),
            ranked_by: if given.1.is_some() { "corr" } else { "score" },
            results: Vec::new(),
            aligned,
            given,
        })
    }

    /// Whether the filters before a single method include `mains`. `None` if there are no filters.
    pub fn filters_remove_hum(&self) -> Option<bool> {
        self.prefiltered.then(|| FrontEnd::usual(self.truth.is_some()).removes_hum)
    }

    /// Scores what a single method has made of the input as it is given that. `latency` is in seconds.
    pub fn add_method(&mut self, cleaned: &Recording, latency: f64) -> Result<()> {
        let result = self.score(&cleaned.name, &self.aligned.after(cleaned)?, Some(latency), &self.aligned);
        self.rank(result);
        Ok(())
    }

    /// Scores silence during the artifacts, which any method has to beat.
    pub fn add_muting(&mut self) {
        let after: Vec<Vec<f64>> = self.aligned.before.iter().map(|channel| muted(channel, self.rate)).collect();
        let result = self.score(MUTING, &after, Some(MUTING_LATENCY), &self.aligned);
        self.rank(result);
    }

    /// Scores a file or a whole chain, against the input after whatever filters it shows signs of.
    pub fn add_filtered(&mut self, cleaned: &Recording, latency: Option<f64>, registry: &Registry) -> Result<()> {
        let mut best = aligned_signals(&self.given, None, registry)?;
        let mut least = NEARER * best.distance(cleaned)?;
        for front_end in FrontEnd::candidates(cleaned, self.truth.is_some()) {
            let Ok(aligned) = aligned_signals(&self.given, Some(front_end), registry) else { continue };
            let distance = aligned.distance(cleaned)?;
            if distance < least && aligned.before.len() == self.channels.len() {
                best = aligned;
                least = distance;
            }
        }
        let result = self.score(&cleaned.name, &best.after(cleaned)?, latency, &best);
        self.rank(result);
        Ok(())
    }

    /// The channel with the largest swing, which is where artifacts show best.
    pub fn shown_channel(&self) -> usize {
        let swings = self.aligned.before.iter().map(|channel| variance(channel)).enumerate();
        swings.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(index, _)| index)
    }

    fn score(&self, name: &str, after: &[Vec<f64>], latency: Option<f64>, aligned: &AlignedSignals) -> ScoredCleaning {
        let pairs: Vec<(&[f64], &[f64])> =
            aligned.before.iter().zip(after).map(|(input, output)| common(input, output)).collect();
        let channels: Vec<ChannelWithTruth> = (aligned.ideal.iter().zip(&pairs))
            .map(|(truth, &(input, output))| ChannelWithTruth { truth: &truth[..input.len()], input, output })
            .collect();

        let mut settled = Vec::new();
        for (input, output) in &pairs {
            let first = aligned.settling.min(input.len() / 2);
            settled.push((&input[first..], &output[first..]));
        }

        let blink_in = |channels: &[Vec<f64>]| {
            let mean = |blinks: &Blinks| Some(MeanBlink::of(channels.get(blinks.index)?, &blinks.peaks, self.rate));
            self.blinks.as_ref().and_then(mean).unwrap_or_default()
        };
        let mean_blink = blink_in(after);
        ScoredCleaning {
            name: name.into(),
            latency_ms: latency.map(|seconds| seconds * 1e3),
            metrics: self.truth.is_some().then(|| Metrics::of(&channels, self.rate)),
            blind: BlindScores::of(&settled, self.rate),
            blink_before: blink_in(&aligned.before).size(),
            blink_after: mean_blink.size(),
            mean_blink,
            shown: pairs.get(self.shown_channel()).map(|(_, output)| output.to_vec()).unwrap_or_default(),
        }
    }

    fn rank(&mut self, result: ScoredCleaning) {
        self.results.push(result);
        self.results.sort_by(|a, b| b.ranking_score().total_cmp(&a.ranking_score()));
    }
}

fn aligned_signals(
    (input, truth): &(Recording, Option<Recording>),
    filters: Option<FrontEnd>,
    registry: &Registry,
) -> Result<AlignedSignals> {
    let filtered =
        |recording: &Recording| filters.map_or(Ok(recording.clone()), |filters| filters.apply(recording, registry));
    let mut aligned = AlignedSignals::new(filtered(input)?, truth.as_ref().map(filtered).transpose()?)?;
    aligned.settling = filters.map_or(0, |filters| filters.settling_frames(input));
    Ok(aligned)
}

impl Blinks {
    fn find(aligned: &AlignedSignals, rate: f64) -> Option<Self> {
        let channels = aligned.channels();
        let mut found = Vec::new();
        for index in candidates(&channels).into_iter().rev() {
            for peaks in find_peaks(&aligned.before[index], rate) {
                let before = MeanBlink::of(&aligned.before[index], &peaks, rate);
                found.push(Self { channel: channels[index].label.clone(), count: before.count, before, peaks, index });
            }
        }
        let best = found.into_iter().max_by(|a, b| a.before.weight().total_cmp(&b.before.weight()));
        best.filter(|blinks| blinks.before.size().is_some())
    }
}

impl ScoredCleaning {
    /// Not ΔSNR, on which even silence does well.
    fn ranking_score(&self) -> f64 {
        self.metrics.as_ref().map_or(self.blind.score, |metrics| metrics.corr).unwrap_or(f64::MIN)
    }
}

/// The baseline that wins no EEG back: the denoisers' gate, with silence for a method.
struct Muting {
    /// Makes the signal as late as the gate's gains.
    delay: Delay,
}

impl Estimator for Muting {
    fn push(&mut self, frame: &[f64], _: Option<&Gate>, artifact: &mut [f64]) {
        artifact.copy_from_slice(frame);
        self.delay.exchange(artifact);
    }

    fn reset(&mut self) {
        self.delay.clear();
    }
}

/// One channel, silent wherever the gate is open.
fn muted(samples: &[f64], rate: f64) -> Vec<f64> {
    let latency = (MUTING_LATENCY * rate) as usize;
    let gate = Gate::new(rate, 1, GateBands::ALL, latency);
    let mut subtractor = Subtractor::new(Muting { delay: Delay::new(latency) }, Some(gate), 1, 0, latency);

    let mut padded = samples.to_vec();
    padded.resize(samples.len() + latency, samples.last().copied().unwrap_or(0.0));
    let mut output = vec![0.0; padded.len()];
    subtractor.process(&padded, &mut output);
    output.split_off(latency)
}

//! The quality of each electrode: its level, its hum, how long it is stuck, and a condition.
//!
//! Whether it is bad is for the judge of electrodes to say. The other conditions are about levels that may afflict them all.

use std::ops::Range;

use super::spectrum::Spectrum;
use crate::dsp::electrodes::judge::LOWEST_RAIL;
use crate::dsp::filter::spectrum::{Band, Welch};
use crate::dsp::learning::liveness::shortest_stuck_run;
use crate::engine::BadElectrode;
use crate::monitor::feed::Snapshot;
use crate::monitor::feed::scope::Trace;
use crate::signal::{Channel, Fault, MICROVOLTS};
use crate::stats::{median_of, ratio};

pub const QUALITY_SECONDS: f64 = 4.0;
const FEWEST_SECONDS: f64 = 0.5;
const EEG_BAND: Band = Band { name: "", low: 1.0, high: 45.0 };

// RMS in µV.
const TYPICAL_RMS: f64 = 20.0;
const NOISY_RMS: f64 = 100.0;
const HUM_RMS: f64 = 50.0;

/// Of the time.
const RESTLESS_SHARE: f64 = 0.5;

pub const ARTIFACT_SECONDS: f64 = 30.0;
const EPOCH_SECONDS: f64 = 0.25;
/// A change of more standard deviations of the EEG than this is visible.
const VISIBLE_DEVIATIONS: f64 = 1.5;

pub struct ElectrodeQuality {
    pub label: String,
    pub rms: f64,
    pub mains_rms: f64,
    /// Shares of the time.
    pub flat: f64,
    pub railed: f64,
    pub artifact: Option<f64>,
    pub condition: ElectrodeStatus,
    pub is_rebuilt: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ElectrodeStatus {
    Good,
    NoData,
    Bad(Fault),
    Noisy,
    Hum,
    Restless,
}

impl ElectrodeStatus {
    /// Lower is worse.
    fn rank(self) -> u8 {
        match self {
            Self::Bad(fault) if fault.is_silent() => 0,
            Self::Bad(fault) if fault.is_alarming() => 1,
            Self::Noisy => 2,
            Self::Bad(_) => 3,
            Self::Hum => 4,
            Self::Restless => 5,
            Self::NoData => 6,
            Self::Good => 7,
        }
    }
}

/// The electrodes of all sources that have a fault now.
pub fn bad_labels<'a>(snapshot: &Snapshot<'a>) -> Vec<&'a str> {
    let mut labels = Vec::new();
    for (source, planned) in snapshot.plan.nodes.iter().enumerate().filter(|(_, node)| node.node_type.is_source()) {
        let Some(track) = snapshot.scope.track(planned.name()) else { continue };
        let repairs = lasting_repairs(snapshot, source);
        for (channel, fault) in planned.format.channels.iter().zip(&track.faults) {
            if fault.is_some() || repairs.iter().any(|repair| repair.label == channel.label) {
                labels.push(channel.label.as_str());
            }
        }
    }
    labels
}

/// The electrodes of the source of `node`, the worst first. Equals keep their order, so that rows do not jump.
pub fn assess(snapshot: &Snapshot, node: usize, now: f64) -> Vec<ElectrodeQuality> {
    let source = snapshot.plan.nodes[node].clock;
    let planned = &snapshot.plan.nodes[source];
    let channels = &planned.format.channels;
    let denoiser = snapshot.denoiser_before(node).or_else(|| first_denoiser_of(snapshot, source));

    let repairs = lasting_repairs(snapshot, source);

    let mut welch = None;
    let mut electrodes = Vec::new();
    for channel in planned.format.electrodes_or_all() {
        let Some(trace) = snapshot.trace(source, planned, channel) else { continue };
        let denoised = denoiser.and_then(|denoiser| snapshot.before_and_after(denoiser, planned, channel));
        let measured = measure(trace, &channels[channel], now, &mut welch);
        let repair = repairs.iter().find(|repair| repair.label == measured.label);
        let fault = trace.track.faults[trace.channel].filter(|fault| fault.spoils_signal() || repair.is_none());
        electrodes.push(ElectrodeQuality {
            artifact: denoised.map(artifact_share),
            condition: fault.or(repair.map(|repair| repair.fault)).map_or(measured.condition, ElectrodeStatus::Bad),
            is_rebuilt: repair.is_some_and(|repair| repair.is_rebuilt()),
            ..measured
        });
    }

    let microvolt = one_microvolt(channels, &electrodes);
    for electrode in &mut electrodes {
        if electrode.condition == ElectrodeStatus::Good {
            electrode.condition = condition_by_levels(electrode, microvolt);
        }
    }
    electrodes.sort_by_key(|electrode| electrode.condition.rank());
    electrodes
}

/// What the `repair` nodes behind a source hold to be bad now. They see a filtered signal, and may be told of more.
fn lasting_repairs<'a>(snapshot: &Snapshot<'a>, source: usize) -> Vec<&'a BadElectrode> {
    let nodes = snapshot.plan.nodes.iter().zip(&snapshot.report.nodes).filter(|(planned, _)| planned.clock == source);
    nodes.flat_map(|(_, node)| &node.bad_electrodes).filter(|stretch| stretch.lasts()).collect()
}

fn first_denoiser_of(snapshot: &Snapshot, source: usize) -> Option<usize> {
    let nodes = &snapshot.plan.nodes;
    (source..nodes.len()).find(|&index| nodes[index].clock == source && nodes[index].denoises())
}

/// In the channels' unit. Raw counts can only be held against the other electrodes.
fn one_microvolt(channels: &[Channel], electrodes: &[ElectrodeQuality]) -> f64 {
    if channels.iter().any(|channel| channel.unit == MICROVOLTS) {
        return 1.0;
    }
    median_of(electrodes.iter().map(|electrode| electrode.rms)) / TYPICAL_RMS
}

fn measure(trace: Trace, channel: &Channel, now: f64, welch: &mut Option<Welch>) -> ElectrodeQuality {
    let rate = trace.track.rate;
    let onsets = now - QUALITY_SECONDS..now;
    let samples: Vec<f32> = trace.values(onsets.clone()).filter(|value| !value.is_nan()).collect();
    let (railed, flat) = railed_and_flat_shares(&samples, rate);
    let spectrum = Spectrum::of(&[trace], onsets, welch);
    let condition =
        if (samples.len() as f64) < FEWEST_SECONDS * rate { ElectrodeStatus::NoData } else { ElectrodeStatus::Good };

    ElectrodeQuality {
        label: channel.label.clone(),
        rms: spectrum.power(EEG_BAND).sqrt(),
        mains_rms: spectrum.line_rms(spectrum.mains_hz()),
        flat,
        railed,
        artifact: None,
        condition,
        is_rebuilt: false,
    }
}

fn railed_and_flat_shares(samples: &[f32], rate: f64) -> (f64, f64) {
    let least = samples.iter().copied().fold(f32::MAX, f32::min);
    let greatest = samples.iter().copied().fold(f32::MIN, f32::max);
    // A converter at its limit repeats the extreme value. So does a dead input, but that is near zero.
    let is_rail = |value: f32| {
        (value == least || value == greatest)
            && (f64::from(value.abs()) > LOWEST_RAIL || least < greatest && value != 0.0)
    };
    let shortest_run = shortest_stuck_run(rate);

    let mut railed = 0;
    let mut flat = 0;
    for run in samples.chunk_by(|a, b| a == b).filter(|run| run.len() >= shortest_run) {
        if is_rail(run[0]) {
            railed += run.len();
        } else {
            flat += run.len();
        }
    }

    let all = samples.len() as f64;
    (ratio(railed as f64, all), ratio(flat as f64, all))
}

fn condition_by_levels(electrode: &ElectrodeQuality, microvolt: f64) -> ElectrodeStatus {
    if electrode.rms > NOISY_RMS * microvolt {
        ElectrodeStatus::Noisy
    } else if electrode.mains_rms > HUM_RMS * microvolt {
        ElectrodeStatus::Hum
    } else if electrode.artifact.is_some_and(|share| share >= RESTLESS_SHARE) {
        ElectrodeStatus::Restless
    } else {
        ElectrodeStatus::Good
    }
}

/// The share of epochs in which a denoiser made a visible change.
fn artifact_share([before, after]: [Trace; 2]) -> f64 {
    let now = after.track.now();
    let deviation = after.spread(ARTIFACT_SECONDS).deviation;
    let epochs = (ARTIFACT_SECONDS.min(now) / EPOCH_SECONDS) as usize;

    let starts = (1..=epochs).map(|epoch| now - epoch as f64 * EPOCH_SECONDS);
    let cleaned = starts.filter(|&start| was_cleaned([before, after], start..start + EPOCH_SECONDS, deviation));
    ratio(cleaned.count() as f64, epochs as f64)
}

/// Whether a denoiser took out more than the EEG's own `deviation` somewhere in `onsets`.
pub fn was_cleaned([before, after]: [Trace; 2], onsets: Range<f64>, deviation: f64) -> bool {
    let mut pairs = before.values(onsets.clone()).zip(after.values(onsets));
    pairs.any(|(before, after)| f64::from((before - after).abs()) > VISIBLE_DEVIATIONS * deviation)
}

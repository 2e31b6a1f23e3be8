//! `repair`: finds bad electrodes, and rebuilds them from the others.

use crate::dsp::electrodes::judge::{Judge, JudgeConfig};
use crate::dsp::electrodes::rebuild::{Rebuilder, Remedy};
use crate::dsp::learning::learnt::{Learnt, Visitor};
use crate::node::channels::{ChannelSelection, find_all};
use crate::node::{Design, Discontinuity, Keys, NodeSettings, NodeType, Note, Notes, Processor};
use crate::signal::Fault;
use crate::signal::{Channel, Format, MICROVOLTS, montage};
use crate::{Error, Result};

struct RepairSettings {
    bad: Vec<String>,
    channels: ChannelSelection,
}

impl NodeSettings for RepairSettings {
    fn declare(keys: &Keys) -> Self {
        let bad_help = "Electrodes that are known to be bad. They are rebuilt from the first sample to the last.";
        let channels_help =
            "The channels to judge and to rebuild from; the rest pass unchanged. By default all EEG channels.";
        Self {
            bad: keys.list("bad", bad_help).optional().unwrap_or_default(),
            channels: ChannelSelection::declare(keys, channels_help),
        }
    }
}

pub fn node_type() -> NodeType {
    let summary = "Finds flat, railed, hissing, swinging and loose electrodes, and rebuilds them from the others.";
    NodeType::typed_processor("repair", summary, design)
}

fn design(settings: RepairSettings, inputs: &[Format]) -> Result<Design> {
    let input = &inputs[0];
    let picked = settings.channels.or_eeg(input)?;
    let channels: Vec<&Channel> = picked.iter().map(|&index| &input.channels[index]).collect();

    let mut named = Vec::new();
    for index in find_all("bad", &settings.bad, input)? {
        let Some(column) = picked.iter().position(|&other| other == index) else {
            let message = format!("`{}` is not among the channels that this node acts on", input.channels[index].label);
            return Err(Error::new(message).fix("add it to `channels`, or take it off this list").key("bad"));
        };
        named.push(column);
    }

    let is_in_microvolts = channels.iter().all(|channel| channel.unit == MICROVOLTS);
    let config = JudgeConfig { rate: input.rate, positions: montage::on_sphere(&channels), is_in_microvolts, named };
    let mut design = Design::in_place(input, picked, move || Repair::new(&config));
    design.format.watched.add_electrodes(channels.iter().map(|channel| &channel.label));
    Ok(design.judging_electrodes())
}

struct Repair {
    rate: f64,
    judge: Judge,
    rebuilder: Rebuilder,
    /// By electrode.
    stretches: Vec<Option<FaultStretch>>,
    frames: u64,
    is_bypassed: bool,
    /// Whether the notes may be behind the verdicts.
    may_have_changed: bool,
}

/// A stretch whose start has been noted, and whose end has not.
#[derive(Clone, Copy)]
struct FaultStretch {
    fault: Fault,
    remedy: Remedy,
    start: u64,
}

impl Repair {
    fn new(config: &JudgeConfig) -> Self {
        let mut repair = Self {
            rate: config.rate,
            judge: Judge::new(config.clone()),
            rebuilder: Rebuilder::new(config.rate, &config.positions),
            stretches: vec![None; config.positions.len()],
            frames: 0,
            is_bypassed: false,
            may_have_changed: true,
        };
        repair.reset();
        repair
    }

    fn note_changes(&mut self, notes: &mut Notes) {
        for electrode in 0..self.stretches.len() {
            let remedy = if self.is_bypassed { Remedy::None } else { self.rebuilder.remedy(electrode) };
            let now = self.judge.fault(electrode).map(|fault| (fault, remedy));
            if now == self.stretches[electrode].map(|stretch| (stretch.fault, stretch.remedy)) {
                continue;
            }

            self.end_stretch(electrode, self.frames, notes);
            if let Some((fault, remedy)) = now {
                let partner = (fault == Fault::Bridged).then(|| self.judge.nearest(electrode));
                notes.push(self.frames as f64, Note::Electrode { electrode, fault, partner, remedy, seconds: None });
                self.stretches[electrode] = Some(FaultStretch { fault, remedy, start: self.frames });
            }
        }
    }

    fn end_stretch(&mut self, electrode: usize, frame: u64, notes: &mut Notes) {
        if let Some(FaultStretch { fault, remedy, start }) = self.stretches[electrode].take() {
            let seconds = Some((frame - start) as f64 / self.rate);
            notes.push(frame as f64, Note::Electrode { electrode, fault, partner: None, remedy, seconds });
        }
    }
}

impl Learnt for Repair {
    fn visit(&mut self, visitor: &mut Visitor) {
        self.judge.visit(visitor);
        // An electrode that is named as bad may now be known well enough for regression.
        if visitor.is_loading() && self.frames == 0 {
            self.rebuilder.reset(&self.judge);
        }
    }
}

impl Processor for Repair {
    fn process(&mut self, input: &[f64], output: &mut [f64], notes: &mut Notes) {
        let width = self.stretches.len();
        for (frame, output) in input.chunks_exact(width).zip(output.chunks_exact_mut(width)) {
            if std::mem::take(&mut self.may_have_changed) {
                self.note_changes(notes);
            }

            self.rebuilder.process(frame, output);
            if self.judge.push(frame) {
                self.rebuilder.follow(&self.judge);
                self.may_have_changed = true;
            }
            self.frames += 1;
        }
    }

    fn reset(&mut self) {
        self.judge.reset();
        self.rebuilder.reset(&self.judge);
        self.may_have_changed = true;
    }

    fn set_bypassed(&mut self, is_bypassed: bool) {
        self.is_bypassed = is_bypassed;
        self.may_have_changed = true;
    }

    fn discontinuity(&mut self, at: Discontinuity<'_>) {
        self.judge.shift_offsets(at.offset_steps);
        self.rebuilder.shift_offsets(at.offset_steps);
    }

    fn source_begins(&mut self, first_values: &[f64]) {
        self.judge.source_begins(first_values);
    }

    fn learnt(&mut self) -> Option<&mut dyn Learnt> {
        Some(self)
    }

    fn flush(&mut self, notes: &mut Notes) {
        for electrode in 0..self.stretches.len() {
            self.end_stretch(electrode, self.frames, notes);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;
    use std::ops::Range;

    use super::*;
    use crate::builtin::{Artifact, cap, simulate};
    use crate::dsp::noise::Noise;
    use crate::stats::variance;

    const RATE: f64 = 250.0;
    const SECONDS: f64 = 60.0;
    const C3: usize = 2;
    const C4: usize = 3;

    /// What a fault makes of a sample, given the time and a random number.
    type Spoiler = fn(f64, f64, f64) -> f64;
    const FLAT: Spoiler = |_, _, _| 0.0;
    const HISS: Spoiler = |_, _, random| 20.0 * random;
    const SWING: Spoiler = |sample, time, _| sample + 150.0 * ((TAU * 1.3 * time).sin() + (TAU * 2.1 * time).sin());

    struct Recording {
        rate: f64,
        channels: Vec<Channel>,
        truth: Vec<f64>,
        input: Vec<f64>,
    }

    struct Outcome {
        output: Vec<f64>,
        stretches: Vec<(usize, Fault, Remedy, Range<f64>)>,
    }

    impl Recording {
        fn new(rate: f64, width: usize, artifacts: &[Artifact]) -> Self {
            let truth = simulate(rate, width, SECONDS, artifacts);
            Self { rate, channels: cap(width).0, input: truth.clone(), truth }
        }

        fn blinking(width: usize) -> Self {
            Self::new(RATE, width, &[Artifact::Blinks])
        }

        fn frames(&self, seconds: &Range<f64>) -> Range<usize> {
            (seconds.start * self.rate) as usize..(seconds.end * self.rate) as usize
        }

        fn spoilt(mut self, electrode: usize, seconds: Range<f64>, spoiler: Spoiler) -> Self {
            let mut noise = Noise::new(&[electrode as u64]);
            for frame in self.frames(&seconds) {
                let sample = &mut self.input[frame * self.channels.len() + electrode];
                *sample = spoiler(*sample, frame as f64 / self.rate, noise.normal());
            }
            self
        }

        fn unlabelled(self) -> Self {
            Self { channels: Format::numbered(self.rate, self.channels.len()).channels, ..self }
        }

        fn repaired(&self, named: &[usize]) -> Outcome {
            let positions = montage::on_sphere(&Vec::from_iter(&self.channels));
            let config = JudgeConfig { rate: self.rate, positions, is_in_microvolts: true, named: named.to_vec() };
            let mut repair = Repair::new(&config);
            let mut notes = Notes::with_capacity(1000);
            let mut output = vec![0.0; self.input.len()];
            assert_eq!(assert_no_alloc::violation_count(), 0);
            assert_no_alloc::assert_no_alloc(|| repair.process(&self.input, &mut output, &mut notes));
            assert_eq!(assert_no_alloc::violation_count(), 0, "it allocates");
            repair.flush(&mut notes);

            let mut stretches = Vec::new();
            for (frame, note) in notes.drain() {
                if let Note::Electrode { electrode, fault, remedy, seconds: Some(seconds), .. } = note {
                    let end = frame / self.rate;
                    stretches.push((electrode, fault, remedy, end - seconds..end));
                }
            }
            Outcome { output, stretches }
        }

        fn column(&self, samples: &[f64], electrode: usize, seconds: &Range<f64>) -> Vec<f64> {
            self.frames(seconds).map(|frame| samples[frame * self.channels.len() + electrode]).collect()
        }

        /// Relative to the truth. A flat electrode has 1.
        fn error(&self, outcome: &Outcome, electrode: usize, seconds: Range<f64>) -> f64 {
            let truth = self.column(&self.truth, electrode, &seconds);
            let output = self.column(&outcome.output, electrode, &seconds);
            let square: f64 = truth.iter().zip(output).map(|(truth, output)| (truth - output).powi(2)).sum();
            (square / truth.len() as f64 / variance(&truth)).sqrt()
        }
    }

    impl Outcome {
        fn verdicts(&self) -> Vec<(usize, Fault, Remedy)> {
            self.stretches.iter().map(|&(electrode, fault, remedy, _)| (electrode, fault, remedy)).collect()
        }
    }

    #[test]
    fn artifacts_are_no_faults_and_pass_bit_for_bit() {
        let artifacts = [Artifact::Blinks, Artifact::Muscle, Artifact::Motion, Artifact::Mains, Artifact::Drift];
        for (rate, width) in [(250.0, 1), (256.0, 4), (128.0, 8), (1000.0, 8), (250.0, 19), (160.0, 64)] {
            let recording = Recording::new(rate, width, &artifacts);
            let outcome = recording.repaired(&[]);
            assert_eq!(outcome.stretches, [], "{width} electrodes at {rate} Hz");
            assert!(outcome.output == recording.input);
        }
    }

    #[test]
    fn each_fault_is_found_rebuilt_and_handed_back() {
        let spoilers: [(Fault, Spoiler); 5] = [
            (Fault::Flat, FLAT),
            (Fault::Railed, |_, _, _| 187_500.0),
            (Fault::Hissing, HISS),
            (Fault::Swinging, SWING),
            (Fault::Loose, |_, time, random| 9.0 * ((TAU * 3.3 * time).sin() + (TAU * 7.1 * time).sin()) + random),
        ];
        for rate in [128.0, 250.0, 1000.0] {
            for (fault, spoiler) in spoilers {
                let recording = Recording::new(rate, 19, &[Artifact::Blinks]).spoilt(C3, 20.0..40.0, spoiler);
                let outcome = recording.repaired(&[]);
                assert_eq!(outcome.verdicts(), [(C3, fault, Remedy::Regression)], "at {rate} Hz");

                assert!(recording.error(&outcome, C3, 25.0..40.0) < 0.6, "{fault:?} at {rate} Hz");
                assert_eq!(recording.error(&outcome, C3, 52.0..SECONDS), 0.0, "{fault:?} at {rate} Hz");
                assert_eq!(recording.error(&outcome, C4, 0.0..SECONDS), 0.0);
            }
        }
    }

    #[test]
    fn a_dense_cap_that_is_judged_in_stages_is_repaired_too() {
        let recording = Recording::blinking(96).spoilt(C3, 20.0..40.0, HISS);
        let outcome = recording.repaired(&[]);
        assert!(outcome.verdicts().contains(&(C3, Fault::Hissing, Remedy::Regression)), "{:?}", outcome.verdicts());
        assert!(recording.error(&outcome, C3, 25.0..40.0) < 0.6);
        assert_eq!(recording.error(&outcome, C4, 0.0..SECONDS), 0.0);
    }

    #[test]
    fn an_electrode_that_was_never_good_needs_a_position() {
        let recording = Recording::blinking(19).spoilt(C3, 0.0..SECONDS, HISS);
        let outcome = recording.repaired(&[]);
        assert_eq!(outcome.verdicts(), [(C3, Fault::Hissing, Remedy::Spline)]);
        assert!(recording.error(&outcome, C3, 10.0..SECONDS) < 0.6);

        let outcome = recording.spoilt(C4, 20.0..SECONDS, FLAT).unlabelled().repaired(&[]);
        assert_eq!(outcome.verdicts(), [(C3, Fault::Hissing, Remedy::None), (C4, Fault::Flat, Remedy::Regression)]);
    }

    #[test]
    fn nothing_of_a_named_electrode_reaches_the_output() {
        let recording = Recording::blinking(19).spoilt(C3, 0.0..SECONDS, |_, _, random| 1e5 + 1e3 * random);
        let outcome = recording.repaired(&[C3]);
        assert_eq!(outcome.stretches, [(C3, Fault::Named, Remedy::Spline, 0.0..SECONDS)]);
        assert!(recording.error(&outcome, C3, 0.0..SECONDS) < 0.6);
    }

    #[test]
    fn a_rebuilt_electrode_keeps_its_own_offset() {
        let mut recording = Recording::blinking(19);
        for (index, sample) in recording.truth.iter_mut().enumerate() {
            *sample += 3000.0 * ((index % 19) as f64 - 9.0);
        }
        recording.input = recording.truth.clone();

        let recording = recording.spoilt(C3, 20.0..SECONDS, FLAT);
        assert!(recording.error(&recording.repaired(&[]), C3, 22.0..SECONDS) < 0.6);
    }

    #[test]
    fn a_contact_that_comes_and_goes_does_not_flap() {
        let intermittent: Spoiler = |sample, time, _| if time % 8.0 < 2.0 { 0.0 } else { sample };
        let outcome = Recording::blinking(19).spoilt(C3, 8.0..SECONDS, intermittent).repaired(&[]);
        assert!((1..=2).contains(&outcome.stretches.len()), "{:?}", outcome.stretches);
    }

    #[test]
    fn a_fault_that_changes_is_renamed() {
        let recording = Recording::blinking(19).spoilt(C3, 15.0..30.0, FLAT).spoilt(C3, 30.0..SECONDS, HISS);
        let expected = [(C3, Fault::Flat, Remedy::Regression), (C3, Fault::Hissing, Remedy::Regression)];
        assert_eq!(recording.repaired(&[]).verdicts(), expected);
    }

    #[test]
    fn with_few_electrodes_it_only_reports() {
        let recording = Recording::blinking(4).spoilt(C3, 10.0..SECONDS, FLAT).spoilt(C4, 10.0..SECONDS, HISS);
        let outcome = recording.repaired(&[]);
        assert_eq!(outcome.verdicts(), [(C3, Fault::Flat, Remedy::None), (C4, Fault::Hissing, Remedy::None)]);
        assert!(outcome.output == recording.input);
    }

    #[test]
    fn bridged_electrodes_are_reported_and_left_alone() {
        let mut recording = Recording::blinking(19);
        let mut noise = Noise::new(&[0]);
        for frame in recording.input.chunks_exact_mut(19) {
            frame[C4] = frame[C3] + 0.3 * noise.normal();
        }
        let outcome = recording.repaired(&[]);
        assert_eq!(outcome.verdicts(), [(C3, Fault::Bridged, Remedy::None), (C4, Fault::Bridged, Remedy::None)]);
        assert!(outcome.output == recording.input);
    }

    #[test]
    fn a_short_standstill_of_the_whole_cap_is_no_fault() {
        let mut recording = Recording::blinking(19);
        for electrode in 0..19 {
            recording = recording.spoilt(electrode, 20.0..22.0, FLAT);
        }
        assert_eq!(recording.repaired(&[]).stretches, []);
    }
}

use crate::limits;

/// Where a processor leaves news for the rest of the program without allocating.
#[derive(Debug)]
pub struct Notes {
    /// Each with the output frame, counted without the latency, whose instant it concerns.
    pending: Vec<(f64, Note)>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Note {
    ArtifactStart {
        kind: ArtifactKind,
        channels: ChannelSet,
    },
    ArtifactEnd {
        kind: ArtifactKind,
        channels: ChannelSet,
        seconds: f64,
    },
    Trigger {
        channel: usize,
        code: f64,
    },
    Learning(bool),
    /// A live setting took effect before this input frame of the node.
    Changed {
        key: &'static str,
        value: f64,
        frame: u64,
    },
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum ArtifactKind {
    Eye,
    Motion,
    Muscle,
}

impl ArtifactKind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Eye => "eye",
            Self::Motion => "motion",
            Self::Muscle => "muscle",
        }
    }
}

/// Some of the channels that a processor sees.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct ChannelSet([u64; limits::CHANNELS / 64]);

impl ChannelSet {
    pub fn insert(&mut self, channel: usize) {
        self.0[channel / 64] |= 1 << (channel % 64);
    }

    pub fn iter(&self) -> impl Iterator<Item = usize> {
        (0..limits::CHANNELS).filter(|channel| self.0[channel / 64] >> (channel % 64) & 1 == 1)
    }
}

impl Notes {
    pub(crate) fn with_capacity(capacity: usize) -> Self {
        Self { pending: Vec::with_capacity(capacity) }
    }

    pub(crate) fn push(&mut self, frame: f64, note: Note) {
        debug_assert!(self.pending.len() < self.pending.capacity(), "the stage sizes this for the worst block");
        if self.pending.len() < self.pending.capacity() {
            self.pending.push((frame, note));
        }
    }

    pub(crate) fn drain(&mut self) -> impl Iterator<Item = (f64, Note)> {
        self.pending.drain(..)
    }
}

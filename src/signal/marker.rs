/// An event in a recording.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Marker {
    /// When it begins, on the clock of the samples' timestamps.
    pub timestamp: f64,
    /// The same instant in seconds from the first sample. The engine fills this in.
    pub onset: f64,
    /// Seconds; zero for an instant.
    pub duration: f64,
    /// What happened.
    pub text: String,
    /// Where it comes from.
    pub kind: MarkerKind,
}

/// Where a [`Marker`] comes from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum MarkerKind {
    /// The experiment, a file or the operator.
    Event,
    /// Samples were lost or filled in.
    Gap,
    /// A setting was changed while running.
    Change,
    /// An artifact begins or ends. Sent at once, for sinks that stream.
    ArtifactEdge,
    /// A whole artifact with its duration. Sent after its end, for sinks that annotate.
    Artifact,
}

impl Marker {
    /// An event without duration.
    pub fn new(timestamp: f64, text: impl Into<String>) -> Self {
        Self { timestamp, onset: timestamp, duration: 0.0, text: text.into(), kind: MarkerKind::Event }
    }

    /// The same marker, lasting `seconds`.
    #[must_use]
    pub fn lasting(self, seconds: f64) -> Self {
        Self { duration: seconds, ..self }
    }

    pub(crate) fn placed(self, kind: MarkerKind, onset: f64) -> Self {
        Self { kind, onset, ..self }
    }

    /// Whether it belongs in an output that is written strictly forwards.
    pub(crate) fn suits_streams(&self) -> bool {
        self.kind != MarkerKind::Artifact
    }
}

use super::{Format, Marker};

/// What a source delivers in one read.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Batch {
    /// Interleaved frames. A missing value is NaN.
    pub samples: Vec<f64>,
    /// One per frame, in seconds. The engine finds lost frames from jumps in them.
    pub timestamps: Vec<f64>,
    /// Events, timed on the same clock. They may come before or after their samples.
    pub markers: Vec<Marker>,
    /// Things that the user should know.
    pub warnings: Vec<String>,
}

impl Batch {
    /// Appends one frame.
    pub fn push(&mut self, timestamp: f64, frame: impl IntoIterator<Item = f64>) {
        self.timestamps.push(timestamp);
        self.samples.extend(frame);
    }

    pub(crate) fn clear(&mut self) {
        self.samples.clear();
        self.timestamps.clear();
        self.markers.clear();
        self.warnings.clear();
    }
}

/// Frames on their way into a sink.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Block<'a> {
    /// Interleaved frames, all finite.
    pub samples: &'a [f64],
    /// The instant that each frame describes, on the source's clock (LSL's for a live source).
    pub timestamps: &'a [f64],
    /// The same instants in seconds from the first sample, by the nominal rate. They jump at gaps.
    pub onsets: &'a [f64],
}

impl<'a> Block<'a> {
    /// Each frame's samples.
    pub fn frames(&self) -> impl Iterator<Item = &'a [f64]> + use<'a> {
        self.samples.chunks_exact((self.samples.len() / self.onsets.len().max(1)).max(1))
    }
}

/// One input of a sink.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct SinkInput {
    /// The node that feeds it.
    pub name: String,
    /// Its rate and channels.
    pub format: Format,
    /// Whether it runs in real time, on LSL's clock.
    pub live: bool,
}

//! Joins stretches of signal that lie at different offsets into one that is continuous.

pub struct Splice {
    /// How far each channel's offset has moved since the start.
    shifts: Vec<f64>,
    is_shifted: bool,
    frames: Vec<f64>,
}

impl Splice {
    /// It takes up to `most_frames` at once.
    pub fn new(width: usize, most_frames: usize) -> Self {
        Self { shifts: vec![0.0; width], is_shifted: false, frames: vec![0.0; most_frames * width] }
    }

    pub fn reset(&mut self) {
        self.shifts.fill(0.0);
        self.is_shifted = false;
    }

    pub fn add(&mut self, steps: &[f64]) {
        for (shift, step) in self.shifts.iter_mut().zip(steps) {
            *shift += step;
            self.is_shifted |= *shift != 0.0;
        }
    }

    /// The shifts, unless there have been none.
    pub fn shifts(&self) -> Option<&[f64]> {
        self.is_shifted.then_some(&self.shifts)
    }

    /// The frames at the offsets of the start.
    #[inline]
    pub fn apply<'a>(&'a mut self, frames: &'a [f64]) -> &'a [f64] {
        if !self.is_shifted {
            return frames;
        }
        for ((spliced, sample), shift) in self.frames.iter_mut().zip(frames).zip(self.shifts.iter().cycle()) {
            *spliced = sample - shift;
        }
        &self.frames[..frames.len()]
    }
}

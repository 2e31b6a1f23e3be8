//! Delay lines and sliding windows.

/// Delays a stream by a fixed number of samples.
pub struct Delay {
    held: Vec<f64>,
    oldest: usize,
}

impl Delay {
    pub fn new(samples: usize) -> Self {
        Self { held: vec![0.0; samples], oldest: 0 }
    }

    pub fn clear(&mut self) {
        self.held.fill(0.0);
    }

    /// Replaces `samples` with those that went in earlier.
    #[inline]
    pub fn exchange(&mut self, mut samples: &mut [f64]) {
        while !self.held.is_empty() && !samples.is_empty() {
            let count = samples.len().min(self.held.len() - self.oldest);
            let (part, rest) = samples.split_at_mut(count);
            part.swap_with_slice(&mut self.held[self.oldest..][..count]);
            self.oldest += count;
            if self.oldest == self.held.len() {
                self.oldest = 0;
            }
            samples = rest;
        }
    }
}

/// The latest frames of a stream, always as one slice with the oldest first.
#[derive(Clone)]
pub struct SlidingWindow {
    /// Every frame is stored twice, a window apart, so that no window wraps.
    doubled: Vec<f64>,
    width: usize,
    oldest: usize,
}

impl SlidingWindow {
    pub fn new(frames: usize, width: usize) -> Self {
        Self { doubled: vec![0.0; 2 * frames * width], width, oldest: 0 }
    }

    pub fn clear(&mut self) {
        self.doubled.fill(0.0);
    }

    /// Pretends that the stream has always been `frame`, so that an offset causes no transient.
    pub fn fill(&mut self, frame: &[f64]) {
        for slot in self.doubled.chunks_exact_mut(self.width) {
            slot.copy_from_slice(frame);
        }
    }

    #[inline]
    pub fn push(&mut self, frame: &[f64]) {
        let length = self.doubled.len() / 2;
        // Copying one sample as a slice would cost a call.
        if let &[sample] = frame {
            self.doubled[self.oldest] = sample;
            self.doubled[self.oldest + length] = sample;
        } else {
            self.doubled[self.oldest..][..frame.len()].copy_from_slice(frame);
            self.doubled[self.oldest + length..][..frame.len()].copy_from_slice(frame);
        }
        self.oldest += self.width;
        if self.oldest == length {
            self.oldest = 0;
        }
    }

    /// Takes a frame, and with the first of a stream does as [`fill`](Self::fill).
    #[inline]
    pub fn advance(&mut self, frame: &[f64], is_first: bool) {
        if is_first {
            self.fill(frame);
        } else {
            self.push(frame);
        }
    }

    #[inline]
    pub fn frames(&self) -> &[f64] {
        &self.doubled[self.oldest..][..self.doubled.len() / 2]
    }

    /// The end of [`frames`](Self::frames).
    #[inline]
    pub fn latest(&self, frames: usize) -> &[f64] {
        let end = self.oldest + self.doubled.len() / 2;
        &self.doubled[end - frames * self.width..end]
    }
}

//! Finds the rate in a column of times that may be rounded and may have gaps.

/// The usual step is the median of this many.
const FIRST_STEPS: usize = 1024;

#[derive(Default)]
pub struct Pace {
    latest: Option<f64>,
    first_steps: Vec<f64>,
    usual: Option<f64>,
    /// The number and the sum of the steps that are no gaps, and their largest deviation.
    steps: u64,
    seconds: f64,
    deviation: f64,
}

impl Pace {
    pub fn add(&mut self, time: f64) {
        let Some(latest) = self.latest.replace(time) else { return };
        if let Some(usual) = self.usual {
            return self.count(time - latest, usual);
        }
        self.first_steps.push(time - latest);
        if self.first_steps.len() == FIRST_STEPS {
            self.settle();
        }
    }

    fn settle(&mut self) {
        let mut steps = std::mem::take(&mut self.first_steps);
        steps.sort_by(f64::total_cmp);
        let Some(&usual) = steps.get(steps.len().saturating_sub(1) / 2) else { return };
        self.usual = Some(usual);
        steps.into_iter().for_each(|step| self.count(step, usual));
    }

    fn count(&mut self, step: f64, usual: f64) {
        if (0.0..1.75 * usual).contains(&step) {
            self.steps += 1;
            self.seconds += step;
            self.deviation = self.deviation.max((step - usual).abs());
        }
    }

    /// The rate, and whether the times are free of jitter.
    pub fn finish(mut self) -> Option<(f64, bool)> {
        self.settle();
        let rate = Some(self.steps as f64 / self.seconds).filter(|rate| rate.is_finite())?;
        // The plainest number that the times cannot tell from the measured one.
        let doubt = rate * (2.0 * self.deviation / self.seconds).clamp(1e-10, 1e-2);
        let rounded = (0..10).map(|decimals| 10f64.powi(decimals)).map(|scale| (rate * scale).round() / scale);
        let plain = rounded.into_iter().find(|plain| (plain - rate).abs() <= doubt);
        Some((plain.unwrap_or(rate), self.deviation * rate < 0.5))
    }
}

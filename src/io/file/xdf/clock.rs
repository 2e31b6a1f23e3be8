//! Moves a stream's stamps onto the recorder's clock, as pyxdf does: by a robust line through the
//! measured offsets, and a new line wherever the sender's clock was reset.

/// Offsets further than this many seconds from the line count as outliers.
const OUTLIER_SECONDS: f64 = 1e-4;
const REFITS: usize = 50;

#[derive(Clone)]
pub struct Clock {
    /// The latest first, so that those which are over come off the end.
    lines: Vec<Line>,
}

#[derive(Clone, Copy)]
struct Line {
    first: f64,
    last: f64,
    /// At `first`.
    offset: f64,
    drift: f64,
}

impl Clock {
    /// From measurements of (time, offset), in the file's order.
    pub fn new(offsets: &[(f64, f64)]) -> Self {
        let steps =
            |part: fn(&(f64, f64)) -> f64| offsets.windows(2).map(|pair| part(&pair[1]) - part(&pair[0])).collect();
        let is_odd_time = oddness(steps(|pair| pair.0), 5.0, 5.0);
        let is_odd_offset = oddness(steps(|pair| pair.1), 10.0, 1.0);
        let runs = offsets.chunk_by(|a, b| b.0 >= a.0 && !(is_odd_time(b.0 - a.0) && is_odd_offset(b.1 - a.1)));
        Self { lines: runs.rev().map(Line::fit).collect() }
    }

    /// Takes a stream's stamps in their order.
    pub fn synchronize(&mut self, stamp: f64) -> f64 {
        while let [.., next, current] = self.lines[..]
            && (stamp - next.first).abs() <= (stamp - current.last).abs()
        {
            self.lines.pop();
        }
        stamp + self.lines.last().map_or(0.0, |line| line.at(stamp))
    }
}

impl Line {
    fn at(&self, time: f64) -> f64 {
        self.offset + self.drift * (time - self.first)
    }

    /// Huber regression, by reweighted least squares.
    fn fit(points: &[(f64, f64)]) -> Self {
        let offset = median(points.iter().map(|point| point.1).collect());
        let mut line = Self { first: points[0].0, last: points[points.len() - 1].0, offset, drift: 0.0 };
        for _ in 0..REFITS {
            let [mut total, mut x, mut y, mut xx, mut xy] = [0.0; 5];
            for &(time, offset) in points {
                let (elapsed, residual) = (time - line.first, offset - line.at(time));
                let weight = OUTLIER_SECONDS / residual.abs().max(OUTLIER_SECONDS);
                total += weight;
                x += weight * elapsed;
                y += weight * residual;
                xx += weight * elapsed * elapsed;
                xy += weight * elapsed * residual;
            }
            let spread = xx - x * x / total;
            let slope = if spread > 1e-12 { (xy - x * y / total) / spread } else { 0.0 };
            line.drift += slope;
            line.offset += (y - slope * x) / total;
        }
        line
    }
}

/// Tells steps that differ from the usual one by both this many median deviations and seconds.
fn oddness(steps: Vec<f64>, deviations: f64, seconds: f64) -> impl Fn(f64) -> bool {
    let usual = median(steps.clone());
    let limit = seconds.max(deviations * median(steps.iter().map(|step| (step - usual).abs()).collect()));
    move |step| (step - usual).abs() > limit
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or(0.0)
}

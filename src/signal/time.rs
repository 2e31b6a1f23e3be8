//! Durations as people write them.

use crate::text::trimmed;

/// Seconds in text such as `250ms`, `1.5 s` or `2min`.
pub fn parse_duration(text: &str) -> Option<f64> {
    let text = text.trim().to_lowercase();
    let (number, unit) = text.split_at(text.trim_end_matches(char::is_alphabetic).len());
    let number: f64 = number.trim().parse().ok()?;
    let seconds = match unit {
        "us" | "µs" | "μs" => number / 1e6,
        "ms" => number / 1e3,
        "s" | "sec" | "second" | "seconds" => number,
        "m" | "min" | "minute" | "minutes" => number * 60.0,
        "h" | "hour" | "hours" => number * 3600.0,
        _ => return None,
    };
    (seconds.is_finite() && seconds >= 0.0).then_some(seconds)
}

/// `121.1 ms` or `2.5 s`.
pub fn show_duration(seconds: f64) -> String {
    if seconds.abs() < 1.0 { format!("{} ms", trimmed(seconds * 1e3, 1)) } else { format!("{} s", trimmed(seconds, 2)) }
}

/// `1:02:03`, or `02:03` within the first hour.
pub fn show_clock(seconds: f64) -> String {
    let whole = seconds as u64;
    match (whole / 3600, whole / 60 % 60, whole % 60) {
        (0, minutes, seconds) => format!("{minutes:02}:{seconds:02}"),
        (hours, minutes, seconds) => format!("{hours}:{minutes:02}:{seconds:02}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn durations_need_a_unit() {
        let parsed = ["250ms", " 1.5 S", "2min", "24h", "250", "-1s", "ms", "1e999s"].map(parse_duration);
        assert_eq!(parsed, [Some(0.25), Some(1.5), Some(120.0), Some(86400.0), None, None, None, None]);
    }
}

//! The tables and the page of each study.

pub mod analysis;
pub mod ranking;

/// A figure with a fixed number of decimals, or a dash.
fn cell(value: Option<f64>, decimals: usize) -> String {
    let scale = 10f64.powi(decimals as i32);
    // Adding 0 turns -0 into 0.
    value.map_or("-".into(), |value| format!("{:.decimals$}", (value * scale).round() / scale + 0.0))
}

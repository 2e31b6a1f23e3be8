//! The published methods, against independent computations and known sources.

use eegraph::methods;

/// The same formula stands in expected/make.py.
fn signal(length: u32) -> Vec<f64> {
    let value = |time: f64| {
        80.0 * (-((time - 90.0) / 25.0).powi(2)).exp() + 10.0 * (0.25 * time).sin() + 3.0 * (0.37 * (time * time)).sin()
    };
    (0..length).map(f64::from).map(value).collect()
}

/// Compares every seventh value with what numpy or PyWavelets gave.
fn assert_agrees(name: &str, values: &[f64]) {
    let all: serde_json::Value = serde_json::from_str(include_str!("expected/methods.json")).unwrap();
    let expected = all[name].as_array().unwrap();
    assert_eq!(values.len().div_ceil(7), expected.len(), "{name}");
    for (value, expected) in values.iter().step_by(7).zip(expected) {
        assert!((value - expected.as_f64().unwrap()).abs() < 1e-8, "{name}: {value} is not {expected}");
    }
}

#[test]
fn ssa_agrees_with_numpy() {
    assert_agrees("ssa", &methods::ssa(&signal(200), 32, 0.1).unwrap());
    assert!(methods::ssa(&signal(20), 32, 0.1).unwrap_err().to_string().contains("has 20 samples"));
}

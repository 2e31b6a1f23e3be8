//! The published methods, against independent computations and known sources.

use std::f64::consts::TAU;

use eegraph::methods::{self, Adaptation, Eemd, Separation, Shrink, Threshold, Transform};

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

#[test]
fn ssa_rank_agrees_with_numpy() {
    assert_agrees("ssa_rank", &methods::ssa_rank(&signal(200), 32, Some(3), 0).unwrap().0);
}

#[test]
fn wavelets_agree_with_pywavelets() {
    let orders = (2..=8).flat_map(|order| [format!("db{order}"), format!("sym{order}")]);
    for family in orders.chain(["haar".into()]) {
        for (name, transform) in [("dwt", Transform::Dwt), ("swt", Transform::Swt)] {
            assert_agrees(
                &format!("{name} {family}"),
                &methods::wavelet_transform(&signal(64), transform, &family, 2).unwrap().concat(),
            );
        }
    }
    for (name, shrink) in [("soft", Shrink::Soft), ("hard", Shrink::Hard)] {
        assert_agrees(
            name,
            &methods::wavelet_shrink(&signal(128), Transform::Dwt, "db4", 3, Threshold::Universal, shrink).unwrap(),
        );
    }
}

fn series(value: impl Fn(f64) -> f64) -> Vec<f64> {
    (0..2560).map(|index| value(f64::from(index) / 256.0)).collect()
}

fn sum(terms: &[(f64, &[f64])]) -> Vec<f64> {
    (0..terms[0].1.len()).map(|index| terms.iter().map(|(weight, values)| weight * values[index]).sum()).collect()
}

/// The magnitude of the cosine between two signals, away from their ends.
fn likeness(a: &[f64], b: &[f64]) -> f64 {
    let dot = |a: &[f64], b: &[f64]| (256..a.len() - 256).map(|index| a[index] * b[index]).sum::<f64>();
    dot(a, b).abs() / (dot(a, a) * dot(b, b)).sqrt()
}

fn noise(seed: u64) -> Vec<f64> {
    let mut random = fastrand::Rng::with_seed(seed);
    (0..2560).map(|_| random.f64() - 0.5).collect()
}

#[test]
fn modes_sum_to_the_signal_and_separate_two_tones() {
    let fast = series(|time| (TAU * 23.0 * time).sin());
    let slow = series(|time| 2.0 * (TAU * 3.0 * time).sin());
    let signal = sum(&[(1.0, &fast), (1.0, &slow)]);
    for (ensembles, least) in [(1, 0.999), (5, 0.95)] {
        let mut eemd = Eemd::default();
        eemd.ensembles = ensembles;
        let modes = eemd.modes(&signal).unwrap();
        assert!(
            (0..signal.len())
                .all(|index| (modes.iter().map(|mode| mode[index]).sum::<f64>() - signal[index]).abs() < 1e-12)
        );
        // With noise, a tone may be shared between neighbouring modes.
        let total = |modes: &[Vec<f64>]| sum(&modes.iter().map(|mode| (1.0, &mode[..])).collect::<Vec<_>>());
        let splits =
            |at| likeness(&total(&modes[..at]), &fast) > least && likeness(&total(&modes[at..]), &slow) > least;
        assert!((1..modes.len()).any(splits), "{ensembles} copies");
    }
}

#[test]
fn cca_gecca_and_ica_unmix_known_sources() {
    let a = series(|time| (TAU * 2.0 * time).sin());
    let b = series(|time| (7.0 * time).fract() - 0.5);
    let c = noise(1);
    let mixtures =
        [[1.0, 0.6, 0.3], [0.4, -1.0, 0.8], [-0.7, 0.5, 1.0]].map(|[x, y, z]| sum(&[(x, &a), (y, &b), (z, &c)]));
    for method in [Separation::Cca, Separation::Gecca, Separation::Ica] {
        let sources =
            methods::separate(&[&mixtures[0], &mixtures[1], &mixtures[0], &mixtures[2], &[5.0; 2560]], method).unwrap();
        assert_eq!(sources.len(), 3);
        assert!(
            [&a, &b, &c].iter().all(|known| sources.iter().any(|source| likeness(source, known) > 0.99)),
            "{method:?}"
        );
    }
}

/// The likeness to `known` of the one mode, or the one source of the modes, that is most like it.
fn best_part(signal: &[f64], known: &[f64], ensembles: usize, separation: Option<Separation>) -> f64 {
    let mut eemd = Eemd::default();
    eemd.ensembles = ensembles;
    let mut parts = eemd.modes(signal).unwrap();
    if let Some(method) = separation {
        parts = methods::separate(&parts.iter().map(Vec::as_slice).collect::<Vec<_>>(), method).unwrap();
    }

    let mean = known.iter().sum::<f64>() / known.len() as f64;
    let centred: Vec<f64> = known.iter().map(|value| value - mean).collect();
    parts.iter().map(|part| likeness(part, &centred)).fold(0.0, f64::max)
}

fn blinks() -> Vec<f64> {
    series(|time| 8.0 * (-(((time + 1.0) % 2.0 - 1.0) / 0.05).powi(2)).exp())
}

#[test]
fn the_ensemble_cures_mode_mixing_and_cca_joins_what_is_still_split() {
    let tone = series(|time| (TAU * 3.0 * time).sin());
    let bursts = series(|time| if (TAU * 0.5 * time).sin() > 0.8 { (TAU * 40.0 * time).sin() } else { 0.0 });
    let signal = sum(&[(1.0, &tone), (0.3, &bursts)]);

    let found =
        [(1, None), (5, None), (5, Some(Separation::Cca))].map(|(copies, by)| best_part(&signal, &tone, copies, by));
    println!("EMD, EEMD and EEMD-CCA: {found:.3?}");
    assert!(found[0] < 0.75 && (0.95..0.99).contains(&found[1]) && found[2] > 0.995, "{found:?}");
}

#[test]
fn gecca_and_ica_gather_a_blink_that_is_spread_over_the_modes() {
    let signal = sum(&[(1.0, &blinks()), (2.0, &noise(5))]);
    let found = [None, Some(Separation::Gecca), Some(Separation::Ica)].map(|by| best_part(&signal, &blinks(), 5, by));
    println!("EEMD, EEMD-GECCA and EEMD-ICA: {found:.3?}");
    assert!(found[0] < 0.72 && found[1] > 0.8 && found[2] > 0.9, "{found:?}");
}

#[test]
fn a_wavelet_gives_back_the_eeg_that_leaked_into_the_artifact_sources() {
    let eeg = sum(&[(2.0, &noise(5))]);
    let signal = sum(&[(1.0, &blinks()), (1.0, &eeg)]);
    let found = [None, Some(Transform::Dwt), Some(Transform::Swt)].map(|wavelet| {
        let mut eemd = Eemd::default();
        eemd.separation = Some(Separation::Ica);
        eemd.wavelet = wavelet;
        likeness(&eemd.clean(&signal, 256.0, None).unwrap(), &eeg)
    });
    println!("no wavelet, DWT and SWT: {found:.3?}");
    assert!(found[1] > found[0] && found[2] > found[0], "{found:?}");
}

#[test]
fn each_cleaning_method_recovers_a_rhythm_under_a_slow_artifact() {
    let rhythm = sum(&[(1.0, &series(|time| (TAU * 11.0 * time).sin())), (0.3, &noise(2))]);
    let blinks = series(|time| 12.0 * (TAU * 0.25 * time).sin().powi(15));
    let first = sum(&[(1.0, &rhythm), (1.0, &blinks)]);
    let second = sum(&[(1.0, &noise(3)), (0.5, &blinks)]);
    for (name, cleaned) in [
        ("blind eemd", Eemd::default().clean(&first, 256.0, None)),
        ("eemd with a reference", Eemd::default().clean(&first, 256.0, Some(&rhythm))),
        ("rls", methods::anc(&first, &[&blinks, &noise(4)], 5, Adaptation::Rls(0.999))),
        ("nlms", methods::anc(&first, &[&blinks], 1, Adaptation::Nlms(0.05))),
        (
            "mssa_anc",
            methods::mssa_anc(&[&first, &second], 32, 2, 0.15, Adaptation::Rls(0.999)).map(|mut both| both.remove(0)),
        ),
    ] {
        let likeness = likeness(&cleaned.unwrap(), &rhythm);
        assert!(likeness > 0.9, "{name}: {likeness}");
    }
}

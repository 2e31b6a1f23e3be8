//! What tests all over the crate share.

use proptest::test_runner::{Config, RngSeed};

/// Property tests are seeded, so that a failure can be repeated.
pub fn quick(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

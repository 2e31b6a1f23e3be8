//! Fuzzes the parser that `$PARSER` names. `fuzz/run` sets the environment.

#![no_main]

use std::path::PathBuf;
use std::sync::LazyLock;
use std::{env, fs};

use eegraph::fuzzing::{PARSERS, parse, samples};

static PARSER: LazyLock<String> = LazyLock::new(|| variable("PARSER"));
static SCRATCH: LazyLock<PathBuf> = LazyLock::new(|| variable("SCRATCH").into());

fn variable(name: &str) -> String {
    env::var(name).unwrap_or_else(|_| panic!("{name} is not set; start the fuzzer with fuzz/run"))
}

fn seed_corpus() {
    assert!(PARSERS.contains(&PARSER.as_str()), "there is no parser `{}`; use one of {PARSERS:?}", *PARSER);
    for (number, sample) in samples(&PARSER, &SCRATCH).iter().enumerate() {
        fs::write(format!("{}/sample-{number}", variable("CORPUS")), sample).expect("the corpus can be written to");
    }
}

libfuzzer_sys::fuzz_target!(init: seed_corpus(), |bytes: &[u8]| drop(parse(&PARSER, bytes, &SCRATCH)));

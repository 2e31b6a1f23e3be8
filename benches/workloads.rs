//! Times the filters and every denoising node, through the stages that a graph runs them in, on one thread.
//!
//! Where the peers' script and its packages are there, each peer is timed right after our node. `PYTHON` names the
//! interpreter. The last line printed is a JSON object of our seconds, each the best of several runs.

use std::hint::black_box;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use eegraph::node::{NodeType, Sink};
use eegraph::signal::{Block, Format};
use eegraph::{Engine, Graph, Offline, Registry, Result};
use serde_json::{Map, Value};

/// In frames, as in a graph.
const BLOCK: usize = 32;

type Keys<'a> = &'a [(&'a str, &'a str)];

struct Workload<'a> {
    name: &'a str,
    /// One after another.
    nodes: Vec<(&'a str, Keys<'a>)>,
    inputs: Vec<Format>,
    frames: &'a [f64],
    /// The workload of the peers' script that does the same job.
    peer: Option<&'a str>,
}

impl Workload<'_> {
    /// Building the nodes is timed too.
    fn run(&self, registry: &Registry) -> Result<()> {
        let (first, keys) = self.nodes[0];
        let mut chain = Offline::new(registry, first, keys, &self.inputs)?;
        for (node_type, keys) in &self.nodes[1..] {
            chain = chain.then(registry, node_type, keys)?;
        }

        let width: usize = self.inputs.iter().map(Format::width).sum();
        for block in self.frames.chunks(BLOCK * width) {
            chain.process(block, |block| _ = black_box(block));
        }
        chain.finish(|block| _ = black_box(block));
        Ok(())
    }

    /// Of at least five runs and a second.
    fn best_seconds(&self, registry: &Registry) -> Result<f64> {
        let began = Instant::now();
        let mut times = Vec::new();
        while times.len() < 5 || began.elapsed() < Duration::from_secs(1) {
            let start = Instant::now();
            self.run(registry)?;
            times.push(start.elapsed().as_secs_f64());
        }
        Ok(times.into_iter().fold(f64::MAX, f64::min))
    }
}

fn shared() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared")
}

/// Its name and its seconds. `None` if the peers cannot be run.
fn fastest_peer(workload: &str) -> Option<(String, f64)> {
    let python = std::env::var("PYTHON").unwrap_or("python3".into());
    let output = Command::new(python).arg(shared().join("bin/peers.py")).arg(workload).output().ok()?;
    let times: Value = serde_json::from_slice(&output.stdout).ok()?;
    let peers = times[workload].as_object()?.iter().filter_map(|(name, time)| Some((name.clone(), time.as_f64()?)));
    peers.min_by(|a, b| a.1.total_cmp(&b.1))
}

struct Keep(Arc<Mutex<Vec<f64>>>);

impl Sink for Keep {
    fn write(&mut self, _: usize, block: Block<'_>) -> Result<()> {
        self.0.lock().expect("no thread panicked").extend(block.samples);
        Ok(())
    }
}

/// The frames of a test case or, without the cases, of a simulation of the same size.
fn recording(case: &str, channels: usize) -> Result<Vec<f64>> {
    let path = shared().join("data/cases").join(case).join("input.edf");
    let source = if path.exists() {
        format!("type = 'file_in', path = '{}'", path.display())
    } else {
        eprintln!("{case}: simulated, since {} is absent", path.display());
        format!("type = 'simulator', pace = 'fast', duration = '120s', channels = {channels}")
    };
    let kept = Arc::<Mutex<Vec<f64>>>::default();
    let store = Arc::clone(&kept);
    let registry =
        Registry::builtin().with(NodeType::sink("keep", "", &[], move |_, _| Ok(Box::new(Keep(Arc::clone(&store))))));
    Engine::new(Graph::parse(
        &format!("[nodes]\neeg = {{ {source} }}\nout = {{ type = 'keep', input = 'eeg' }}"),
        &[],
        &registry,
    )?)
    .run()?;
    Ok(std::mem::take(&mut *kept.lock().expect("no thread panicked")))
}

fn noise(count: usize) -> Vec<f64> {
    let mut random = fastrand::Rng::with_seed(0);
    (0..count).map(|_| random.f64() - 0.5).collect()
}

/// Frames of an echo and of the noise that makes it.
fn echo_and_reference(count: usize, taps: usize) -> Vec<f64> {
    let reference = noise(count);
    let echo = |index: usize| reference[index.saturating_sub(taps - 1)..=index].iter().sum();
    (0..count).flat_map(|index| [echo(index), reference[index]]).collect()
}

fn main() -> Result<()> {
    let ten_seconds: Vec<f64> = recording("motion", 12)?.into_iter().step_by(12).skip(6400).take(2560).collect();
    let montage = recording("montage", 19)?;
    let wide = noise(64 * 20_480);
    let echo = echo_and_reference(25_600, 8);

    let channels = |width| vec![Format::numbered(256.0, width)];
    let on_ten_seconds = |name, node, keys, peer| Workload {
        name,
        nodes: vec![(node, keys)],
        inputs: channels(1),
        frames: &ten_seconds,
        peer,
    };
    let on_montage = |name, node, peer| Workload {
        name,
        nodes: vec![(node, &[][..])],
        inputs: channels(19),
        frames: &montage,
        peer,
    };
    let workloads = [
        Workload {
            name: "filter",
            nodes: vec![
                ("bandpass", &[("low", "0.5"), ("high", "30"), ("order", "4")]),
                ("notch", &[("frequency", "50"), ("harmonics", "1")]),
            ],
            inputs: vec![Format::numbered(2048.0, 64)],
            frames: &wide,
            peer: Some("filter"),
        },
        // The gate would stay shut on steady noise, and leave nothing to time.
        Workload {
            name: "rls",
            nodes: vec![("anc", &[("reference", "other"), ("taps", "8"), ("forgetting", "0.999"), ("gate", "false")])],
            inputs: [channels(1), channels(1)].concat(),
            frames: &echo,
            peer: Some("rls"),
        },
        on_ten_seconds("ssa", "ssa", &[], Some("ssa")),
        on_ten_seconds("ssa_ungated", "ssa", &[("gate", "false")], Some("ssa")),
        on_ten_seconds("eemd", "eemd", &[("gate", "false")], Some("eemd")),
        on_ten_seconds("wavelet", "wavelet", &[("gate", "false")], None),
        on_ten_seconds("ssa_rank", "ssa_rank", &[("gate", "false")], None),
        on_montage("mssa_anc", "mssa_anc", None),
        on_montage("montage", "auto", Some("montage")),
    ];

    let registry = Registry::builtin();
    let wanted: Vec<String> = std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    let mut results = Map::new();
    for workload in
        workloads.iter().filter(|workload| wanted.is_empty() || wanted.iter().any(|name| name == workload.name))
    {
        let seconds = workload.best_seconds(&registry)?;
        let beside = match workload.peer.map(fastest_peer) {
            Some(Some((peer, theirs))) => {
                format!("{peer} takes {:.3} ms, {:.1} times as long", 1e3 * theirs, theirs / seconds)
            }
            Some(None) => "the peers could not be run".into(),
            None => String::new(),
        };
        println!("{:12} {:9.3} ms  {beside}", workload.name, 1e3 * seconds);
        results.insert(workload.name.into(), seconds.into());
    }
    println!("{}", Value::Object(results));
    Ok(())
}

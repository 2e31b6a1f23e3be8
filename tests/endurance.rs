//! A day of signal through the default chain, run fast. Every hour has hum, gaps and an electrode that fails.

use std::alloc::{GlobalAlloc, Layout, System};
use std::ops::Range;
use std::process::Command;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use eegraph::node::{Flow, NodeType, Opening, Sink, Source, Timing};
use eegraph::signal::{Batch, Block, Channel, Format};
use eegraph::{Engine, Graph, Offline, Registry, Result};

const LABELS: [&str; 8] = ["Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2"];
const WIDTH: usize = LABELS.len();
const RATE: usize = 128;
const MINUTE: usize = 60 * RATE;
const HOUR: usize = 60 * MINUTE;
/// The same simulated hour is played so many times.
const HOURS: usize = 24;

/// In frames of each hour: one of a quarter of a second, and one of half a minute.
const GAPS: [Range<usize>; 2] = [10 * MINUTE..10 * MINUTE + RATE / 4, 20 * MINUTE..20 * MINUTE + 30 * RATE];
const FAILING: usize = 2;
const FAILURE: Range<usize> = 40 * MINUTE..45 * MINUTE;

static HEAP_BYTES: AtomicUsize = AtomicUsize::new(0);

struct Counting;

// SAFETY: every call is passed on to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        HEAP_BYTES.fetch_add(layout.size(), Relaxed);
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        HEAP_BYTES.fetch_sub(layout.size(), Relaxed);
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

struct Amplifier {
    hour: Arc<Vec<f64>>,
    frame: usize,
}

impl Source for Amplifier {
    fn format(&self) -> Format {
        Format::new(RATE as f64, LABELS.map(Channel::eeg).to_vec())
    }

    fn timing(&self) -> Timing {
        Timing::STORED
    }

    fn read(&mut self, batch: &mut Batch) -> Result<Flow> {
        for frame in self.frame..self.frame + RATE {
            let in_hour = frame % HOUR;
            if GAPS.iter().any(|gap| gap.contains(&in_hour)) {
                continue;
            }
            let mut samples: [f64; WIDTH] = std::array::from_fn(|channel| self.hour[in_hour * WIDTH + channel]);
            if FAILURE.contains(&in_hour) {
                samples[FAILING] = 0.0;
            }
            batch.push(frame as f64 / RATE as f64, samples);
        }
        self.frame += RATE;
        Ok(if self.frame < HOURS * HOUR { Flow::Running } else { Flow::Finished })
    }
}

#[derive(Debug, Clone, Copy, Default)]
struct Hour {
    frames: usize,
    /// Sums of squared errors: after the high-pass alone, and after the chain.
    error_before: f64,
    error_after: f64,
    /// Of the electrode while it has failed: the squared error, and the true power.
    rebuilt_error: f64,
    rebuilt_power: f64,
    /// The largest distance of a timestamp from where it belongs, in seconds.
    drift: f64,
    heap_bytes: usize,
}

impl Hour {
    fn gain(&self) -> f64 {
        10.0 * (self.error_before / self.error_after).log10()
    }

    /// An electrode that stays flat has 1.
    fn rebuilt(&self) -> f64 {
        (self.rebuilt_error / self.rebuilt_power).sqrt()
    }
}

struct Score {
    /// One hour each, high-passed as in the chain. The input has no hum, so that only artifacts count.
    input: Arc<Vec<f64>>,
    truth: Arc<Vec<f64>>,
    hours: Arc<Mutex<[Hour; HOURS]>>,
}

impl Sink for Score {
    fn write(&mut self, _: usize, block: Block<'_>) -> Result<()> {
        let mut hours = self.hours.lock().unwrap();
        for ((cleaned, timestamp), onset) in block.frames().zip(block.timestamps).zip(block.onsets) {
            let frame = (onset * RATE as f64).round() as usize;
            let in_hour = frame % HOUR;
            let hour = &mut hours[frame / HOUR];
            hour.drift = hour.drift.max((timestamp - frame as f64 / RATE as f64).abs());
            hour.heap_bytes = hour.heap_bytes.max(HEAP_BYTES.load(Relaxed));
            if GAPS.iter().any(|gap| gap.contains(&in_hour)) {
                continue;
            }

            let truth = &self.truth[in_hour * WIDTH..][..WIDTH];
            let error = |signal: &[f64]| signal.iter().zip(truth).map(|(a, b)| (a - b).powi(2)).sum::<f64>();
            hour.error_before += error(&self.input[in_hour * WIDTH..]);
            hour.error_after += error(cleaned);
            hour.frames += 1;
            if FAILURE.contains(&in_hour) {
                hour.rebuilt_error += (cleaned[FAILING] - truth[FAILING]).powi(2);
                hour.rebuilt_power += truth[FAILING].powi(2);
            }
        }
        Ok(())
    }
}

struct Keep(Arc<Mutex<Vec<f64>>>);

impl Sink for Keep {
    fn write(&mut self, _: usize, block: Block<'_>) -> Result<()> {
        self.0.lock().unwrap().extend(block.samples);
        Ok(())
    }
}

fn simulated_hour(keys: &str) -> Result<Vec<f64>> {
    let kept = Arc::<Mutex<Vec<f64>>>::default();
    let shared = Arc::clone(&kept);
    let keep = NodeType::sink("keep", "Keeps the samples.", &[], move |_, _| Ok(Box::new(Keep(Arc::clone(&shared)))));
    let graph = format!(
        "[nodes]
        eeg = {{ type = 'simulator', channels = {WIDTH}, rate = {RATE}, seed = 1, pace = 'fast', duration = '1h', {keys} }}
        out = {{ type = 'keep', input = 'eeg' }}"
    );
    Engine::new(Graph::parse(&graph, &[], &Registry::builtin().with(keep))?).run()?;
    Ok(std::mem::take(&mut kept.lock().unwrap()))
}

fn high_passed(frames: &[f64]) -> Result<Arc<Vec<f64>>> {
    let format = [Format::numbered(RATE as f64, WIDTH)];
    Ok(Offline::new(&Registry::builtin(), "highpass", &[("cutoff", "0.5")], &format)?.run(frames).into())
}

/// The graph that `eegraph init` writes, with our source and our sink.
fn default_graph() -> String {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("graph.toml");
    let mut init = Command::new(env!("CARGO_BIN_EXE_eegraph"));
    assert!(init.args(["init", "--source", "simulator"]).arg(&path).output().unwrap().status.success());

    let mut graph: toml_edit::DocumentMut = std::fs::read_to_string(path).unwrap().parse().unwrap();
    let nodes = graph["nodes"].as_table_mut().unwrap();
    nodes.remove("raw");
    nodes["eeg"]["type"] = "amplifier".into();
    nodes["cleaned"]["type"] = "score".into();
    nodes["cleaned"].as_table_mut().unwrap().remove("path");
    graph.to_string()
}

#[test]
#[ignore = "cleans 24 hours of signal; run it with --release"]
fn the_last_hour_of_a_day_is_like_the_first() -> Result<()> {
    let recorded = Arc::new(simulated_hour("mains = 50")?);
    let input = high_passed(&simulated_hour("artifacts = ['blinks', 'motion', 'muscle', 'drift']")?)?;
    let truth = high_passed(&simulated_hour("truth = true")?)?;

    let hours = Arc::new(Mutex::new([Hour::default(); HOURS]));
    let shared = Arc::clone(&hours);
    let amplifier = NodeType::source("amplifier", "Repeats an hour, with faults.", &[], move |_| {
        Ok(Opening::Ready(Box::new(Amplifier { hour: Arc::clone(&recorded), frame: 0 })))
    });
    let score = NodeType::sink("score", "Scores each hour.", &[], move |_, _| {
        Ok(Box::new(Score { input: Arc::clone(&input), truth: Arc::clone(&truth), hours: Arc::clone(&shared) }))
    });
    let registry = Registry::builtin().with(amplifier).with(score);
    let heap_before = HEAP_BYTES.load(Relaxed);
    let report = Engine::new(Graph::parse(&default_graph(), &[], &registry)?).run()?;
    assert!(report.is_ok(), "{report}");

    let json: serde_json::Value = serde_json::from_str(&report.to_json()).unwrap();
    let node = |name: &str| json["nodes"].as_array().unwrap().iter().find(|node| node["name"] == name).unwrap();
    let faults = node("repair")["bad_electrodes"].as_array().unwrap();
    assert_eq!(node("eeg")["gaps"], HOURS * GAPS.len());
    let (flat, others): (Vec<_>, Vec<_>) = faults.iter().partition(|fault| fault["fault"] == "flat");
    assert!(flat.len() == HOURS && flat.iter().all(|fault| fault["label"] == LABELS[FAILING]), "{flat:?}");
    // A simulated movement can swing one electrode alone, which is then rebuilt for some seconds.
    let other_seconds: f64 = others.iter().map(|fault| fault["seconds"].as_f64().unwrap()).sum();
    assert!(other_seconds < 30.0 * HOURS as f64, "{others:?}");

    let hours = hours.lock().unwrap();
    let first = hours[0];
    for (number, hour) in (1..).zip(hours.iter()) {
        let heap = (hour.heap_bytes - heap_before) / 1000;
        println!(
            "hour {number}: {:.1} dB, rebuilt {:.2}, drift {:e} s, heap {heap} kB",
            hour.gain(),
            hour.rebuilt(),
            hour.drift
        );
    }
    // The report's lists fill up to their bounds in the first three hours.
    let settled_heap = hours[3].heap_bytes;
    assert!(settled_heap < first.heap_bytes + 400_000);
    for hour in hours.iter() {
        assert_eq!(hour.frames, HOUR - GAPS.iter().map(Range::len).sum::<usize>());
        assert!(hour.drift < 1e-9 && hour.heap_bytes < settled_heap + 100_000);
        assert!(hour.gain() > (first.gain() - 1.0).max(10.0));
        assert!(hour.rebuilt() < (first.rebuilt() + 0.05).min(0.9));
    }
    Ok(())
}

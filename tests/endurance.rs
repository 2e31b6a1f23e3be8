//! A day of signal, run fast.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use eegraph::node::{NodeType, Sink};
use eegraph::signal::Block;
use eegraph::{Engine, Graph, Registry, Result};

const RATE: usize = 160;
const HOUR: usize = 3600 * RATE;
const GRAPH: &str = "[nodes]
    eeg = { type = 'simulator', channels = 2, rate = 160, seed = 1, pace = 'fast', duration = '24h', artifacts = ['blinks', 'motion', 'muscle', 'drift'] }
    pure = { type = 'simulator', channels = 2, rate = 160, seed = 1, pace = 'fast', duration = '24h', truth = true }
    band = { type = 'highpass', input = 'eeg', cutoff = 0.5 }
    truth = { type = 'highpass', input = 'pure', cutoff = 0.5 }
    clean = { type = 'auto', input = 'band' }
    all = { type = 'merge', input = ['clean', 'band', 'truth'] }
    score = { type = 'score', input = 'all' }";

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

#[derive(Debug, Clone, Copy, Default)]
struct Hour {
    frames: usize,
    error_before: f64,
    error_after: f64,
    /// The largest distance of a timestamp from where it belongs, in seconds.
    drift: f64,
    heap_bytes: usize,
}

impl Hour {
    fn gain(&self) -> f64 {
        10.0 * (self.error_before / self.error_after).log10()
    }
}

struct Score {
    frames: usize,
    hours: Arc<Mutex<[Hour; 24]>>,
}

impl Sink for Score {
    fn write(&mut self, _: usize, block: Block<'_>) -> Result<()> {
        let mut hours = self.hours.lock().unwrap();
        for (frame, timestamp) in block.frames().zip(block.timestamps) {
            let hour = &mut hours[self.frames / HOUR];
            let error = |signal: &[f64]| signal.iter().zip(&frame[4..]).map(|(a, b)| (a - b).powi(2)).sum::<f64>();
            hour.error_after += error(&frame[..2]);
            hour.error_before += error(&frame[2..4]);
            hour.drift = hour.drift.max((timestamp - self.frames as f64 / RATE as f64).abs());
            hour.heap_bytes = hour.heap_bytes.max(HEAP_BYTES.load(Relaxed));
            hour.frames += 1;
            self.frames += 1;
        }
        Ok(())
    }
}

#[test]
#[ignore = "cleans 24 hours of signal; run it with --release"]
fn the_last_hour_of_a_day_is_like_the_first() -> Result<()> {
    let hours = Arc::new(Mutex::new([Hour::default(); 24]));
    let shared = Arc::clone(&hours);
    let score = NodeType::sink("score", "Scores each hour.", &[], move |_, _| {
        Ok(Box::new(Score { frames: 0, hours: Arc::clone(&shared) }))
    });
    let report = Engine::new(Graph::parse(GRAPH, &[], &Registry::builtin().with(score))?).run()?;
    assert!(report.is_ok(), "{report}");

    let hours = hours.lock().unwrap();
    let first = hours[0];
    for (number, hour) in (1..).zip(hours.iter()) {
        println!("hour {number}: {:.1} dB, drift {:e} s, heap {} kB", hour.gain(), hour.drift, hour.heap_bytes / 1000);
        assert_eq!(hour.frames, HOUR);
        assert!(hour.drift < 1e-9 && hour.heap_bytes < first.heap_bytes + 200_000);
        assert!(hour.gain() > (first.gain() - 2.0).max(10.0));
    }
    Ok(())
}

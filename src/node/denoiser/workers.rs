//! Runs a fixed set of tasks beside the caller, with neither locks nor allocation: each task travels to
//! its worker and back through a pair of queues.

use std::sync::Arc;
use std::thread::{self, JoinHandle, Thread};
use std::time::{Duration, Instant};

use crossbeam_queue::ArrayQueue;
use ringbuf::traits::{Consumer, Observer, Producer, Split};
use ringbuf::{HeapCons, HeapProd, HeapRb};

use crate::dsp::linear::lanes::in_real_time;

/// How often a caller that waits looks whether the worker is still alive.
const LIVENESS_CHECK: Duration = Duration::from_millis(100);

pub trait Task: Send + 'static {
    fn is_due(&self) -> bool;
    fn run(&mut self);
}

/// Each task has a thread of its own.
pub struct WorkerPool<T> {
    slots: Vec<Slot<T>>,
}

struct Slot<T> {
    /// `None` while its worker has it.
    task: Option<T>,
    /// `None` where the system refused a thread. The caller then does the work.
    worker: Option<Worker<T>>,
    /// How long the worker has computed since that was last asked.
    busy: Duration,
}

struct Worker<T> {
    /// Each with the thread to wake when it is done. Either side can take from it.
    to_do: Arc<ArrayQueue<(T, Thread)>>,
    /// Each with the time that it took.
    done: HeapCons<(T, Duration)>,
    thread: WakeOnDrop,
}

/// Dropped after the queues, so that the worker wakes to find them closed.
struct WakeOnDrop(JoinHandle<()>);

impl WakeOnDrop {
    fn wake(&self) {
        self.0.thread().unpark();
    }
}

impl Drop for WakeOnDrop {
    fn drop(&mut self) {
        self.wake();
    }
}

impl<T: Task> WorkerPool<T> {
    pub fn new(tasks: Vec<T>) -> Self {
        let slot = |task| Slot { task: Some(task), worker: Worker::spawn(), busy: Duration::ZERO };
        Self { slots: tasks.into_iter().map(slot).collect() }
    }

    /// Those that are not with their workers.
    pub fn tasks(&mut self) -> impl Iterator<Item = &mut T> {
        self.slots.iter_mut().filter_map(|slot| slot.task.as_mut())
    }

    /// Starts every task that is due. Each unparks the calling thread when it is done.
    pub fn start(&mut self) {
        for slot in &mut self.slots {
            slot.hand_out();
        }
    }

    /// Whether [`wait`](Self::wait) would return at once.
    pub fn is_done(&self) -> bool {
        let has_answered = |worker: &Worker<T>| !worker.done.is_empty() || !worker.done.write_is_held();
        self.slots.iter().all(|slot| slot.task.is_some() || slot.worker.as_ref().is_some_and(has_answered))
    }

    /// Takes all tasks back. The caller runs those that no worker has begun, which is faster than waiting for one to wake.
    pub fn wait(&mut self) {
        for slot in &mut self.slots {
            slot.run_if_not_begun();
        }
        for slot in &mut self.slots {
            slot.wait();
        }
    }

    /// The time that the workers have computed since the last call.
    pub fn take_busy_time(&mut self) -> Duration {
        self.slots.iter_mut().map(|slot| std::mem::take(&mut slot.busy)).sum()
    }
}

impl<T: Task> Slot<T> {
    fn hand_out(&mut self) {
        let Some(mut task) = self.task.take_if(|task| task.is_due()) else { return };
        match &mut self.worker {
            Some(worker) => {
                // A worker has only this one task, so its queue has room.
                _ = worker.to_do.push((task, thread::current()));
                worker.thread.wake();
            }
            None => {
                task.run();
                self.task = Some(task);
            }
        }
    }

    fn run_if_not_begun(&mut self) {
        if let Some((mut task, _)) = self.worker.as_ref().and_then(|worker| worker.to_do.pop()) {
            task.run();
            self.task = Some(task);
        }
    }

    fn wait(&mut self) {
        let Some(worker) = &mut self.worker else { return };
        while self.task.is_none() {
            assert!(worker.done.write_is_held(), "a worker thread panicked");
            match worker.done.try_pop() {
                Some((task, took)) => {
                    self.task = Some(task);
                    self.busy += took;
                }
                None => thread::park_timeout(LIVENESS_CHECK),
            }
        }
    }
}

impl<T: Task> Worker<T> {
    fn spawn() -> Option<Self> {
        let to_do = Arc::new(ArrayQueue::new(1));
        let arrivals = Arc::clone(&to_do);
        let (departures, done) = HeapRb::new(1).split();
        let thread = thread::Builder::new().name("worker".into()).spawn(move || serve(&arrivals, departures)).ok()?;
        Some(Self { to_do, done, thread: WakeOnDrop(thread) })
    }
}

fn serve<T: Task>(to_do: &ArrayQueue<(T, Thread)>, mut done: HeapProd<(T, Duration)>) {
    while done.read_is_held() {
        let Some((mut task, caller)) = to_do.pop() else {
            thread::park();
            continue;
        };
        let began = Instant::now();
        in_real_time(|| task.run());
        _ = done.try_push((task, began.elapsed()));
        caller.unpark();
    }
}

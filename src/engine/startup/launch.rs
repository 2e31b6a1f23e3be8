//! Opens the sinks of a plan and starts its threads, from the sinks back to the sources.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::thread::{self, JoinHandle};

use ringbuf::HeapCons;

use super::files::FileOpener;
use super::wiring::{WiredSink, Wiring};
use crate::engine::control::change::Change;
use crate::engine::control::controls::{Controls, Running, schedule_replay};
use crate::engine::processing::events::TimedNote;
use crate::engine::reporting::counters::State;
use crate::engine::reporting::status::RunStatus;
use crate::engine::session::Session;
use crate::engine::threads::priority::{Priority, Urgency};
use crate::engine::threads::ring::Waker;
use crate::engine::threads::supervisor::Supervisor;
use crate::graph::{Branch, Graph, Input, Pairing, Plan};
use crate::node::{Sink, SinkInput, Source};
use crate::{Error, Result};

/// Makes a sink that is shown every node's output but can neither slow nor fail the run.
pub type Observer = Box<dyn FnOnce(&Plan, &[SinkInput]) -> Box<dyn Sink> + Send>;

#[derive(Default)]
pub struct RunOptions {
    /// Seconds of signal after which the run ends.
    pub duration: Option<f64>,
    pub stop: Arc<AtomicBool>,
    pub replay: Vec<Change>,
    pub observer: Option<Observer>,
    pub saves_state: bool,
}

/// `sources` has an entry for every node.
pub fn launch(
    graph: &Graph,
    plan: Plan,
    session: Arc<Session>,
    sources: Vec<Option<Box<dyn Source>>>,
    options: RunOptions,
) -> Result<Running> {
    let live = sources.iter().map(|source| source.as_deref().is_some_and(is_live)).collect();
    let status = Arc::new(RunStatus::new(session, graph.spec.clone(), plan, live, options.duration, options.stop));
    let replay = schedule_replay(&status, &options.replay)?;

    let mut wiring = Wiring::new(Arc::clone(&status));
    let mut sinks = open_sinks(graph, &status, &mut wiring)?;
    if let Some(observer) = options.observer {
        sinks.push(open_observer(observer, &status.plan, &mut wiring));
    }
    let supervisor_notes = wiring.connect_supervisor();
    let (dsp_threads, request_outlets): (Vec<_>, Vec<_>) =
        (0..wiring.branches.len()).map(|branch| wiring.connect_dsp(branch, &replay)).unzip();

    let spawner = ThreadSpawner::new(Arc::clone(&status));
    for WiredSink { thread, waker, sink } in sinks {
        let urgency = thread.node.map_or(Urgency::Ordinary, |node| urgency_of(&status, &wiring.branches, node));
        spawner.spawn("sink", Vec::from_iter(thread.node), waker, move || {
            Priority::default().request(urgency);
            thread.run(sink)
        })?;
    }

    for (mut dsp, outlet) in dsp_threads.into_iter().zip(&request_outlets) {
        dsp.saves_state = options.saves_state;
        spawner.spawn("dsp", outlet.nodes.clone(), outlet.waker.clone(), move || {
            dsp.run();
            Ok(())
        })?;
    }

    for (index, source) in sources.into_iter().enumerate() {
        let Some(source) = source else { continue };
        let thread = wiring.connect_source(index, &*source);
        let urgency = urgency_of(&status, &wiring.branches, index);
        spawner.spawn("source", vec![index], wiring.wakers[index].clone(), move || {
            Priority::default().request(urgency);
            thread.run(source)
        })?;
    }

    let supervisor = spawner.spawn_supervisor(supervisor_notes)?;
    Ok(Running::new(Controls::new(status, request_outlets), supervisor))
}

fn is_live(source: &dyn Source) -> bool {
    source.timing().live
}

/// A light branch beside a heavy one is only as prompt as its source and its sink. Files can wait.
fn urgency_of(status: &RunStatus, branches: &[Branch], node: usize) -> Urgency {
    let nodes = &status.plan.nodes;
    let planned = &nodes[node];
    let is_linked = |&processor: &usize| {
        let feeds = |from: usize, to: usize| nodes[to].inputs.iter().any(|input| input.from == from);
        feeds(node, processor) || feeds(processor, node)
    };
    let serves_light_branch = branches.iter().any(|branch| !branch.is_heavy && branch.processors.iter().any(is_linked));
    let is_prompt = status.live[planned.clock] && planned.node_type.file_target(&planned.settings).is_none();

    if is_prompt && serves_light_branch && branches.iter().any(|branch| branch.is_heavy) {
        Urgency::Light
    } else {
        Urgency::Ordinary
    }
}

fn open_sinks(graph: &Graph, status: &Arc<RunStatus>, wiring: &mut Wiring) -> Result<Vec<WiredSink>> {
    let mut opener = FileOpener::new(Arc::clone(status))?;
    let mut sinks = Vec::new();
    for (index, node) in status.plan.nodes.iter().enumerate().filter(|(_, node)| node.node_type.is_sink()) {
        let inputs = wiring.describe(&node.inputs);
        let sink = opener.open(index, inputs).map_err(|error| graph.nodes[index].locate(error))?;
        status.nodes[index].details().destination = sink.destination();
        sinks.push(wiring.connect_sink(Some(index), &node.inputs, sink));
    }

    opener.watch_disk()?;
    Ok(sinks)
}

fn open_observer(observer: Observer, plan: &Plan, wiring: &mut Wiring) -> WiredSink {
    let outputs = (0..plan.nodes.len()).filter(|&index| !plan.nodes[index].node_type.is_sink());
    let inputs: Vec<Input> = outputs.map(|index| Input::new(index, false, Pairing::Index)).collect();

    let sink = observer(plan, &wiring.describe(&inputs));
    wiring.connect_sink(None, &inputs, sink)
}

/// Starts the threads of a run, so that one's failure or panic spares the others.
struct ThreadSpawner {
    status: Arc<RunStatus>,
    /// Each thread holds a clone, so that the supervisor can count those that still run.
    thread_token: Arc<()>,
    supervisor: Waker,
}

impl ThreadSpawner {
    fn new(status: Arc<RunStatus>) -> Self {
        Self { status, thread_token: Arc::new(()), supervisor: Waker::default() }
    }

    /// Starts a thread whose failure, or panic, is that of `nodes` and of nothing else.
    fn spawn(
        &self,
        name: &str,
        nodes: Vec<usize>,
        waker: Waker,
        work: impl FnOnce() -> Result<()> + Send + 'static,
    ) -> Result<()> {
        let status = Arc::clone(&self.status);
        let token = Arc::clone(&self.thread_token);
        let supervisor = self.supervisor.clone();

        let spawned = thread::Builder::new().name(name.into()).spawn(move || {
            waker.attach_to_this_thread();
            run_and_record(work, &nodes, &status);
            drop(token);
            supervisor.wake();
        });

        if let Err(error) = spawned {
            self.status.stop();
            return Err(error.into());
        }
        Ok(())
    }

    /// Starts the last thread, which ends when all the others have.
    fn spawn_supervisor(self, notes: Vec<HeapCons<TimedNote>>) -> Result<JoinHandle<()>> {
        let supervisor = Supervisor::new(self.status, notes, self.thread_token);
        let waker = self.supervisor;

        let handle = thread::Builder::new().name("supervisor".into()).spawn(move || {
            waker.attach_to_this_thread();
            supervisor.run();
        })?;
        Ok(handle)
    }
}

fn run_and_record(work: impl FnOnce() -> Result<()>, nodes: &[usize], status: &RunStatus) {
    let outcome = catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| Err(Error::running("its thread panicked")));
    for &node in nodes {
        match &outcome {
            Ok(()) => _ = status.set_state(node, State::Finished, ""),
            Err(error) => status.fail(node, error),
        }
    }
}

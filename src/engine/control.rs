//! Changes to a running graph, and their replay.

use std::fmt;
use std::sync::{Arc, Mutex};

use ringbuf::HeapProd;
use ringbuf::traits::Producer;
use serde::{Deserialize, Serialize};

use super::ring::Waker;
use super::stage::Scheduled;
use super::status::lock;
use super::{Report, Status};
use crate::graph::{BYPASS, Plan, Planned};
use crate::node::{Kind, Param, Role, Settings, Value};
use crate::signal::time::show_duration;
use crate::text::suggest;
use crate::{Error, Result};

const MARKER_KEY: &str = "marker";

/// Something that the operator did, as the report keeps it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Change {
    pub node: String,
    /// A live key, or `marker`.
    pub key: String,
    /// As after `--set`, or the marker's text.
    pub value: String,
    /// The first input frame of the node to which it applies.
    pub frame: u64,
}

impl Change {
    pub fn setting(node: &Planned, key: &str, value: f64, frame: u64) -> Self {
        let is_flag = declared(node, key).is_ok_and(|param| param.kind == Kind::Flag);
        let value = if is_flag { (value != 0.0).to_string() } else { value.to_string() };
        Self { node: node.name().into(), key: key.into(), value, frame }
    }

    pub fn marker(source: &str, frame: u64, text: &str) -> Self {
        Self { node: source.into(), key: MARKER_KEY.into(), value: text.into(), frame }
    }

    pub fn is_marker(&self) -> bool {
        self.key == MARKER_KEY
    }
}

impl fmt::Display for Change {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_marker() {
            write!(f, "marker: {}", self.value)
        } else {
            write!(f, "set {}.{}={}", self.node, self.key, self.value)
        }
    }
}

/// A checked change on its way to the DSP thread.
#[derive(Debug, Clone, Copy)]
pub struct Request {
    pub node: usize,
    pub key: &'static str,
    pub value: f64,
}

/// A handle on a run that any thread may hold.
#[derive(Clone)]
pub struct Controls {
    pub(super) status: Arc<Status>,
    pub(super) desk: Arc<Mutex<Desk>>,
}

pub(super) struct Desk {
    pub requests: HeapProd<Request>,
    pub dsp: Waker,
    /// By node, with all changes so far.
    pub settings: Vec<Settings>,
}

impl Controls {
    pub fn plan(&self) -> &Plan {
        &self.status.plan
    }

    pub fn stop(&self) {
        self.status.stop();
    }

    pub fn is_finished(&self) -> bool {
        lock(&self.status.journal).ended_after.is_some()
    }

    pub fn report(&self) -> Report {
        Report::of(&self.status)
    }

    /// By node, with the changes so far.
    pub fn settings(&self) -> Vec<Settings> {
        lock(&self.desk).settings.clone()
    }

    pub fn set(&self, node: &str, key: &str, value: &str) -> Result<()> {
        let mut desk = lock(&self.desk);
        let (request, settings) = check(self.plan(), &desk.settings, node, key, value)?;
        if self.is_finished() {
            return Err(Error::new("the run is over"));
        }
        desk.requests.try_push(request).map_err(|_| Error::new("earlier changes are still waiting for samples"))?;
        desk.settings[request.node] = settings;
        desk.dsp.wake();
        Ok(())
    }

    pub fn mark(&self, text: &str) {
        for (node, counters) in self.plan().nodes.iter().zip(&self.status.nodes) {
            if node.node_type.is_source() {
                lock(&counters.details).cues.push((None, text.into()));
            }
        }
    }
}

/// Checks the changes of a report, hands its markers to the sources, and returns the rest by node.
pub(super) fn schedule_replay(status: &Status, changes: &[Change]) -> Result<Vec<Vec<Scheduled>>> {
    let plan = &status.plan;
    let mut settings: Vec<Settings> = plan.nodes.iter().map(|node| node.settings.clone()).collect();
    let mut scheduled = vec![Vec::new(); plan.nodes.len()];
    for change in changes {
        let refused = |error: Error| error.about(format!("cannot replay `{change}`"));
        if change.is_marker() {
            let node = find(plan, &change.node).map_err(refused)?;
            lock(&status.nodes[node].details).cues.push((Some(change.frame), change.value.clone()));
        } else {
            let (Request { node, key, value }, changed) =
                check(plan, &settings, &change.node, &change.key, &change.value).map_err(refused)?;
            settings[node] = changed;
            scheduled[node].push(Scheduled { frame: change.frame, key, value });
        }
    }
    scheduled.iter_mut().for_each(|changes| changes.sort_by_key(|change| change.frame));
    Ok(scheduled)
}

fn find(plan: &Plan, name: &str) -> Result<usize> {
    plan.index_of(name).ok_or_else(|| {
        Error::new(format!("there is no node `{name}`")).fix(suggest(name, plan.nodes.iter().map(Planned::name)))
    })
}

fn declared<'a>(node: &'a Planned, key: &str) -> Result<&'a Param> {
    let params = || node.node_type.params.iter().chain([&BYPASS]);
    params()
        .find(|param| param.key == key)
        .ok_or_else(|| Error::new(format!("unknown key `{key}`")).fix(suggest(key, params().map(|param| param.key))))
}

/// Plans the node again with the new value. A change must leave the plan as it is.
fn check(plan: &Plan, settings: &[Settings], name: &str, key: &str, typed: &str) -> Result<(Request, Settings)> {
    let index = find(plan, name)?;
    let node = &plan.nodes[index];
    let param = declared(node, key)?;
    let value = param.read_typed(typed)?;
    let mut changed = settings[index].clone();
    changed.values.insert(param.key, value.clone());

    if key == BYPASS.key && !node.is_in_place() {
        return Err(Error::new(format!("`{name}` cannot be bypassed")).fix("only filters and denoisers can"));
    }
    let restart = "change it in the graph and start again";
    if let Role::Processor(design) = &node.node_type.role {
        let latency = design(&changed, &node.input_formats)?.latency_seconds();
        if latency != node.own_latency() {
            let (old, new) = (show_duration(node.own_latency()), show_duration(latency));
            return Err(
                Error::new(format!("that would change the latency of `{name}` from {old} to {new}")).fix(restart)
            );
        }
    }
    let value = match value {
        Value::Number(number) if param.live => number,
        Value::Flag(flag) if param.live => f64::from(flag),
        _ => return Err(Error::new(format!("`{key}` cannot change while the graph runs")).fix(restart)),
    };
    Ok((Request { node: index, key: param.key, value }, changed))
}

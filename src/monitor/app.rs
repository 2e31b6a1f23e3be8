//! What the operator is looking at, and how keys change it.

use ratatui::buffer::Buffer;
use ratatui::crossterm::event::{KeyCode, KeyEvent, KeyModifiers};

use super::panels;
use super::scope::Scope;
use crate::engine::{Controls, Report};
use crate::graph::{Plan, Script};

/// Everything that a frame is drawn from.
pub struct Snapshot<'a> {
    pub plan: &'a Plan,
    pub report: &'a Report,
    pub scope: &'a Scope,
}

pub struct App {
    controls: Controls,
    /// The node that is shown.
    pub node: usize,
}

impl App {
    pub fn new(controls: Controls, _: Script) -> Self {
        let node = controls.plan().nodes.iter().rposition(|node| !node.node_type.is_sink()).unwrap_or(0);
        Self { controls, node }
    }

    pub fn press(&mut self, key: KeyEvent, _: &Scope) {
        if key.code == KeyCode::Char('q')
            || key.code == KeyCode::Char('c') && key.modifiers.contains(KeyModifiers::CONTROL)
        {
            self.controls.stop();
        }
    }

    pub fn draw(&mut self, snapshot: &Snapshot, buffer: &mut Buffer) {
        panels::draw(self, snapshot, buffer);
    }
}

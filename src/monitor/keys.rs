//! What each key does.

use ratatui::crossterm::event::KeyCode::{
    BackTab, Backspace, Char, Down, End, Enter, Esc, Home, Left, PageDown, PageUp, Right, Tab, Up,
};
use ratatui::crossterm::event::{KeyCode, KeyEvent, KeyModifiers};

use super::app::{App, Comparison, Prompt, Purpose, Snapshot, VIEWS, View};
use super::panels::{step_of, tree};
use crate::graph::{BYPASS, Planned};
use crate::node::{Param, Value};

pub const HELP: [(&str, &str); 15] = [
    ("Tab  1-5", "next view; a view by its number"),
    ("n  N", "next, previous node"),
    ("b", "bypass the node, or bring it back"),
    ("m  M", "drop a numbered marker; a named one"),
    ("Space", "freeze the picture; the recording goes on"),
    ("s", "save the graph with its changes"),
    ("↑ ↓  PgUp PgDn", "scroll; in Graph, pick a node"),
    ("← →", "less or more time; in Graph, pick a key"),
    ("+  -", "gain; in Graph, nudge the key"),
    ("a", "automatic gain"),
    ("<  >", "more or fewer channels on a page"),
    ("r", "compare with the node's input, the source, or nothing"),
    ("Enter", "in Graph, type a value for the key"),
    ("?", "this list"),
    ("q  Ctrl-C", "stop, close the files and quit"),
];
const TIME_SPANS: [f64; 7] = [0.5, 1.0, 2.0, 5.0, 10.0, 20.0, 30.0];

/// What a key asks of the run.
#[derive(Debug, Clone, PartialEq)]
pub enum Command {
    Quit,
    Set { node: String, key: &'static str, value: String },
    Mark(String),
    Save(String),
}

/// A node's keys, the live ones first.
pub fn keys_of(node: &Planned) -> Vec<Param> {
    let mut params: Vec<Param> =
        node.node_type.params.iter().copied().chain(node.is_in_place().then_some(BYPASS)).collect();
    params.sort_by_key(|param| !param.live);
    params
}

impl App {
    pub fn press(&mut self, key: KeyEvent, snapshot: &Snapshot) -> Option<Command> {
        if key.modifiers.contains(KeyModifiers::CONTROL) {
            return (key.code == Char('c')).then_some(Command::Quit);
        }
        self.notice = None;
        if let Some(prompt) = self.prompt.take() {
            return self.type_into(prompt, key.code, snapshot);
        }
        let showed_help = std::mem::take(&mut self.shows_help);
        match key.code {
            Char('q') => return Some(Command::Quit),
            Char('b') => return self.nudge(BYPASS, true, snapshot),
            Char('m') => {
                self.marks += 1;
                return Some(Command::Mark(format!("mark {}", self.marks)));
            }
            Char('?') => self.shows_help = !showed_help,
            Tab => self.show(self.view as usize + 1),
            BackTab => self.show(self.view as usize + VIEWS.len() - 1),
            Char(digit @ '1'..='5') => self.show(digit as usize - '1' as usize),
            Char(letter @ ('n' | 'N')) => self.step_node(letter == 'n', snapshot),
            Char('M') => self.ask(Purpose::Marker, String::new()),
            Char('s') => self.ask(Purpose::FileName, self.file_name.clone()),
            Char(' ' | 'f') => self.frozen = self.frozen.is_none().then(|| snapshot.scope.clone()),
            code if self.view == View::Graph => return self.control(code, snapshot),
            code => self.look_around(code),
        }
        None
    }

    fn show(&mut self, view: usize) {
        (self.view, self.first_row) = (VIEWS[view % VIEWS.len()], 0);
    }

    fn ask(&mut self, purpose: Purpose, text: String) {
        self.prompt = Some(Prompt { purpose, text, is_proposal: true });
    }

    fn step_node(&mut self, forward: bool, snapshot: &Snapshot) {
        let is_wanted = |&node: &usize| {
            self.view == View::Graph || node == self.node || !snapshot.plan.nodes[node].node_type.is_sink()
        };
        let order: Vec<usize> = tree(snapshot.plan).into_iter().map(|(_, node)| node).filter(is_wanted).collect();
        let place = order.iter().position(|&node| node == self.node).unwrap_or(0);
        (self.node, self.key) = (order[(place + if forward { 1 } else { order.len() - 1 }) % order.len()], 0);
    }

    fn look_around(&mut self, code: KeyCode) {
        match code {
            Up | Char('k') => self.first_row = self.first_row.saturating_sub(1),
            Down | Char('j') => self.first_row = self.first_row.saturating_add(1),
            PageUp => self.first_row = self.first_row.saturating_sub(self.page),
            PageDown => self.first_row = self.first_row.saturating_add(self.page),
            Home => self.first_row = 0,
            End => self.first_row = usize::MAX,
            Left => self.seconds = TIME_SPANS.into_iter().rfind(|&span| span < self.seconds).unwrap_or(self.seconds),
            Right => self.seconds = TIME_SPANS.into_iter().find(|&span| span > self.seconds).unwrap_or(self.seconds),
            Char('+' | '=') => (self.span, self.is_gain_automatic) = (step_of(self.span / 2.6), false),
            Char('-') => (self.span, self.is_gain_automatic) = (step_of(self.span * 1.1), false),
            Char('a') => self.is_gain_automatic = true,
            Char('<') => self.lane_height = (self.lane_height - 1).max(1),
            Char('>') => self.lane_height = (self.lane_height + 1).min(24),
            Char('r') => {
                self.comparison = match self.comparison {
                    Comparison::Input => Comparison::Source,
                    Comparison::Source => Comparison::Nothing,
                    Comparison::Nothing => Comparison::Input,
                }
            }
            _ => {}
        }
    }

    fn control(&mut self, code: KeyCode, snapshot: &Snapshot) -> Option<Command> {
        let keys = keys_of(&snapshot.plan.nodes[self.node]);
        match (code, keys.get(self.key)) {
            (Up | Down, _) => self.step_node(code == Down, snapshot),
            (Left, _) => self.key = self.key.saturating_sub(1),
            (Right, _) => self.key = (self.key + 1).min(keys.len().saturating_sub(1)),
            (Char(sign @ ('+' | '=' | '-')), Some(&param)) => return self.nudge(param, sign != '-', snapshot),
            (Enter, Some(param)) => self.ask(Purpose::Value(param.key), param.show(&snapshot.settings[self.node])),
            _ => {}
        }
        None
    }

    /// Flips a flag, or moves a number by one in its second digit.
    fn nudge(&self, param: Param, upwards: bool, snapshot: &Snapshot) -> Option<Command> {
        let settings = &snapshot.settings[self.node];
        let value = match settings.values.get(param.key) {
            Some(Value::Flag(flag)) => (!flag).to_string(),
            Some(&Value::Number(number)) if param.live => {
                let step = 10f64
                    .powf((number.abs().max(1.0) * 1.000_001).log10().floor() - 1.0)
                    .max(if param.is_whole() { 1.0 } else { 0.0 });
                crate::text::trimmed(number + if upwards { step } else { -step }, 6)
            }
            None if param.key == BYPASS.key => "true".into(),
            _ => param.show(settings),
        };
        Some(Command::Set { node: settings.name().into(), key: param.key, value })
    }

    fn type_into(&mut self, mut prompt: Prompt, code: KeyCode, snapshot: &Snapshot) -> Option<Command> {
        match (code, prompt.purpose) {
            (Esc, _) => return None,
            (Enter, _) if prompt.text.trim().is_empty() => return None,
            (Enter, Purpose::Marker) => return Some(Command::Mark(prompt.text)),
            (Enter, Purpose::FileName) => return Some(Command::Save(prompt.text)),
            (Enter, Purpose::Value(key)) => {
                return Some(Command::Set {
                    node: snapshot.settings[self.node].name().into(),
                    key,
                    value: prompt.text,
                });
            }
            (Backspace, _) => _ = prompt.text.pop(),
            (Char(character), _) if prompt.is_proposal => prompt.text = character.into(),
            (Char(character), _) => prompt.text.push(character),
            _ => {}
        }
        self.prompt = Some(Prompt { is_proposal: false, ..prompt });
        None
    }
}

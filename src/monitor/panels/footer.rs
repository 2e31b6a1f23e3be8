//! The bottom line: what is being typed, the outcome of a command, or the keys of this view. Also the list of all keys.

use ratatui::prelude::*;
use ratatui::widgets::{Block, BorderType, Clear, Paragraph, Wrap};

use super::widgets::text;
use crate::monitor::screen::theme;
use crate::monitor::state::{Prompt, Purpose, Question, View, ViewState};

const MOST_LINES: usize = 3;
/// Columns for what stands before a notice, and for what wrapping wastes.
const NOTICE_MARGIN: usize = 16;

const HELP_WIDTH: u16 = 74;
const HELP: [(&str, &str); 16] = [
    ("Tab  1-7", "next view; a view by its number"),
    ("R", "start a run, or stop it"),
    ("n  N", "next, previous node"),
    ("b", "bypass the node, or bring it back"),
    ("m  M", "drop a numbered marker; a named one"),
    ("Space", "freeze the picture; the recording goes on"),
    ("s", "save the graph with its changes"),
    ("↑ ↓  PgUp PgDn", "scroll; in Graph, pick a node"),
    ("← →", "less or more time; in Graph, pick a setting"),
    ("+  -", "gain; in Graph, nudge the setting"),
    ("a", "automatic gain"),
    ("<  >", "more or fewer channels on a page"),
    ("r", "compare with the node's input, the source, or nothing"),
    ("Enter", "in Graph, type a value for the setting"),
    ("?", "this list"),
    ("q  Ctrl-C", "stop, close the files and quit; a recording asks first"),
];

pub fn height(state: &ViewState, width: u16) -> u16 {
    match &state.notice {
        Some(Ok(notice) | Err(notice)) => {
            (notice.chars().count() + NOTICE_MARGIN).div_ceil(width.into()).min(MOST_LINES) as u16
        }
        None => 1,
    }
}

pub fn wording(question: Question) -> &'static str {
    match question {
        Question::Quit => " End the recording and quit?  y: yes   n: go on ",
        Question::StopRun => " Stop this run?  y: yes   n: go on ",
    }
}

pub fn draw(state: &ViewState, has_runs: bool, area: Rect, buffer: &mut Buffer) {
    let line = match (state.question, &state.prompt, &state.notice) {
        (Some(question), ..) => text(wording(question), theme::ALARM).into(),
        (_, Some(prompt), _) => typed(prompt),
        (.., Some(Ok(notice))) => text(format!(" {notice}"), theme::GOOD).into(),
        (.., Some(Err(reason))) => text(format!(" refused: {reason}"), theme::BAD).into(),
        _ => hints(state.view, has_runs, area.width.into()),
    };
    Paragraph::new(line).style(theme::BAR).wrap(Wrap { trim: false }).render(area, buffer);
}

fn typed(prompt: &Prompt) -> Line<'static> {
    let question = match prompt.purpose {
        Purpose::Marker => " marker: ".into(),
        Purpose::FileName => " save as: ".into(),
        Purpose::Value(key) => format!(" {key} = "),
        Purpose::Label(entity) => format!(" {}: ", entity.name()),
    };
    let style = if prompt.is_proposal { theme::CHOSEN } else { theme::STRONG };
    Line::from(vec![
        text(question, theme::ACCENT),
        text(&prompt.text, style),
        "_".into(),
        text("   Enter confirms, Esc cancels", theme::FAINT),
    ])
}

fn hints(view: View, has_runs: bool, width: usize) -> Line<'static> {
    let own: &[(&str, &str)] = match view {
        View::Signals => &[
            ("↑↓", "channels"),
            ("←→", "time"),
            ("+-", "gain"),
            ("b", "bypass"),
            ("m", "mark"),
            ("Space", "freeze"),
            ("n", "node"),
            ("r", "compare"),
        ],
        View::Evoked => &[("↑↓", "electrode"), ("+-", "gain"), ("a", "auto"), ("n", "node"), ("m", "mark")],
        View::Spectrum => &[("n", "node"), ("b", "bypass"), ("Space", "freeze")],
        View::Graph => {
            &[("↑↓", "node"), ("←→", "setting"), ("Enter", "edit"), ("b", "bypass"), ("s", "save"), ("+-", "nudge")]
        }
        View::Quality | View::Events | View::Streams => &[("↑↓", "scroll"), ("m", "mark")],
    };

    let of_runs: &[(&str, &str)] = if has_runs { &[("R", "start or stop a run"), ("M", "marker")] } else { &[] };

    let mut line = Line::default();
    for (key, meaning) in [("q", "quit"), ("?", "keys"), ("Tab", "view")].iter().chain(of_runs).chain(own) {
        let hint = Line::from(vec![text(format!(" {key}"), theme::ACCENT), text(format!(" {meaning} "), theme::FAINT)]);
        if line.width() + hint.width() <= width {
            line.extend(hint);
        }
    }
    line
}

pub fn draw_help(area: Rect, buffer: &mut Buffer) {
    let area = area.centered(Constraint::Length(HELP_WIDTH), Constraint::Length(HELP.len() as u16 + 2));
    let lines =
        HELP.map(|(keys, meaning)| Line::from(vec![text(format!(" {keys:16}"), theme::ACCENT), meaning.into()]));

    Clear.render(area, buffer);
    Paragraph::new(lines.to_vec())
        .style(theme::BAR)
        .block(Block::bordered().border_type(BorderType::Rounded).title(" Keys "))
        .render(area, buffer);
}

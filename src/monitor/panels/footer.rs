//! The bottom line: what is being typed, the outcome of a command, or the keys of this view.

use ratatui::prelude::*;
use ratatui::widgets::{Paragraph, Wrap};

use super::text;
use crate::monitor::app::{App, Prompt, Purpose, View};
use crate::monitor::theme;

pub fn height(app: &App, width: u16) -> u16 {
    match &app.notice {
        Some(Ok(notice) | Err(notice)) => (notice.chars().count() + 16).div_ceil(width.into()).min(3) as u16,
        None => 1,
    }
}

pub fn draw(app: &App, area: Rect, buffer: &mut Buffer) {
    let line = match (&app.prompt, &app.notice) {
        (Some(prompt), _) => typed(prompt),
        (_, Some(Ok(notice))) => text(format!(" {notice}"), theme::GOOD).into(),
        (_, Some(Err(reason))) => text(format!(" refused: {reason}"), theme::BAD).into(),
        _ => hints(app.view, area.width.into()),
    };
    Paragraph::new(line).style(theme::BAR).wrap(Wrap { trim: false }).render(area, buffer);
}

fn typed(prompt: &Prompt) -> Line<'static> {
    let question = match prompt.purpose {
        Purpose::Marker => " marker: ".into(),
        Purpose::FileName => " save as: ".into(),
        Purpose::Value(key) => format!(" {key} = "),
    };
    let answer = text(&prompt.text, if prompt.is_proposal { theme::CHOSEN } else { theme::STRONG });
    Line::from(vec![
        text(question, theme::ACCENT),
        answer,
        "_".into(),
        text("   Enter confirms, Esc cancels", theme::FAINT),
    ])
}

fn hints(view: View, width: usize) -> Line<'static> {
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
        View::Spectrum => &[("n", "node"), ("b", "bypass"), ("Space", "freeze")],
        View::Graph => {
            &[("↑↓", "node"), ("←→", "key"), ("Enter", "edit"), ("b", "bypass"), ("s", "save"), ("+-", "nudge")]
        }
        View::Quality | View::Events => &[("↑↓", "scroll"), ("m", "mark")],
    };
    let mut line = Line::default();
    for (key, meaning) in [("q", "quit"), ("?", "keys"), ("Tab", "view")].iter().chain(own) {
        let hint = Line::from(vec![text(format!(" {key}"), theme::ACCENT), text(format!(" {meaning} "), theme::FAINT)]);
        if line.width() + hint.width() <= width {
            line.extend(hint);
        }
    }
    line
}

//! The list of keys.

use ratatui::prelude::*;
use ratatui::widgets::{Block, BorderType, Clear, Paragraph};

use super::text;
use crate::monitor::keys::HELP;
use crate::monitor::theme;

pub fn draw(area: Rect, buffer: &mut Buffer) {
    let area = area.centered(Constraint::Length(74), Constraint::Length(HELP.len() as u16 + 2));
    let lines =
        HELP.map(|(keys, meaning)| Line::from(vec![text(format!(" {keys:16}"), theme::ACCENT), meaning.into()]));
    Clear.render(area, buffer);
    Paragraph::new(lines.to_vec())
        .style(theme::BAR)
        .block(Block::bordered().border_type(BorderType::Rounded).title(" Keys "))
        .render(area, buffer);
}

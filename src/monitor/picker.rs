//! A list to choose from, which keeps itself up to date.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc;

use ratatui::crossterm::event::{KeyCode, KeyModifiers};
use ratatui::prelude::*;
use ratatui::widgets::Paragraph;

use super::terminal::Screen;
use super::theme::{self, Look};
use crate::Result;

/// Calls `search` again and again, and shows the lines that `table` makes of its findings, a heading first.
/// Returns `None` if the operator quits or `stop` is set.
pub fn pick<T: Send + 'static>(
    title: &'static str,
    ascii: bool,
    stop: &AtomicBool,
    search: impl Fn() -> Result<Vec<T>>,
    table: fn(&[T]) -> String,
) -> Result<Option<T>> {
    let ((findings, updates), (choose, choice)) = (mpsc::channel::<Vec<T>>(), mpsc::channel());
    let (mut found, mut cursor, look) = (Vec::new(), 0_usize, Look::from_environment(ascii));
    let screen = Screen::open(move |terminal, keys| {
        for key in keys {
            match key.code {
                KeyCode::Up => cursor = cursor.saturating_sub(1),
                KeyCode::Down => cursor += 1,
                KeyCode::Enter if cursor < found.len() => return Ok(choose.send(found.swap_remove(cursor)).is_err()),
                KeyCode::Char('c') if key.modifiers.contains(KeyModifiers::CONTROL) => return Ok(false),
                KeyCode::Char('q') | KeyCode::Esc => return Ok(false),
                _ => {}
            }
        }
        updates.try_iter().for_each(|update| found = update);
        cursor = cursor.min(found.len().saturating_sub(1));
        terminal.draw(|frame| {
            let (area, buffer) = (frame.area(), frame.buffer_mut());
            let [top, list, bottom] =
                Layout::vertical([Constraint::Length(2), Constraint::Fill(1), Constraint::Length(1)]).areas(area);
            let style = |index: usize| {
                if index == 0 {
                    theme::FAINT
                } else if index == cursor + 1 {
                    theme::CHOSEN
                } else {
                    theme::PAGE
                }
            };
            let text = if found.is_empty() {
                "Searching. None found so far; is the sender running?".into()
            } else {
                table(&found)
            };
            let lines: Vec<Line> =
                text.lines().enumerate().map(|(index, line)| Line::styled(format!(" {line} "), style(index))).collect();
            buffer.set_style(area, theme::PAGE);
            Line::styled(format!(" eegraph  {title}"), theme::BAR.patch(theme::STRONG)).render(top, buffer);
            Paragraph::new(lines).scroll(((cursor as u16 + 2).saturating_sub(list.height), 0)).render(list, buffer);
            Line::styled(" ↑↓ choose   Enter watch   q quit", theme::BAR).render(bottom, buffer);
            look.apply(buffer);
        })?;
        Ok(true)
    })?;
    let mut searched = Ok(());
    while screen.is_open() && !stop.load(Relaxed) && searched.is_ok() {
        searched = search().map(|found| _ = findings.send(found));
    }
    screen.close();
    searched.map(|()| choice.try_recv().ok())
}

//! The progress bar of commands that take long.

use indicatif::{ProgressBar, ProgressStyle};

/// It is hidden unless there is a terminal, and until it has a length and moves.
pub fn progress_bar() -> ProgressBar {
    let style = ProgressStyle::with_template("{wide_bar} {percent:>3}%, {eta} left");
    ProgressBar::no_length().with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
}

//! What the commands share. Nothing here knows any command.

pub mod file_options;
pub mod output;
pub mod overrides;
pub mod progress;
pub mod report_file;
pub mod session;
pub mod session_flags;
pub mod signals;
pub mod stream_choice;
pub mod stream_table;
pub mod studying;
pub mod wildcards;

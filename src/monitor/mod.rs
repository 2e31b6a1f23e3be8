//! The terminal monitor. It only ever looks at copies of the signal, on threads of its own, so
//! nothing that happens to the terminal can change or delay a sample.

mod analysis;
mod app;
mod canvas;
mod keys;
mod panels;
mod picker;
mod scope;
mod terminal;
#[cfg(test)]
mod tests;
mod theme;

use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use app::{App, Snapshot};
use keys::Command;
pub use picker::pick;
use scope::{Recorder, Scope};
pub use terminal::Screen;
use theme::Look;

use crate::engine::{Controls, Observer};
use crate::graph::Script;
use crate::{Error, Result};

/// A monitor that is not on the screen yet.
pub struct Monitor {
    script: Script,
    look: Look,
    scope: Arc<Mutex<Scope>>,
    /// Files that saving may replace.
    own_files: Vec<PathBuf>,
}

impl Monitor {
    pub fn new(script: Script, ascii: bool) -> Self {
        Self {
            own_files: Vec::from_iter(script.path.clone()),
            script,
            look: Look::from_environment(ascii),
            scope: Arc::default(),
        }
    }

    /// The engine must be given this before it starts.
    pub fn observer(&self) -> Observer {
        let scope = Arc::clone(&self.scope);
        Box::new(move |inputs| Box::new(Recorder::new(scope, inputs)))
    }

    pub fn open(mut self, controls: Controls) -> Result<Screen> {
        let (mut app, scope) = (App::new(controls.plan(), &self.script), Arc::clone(&self.scope));
        Screen::open(move |terminal, keys| {
            let mut stays = true;
            terminal.draw(|frame| {
                // The lock ends with this closure, before anything is written to the terminal.
                let scope = scope.lock().unwrap_or_else(PoisonError::into_inner);
                let report = controls.report();
                for &key in keys {
                    let command = app.press(
                        key,
                        &Snapshot {
                            plan: controls.plan(),
                            report: &report,
                            settings: &controls.settings(),
                            scope: &scope,
                        },
                    );
                    stays &= command != Some(Command::Quit);
                    app.notice = command
                        .map(|command| self.obey(command, &controls).map_err(|error| error.brief()))
                        .or(app.notice.take());
                }
                app.draw(
                    &Snapshot { plan: controls.plan(), report: &report, settings: &controls.settings(), scope: &scope },
                    frame.buffer_mut(),
                );
                self.look.apply(frame.buffer_mut());
            })?;
            Ok(stays)
        })
    }

    /// Returns what to tell the operator.
    fn obey(&mut self, command: Command, controls: &Controls) -> Result<String> {
        match command {
            Command::Quit => {
                controls.stop();
                Ok("closing the files".into())
            }
            Command::Set { node, key, value } => {
                controls.set(&node, key, &value).map(|()| format!("{node}.{key} = {value}"))
            }
            Command::Mark(_) if controls.is_finished() => Err(Error::new("the run is over")),
            Command::Mark(text) => {
                controls.mark(&text);
                Ok(format!("marked `{text}`"))
            }
            Command::Save(name) => {
                // Its paths are relative to its folder, so that is where it stays.
                let path = self.script.folder().join(&name);
                if name.contains(std::path::is_separator) || path.exists() && !self.own_files.contains(&path) {
                    return Err(
                        Error::new(format!("cannot save as `{name}`")).fix("give a new file name, without a folder")
                    );
                }
                let text = self.script.edited(controls.plan(), &controls.settings())?;
                std::fs::write(&path, text).map_err(|error| Error::file(&path, &error))?;
                self.own_files.push(path.clone());
                Ok(format!("saved {}", path.display()))
            }
        }
    }
}

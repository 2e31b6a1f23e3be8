//! The terminal monitor. It only ever looks at copies of the signal, on threads of its own, so
//! nothing that happens to the terminal can change or delay a sample.

mod app;
mod canvas;
mod panels;
mod scope;
mod terminal;
mod theme;

use std::sync::{Arc, Mutex, PoisonError};

use app::{App, Snapshot};
use scope::{Recorder, Scope};
pub use terminal::Screen;
use theme::Look;

use crate::Result;
use crate::engine::{Controls, Observer};
use crate::graph::Script;

/// A monitor that is not on the screen yet.
pub struct Monitor {
    script: Script,
    look: Look,
    scope: Arc<Mutex<Scope>>,
}

impl Monitor {
    pub fn new(script: Script, ascii: bool) -> Self {
        Self { script, look: Look::from_environment(ascii), scope: Arc::default() }
    }

    /// The engine must be given this before it starts.
    pub fn observer(&self) -> Observer {
        let scope = Arc::clone(&self.scope);
        Box::new(move |inputs| Box::new(Recorder::new(scope, inputs)))
    }

    pub fn open(self, controls: Controls) -> Result<Screen> {
        let mut app = App::new(controls.clone(), self.script);
        Screen::open(move |terminal, keys| {
            terminal.draw(|frame| {
                // The lock ends with this closure, before anything is written to the terminal.
                let scope = self.scope.lock().unwrap_or_else(PoisonError::into_inner);
                keys.iter().for_each(|&key| app.press(key, &scope));
                app.draw(
                    &Snapshot { plan: controls.plan(), report: &controls.report(), scope: &scope },
                    frame.buffer_mut(),
                );
                self.look.apply(frame.buffer_mut());
            })?;
            Ok(true)
        })
    }
}

//! A graph as the user wrote it: the text, its overrides, and places in both.

use std::ops::Range;
use std::path::{Path, PathBuf};

use toml_edit::Document;

use crate::error::Place;
use crate::io::encoding::read_text;
use crate::text::shorten;
use crate::{Error, Result};

#[derive(Debug, Clone)]
pub struct Script {
    /// What messages call it.
    pub title: String,
    /// `None` for a graph that is built in or generated.
    pub path: Option<PathBuf>,
    pub text: String,
    pub overrides: Vec<Override>,
}

/// One `--set TABLE.KEY=VALUE`, where the table is a node or `graph`.
#[derive(Debug, Clone)]
pub struct Override {
    pub table: String,
    pub key: String,
    pub value: String,
}

impl Override {
    pub fn place(&self) -> Place {
        Place { file: format!("--set {}.{}={}", self.table, self.key, self.value), ..Place::default() }
    }
}

impl Script {
    pub fn read(path: &Path) -> Result<Self> {
        Ok(Self { path: Some(path.into()), ..Self::from_text(&path.display().to_string(), &read_text(path)?) })
    }

    pub fn from_text(title: &str, text: &str) -> Self {
        let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n");
        Self { title: title.into(), path: None, text, overrides: Vec::new() }
    }

    pub fn with_overrides(mut self, overrides: &[impl AsRef<str>]) -> Result<Self> {
        for text in overrides.iter().map(AsRef::as_ref) {
            let parts = text.split_once('=').and_then(|(target, value)| Some((target.trim().rsplit_once('.')?, value)));
            let ((table, key), value) = parts.ok_or_else(|| {
                Error::new(format!("cannot read `--set {text}`")).fix("write NODE.KEY=VALUE, like --set band.low=1")
            })?;
            self.overrides.push(Override { table: table.into(), key: key.into(), value: value.into() });
        }
        Ok(self)
    }

    pub fn folder(&self) -> &Path {
        self.path.as_deref().and_then(Path::parent).unwrap_or(Path::new(""))
    }

    pub fn place(&self, span: Option<Range<usize>>) -> Place {
        let line = span.map(|span| self.text.bytes().take(span.start).filter(|&byte| byte == b'\n').count());
        let excerpt = line.and_then(|line| self.text.lines().nth(line)).unwrap_or_default();
        Place { file: self.title.clone(), line: line.map(|line| line + 1), excerpt: shorten(excerpt, 120) }
    }

    pub fn document(&self) -> Result<Document<&str>> {
        Document::parse(self.text.as_str()).map_err(|error| {
            let place = self.place(error.span());
            let fix = syntax_fix(&place.excerpt, error.message());
            Error::new(format!("this is not valid TOML: {}", error.message().trim())).fix(fix).at(place)
        })
    }
}

/// The slips that people who do not write TOML every day make.
fn syntax_fix(line: &str, message: &str) -> &'static str {
    let value = line.split_once('=').map_or("", |(_, value)| value.split('#').next().unwrap_or_default().trim());
    if line.contains(['“', '”', '‘', '’', '„']) {
        "replace the curly quotes with straight ones: \""
    } else if line
        .contains(|c: char| !c.is_ascii() && (c.is_whitespace() || matches!(c, '\u{200b}' | '\u{feff}' | '−' | '–')))
    {
        "retype this line: it holds a special space or dash, as pasted from a document"
    } else if message.contains("duplicate") {
        "each node and each key may appear once: rename or remove one"
    } else if value.contains('\\') {
        "put Windows paths in single quotes, like 'C:\\data\\a.edf'"
    } else if value.contains(',') && value.replace(',', ".").parse::<f64>().is_ok() {
        "write decimals with a point, like 0.5"
    } else if ["true", "false"].contains(&&*value.to_lowercase()) {
        "write true and false in lower case"
    } else if value.contains(char::is_alphabetic) && !value.starts_with(['"', '\'', '[']) {
        "put text and durations in quotes, like \"250ms\"; write frequencies as plain numbers"
    } else {
        "write one `key = value` per line, under a heading like [nodes.NAME]"
    }
}

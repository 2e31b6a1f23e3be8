//! The few things that eegraph needs of an LSL library: from `labstream-net` or, with the feature
//! `liblsl`, from the reference library.

mod config;
#[cfg_attr(feature = "liblsl", path = "reference.rs")]
#[cfg_attr(not(feature = "liblsl"), path = "native.rs")]
mod library;

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

pub use library::{Frame, Inlet, Outlet, clock};

use crate::io::units::Declared;
use crate::{Error, Result};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);

/// A stream on the network.
#[derive(Debug, Clone)]
pub struct Stream {
    pub name: String,
    pub stream_type: String,
    pub source_id: String,
    pub host: String,
    /// New each time its sender starts.
    pub uid: String,
    /// Zero if irregular.
    pub rate: f64,
    pub width: usize,
    /// The type of its values, such as `float32`.
    pub format: &'static str,
    #[cfg_attr(feature = "liblsl", expect(dead_code))]
    address: library::Address,
}

impl Stream {
    pub fn is_numeric(&self) -> bool {
        !["string", "undefined"].contains(&self.format)
    }

    pub fn is_local(&self) -> bool {
        self.host == labstream_net::info::hostname()
    }

    /// Asks the sender about its channels, which a search does not tell. One for each of `width`.
    pub fn describe(&self) -> std::io::Result<Vec<Declared>> {
        let description = library::description(self)?;
        let entries = description.child("channels").into_iter().flat_map(|channels| &channels.children);
        let declared = |entry: &labstream_net::Node| {
            let first = |names: &[&str]| {
                names.iter().map(|name| entry.child_value_of(name)).find(|text| !text.is_empty()).unwrap_or("").into()
            };
            Declared { label: first(&["label", "name"]), type_name: first(&["type"]), unit: first(&["unit", "units"]) }
        };
        let mut declared: Vec<Declared> = entries.filter(|entry| entry.name == "channel").map(declared).collect();
        declared.resize(self.width, Declared::default());
        Ok(declared)
    }
}

/// The uids of this process's outlets. Reading one of them would feed a graph its own output.
fn own_outlets() -> MutexGuard<'static, Vec<String>> {
    static OWN: Mutex<Vec<String>> = Mutex::new(Vec::new());
    OWN.lock().unwrap_or_else(PoisonError::into_inner)
}

/// All streams of other processes that answer within `time`, by name. Matching is left to the
/// caller, because LSL's queries have no way to quote every name.
pub fn resolve(time: Duration) -> Result<Vec<Stream>> {
    let mut found = library::resolve(time)?;
    found.retain(|stream| !own_outlets().contains(&stream.uid));
    found.sort_by(|a, b| (&a.name, &a.source_id, &a.uid).cmp(&(&b.name, &b.source_id, &b.uid)));
    Ok(found)
}

fn cannot_search(cause: impl std::fmt::Display) -> Error {
    Error::running(format!("cannot search for LSL streams: {cause}")).fix("check the network and the firewall")
}

fn cannot_publish(name: &str, cause: impl std::fmt::Display) -> Error {
    Error::running(format!("cannot publish the LSL stream `{name}`: {cause}"))
        .fix("close other streams, or raise PortRange in lsl_api.cfg")
}

fn marker_text(bytes: &[u8]) -> String {
    crate::io::encoding::decode(&bytes[..bytes.len().min(crate::limits::TEXT_BYTES)])
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Encoding {
    Float32,
    Double64,
    Text,
}

/// What an outlet says about itself.
pub struct Publication<'a> {
    pub name: &'a str,
    pub stream_type: &'a str,
    pub source_id: &'a str,
    pub rate: f64,
    pub encoding: Encoding,
    pub channels: &'a [Declared],
}

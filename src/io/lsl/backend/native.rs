//! LSL in pure Rust, on `labstream-net`.

use std::time::Duration;

use labstream_net::StreamInfo;
use labstream_wire::{Format as Wire, Sample, Value};

use super::{
    CONNECT_TIMEOUT, Encoding, Publication, Stream, cannot_publish, cannot_search, config, marker_text, own_outlets,
};
use crate::Result;
use crate::io::units::Declared;

pub type Address = StreamInfo;

/// Seconds on LSL's local clock, which every live source stamps its samples with.
pub fn clock() -> f64 {
    labstream_net::clock()
}

pub fn resolve(time: Duration) -> Result<Vec<Stream>> {
    // The library hands on the answer to a search with its XML escapes.
    let plain = |text: &str| quick_xml::escape::unescape(text).map_or_else(|_| text.into(), String::from);
    let stream = |info: StreamInfo| Stream {
        name: plain(&info.name),
        stream_type: plain(&info.stream_type),
        source_id: plain(&info.source_id),
        host: info.hostname.clone(),
        uid: info.uid.clone(),
        rate: info.nominal_srate,
        width: info.channel_count as usize,
        format: labstream_net::info::format_name(info.format),
        address: info,
    };
    let query = format!("session_id='{}'", config::load()?.session_id);
    Ok(labstream_net::resolve(&query, usize::MAX, time).map_err(cannot_search)?.into_iter().map(stream).collect())
}

pub fn description(stream: &Stream) -> std::io::Result<labstream_net::Node> {
    labstream_net::read_fullinfo(&stream.address, CONNECT_TIMEOUT).map(|info| info.desc)
}

/// One sample of every channel, stamped by the sender's clock.
pub struct Frame(Sample);

impl Frame {
    pub fn timestamp(&self) -> f64 {
        self.0.timestamp
    }

    pub fn numbers(&self) -> impl Iterator<Item = f64> {
        self.0.values.iter().map(number)
    }

    pub fn texts(&self) -> impl Iterator<Item = String> {
        self.0.values.iter().map(|value| match value {
            Value::Str(bytes) => marker_text(bytes),
            Value::I64(code) => code.to_string(),
            Value::F32(code) => code.to_string(),
            other => number(other).to_string(),
        })
    }
}

fn number(value: &Value) -> f64 {
    match *value {
        Value::F32(value) => value.into(),
        Value::F64(value) => value,
        Value::I8(value) => value.into(),
        Value::I16(value) => value.into(),
        Value::I32(value) => value.into(),
        Value::I64(value) => value as f64,
        Value::Str(_) => f64::NAN,
    }
}

/// One connection. It does not recover by itself: the library's recovery would keep the clock
/// offset of the sender's former life.
pub struct Inlet(labstream_net::Inlet);

impl Inlet {
    pub fn open(stream: &Stream, buffer_frames: usize) -> std::io::Result<Self> {
        let frames = i32::try_from(buffer_frames).unwrap_or(i32::MAX);
        labstream_net::Inlet::open_with_buffer(&stream.address, CONNECT_TIMEOUT, frames).map(Self)
    }

    /// Returns as soon as there is a frame.
    pub fn pull(&mut self, most: usize, timeout: Duration) -> impl Iterator<Item = Frame> + use<> {
        let mut samples = Vec::new();
        // A failure shows as `is_finished`.
        _ = self.0.pull_chunk(&mut samples, most, timeout);
        samples.into_iter().map(Frame)
    }

    /// What to add to the sender's timestamps, once it has been measured.
    pub fn clock_offset(&self, timeout: Duration) -> Option<f64> {
        let measured = self.0.time_correction().or_else(|| self.0.wait_for_time_correction(timeout));
        measured.filter(|offset| offset.is_finite())
    }

    /// Whether the connection has ended and everything has been pulled.
    pub fn is_finished(&self) -> bool {
        self.0.is_finished()
    }
}

pub struct Outlet {
    outlet: labstream_net::Outlet,
    encoding: Encoding,
}

impl Outlet {
    pub fn open(publication: &Publication<'_>) -> Result<Self> {
        config::load()?;
        let &Publication { name, stream_type, source_id, rate, encoding, channels } = publication;
        let wire = match encoding {
            Encoding::Float32 => Wire::Float32,
            Encoding::Double64 => Wire::Double64,
            Encoding::Text => Wire::String,
        };
        let mut info = StreamInfo::new(name, stream_type, channels.len() as u32, wire, rate);
        info.source_id = source_id.into();
        info.uid = labstream_net::make_uid();
        own_outlets().push(info.uid.clone());
        let entries = info.desc.append_child("channels");
        for Declared { label, type_name, unit } in channels {
            let entry = entries.append_child("channel");
            for (name, value) in [("label", label), ("unit", unit), ("type", type_name)] {
                entry.append_child_value(name, value);
            }
        }
        let outlet = labstream_net::Outlet::new(info).map_err(|error| cannot_publish(name, error))?;
        Ok(Self { outlet, encoding })
    }

    pub fn push(&self, timestamp: f64, frame: &[f64]) {
        let value = |&value: &f64| {
            if self.encoding == Encoding::Float32 { Value::F32(value as f32) } else { Value::F64(value) }
        };
        self.outlet.push(&Sample { timestamp, values: frame.iter().map(value).collect() });
    }

    pub fn push_text(&self, timestamp: f64, text: &str) {
        self.outlet.push(&Sample { timestamp, values: vec![Value::Str(text.into())] });
    }

    pub fn has_consumers(&self) -> bool {
        self.outlet.consumer_count() > 0
    }
}

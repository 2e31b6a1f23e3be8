//! Sound cards, on `cpal`.

mod capture;
mod playback;

use cpal::traits::{DeviceTrait, HostTrait};
use cpal::{BufferSize, Device, StreamConfig, SupportedBufferSize, SupportedStreamConfig};

pub use capture::Capture;
pub use playback::Playback;

use crate::text::list;
use crate::{Error, Result};

/// Some sound servers would otherwise deliver two seconds at a time.
const PERIOD_SECONDS: f64 = 0.02;

/// Each device's id and name.
pub fn devices() -> Vec<(String, String)> {
    cpal::default_host().devices().into_iter().flatten().map(|device| names(&device)).collect()
}

fn names(device: &Device) -> (String, String) {
    (
        device.id().map(|id| id.to_string()).unwrap_or_default(),
        device.description().map(|about| about.name().to_owned()).unwrap_or_default(),
    )
}

fn find(wanted: Option<&str>, default: Option<Device>) -> Result<Device> {
    let is_called = |device: &Device, wanted: &str| {
        let (id, name) = names(device);
        [id.as_str(), &name, id.split_once(':').map_or("", |(_host, rest)| rest)].contains(&wanted)
    };
    let found =
        wanted.map_or(default, |wanted| cpal::default_host().devices().ok()?.find(|device| is_called(device, wanted)));
    found.ok_or_else(|| {
        let known: Vec<String> = devices().into_iter().map(|(id, _)| id).collect();
        let fix = if known.is_empty() {
            "plug one in".into()
        } else {
            format!("set `device` to one of: {}", list(&known, 12))
        };
        Error::new(format!("there is no audio device `{}`", wanted.unwrap_or("default"))).fix(fix).key("device")
    })
}

fn configure(usual: &SupportedStreamConfig, rate: u32, channels: u16) -> StreamConfig {
    let buffer_size = match *usual.buffer_size() {
        SupportedBufferSize::Range { min, max } => {
            BufferSize::Fixed(((PERIOD_SECONDS * f64::from(rate)) as u32).max(min).min(max))
        }
        SupportedBufferSize::Unknown => BufferSize::Default,
    };
    StreamConfig { channels, sample_rate: rate, buffer_size }
}

fn refused(error: cpal::Error) -> Error {
    Error::new(format!("the audio device refuses: {error}"))
        .fix("try another `device`, `rate` or number of `channels`")
        .key("device")
}

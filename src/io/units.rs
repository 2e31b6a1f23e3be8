//! Turns what a file or a stream says about its channels into channels in µV.

use crate::signal::{Channel, microvolts_per};
use crate::text::list;
use crate::{Error, Result};

/// A channel in its source's words. Any part may be empty.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Declared {
    pub label: String,
    pub type_name: String,
    pub unit: String,
}

#[derive(Debug, Clone)]
pub struct Interpreted {
    pub channels: Vec<Channel>,
    /// What to multiply each channel's values by.
    pub scales: Vec<f64>,
    /// One for all electrodes that have no unit.
    pub warning: Option<String>,
}

/// `unit` is the user's word for the electrodes. It outranks the source, which may be wrong.
pub fn interpret(declared: &[Declared], unit: Option<&str>) -> Result<Interpreted> {
    if let Some(unit) = unit.filter(|unit| microvolts_per(unit).is_none()) {
        return Err(Error::new(format!("`{unit}` is not a unit of voltage")).fix("use V, mV, uV or nV").key("unit"));
    }
    let (mut channels, mut scales, mut unitless) = (Vec::new(), Vec::new(), Vec::new());
    for (index, declared) in declared.iter().enumerate() {
        let label = if declared.label.trim().is_empty() { format!("ch{}", index + 1) } else { declared.label.clone() };
        let described = |unit| Channel::described(&label, &declared.type_name, unit);
        let (mut channel, mut scale) = described(&declared.unit);
        match unit {
            _ if !channel.kind.is_electrode() => {}
            Some(unit) => (channel, scale) = described(unit),
            None if declared.unit.trim().is_empty() => unitless.push(channel.label.clone()),
            None => {}
        }
        channels.push(channel);
        scales.push(scale);
    }
    let warning = (!unitless.is_empty())
        .then(|| format!("no unit is given for {}, so µV is assumed; set `unit` to be sure", list(&unitless, 4)));
    Ok(Interpreted { channels, scales, warning })
}

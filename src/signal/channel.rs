/// How the unit of every voltage is spelt inside a graph.
pub const MICROVOLTS: &str = "uV";

/// What a channel measures, which decides the nodes that act on it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ChannelKind {
    /// Brain. Filtered and denoised.
    Eeg,
    /// Eyes. Filtered.
    Eog,
    /// Heart. Filtered.
    Ecg,
    /// Muscle. Filtered.
    Emg,
    /// An accelerometer or a gyroscope.
    Motion,
    /// Event codes. Never filtered.
    Trigger,
    /// Anything else.
    Other,
}

impl ChannelKind {
    /// The usual name of the type in LSL and XDF.
    pub fn name(self) -> &'static str {
        match self {
            Self::Eeg => "EEG",
            Self::Eog => "EOG",
            Self::Ecg => "ECG",
            Self::Emg => "EMG",
            Self::Motion => "Accelerometer",
            Self::Trigger => "Trigger",
            Self::Other => "Misc",
        }
    }

    pub(crate) fn is_electrode(self) -> bool {
        matches!(self, Self::Eeg | Self::Eog | Self::Ecg | Self::Emg)
    }

    /// The kind that a label or a type name gives away.
    pub(crate) fn named(name: &str) -> Option<Self> {
        let name = name.to_lowercase();
        let words: Vec<&str> = name.split(|c: char| !c.is_alphabetic()).collect();
        let word = |among: &[&str]| words.iter().any(|word| among.contains(word));
        let prefix = |among: &[&str]| words.iter().any(|word| among.iter().any(|start| word.starts_with(start)));
        Some(if word(&["status", "sti", "tr", "trg", "mrk", "ttl"]) || prefix(&["trig", "stim", "marker", "event"]) {
            Self::Trigger
        } else if name.contains("eog") {
            Self::Eog
        } else if name.contains("ecg") || name.contains("ekg") {
            Self::Ecg
        } else if name.contains("emg") {
            Self::Emg
        } else if prefix(&["acc", "gyr", "imu", "magnet"]) {
            Self::Motion
        } else if word(&["aux", "misc", "gsr", "eda", "ppg", "spo", "temp"])
            || prefix(&["resp", "temper", "batt", "count", "analog", "digital"])
        {
            Self::Other
        } else if word(&["eeg", "exg", "ecog", "seeg", "lfp"]) {
            Self::Eeg
        } else {
            return None;
        })
    }
}

/// One column of a stream.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Channel {
    /// Its name, such as `Fp1`.
    pub label: String,
    /// What it measures.
    pub kind: ChannelKind,
    /// `uV` for every voltage; otherwise as the source gave it.
    pub unit: String,
    /// The type as the source spelt it, to be passed on unchanged.
    pub(crate) type_name: String,
    /// The least and greatest value to expect, where the source says.
    pub(crate) range: Option<(f64, f64)>,
}

impl Channel {
    /// A channel of any kind.
    pub fn new(label: impl Into<String>, kind: ChannelKind, unit: impl Into<String>) -> Self {
        Self { label: label.into(), kind, unit: unit.into(), type_name: kind.name().into(), range: None }
    }

    /// An EEG channel in µV.
    pub fn eeg(label: impl Into<String>) -> Self {
        Self::new(label, ChannelKind::Eeg, MICROVOLTS)
    }

    /// A channel as a source describes it, and the factor that takes its values to the channel's unit.
    /// `type_name` and `unit` may be empty; an electrode without a unit is taken to be in µV.
    pub(crate) fn described(label: &str, type_name: &str, unit: &str) -> (Self, f64) {
        let (label, type_name, unit) = (label.trim(), type_name.trim(), unit.trim());
        let scale = microvolts_per(unit);
        let could_be_eeg =
            scale.is_some() || ["", "counts", "raw", "adc", "a.u.", "n/a"].contains(&&*unit.to_lowercase());
        let by_unit = if could_be_eeg { ChannelKind::Eeg } else { ChannelKind::Other };
        // Many senders call every channel EEG, so a telling label outranks that type.
        let kind = match (ChannelKind::named(type_name), ChannelKind::named(label)) {
            (Some(ChannelKind::Eeg) | None, Some(kind)) | (Some(kind), _) => kind,
            (None, None) => by_unit,
        };
        let (unit, scale) = match scale {
            Some(_) if kind == ChannelKind::Trigger => ("", 1.0),
            Some(scale) => (MICROVOLTS, scale),
            None if unit.is_empty() && kind.is_electrode() => (MICROVOLTS, 1.0),
            None => (unit, 1.0),
        };
        let mut channel = Self::new(label, kind, unit);
        if !type_name.is_empty() && ChannelKind::named(type_name).is_none_or(|named| named == kind) {
            channel.type_name = type_name.into();
        }
        (channel, scale)
    }

    /// A telling label, such as `VEOG`, also changes the kind.
    pub(crate) fn relabel(&mut self, label: &str) {
        self.label = label.into();
        if let Some(kind) = ChannelKind::named(label).filter(|&kind| kind != self.kind) {
            (self.kind, self.type_name) = (kind, kind.name().into());
        }
    }

    pub(crate) fn ranging(self, low: f64, high: f64) -> Self {
        Self { range: Some((low.min(high), low.max(high))), ..self }
    }

    /// The largest magnitude to expect, where the source says.
    pub(crate) fn peak(&self) -> Option<f64> {
        self.range.map(|(low, high)| low.abs().max(high.abs()))
    }
}

/// How many µV one `unit` is, if it is a voltage.
pub fn microvolts_per(unit: &str) -> Option<f64> {
    let unit: String = unit.to_lowercase().chars().filter(|c| c.is_alphanumeric()).collect();
    let prefix = ["volts", "volt", "v"].iter().find_map(|name| unit.strip_suffix(name))?;
    match prefix {
        "" => Some(1e6),
        "m" | "milli" => Some(1e3),
        "u" | "µ" | "μ" | "mu" | "micro" | "mikro" | "âµ" => Some(1.0),
        "n" | "nano" => Some(1e-3),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn voltages_are_known_however_spelt() {
        for (spellings, scale) in [
            (&["V", "volts", "Volt"][..], 1e6),
            (&["mV", "millivolts", "[mV]"], 1e3),
            (&["uV", "µV", "μV", "Microvolts", "micro-volt", " UV "], 1.0),
            (&["nV", "nanovolts"], 1e-3),
        ] {
            spellings.iter().for_each(|unit| assert_eq!(microvolts_per(unit), Some(scale), "{unit}"));
        }
        assert_eq!(["g", "", "µS", "rev"].map(microvolts_per), [None; 4]);
    }

    #[test]
    fn kind_comes_from_type_then_label_then_unit() {
        use ChannelKind::*;
        for (label, type_name, unit, kind) in [
            ("Fp1", "", "", Eeg),
            ("Fp1", "eog", "uV", Eog),
            ("VEOG", "EEG", "uV", Eog),
            ("Status", "", "Boolean", Trigger),
            ("Accel X", "", "g", Motion),
            ("trial 3", "", "uV", Eeg),
            ("CP6", "", "µS", Other),
        ] {
            assert_eq!(Channel::described(label, type_name, unit).0.kind, kind, "{label}");
        }
    }
}

//! The XML that describes a stream.

use quick_xml::escape::escape;
use roxmltree::{Document, Node};

use crate::io::encoding::decode;
use crate::io::file::coding::Coding;
use crate::io::units::Declared;
use crate::signal::{Channel, ChannelKind, MICROVOLTS, SinkInput};
use crate::text::printable;

/// The XML parser recurses, so deeper nesting is taken for damage.
const DEEPEST_NESTING: usize = 64;

#[derive(Debug, Clone)]
pub struct Header {
    pub name: String,
    pub type_name: String,
    pub width: usize,
    /// Zero for an irregular stream.
    pub rate: f64,
    /// `None` for strings.
    pub coding: Option<Coding>,
    /// Those that are described, which may be fewer than `width`.
    channels: Vec<Declared>,
}

impl Header {
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let xml = Some(decode(bytes)).filter(|xml| nesting(xml) <= DEEPEST_NESTING)?;
        let document = Document::parse(xml.trim_end_matches('\0')).ok()?;
        let info = document.root_element();
        let coding = match &*text(info, "channel_format") {
            "string" => None,
            "int8" => Some(Coding::Int8),
            "int16" => Some(Coding::Int16),
            "int32" => Some(Coding::Int32),
            "int64" => Some(Coding::Int64),
            "float32" => Some(Coding::Float32),
            "double64" => Some(Coding::Float64),
            _ => return None,
        };
        let list = child(info, "desc").and_then(|desc| child(desc, "channels"));
        let nodes = list.iter().flat_map(Node::children).filter(|node| node.has_tag_name("channel"));
        let declare =
            |node| Declared { label: text(node, "label"), type_name: text(node, "type"), unit: text(node, "unit") };
        Some(Self {
            name: text(info, "name"),
            type_name: text(info, "type"),
            width: text(info, "channel_count").parse().ok().filter(|&width| width > 0)?,
            rate: text(info, "nominal_srate").parse().ok().filter(|rate: &f64| rate.is_finite() && *rate >= 0.0)?,
            coding,
            channels: nodes.map(declare).collect(),
        })
    }

    pub fn is_signal(&self) -> bool {
        self.coding.is_some() && self.rate > 0.0
    }

    pub fn is_markers(&self) -> bool {
        let is_called_so = || ChannelKind::named(&self.type_name) == Some(ChannelKind::Trigger);
        self.coding.is_none_or(|coding| self.rate == 0.0 && (coding.is_integer() || is_called_so()))
    }

    /// A channel without a type has its stream's.
    pub fn channel(&self, index: usize) -> Declared {
        let mut channel = self.channels.get(index).cloned().unwrap_or_default();
        if channel.type_name.is_empty() {
            channel.type_name.clone_from(&self.type_name);
        }
        channel
    }
}

fn nesting(xml: &str) -> usize {
    let (mut reader, mut depth, mut deepest) = (quick_xml::Reader::from_str(xml), 0_usize, 0);
    loop {
        match reader.read_event() {
            Ok(quick_xml::events::Event::Start(_)) => depth += 1,
            Ok(quick_xml::events::Event::End(_)) => depth = depth.saturating_sub(1),
            Ok(quick_xml::events::Event::Eof) => return deepest,
            Err(_) => return usize::MAX,
            Ok(_) => {}
        }
        deepest = deepest.max(depth);
    }
}

fn child<'a, 'input>(parent: Node<'a, 'input>, name: &str) -> Option<Node<'a, 'input>> {
    parent.children().find(|node| node.has_tag_name(name))
}

fn text(parent: Node<'_, '_>, name: &str) -> String {
    child(parent, name).and_then(|node| node.text()).unwrap_or_default().trim().into()
}

pub fn describe_signal(input: &SinkInput) -> String {
    let channels = &input.format.channels;
    let describe = |channel: &Channel| {
        let unit = if channel.unit == MICROVOLTS { "microvolts" } else { &channel.unit };
        let fields = elements(&[("label", &channel.label), ("type", &channel.type_name), ("unit", unit)]);
        format!("<channel>{fields}</channel>")
    };
    let has_eeg = channels.iter().any(|channel| channel.kind == ChannelKind::Eeg);
    let type_name = if has_eeg { "EEG" } else { &channels[0].type_name };
    let desc = format!("<channels>{}</channels>", channels.iter().map(describe).collect::<String>());
    describe_stream(&input.name, type_name, channels.len(), input.format.rate, "double64", &desc)
}

pub fn describe_markers() -> String {
    describe_stream("markers", "Markers", 1, 0.0, "string", "")
}

fn describe_stream(name: &str, type_name: &str, width: usize, rate: f64, coding: &str, desc: &str) -> String {
    let fields = elements(&[
        ("name", name),
        ("type", type_name),
        ("channel_count", &width.to_string()),
        ("nominal_srate", &rate.to_string()),
        ("channel_format", coding),
    ]);
    document(&format!("{fields}<desc>{desc}</desc>"))
}

pub fn document(content: &str) -> String {
    format!("<?xml version=\"1.0\"?><info>{content}</info>")
}

/// Text stays text: markup is escaped, and what XML cannot hold is replaced.
pub fn elements(fields: &[(&str, &str)]) -> String {
    let element = |(name, text): &(&str, &str)| {
        format!("<{name}>{}</{name}>", escape(printable(text).replace(['\u{fffe}', '\u{ffff}'], "?")))
    };
    fields.iter().map(element).collect()
}

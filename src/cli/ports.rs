use serde_json::json;

use super::output::{show, show_json, table};
use crate::Result;

#[derive(clap::Args)]
pub struct Arguments {
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    #[cfg(feature = "audio")]
    let audio = Some(crate::io::audio::devices());
    #[cfg(not(feature = "audio"))]
    let audio = None;
    let serial = crate::io::serial::ports();
    if arguments.json {
        let entries = |found: &Vec<(String, String)>| {
            found.iter().map(|(name, about)| json!({ "name": name, "description": about })).collect::<Vec<_>>()
        };
        show_json(&json!({ "serial": entries(&serial), "audio": audio.as_ref().map(entries) }));
        return Ok(());
    }
    let list = |kind: &str, found: Vec<(String, String)>| {
        if found.is_empty() {
            format!("No {kind} found.")
        } else {
            table(&[kind, "description"], found.into_iter().map(<[String; 2]>::from))
        }
    };
    show(list("serial port", serial));
    show(
        audio.map_or("Audio devices need a build with `--features audio`.".into(), |found| list("audio device", found)),
    );
    Ok(())
}

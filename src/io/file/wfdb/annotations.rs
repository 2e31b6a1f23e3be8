//! Annotation files: 16-bit words of a 6-bit code and a 10-bit step in samples.

use crate::io::encoding::decode;
use crate::signal::Marker;

/// The usual symbol of each code, or a space.
const SYMBOLS: &[u8] = b" NLRaVFJASEj/Q~ | sT*D\"=pB^t+u?![]en@xf()r";
const SKIP: u16 = 59;
const NOTE: u16 = 63;

/// Appends each annotation as its note, or else its symbol. `None` if the file is cut off.
pub fn read(mut bytes: &[u8], mut rate: f64, markers: &mut Vec<Marker>) -> Option<()> {
    let (mut sample, mut takes_note) = (0_i64, false);
    loop {
        let word = next_word(&mut bytes)?;
        match (word >> 10, word & 0x3FF) {
            (0, 0) => return Some(()),
            (SKIP, _) => {
                let (high, low) = (next_word(&mut bytes)?, next_word(&mut bytes)?);
                sample += i64::from((u32::from(high) << 16 | u32::from(low)) as i32);
            }
            (NOTE, length) => {
                let length = usize::from(length);
                let note = decode(&bytes.split_off(..length.next_multiple_of(2))?[..length]).replace('\0', "");
                if !std::mem::take(&mut takes_note) || note.is_empty() {
                    continue;
                }
                if sample == 0 && note.starts_with("## ") {
                    let own_rate = note.strip_prefix("## time resolution:").and_then(|rate| rate.trim().parse().ok());
                    rate = own_rate.filter(|rate: &f64| rate.is_normal() && *rate > 0.0).unwrap_or(rate);
                    markers.pop();
                } else {
                    markers.last_mut()?.text = note;
                }
            }
            // An annotation's number, subtype and channel.
            (60..=62, _) => {}
            (code, step) => {
                sample += i64::from(step);
                takes_note = code != 0;
                markers.extend(takes_note.then(|| Marker::new(sample as f64 / rate, symbol(code))));
            }
        }
    }
}

fn next_word(bytes: &mut &[u8]) -> Option<u16> {
    bytes.split_off(..2).map(|word| u16::from_le_bytes([word[0], word[1]]))
}

fn symbol(code: u16) -> String {
    let symbol = SYMBOLS.get(usize::from(code)).filter(|&&symbol| symbol != b' ');
    symbol.map_or_else(|| code.to_string(), |&symbol| char::from(symbol).into())
}

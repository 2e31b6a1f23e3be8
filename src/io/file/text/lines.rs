//! The lines of a text file of any size, in any common encoding.

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Seek};

use encoding_rs_io::{DecodeReaderBytes, DecodeReaderBytesBuilder};

use crate::io::encoding::{decode, utf16};
use crate::{Error, Result, limits};

pub struct Lines {
    input: BufReader<DecodeReaderBytes<File, Vec<u8>>>,
    bytes: Vec<u8>,
    number: u64,
}

impl Lines {
    /// Starts at the top of the file.
    pub fn new(file: &File) -> Result<Self> {
        let (mut file, mut start) = (file.try_clone()?, Vec::new());
        file.rewind()?;
        (&file).take(4).read_to_end(&mut start)?;
        file.rewind()?;
        let input = DecodeReaderBytesBuilder::new().encoding(utf16(&start)).strip_bom(true).build(file);
        Ok(Self { input: BufReader::new(input), bytes: Vec::new(), number: 0 })
    }

    /// The next line that is neither blank nor a `#` comment.
    pub fn next(&mut self) -> Result<Option<String>> {
        loop {
            self.bytes.clear();
            self.number += 1;
            if (&mut self.input).take(limits::TEXT_BYTES as u64 + 1).read_until(b'\n', &mut self.bytes)? == 0 {
                return Ok(None);
            }
            if self.bytes.len() > limits::TEXT_BYTES || self.bytes.contains(&0) {
                return Err(self.blame(
                    Error::new("this is not a line of text of at most 1 MiB").fix("check that this is a CSV file"),
                ));
            }
            let mut line = decode(&self.bytes);
            line.truncate(line.trim_end_matches(['\r', '\n']).len());
            if !line.trim().is_empty() && !line.starts_with('#') {
                return Ok(Some(line));
            }
        }
    }

    /// Whether the file ends within the latest line.
    pub fn is_cut_off(&self) -> bool {
        !self.bytes.ends_with(b"\n")
    }

    /// Names the latest line in `error`.
    pub fn blame(&self, error: Error) -> Error {
        error.about(format_args!("line {}", self.number))
    }
}

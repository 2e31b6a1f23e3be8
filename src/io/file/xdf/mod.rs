//! XDF, LabRecorder's format: chunks of several streams, each on a clock of its own.

mod chunks;
mod clock;
mod header;
mod read;
mod survey;
mod write;

pub use read::open;
pub use write::create;

const MAGIC: &[u8] = b"XDF:";
/// The content of a boundary chunk, which readers look for after damage.
const BOUNDARY_MARK: [u8; 16] =
    [0x43, 0xA5, 0x46, 0xDC, 0xCB, 0xF5, 0x41, 0x0F, 0xB3, 0x0E, 0xD5, 0x46, 0x73, 0x83, 0xCB, 0xE4];

mod tag {
    pub const FILE_HEADER: u16 = 1;
    pub const STREAM_HEADER: u16 = 2;
    pub const SAMPLES: u16 = 3;
    pub const CLOCK_OFFSET: u16 = 4;
    pub const BOUNDARY: u16 = 5;
    pub const STREAM_FOOTER: u16 = 6;
}

//! Answers the datagrams that reach an outlet: searches and clock probes.

use std::net::{SocketAddr, UdpSocket};
use std::sync::Weak;

use labstream_net::{StreamInfo, clock};
use labstream_proto::{discovery, timesync};

use super::discovery::LARGEST_DATAGRAM;
use super::readiness::{LOOK_INTERVAL, wait_to_read};
use super::request::is_sought;

/// For as long as the stream is there.
pub fn answer_all(sockets: &[UdpSocket], stream: &Weak<StreamInfo>) {
    let mut buffer = vec![0; LARGEST_DATAGRAM];
    loop {
        wait_to_read(sockets, LOOK_INTERVAL);
        let Some(info) = stream.upgrade() else { return };
        for socket in sockets {
            if let Ok((length, sender)) = socket.recv_from(&mut buffer)
                && let Some((reply, asker)) = answer(&buffer[..length], sender, &info)
            {
                _ = socket.send_to(&reply, asker);
            }
        }
    }
}

/// What to send, and where.
pub fn answer(datagram: &[u8], mut sender: SocketAddr, info: &StreamInfo) -> Option<(Vec<u8>, SocketAddr)> {
    let received_at = clock();
    if let Some(probe) = timesync::parse_probe(datagram) {
        return Some((timesync::build_answer(probe.wave_id, probe.t0, received_at, clock()), sender));
    }

    let search = discovery::parse_query(datagram).filter(|search| is_sought(info, &search.query))?;
    sender.set_port(search.return_port);
    Some((discovery::build_answer(&search.query_id, &info.to_shortinfo_xml()), sender))
}

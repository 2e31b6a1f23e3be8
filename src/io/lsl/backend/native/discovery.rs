//! Asks the network which streams there are.
//!
//! The library's own search finds interfaces only on Linux, ignores `Interfaces` and the multicast
//! TTL, and looks each known peer up for every datagram.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, SocketAddrV6, ToSocketAddrs, UdpSocket};
use std::time::{Duration, Instant};

use if_addrs::{IfAddr, Interface};
use socket2::SockRef;

use crate::io::lsl::backend::config::Network;

/// Datagrams get lost, so the query is repeated this often.
const REPEAT: Duration = Duration::from_millis(150);
const LISTEN: Duration = Duration::from_millis(20);
pub const LARGEST_DATAGRAM: usize = 1 << 16;
const MOST_ANSWERS: usize = 1 << 14;

/// A stream's short description in XML, and who sent it.
#[derive(PartialEq)]
pub struct Answer {
    pub xml: Vec<u8>,
    pub sender: SocketAddr,
}

pub fn ask(network: &Network, time: Duration) -> io::Result<Vec<Answer>> {
    let sockets = open_sockets(network)?;
    let interfaces = network.usable_interfaces();
    let hosts = hosts(network);
    let id = labstream_net::make_query_id();
    let predicate = format!("session_id='{}'", network.library.session_id);

    let mut answers = Vec::new();
    let end = Instant::now() + time;
    while Instant::now() < end {
        for socket in &sockets {
            let query = labstream_proto::discovery::build_query(&predicate, socket.local_addr()?.port(), &id);
            ask_hosts(socket, &query, &hosts, network);
            for interface in &interfaces {
                ask_groups(socket, &query, interface, network);
            }
        }
        listen(&sockets, &id, end.min(Instant::now() + REPEAT), &mut answers);
    }
    Ok(answers)
}

/// One for each version of IP that is allowed and works.
fn open_sockets(network: &Network) -> io::Result<Vec<UdpSocket>> {
    let ttl = network.library.multicast_ttl;
    let open = |any: IpAddr| {
        let socket = UdpSocket::bind((any, 0))?;
        socket.set_read_timeout(Some(LISTEN))?;
        if any.is_ipv4() {
            socket.set_broadcast(true)?;
            socket.set_multicast_ttl_v4(ttl)?;
        } else {
            SockRef::from(&socket).set_multicast_hops_v6(ttl)?;
        }
        Ok(socket)
    };
    let v4 = network.library.allow_ipv4.then(|| open(Ipv4Addr::UNSPECIFIED.into()));
    let v6 = network.library.allow_ipv6.then(|| open(Ipv6Addr::UNSPECIFIED.into()));
    match (v4, v6) {
        (Some(Err(error)), None | Some(Err(_))) | (None, Some(Err(error))) => Err(error),
        (v4, v6) => Ok(v4.into_iter().chain(v6).flatten().collect()),
    }
}

fn is_group(address: &IpAddr) -> bool {
    address.is_multicast() || *address == Ipv4Addr::BROADCAST
}

/// This machine and the known peers. A peer that cannot be looked up now may be found next time.
fn hosts(network: &Network) -> Vec<IpAddr> {
    let look_up = |peer: &String| (peer.as_str(), 0).to_socket_addrs().into_iter().flatten();
    let peers = network.library.known_peers.iter().flat_map(look_up).map(|address| address.ip());
    let mut hosts: Vec<IpAddr> = network.search_addresses().filter(|address| !is_group(address)).collect();
    hosts.extend(peers.chain([Ipv6Addr::LOCALHOST.into()]));
    hosts.sort();
    hosts.dedup();
    hosts
}

/// Only one of a host's outlets hears a datagram to their shared port, so each port is asked. Here
/// and below, an address that cannot be reached just gives no answer.
fn ask_hosts(socket: &UdpSocket, query: &[u8], hosts: &[IpAddr], network: &Network) {
    let is_ipv4 = socket.local_addr().is_ok_and(|address| address.is_ipv4());
    for &host in hosts.iter().filter(|host| host.is_ipv4() == is_ipv4) {
        for port in network.ports.clone().chain([network.library.multicast_port]) {
            _ = socket.send_to(query, (host, port));
        }
    }
}

fn ask_groups(socket: &UdpSocket, query: &[u8], interface: &Interface, network: &Network) {
    let port = network.library.multicast_port;
    let options = SockRef::from(socket);
    let is_ipv4 = socket.local_addr().is_ok_and(|address| address.is_ipv4());
    for group in network.search_addresses().filter(|address| is_group(address) && address.is_ipv4() == is_ipv4) {
        let target: Option<SocketAddr> = match (group, &interface.addr) {
            // The general broadcast address would leave by one interface only.
            (IpAddr::V4(Ipv4Addr::BROADCAST), IfAddr::V4(own)) => Some((own.ip | !own.netmask, port).into()),
            (IpAddr::V4(_), IfAddr::V4(own)) => {
                options.set_multicast_if_v4(&own.ip).ok().map(|()| (group, port).into())
            }
            (IpAddr::V6(group), IfAddr::V6(_)) => {
                let index = interface.index.unwrap_or(0);
                options.set_multicast_if_v6(index).ok().map(|()| SocketAddrV6::new(group, port, 0, index).into())
            }
            _ => None,
        };
        if let Some(target) = target {
            _ = socket.send_to(query, target);
        }
    }
}

fn listen(sockets: &[UdpSocket], id: &str, end: Instant, answers: &mut Vec<Answer>) {
    let mut buffer = vec![0; LARGEST_DATAGRAM];
    while Instant::now() < end {
        for socket in sockets {
            while let Ok((length, sender)) = socket.recv_from(&mut buffer) {
                let xml = buffer[..length].strip_prefix(id.as_bytes()).map(|rest| rest.trim_ascii().to_vec());
                let answer = xml.map(|xml| Answer { xml, sender }).filter(|answer| !answers.contains(answer));
                answers.extend(answer.filter(|_| answers.len() < MOST_ANSWERS));
                if Instant::now() > end + LISTEN {
                    break;
                }
            }
        }
    }
}

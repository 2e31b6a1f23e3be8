//! LSL's configuration: the lab's own `lsl_api.cfg`, amended where the library differs from liblsl.

use std::env;
use std::net::IpAddr;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::OnceLock;

use labstream_net::config::{self, Config, Ini};

use crate::io::encoding::read_text;
use crate::{Error, Result};

/// The library's watchdog ends a connection after 15 s of silence, which is normal for a marker
/// stream. This is some thirty years.
const NO_WATCHDOG: &str = "[tuning]\nWatchdogTimeThreshold = 1000000000\n";
/// Where liblsl would take any free port because the lab's are in use, the library gets these further ones.
const SPARE_PORTS: u16 = 1024;

/// Where the lab's streams are.
#[cfg_attr(feature = "liblsl", allow(dead_code))]
pub struct Network {
    pub library: Config,
    /// The lab's own range, without the spare ones.
    pub ports: Range<u16>,
    /// The addresses of those to search on; all if empty.
    pub interfaces: Vec<IpAddr>,
}

#[cfg(not(feature = "liblsl"))]
impl Network {
    pub fn usable_interfaces(&self) -> Vec<if_addrs::Interface> {
        let mut interfaces = if_addrs::get_if_addrs().unwrap_or_default();
        interfaces.retain(|interface| self.interfaces.is_empty() || self.interfaces.contains(&interface.ip()));
        interfaces
    }

    /// The groups and hosts to which searches go, besides the known peers.
    pub fn search_addresses(&self) -> impl Iterator<Item = IpAddr> {
        self.library.multicast_addresses.iter().filter_map(|address| address.parse().ok())
    }
}

/// Must come before any other use of the library, which reads its configuration once.
pub fn load() -> Result<&'static Network> {
    static LOADED: OnceLock<Result<Network>> = OnceLock::new();
    let load = || {
        let (network, content) = read()?;
        config::set_content(&content);
        Ok(network)
    };
    LOADED.get_or_init(load).as_ref().map_err(Error::clone)
}

fn read() -> Result<(Network, String)> {
    // Falling back to the defaults would send a lab's streams where its configuration forbids.
    let named = env::var_os("LSLAPICFG").filter(|path| !path.is_empty()).map(PathBuf::from);
    let home = env::home_dir().map(|home| home.join("lsl_api/lsl_api.cfg"));
    let usual = [Some("lsl_api.cfg".into()), home, Some("/etc/lsl_api/lsl_api.cfg".into())];
    match named.or_else(|| usual.into_iter().flatten().find(|path| path.exists())) {
        Some(path) => {
            let text = read_text(&path).map_err(|error| error.about("LSL's configuration"))?;
            parse(&text).map_err(|error| error.about(path.display()))
        }
        None => parse(""),
    }
}

#[cfg(any(test, fuzzing))]
pub fn check_config(text: &str) -> Result<()> {
    parse(text).map(drop)
}

/// What the lab has set, and the text to give to the library.
fn parse(text: &str) -> Result<(Network, String)> {
    let broken = |cause: String| {
        Error::new(format!("LSL's configuration cannot be read: {cause}"))
            .fix("write `[section]` and `key = value` lines, and begin comments with `;`")
    };
    let ini = Ini::parse(text).map_err(broken)?;
    let library = Config::from_ini(&ini, "");
    // The library would panic on either.
    let end = library.base_port.checked_add(library.port_range);
    let Some(end) = end.filter(|_| (0.0..1e18).contains(&library.watchdog_time_threshold)) else {
        return Err(broken("BasePort, PortRange or WatchdogTimeThreshold is out of range".into()));
    };
    let address = |text: String| text.parse().map_err(|_| broken(format!("`{text}` in Interfaces is no IP address")));
    let interfaces = ini.set("multicast.Interfaces", "{}").into_iter().map(address).collect::<Result<_>>()?;

    let lines = text.lines().filter(|line| !line.trim_start().starts_with("PortRange"));
    let spare = if ini.flag("ports.AllowRandomPorts", true) { SPARE_PORTS } else { 0 };
    let range = end.saturating_add(spare) - library.base_port;
    let mut content = format!("{}\n[ports]\nPortRange = {range}\n", lines.collect::<Vec<_>>().join("\n"));
    if ini.text("tuning.WatchdogTimeThreshold", "").is_empty() {
        content += NO_WATCHDOG;
    }
    Ok((Network { ports: library.base_port..end, library, interfaces }, content))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn configured(text: &str) -> Config {
        Config::from_ini(&Ini::parse(&parse(text).unwrap().1).unwrap(), "")
    }

    #[test]
    fn a_labs_settings_survive() {
        let config = configured("[tuning]\nTimeProbeCount = 9\n[lab]\nSessionID = ours");
        assert_eq!((&*config.session_id, config.time_probe_count, config.watchdog_time_threshold), ("ours", 9, 1e9));
        assert_eq!(configured("[tuning]\nWatchdogTimeThreshold = 20").watchdog_time_threshold, 20.0);
    }

    #[test]
    fn there_are_spare_ports_unless_the_lab_forbids_them() {
        assert_eq!(configured("[ports]\nPortRange = 8").port_range, 8 + SPARE_PORTS);
        assert_eq!(configured("[ports]\nPortRange = 8\nAllowRandomPorts = 0").port_range, 8);
    }

    #[test]
    fn a_broken_file_is_an_error() {
        assert!(parse("[lab]\nKnownPeers").is_err_and(|error| error.brief().contains("line 2")));
    }
}

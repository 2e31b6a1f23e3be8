//! LSL's configuration: the lab's own `lsl_api.cfg`, with the library's watchdog put to sleep.
//!
//! The watchdog ends a connection after 15 s of silence, which is normal for a marker stream.

use std::env;
use std::path::PathBuf;
use std::sync::OnceLock;

use labstream_net::config::{self, Config, Ini};

use crate::io::encoding::read_text;
use crate::{Error, Result};

/// Some thirty years, in seconds.
const NO_WATCHDOG: &str = "[tuning]\nWatchdogTimeThreshold = 1000000000\n";

/// Must come before any other use of the library, which reads its configuration once.
pub fn load() -> Result<&'static Config> {
    static LOADED: OnceLock<Result<()>> = OnceLock::new();
    LOADED.get_or_init(|| content().map(|content| config::set_content(&content))).clone()?;
    Ok(config::get())
}

fn content() -> Result<String> {
    // Falling back to the defaults would send a lab's streams where its configuration forbids.
    let named = env::var_os("LSLAPICFG").filter(|path| !path.is_empty()).map(PathBuf::from);
    let home = env::home_dir().map(|home| home.join("lsl_api/lsl_api.cfg"));
    let usual = [Some("lsl_api.cfg".into()), home, Some("/etc/lsl_api/lsl_api.cfg".into())];
    match named.or_else(|| usual.into_iter().flatten().find(|path| path.exists())) {
        Some(path) => {
            let text = read_text(&path).map_err(|error| error.about("LSL's configuration"))?;
            without_watchdog(&text).map_err(|error| error.about(path.display()))
        }
        None => Ok(NO_WATCHDOG.into()),
    }
}

fn without_watchdog(text: &str) -> Result<String> {
    let broken = |cause: String| {
        Error::new(format!("LSL's configuration cannot be read: {cause}"))
            .fix("write `[section]` and `key = value` lines, and begin comments with `;`")
    };
    let ini = Ini::parse(text).map_err(broken)?;
    let Config { base_port, port_range, watchdog_time_threshold, .. } = Config::from_ini(&ini, "");
    // The library would panic on either.
    if base_port.checked_add(port_range).is_none() || !(0.0..1e18).contains(&watchdog_time_threshold) {
        return Err(broken("BasePort, PortRange or WatchdogTimeThreshold is out of range".into()));
    }
    let is_set = !ini.text("tuning.WatchdogTimeThreshold", "").is_empty();
    Ok(if is_set { text.into() } else { format!("{text}\n{NO_WATCHDOG}") })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn configured(text: &str) -> Config {
        Config::from_ini(&Ini::parse(&without_watchdog(text).unwrap()).unwrap(), "")
    }

    #[test]
    fn a_labs_settings_survive() {
        let config = configured("[tuning]\nTimeProbeCount = 9\n[lab]\nSessionID = ours");
        assert_eq!((&*config.session_id, config.time_probe_count, config.watchdog_time_threshold), ("ours", 9, 1e9));
        assert_eq!(configured("[tuning]\nWatchdogTimeThreshold = 20").watchdog_time_threshold, 20.0);
    }

    #[test]
    fn a_broken_file_is_an_error() {
        assert!(without_watchdog("[lab]\nKnownPeers").unwrap_err().brief().contains("line 2"));
    }
}

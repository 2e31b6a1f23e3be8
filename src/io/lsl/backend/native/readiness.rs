//! Sleeps until a socket that does not block has something to do.

use std::thread;
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fd::AsFd;
use rustix::io::Errno;

/// How often a thread that waits looks whether its stream is still there.
pub const LOOK_INTERVAL: Duration = Duration::from_millis(200);

/// Returns when one of them has data, a connection or an error, and sometimes earlier.
pub fn wait_to_read(sockets: &[impl AsFd], timeout: Duration) {
    wait(sockets, PollFlags::IN, timeout);
}

/// Returns when it has room or an error, and sometimes earlier.
pub fn wait_to_write(socket: &impl AsFd, timeout: Duration) {
    wait(std::slice::from_ref(socket), PollFlags::OUT, timeout);
}

fn wait(sockets: &[impl AsFd], event: PollFlags, timeout: Duration) {
    let mut watched: Vec<PollFd> = sockets.iter().map(|socket| PollFd::new(socket, event)).collect();
    let outcome = poll(&mut watched, Timespec::try_from(timeout).ok().as_ref());

    // The caller tries again, and must not spin.
    if outcome.is_err_and(|error| error != Errno::INTR) {
        thread::sleep(timeout);
    }
}

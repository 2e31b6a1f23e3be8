//! Real-time priority for the threads of a live run.

/// Both real-time levels are above all ordinary threads, and below sound servers.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub enum Urgency {
    #[default]
    Ordinary,
    /// For a branch that computes in steps, which may take milliseconds.
    Heavy,
    /// For a thread that has little to do, and must not wait for a heavy one.
    Light,
}

/// The scheduling class of the calling thread.
#[derive(Default)]
pub struct Priority {
    urgency: Urgency,
    was_refused: bool,
}

impl Priority {
    /// Asks for real-time priority or gives it back. Returns whether the thread now has it.
    pub fn request(&mut self, urgency: Urgency) -> bool {
        if urgency != self.urgency && !self.was_refused {
            // A limit may allow only the lowest level.
            self.was_refused = !(set_urgency(urgency) || urgency == Urgency::Light && set_urgency(Urgency::Heavy));
            self.urgency = if self.was_refused { Urgency::Ordinary } else { urgency };
        }
        self.urgency != Urgency::Ordinary
    }
}

#[cfg(unix)]
fn set_urgency(urgency: Urgency) -> bool {
    let policy = if urgency == Urgency::Ordinary { libc::SCHED_OTHER } else { libc::SCHED_FIFO };
    // SAFETY: `sched_param` is plain data for which zeros are valid, and the calls only read it and
    // act on this thread. The standard library offers no way to set a scheduling class.
    unsafe {
        let mut param: libc::sched_param = std::mem::zeroed();
        param.sched_priority = libc::sched_get_priority_min(policy) + i32::from(urgency == Urgency::Light);
        libc::pthread_setschedparam(libc::pthread_self(), policy, &param) == 0
    }
}

#[cfg(windows)]
fn set_urgency(urgency: Urgency) -> bool {
    use windows_sys::Win32::System::Threading::{
        GetCurrentThread, SetThreadPriority, THREAD_PRIORITY_HIGHEST, THREAD_PRIORITY_NORMAL,
        THREAD_PRIORITY_TIME_CRITICAL,
    };

    let level = match urgency {
        Urgency::Ordinary => THREAD_PRIORITY_NORMAL,
        Urgency::Heavy => THREAD_PRIORITY_HIGHEST,
        Urgency::Light => THREAD_PRIORITY_TIME_CRITICAL,
    };
    // SAFETY: the handle stands for this thread and needs no closing. The standard library cannot set a priority.
    unsafe { SetThreadPriority(GetCurrentThread(), level) != 0 }
}

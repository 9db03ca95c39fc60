//! Refuses work that cannot fit, before anything is allocated for it.

use super::error::{Result, reject};

/// Smaller requests are granted without asking the system.
const ALWAYS_GRANTED: f64 = (64u64 << 20) as f64;

/// Checks that `bytes` more can be held. `what` names the work, and `cure` says how to shrink it.
pub(crate) fn reserve(bytes: f64, what: &str, cure: &str) -> Result<()> {
    if bytes > ALWAYS_GRANTED {
        let free = available();
        if bytes > free {
            reject!(
                "{what} would need {} of memory, and {} is available; {cure}",
                amount(bytes),
                amount(free)
            );
        }
    }
    Ok(())
}

/// The least of what the machine, the control group and the process limits still allow.
pub(crate) fn available() -> f64 {
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    let machine = match system.available_memory() {
        0 => u64::MAX,
        free => free.saturating_add(system.free_swap()),
    };
    // The group's free figure counts the page cache as used, though the kernel would reclaim it.
    let group = system.cgroup_limits().map_or(u64::MAX, |l| l.total_memory.saturating_sub(l.rss));
    machine.min(group).min(process_headroom(&mut system)) as f64
}

#[cfg(unix)]
fn process_headroom(system: &mut sysinfo::System) -> u64 {
    let [space, data] = [libc::RLIMIT_AS, libc::RLIMIT_DATA].map(|resource| {
        let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: 0 };
        // SAFETY: `limit` is a valid rlimit for the call to write; on failure it is left as it is.
        unsafe { libc::getrlimit(resource, &mut limit) };
        (limit.rlim_cur != libc::RLIM_INFINITY).then_some(limit.rlim_cur)
    });
    if space.is_none() && data.is_none() {
        return u64::MAX;
    }
    let (mapped, resident) = sysinfo::get_current_pid()
        .ok()
        .and_then(|pid| {
            system.refresh_processes(sysinfo::ProcessesToUpdate::Some(&[pid]), false);
            system.process(pid).map(|process| (process.virtual_memory(), process.memory()))
        })
        .unwrap_or((0, 0));
    let left = |limit: Option<u64>, used: u64| limit.map_or(u64::MAX, |l| l.saturating_sub(used));
    left(space, mapped).min(left(data, resident))
}

#[cfg(not(unix))]
fn process_headroom(_: &mut sysinfo::System) -> u64 {
    u64::MAX
}

/// A number of bytes in binary units.
pub(crate) fn amount(bytes: f64) -> String {
    let units = ["bytes", "KiB", "MiB", "GiB", "TiB", "PiB"];
    let power = ((bytes.max(1.0).log2() / 10.0) as usize).min(units.len() - 1);
    format!("{:.1} {}", bytes / 1024f64.powi(power as i32), units[power])
}

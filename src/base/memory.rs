//! Refuses work that cannot fit, before anything is allocated for it.

use super::error::{Result, reject};
use std::{fmt::Display, path::Path};

/// Smaller requests are granted without asking the system.
const ALWAYS_GRANTED: f64 = (64u64 << 20) as f64;

/// Checks that `bytes` more can be held. `what` names the work, and `cure` says how to shrink it.
pub(crate) fn reserve(bytes: f64, what: impl Display, cure: impl Display) -> Result<()> {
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
    // On macOS, the memory called available includes other programs' active pages.
    let unused = system.total_memory().saturating_sub(system.used_memory());
    let machine = match if cfg!(target_os = "macos") { unused } else { system.available_memory() } {
        0 => u64::MAX,
        free => free.saturating_add(system.free_swap()),
    };
    let groups = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let group = group_headroom(Path::new("/sys/fs/cgroup"), &groups);
    machine.min(group).min(process_headroom(&mut system)) as f64
}

/// The least that any of the process's control groups, or any group above one, still allows. `groups`
/// is the text of `/proc/self/cgroup`. The page cache is not counted, since the kernel would reclaim it.
fn group_headroom(root: &Path, groups: &str) -> u64 {
    let headroom = |folder: &Path, limit: &str, used: &str| {
        let read = |name: &str| std::fs::read_to_string(folder.join(name)).ok();
        let (limit, counts) =
            (read(limit)?.trim().parse::<u64>().ok()?, read("memory.stat").unwrap_or_default());
        let used = counts.lines().find_map(|line| line.strip_prefix(used)?.parse::<u64>().ok());
        Some(limit.saturating_sub(used.unwrap_or(0)))
    };
    let least = |line: &str| {
        let (controllers, path) = line.split_once(':')?.1.split_once(':')?;
        let (top, limit, used) = match controllers {
            "" => (root.to_owned(), "memory.max", "anon "),
            _ if controllers.split(',').any(|name| name == "memory") => {
                (root.join("memory"), "memory.limit_in_bytes", "total_rss ")
            }
            _ => return None,
        };
        let own = top.join(path.trim_start_matches('/'));
        own.ancestors()
            .take_while(|folder| folder.starts_with(&top))
            .filter_map(|folder| headroom(folder, limit, used))
            .min()
    };
    groups.lines().filter_map(least).min().unwrap_or(u64::MAX)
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_limit_on_a_group_above_the_process_counts() {
        let root = tempfile::tempdir().unwrap();
        for (path, text) in [
            ("job/memory.max", "5000\n"),
            ("job/memory.stat", "anon 1000\nfile 3000\nanon_thp 7\n"),
            ("job/step/memory.max", "max\n"),
            ("other/memory.max", "10\n"),
            ("memory/slurm/memory.limit_in_bytes", "900\n"),
            ("memory/slurm/memory.stat", "rss 0\ntotal_rss 100\n"),
        ] {
            std::fs::create_dir_all(root.path().join(path).parent().unwrap()).unwrap();
            std::fs::write(root.path().join(path), text).unwrap();
        }
        let found = ["0::/job/step\n", "5:cpu:/\n4:memory:/slurm/task\n0::/\n", "0::/free\n"]
            .map(|groups| group_headroom(root.path(), groups));
        assert_eq!(found, [4000, 800, u64::MAX]);
    }
}

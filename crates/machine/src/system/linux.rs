//! Memory as Linux tells of it. On a system that lacks these files, nothing is known.

use super::limit::memory_limits;
use std::{fs, path::Path};

/// The least of the free memory, the room in the control group and the room within `ulimit`.
pub(crate) fn available_memory() -> Option<u64> {
    let free = kibibytes("/proc/meminfo", "MemAvailable:")
        .map(|ram| ram + kibibytes("/proc/meminfo", "SwapFree:").unwrap_or(0));
    let limits = memory_limits().into_iter().zip(["VmSize:", "VmData:"]);
    let rooms = limits.map(|(limit, used)| {
        Some(limit?.saturating_sub(kibibytes("/proc/self/status", used).unwrap_or(0)))
    });
    rooms.chain([free, control_group_room()]).flatten().min()
}

pub(crate) fn resident_and_peak_memory() -> Option<(u64, u64)> {
    kibibytes("/proc/self/status", "VmRSS:").zip(kibibytes("/proc/self/status", "VmHWM:"))
}

fn kibibytes(file: &str, key: &str) -> Option<u64> {
    Some(field(Path::new(file), key)? * 1024)
}

fn field(file: &Path, key: &str) -> Option<u64> {
    let text = fs::read_to_string(file).ok()?;
    text.lines()
        .find_map(|line| line.strip_prefix(key))?
        .split_whitespace()
        .next()?
        .parse()
        .ok()
}

fn control_group_room() -> Option<u64> {
    let groups = fs::read_to_string("/proc/self/cgroup").ok()?;
    let rooms = groups.lines().filter_map(|line| {
        let (root, group, [limit, used, cache]) = match line.split_once("::") {
            Some((_, group)) => (
                "/sys/fs/cgroup",
                group,
                ["memory.max", "memory.current", "inactive_file "],
            ),
            None => (
                "/sys/fs/cgroup/memory",
                line.split_once(":memory:")?.1,
                [
                    "memory.limit_in_bytes",
                    "memory.usage_in_bytes",
                    "total_inactive_file ",
                ],
            ),
        };
        let room = |group: &Path| {
            let folder = Path::new(root).join(group);
            let reclaimable = field(&folder.join("memory.stat"), cache).unwrap_or(0);
            let used = field(&folder.join(used), "")?.saturating_sub(reclaimable);
            Some(field(&folder.join(limit), "")?.saturating_sub(used))
        };
        Path::new(group.trim_start_matches('/'))
            .ancestors()
            .filter_map(room)
            .min()
    });
    rooms.min()
}

//! How much memory this process can have, as Linux tells it. Elsewhere it is unknown.

use std::{fs, path::Path};

/// Vectors grow by doubling, so a run maps more than it touches.
const MAPPED_PER_USED: f64 = 1.15;

/// The memory that the tightest limit leaves. The process's own heap counts as part of it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Headroom {
    pub bytes: u64,
    /// What sets it.
    pub limit: &'static str,
}

impl Headroom {
    /// `root` is the folder that holds `proc` and `sys`.
    pub fn measure(root: &Path) -> Option<Self> {
        let read = |name: &str| fs::read_to_string(root.join(name)).unwrap_or_default();
        let status = read("proc/self/status");
        let machine = read("proc/meminfo");
        let limits = read("proc/self/limits");
        let own = kibibytes(&status, "RssAnon:").unwrap_or(0);
        let swap = kibibytes(&machine, "SwapFree:").unwrap_or(0);
        let mappable = |limit: &str, mapped: &str| {
            let left = number_after(&limits, limit)?.saturating_sub(kibibytes(&status, mapped)?);
            Some((left.saturating_add(own) as f64 / MAPPED_PER_USED) as u64)
        };
        let with_own = |left: u64| left.saturating_add(own).saturating_add(swap);
        let candidates = [
            (kibibytes(&machine, "MemAvailable:").map(with_own), "the machine's free memory"),
            (
                left_in_cgroups(root, &read("proc/self/cgroup")).map(with_own),
                "the memory limit of the container or job",
            ),
            (mappable("Max address space", "VmSize:"), "the limit on address space (ulimit -v)"),
            (mappable("Max data size", "VmData:"), "the limit on data (ulimit -d)"),
        ];
        let known = candidates.into_iter().filter_map(|(bytes, limit)| Some(Self { bytes: bytes?, limit }));
        known.min_by_key(|headroom| headroom.bytes)
    }
}

/// The least that any control group above the process leaves, in version 1 or 2. Cached files give way, so they do not
/// count as used.
fn left_in_cgroups(root: &Path, memberships: &str) -> Option<u64> {
    let left_in_hierarchy = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let [mount, limit, used] = match controllers {
            "" => ["sys/fs/cgroup", "memory.max", "anon "],
            _ if controllers.split(',').any(|name| name == "memory") => {
                ["sys/fs/cgroup/memory", "memory.limit_in_bytes", "total_rss "]
            }
            _ => return None,
        };
        let left_in_group = |group: &Path| {
            let read = |name: &str| fs::read_to_string(root.join(mount).join(group).join(name)).unwrap_or_default();
            let limit: u64 = read(limit).trim().parse().ok()?;
            Some(limit.saturating_sub(number_after(&read("memory.stat"), used).unwrap_or(0)))
        };
        Path::new(group.trim_start_matches('/')).ancestors().filter_map(left_in_group).min()
    };
    memberships.lines().filter_map(left_in_hierarchy).min()
}

fn kibibytes(text: &str, label: &str) -> Option<u64> {
    number_after(text, label).map(|number| number.saturating_mul(1024))
}

fn number_after(text: &str, label: &str) -> Option<u64> {
    text.lines().find_map(|line| line.strip_prefix(label))?.split_whitespace().next()?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tightest_limit_counts() {
        let root = tempfile::tempdir().unwrap();
        let after_writing = |name: &str, text: &str| {
            let path = root.path().join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
            Headroom::measure(root.path()).map(|headroom| headroom.bytes)
        };
        assert_eq!(after_writing("proc/self/status", "VmSize:\t 3 kB\nRssAnon:\t 1 kB\n"), None);
        assert_eq!(after_writing("proc/meminfo", "MemTotal: 900 kB\nMemAvailable: 99 kB\n"), Some(102_400));
        after_writing("proc/self/cgroup", "4:cpu,memory:/job\n0::/user/shell\n");
        assert_eq!(after_writing("sys/fs/cgroup/user/shell/memory.max", "max\n"), Some(102_400));
        assert_eq!(after_writing("sys/fs/cgroup/user/memory.max", "90000\n"), Some(91_024));
        assert_eq!(after_writing("sys/fs/cgroup/user/memory.stat", "anon 10000\nfile 70000\n"), Some(81_024));
        assert_eq!(after_writing("sys/fs/cgroup/memory/memory.limit_in_bytes", "50000\n"), Some(51_024));
        assert_eq!(after_writing("proc/self/limits", "Max address space  unlimited  unlimited  bytes\n"), Some(51_024));
        assert_eq!(after_writing("proc/self/limits", "Max address space  25049  unlimited  bytes\n"), Some(20_000));
    }
}

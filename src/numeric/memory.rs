//! Refusing a request that cannot fit, before any work is done on it.
//!
//! A failed allocation would end the whole process, and a caller's unsaved work with it.

use std::path::Path;

use crate::conditions::{Error, Result};

/// Smaller requests are granted without asking the operating system.
const ALWAYS_FITS: f64 = 4e6;

/// Checks that `bytes` more bytes fit in memory.
///
/// The allocator must be willing to reserve them. On Linux they must also be free on the machine, in the process's
/// cgroups of either version, and under its `ulimit -v` and `-d`.
///
/// # Errors
/// [`Error::TooLarge`], built from `what` and `advice`.
pub fn require_memory(bytes: f64, what: &str, advice: &str) -> Result<()> {
    let can_reserve = || {
        let mut trial = Vec::<u8>::new();
        let is_granted = trial.try_reserve_exact(bytes as usize).is_ok();
        // Otherwise the compiler may leave the trial out.
        std::hint::black_box(&trial);
        is_granted
    };
    if bytes <= ALWAYS_FITS || (bytes <= free_bytes(Path::new("/")) && can_reserve()) {
        return Ok(());
    }
    Err(Error::TooLarge { what: what.to_owned(), bytes, advice: advice.to_owned() })
}

/// `length` zeros, or else the error of [`require_memory`].
pub(crate) fn zeros(length: usize, what: &str, advice: &str) -> Result<Vec<f64>> {
    require_memory(8.0 * length as f64, what, advice)?;
    Ok(vec![0.0; length])
}

/// The address space that `ulimit -v` leaves. Each thread takes some, even where it takes little memory.
pub(super) fn free_addresses() -> f64 {
    under_ulimit(Path::new("/"), "Max address space", "VmSize:")
}

/// The least that any limit leaves, as the files under `root` tell.
fn free_bytes(root: &Path) -> f64 {
    let machine = number_after(&root.join("proc/meminfo"), "MemAvailable:")
        .map(|kilobytes| 1024.0 * kilobytes);
    let ulimits = [("Max address space", "VmSize:"), ("Max data size", "VmData:")];
    let ulimits = ulimits.map(|(limit, used)| under_ulimit(root, limit, used));
    machine.into_iter().chain(ulimits).fold(under_cgroups(root), f64::min)
}

fn under_ulimit(root: &Path, limit: &str, used: &str) -> f64 {
    let used = || 1024.0 * number_after(&root.join("proc/self/status"), used).unwrap_or(0.0);
    number_after(&root.join("proc/self/limits"), limit)
        .map_or(f64::INFINITY, |limit| limit - used())
}

/// A limit may be set on the process's own group, as a job scheduler does, or on any above it, as a container does.
fn under_cgroups(root: &Path) -> f64 {
    let (groups, mut free) =
        (std::fs::read_to_string(root.join("proc/self/cgroup")), f64::INFINITY);
    for line in groups.unwrap_or_default().lines() {
        let mut fields = line.splitn(3, ':').skip(1);
        // Cached files count as used, but give way. So only the memory that holds no file is taken off.
        let (mount, limit, used) = match fields.next() {
            Some("") => ("sys/fs/cgroup", "memory.max", "anon "),
            Some(controllers) if controllers.split(',').any(|name| name == "memory") => {
                ("sys/fs/cgroup/memory", "memory.limit_in_bytes", "total_rss ")
            }
            _ => continue,
        };
        for group in Path::new(fields.next().unwrap_or("").trim_start_matches('/')).ancestors() {
            let folder = root.join(mount).join(group);
            if let Some(limit) = number_after(&folder.join(limit), "") {
                free = free
                    .min(limit - number_after(&folder.join("memory.stat"), used).unwrap_or(0.0));
            }
        }
    }
    free
}

fn number_after(path: &Path, prefix: &str) -> Option<f64> {
    let text = std::fs::read_to_string(path).ok()?;
    let rest = text.lines().find_map(|line| line.strip_prefix(prefix))?;
    rest.split_whitespace().next()?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The free bytes on a machine that has 8 GiB, and these further files.
    fn free_with(name: &str, files: &[(&str, &str)]) -> f64 {
        let root = std::env::temp_dir().join(format!("aipcw-{name}-{}", std::process::id()));
        for (path, text) in
            [("proc/meminfo", "MemTotal: 9 kB\nMemAvailable: 8388608 kB\n")].iter().chain(files)
        {
            let path = root.join(path);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
        }
        let free = free_bytes(&root);
        std::fs::remove_dir_all(root).unwrap();
        free
    }

    #[test]
    fn with_no_cap_the_machine_is_the_limit() {
        let files = [
            ("proc/self/limits", "Max address space  unlimited  unlimited  bytes\n"),
            ("proc/self/cgroup", "0::/\n"),
            ("sys/fs/cgroup/memory.max", "max\n"),
        ];
        assert_eq!(free_with("open", &files), 8.0 * 1024.0_f64.powi(3));
    }

    #[test]
    fn a_ulimit_leaves_what_is_not_yet_used() {
        let limits = "Max data size  9000000  unlimited  bytes\nMax address space  5000000  6000000  bytes\n";
        let files = [
            ("proc/self/limits", limits),
            ("proc/self/status", "VmSize:\t 1000 kB\nVmData:\t 500 kB\n"),
        ];
        assert_eq!(free_with("ulimit", &files), 5e6 - 1_024_000.0);
    }

    #[test]
    fn the_tightest_cgroup_of_version_2_counts() {
        let files = [
            ("proc/self/cgroup", "0::/jobs/7\n"),
            ("sys/fs/cgroup/jobs/7/memory.max", "max\n"),
            ("sys/fs/cgroup/jobs/memory.max", "3000\n"),
            ("sys/fs/cgroup/jobs/memory.stat", "anon 1000\nfile 1500\n"),
            ("sys/fs/cgroup/memory.max", "9000\n"),
        ];
        assert_eq!(free_with("second", &files), 2000.0);
    }

    #[test]
    fn a_cgroup_of_version_1_counts_even_if_only_its_own_folder_is_mounted() {
        let files = [
            ("proc/self/cgroup", "5:cpu,cpuacct:/other\n4:memory:/docker/abc\n"),
            ("sys/fs/cgroup/memory/memory.limit_in_bytes", "5000\n"),
            ("sys/fs/cgroup/memory/memory.stat", "rss 10\ntotal_rss 1200\n"),
        ];
        assert_eq!(free_with("first", &files), 3800.0);
    }
}

//! Refusing a request that cannot fit, before any work is done on it.

use crate::conditions::{Error, Result};

/// Smaller requests are granted without asking the operating system.
const ALWAYS_FITS: f64 = 2.5e8;

/// Checks that `bytes` more bytes fit in memory.
///
/// On Linux the limit is the free memory of the machine or of its container. Elsewhere it is
/// whatever the allocator will reserve.
///
/// # Errors
/// [`Error::TooLarge`], built from `what` and `advice`.
pub fn require_memory(bytes: f64, what: &str, advice: &str) -> Result<()> {
    let fits = bytes <= ALWAYS_FITS
        || match free_bytes() {
            Some(free) => bytes <= free,
            None => Vec::<u8>::new().try_reserve_exact(bytes as usize).is_ok(),
        };
    if fits {
        return Ok(());
    }
    Err(Error::TooLarge { what: what.to_owned(), bytes, advice: advice.to_owned() })
}

fn free_bytes() -> Option<f64> {
    let machine = 1024.0 * number_after("/proc/meminfo", "MemAvailable:")?;
    let container = number_after("/sys/fs/cgroup/memory.max", "").unwrap_or(f64::INFINITY)
        - number_after("/sys/fs/cgroup/memory.stat", "anon ").unwrap_or(0.0);
    Some(machine.min(container))
}

fn number_after(path: &str, prefix: &str) -> Option<f64> {
    let text = std::fs::read_to_string(path).ok()?;
    let rest = text.lines().find_map(|line| line.strip_prefix(prefix))?;
    rest.split_whitespace().next()?.parse().ok()
}

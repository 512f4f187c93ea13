//! How much memory this process may use.

use std::sync::LazyLock;

use sysinfo::{Pid, ProcessRefreshKind, ProcessesToUpdate, System};

/// Where the system does not say.
const ASSUMED_BYTES: u64 = 4 << 30;

/// The least of the machine's memory and the limits of the control groups around this process.
pub fn memory_bytes() -> usize {
    static BYTES: LazyLock<Option<u64>> = LazyLock::new(|| {
        let (mut system, own) = (System::new().ok()?, Pid::from_u32(std::process::id()));
        let which = ProcessesToUpdate::Some(&[own]);
        system.refresh_memory();
        system.refresh_processes_specifics(which, false, ProcessRefreshKind::nothing());
        let group = system.process(own).and_then(|it| it.cgroup_limits());
        let limit = group.map_or(u64::MAX, |group| group.total_memory);
        Some(limit.min(system.total_memory())).filter(|bytes| *bytes > 0)
    });
    BYTES.unwrap_or(ASSUMED_BYTES) as usize
}

#[cfg(test)]
mod tests {
    #[test]
    #[cfg(target_os = "linux")]
    fn it_is_at_most_what_the_kernel_reports() {
        let summary = std::fs::read_to_string("/proc/meminfo").unwrap();
        let kibibytes: usize = summary.split_whitespace().nth(1).unwrap().parse().unwrap();
        assert!((1 << 20..=kibibytes << 10).contains(&super::memory_bytes()));
    }
}

//! Reads a binary file in a process of its own. The libraries allocate whatever a file declares
//! and cannot be interrupted, but a process has a memory limit and can be killed.

use std::io::{self, Read, Write};
use std::process::{ExitCode, Stdio};
use std::time::Duration;

use rustix::process::{Resource, Rlimit, setrlimit};
use tailrisk_core::Observer;
use tailrisk_ingest::ReadError;
use tokio::io::AsyncWriteExt;
use tokio::process::Command;

use super::{Order, Outcome};
use crate::app::{Error, Result};

/// The argument that makes this program a reader.
const ARGUMENT: &str = "--read-file-from-stdin";
/// What the process takes before it reads anything, with the stacks of its threads.
const BASE_BYTES: u64 = 32 << 20;
const THREADS: &str = "4";

/// Absent if the process died, as it does at its limit of `bytes`.
pub fn read(
    order: &Order,
    file: &[u8],
    bytes: usize,
    observer: &dyn Observer,
) -> Result<Option<Outcome>> {
    // On Linux this is still the running program after an upgrade has replaced its file.
    let program = match cfg!(target_os = "linux") {
        true => "/proc/self/exe".into(),
        false => std::env::current_exe().map_err(Error::internal)?,
    };
    let mut command = Command::new(program);
    command
        .args([ARGUMENT, &bytes.to_string()])
        .env_clear()
        .env("RAYON_NUM_THREADS", THREADS);
    // In a group of its own, Ctrl-C lets it finish while the service drains.
    command.process_group(0).kill_on_drop(true);
    command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::null());
    let order = rmp_serde::to_vec_named(order).map_err(Error::internal)?;
    let output = tokio::runtime::Handle::current().block_on(async {
        let mut child = command.spawn()?;
        let mut input = child.stdin.take().ok_or(io::ErrorKind::BrokenPipe)?;
        let exchange = async move {
            // A reader that stops listening has died, which its status tells.
            let _ = input.write_all(&order).await;
            let _ = input.write_all(file).await;
            drop(input);
            child.wait_with_output().await
        };
        let cancellation = async {
            while !observer.is_cancelled() {
                tokio::time::sleep(Duration::from_millis(50)).await;
            }
        };
        tokio::select! {
            output = exchange => output.map(Some),
            () = cancellation => Ok(None),
        }
    });
    let output = output.map_err(Error::internal)?;
    observer.check()?;
    let Some(output) = output.filter(|output| output.status.success()) else {
        return Ok(None);
    };
    let outcome: std::result::Result<Outcome, ReadError> =
        rmp_serde::from_slice(&output.stdout).map_err(Error::internal)?;
    Ok(Some(outcome?))
}

/// Does a reader's work, if this process was started as one.
pub fn run_if_reader() -> Option<ExitCode> {
    let mut arguments = std::env::args_os().skip(1);
    arguments.next().filter(|first| first == ARGUMENT)?;
    let bytes = arguments.next()?.to_str()?.parse().ok()?;
    Some(answer(bytes).map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS))
}

fn answer(bytes: u64) -> anyhow::Result<()> {
    #[cfg(target_os = "linux")]
    rustix::process::set_parent_process_death_signal(Some(rustix::process::Signal::KILL))?;
    for (resource, most) in [(Resource::Core, 0), (Resource::Data, bytes + BASE_BYTES)] {
        let maximum = rustix::process::getrlimit(resource).maximum;
        let current = Some(most.min(maximum.unwrap_or(u64::MAX)));
        setrlimit(resource, Rlimit { current, maximum })?;
    }
    let (mut input, mut file) = (io::stdin().lock(), Vec::new());
    let order: Order = rmp_serde::from_read(&mut input)?;
    input.read_to_end(&mut file)?;
    let answer = rmp_serde::to_vec_named(&order.carry_out(&file))?;
    let mut output = io::stdout().lock();
    output.write_all(&answer)?;
    Ok(output.flush()?)
}

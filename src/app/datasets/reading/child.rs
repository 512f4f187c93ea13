//! Reads a binary file in a process of its own. The libraries allocate whatever a file declares
//! and cannot be interrupted, but a process has a memory limit and can be killed.

use std::io::{self, BufReader, BufWriter, Read, Write};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::process::{Command, ExitCode, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use rustix::process::{Resource, Rlimit, setrlimit};
use tailrisk_core::Observer;
use tailrisk_ingest::{Column, ReadLimits};

use super::{Answer, Outcome, Task};
use crate::app::{Error, Result};

/// The argument that makes this program a reader.
const ARGUMENT: &str = "--read-file-from-stdin";
/// What the process takes before it reads anything, with the stacks of its threads.
const BASE_BYTES: u64 = 32 << 20;
const THREADS: &str = "4";
const BUFFER_BYTES: usize = 1 << 16;

type Order<'a> = (&'a Task, &'a ReadLimits);

/// Absent if the process died, as it does at its limit of `bytes`.
pub fn read(
    order: Order,
    file: &[u8],
    bytes: usize,
    observer: &dyn Observer,
) -> Result<Option<Outcome>> {
    // On Linux this is still the running program after an upgrade has replaced its file.
    let program = match cfg!(target_os = "linux") {
        true => "/proc/self/exe".into(),
        false => std::env::current_exe().map_err(Error::internal)?,
    };
    let (socket, theirs) = UnixStream::pair().map_err(Error::internal)?;
    let mut child = Command::new(program)
        .args([ARGUMENT, &bytes.to_string()])
        .env_clear()
        .env("RAYON_NUM_THREADS", THREADS)
        // Without huge pages, a new process spends much of its time on page faults.
        .env("GLIBC_TUNABLES", "glibc.malloc.hugetlb=1")
        // In a group of its own, Ctrl-C lets it finish while the service drains.
        .process_group(0)
        .stdin(OwnedFd::from(theirs))
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()
        .map_err(Error::internal)?;
    let answer = std::thread::scope(|scope| {
        let (sender, receiver) = mpsc::channel();
        scope.spawn(move || drop(sender.send(ask(socket, order, file).ok())));
        let answer = loop {
            match receiver.recv_timeout(Duration::from_millis(50)) {
                Err(RecvTimeoutError::Timeout) if !observer.is_cancelled() => {}
                answer => break answer.ok().flatten(),
            }
        };
        child.kill().and_then(|()| child.wait()).map(|_| answer)
    });
    observer.check()?;
    Ok(answer.map_err(Error::internal)?.transpose()?)
}

fn columns(answer: &mut Answer) -> &mut [Column] {
    match answer {
        Ok(Outcome::Table(table)) => &mut table.columns,
        _ => &mut [],
    }
}

/// The answer comes with the length of its columns, whose values follow as they lie in memory.
fn ask(mut socket: UnixStream, order: Order, file: &[u8]) -> anyhow::Result<Answer> {
    socket.write_all(&rmp_serde::to_vec_named(&(order, file.len()))?)?;
    socket.write_all(file)?;
    let mut input = BufReader::with_capacity(BUFFER_BYTES, socket);
    let (mut answer, rows): (Answer, usize) = rmp_serde::from_read(&mut input)?;
    let mut words = vec![[0; 8]; rows];
    for column in columns(&mut answer) {
        input.read_exact(words.as_flattened_mut())?;
        column.values = words.iter().copied().map(f64::from_ne_bytes).collect();
    }
    Ok(answer)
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
    let mut socket = UnixStream::from(io::stdin().as_fd().try_clone_to_owned()?);
    let ((task, limits), length): ((Task, _), usize) = rmp_serde::from_read(&mut socket)?;
    let mut file = vec![0; length];
    socket.read_exact(&mut file)?;
    let mut answer = task.carry_out(&file, &limits);
    let take = |column: &mut Column| std::mem::take(&mut column.values);
    let values = Vec::from_iter(columns(&mut answer).iter_mut().map(take));
    let mut output = BufWriter::with_capacity(BUFFER_BYTES, socket);
    rmp_serde::encode::write_named(&mut output, &(answer, values.first().map_or(0, Vec::len)))?;
    for column in values {
        let words = Vec::from_iter(column.into_iter().map(f64::to_ne_bytes));
        output.write_all(words.as_flattened())?;
    }
    Ok(output.flush()?)
}

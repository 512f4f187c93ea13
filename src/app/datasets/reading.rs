//! Reads a file within the memory budget.
//!
//! A file's size says little about what it unpacks to. So the reader gets limits that keep it
//! within a reservation, and when it meets one of those the reservation grows and it starts again.

mod child;

use std::process::ExitCode;
use std::sync::Arc;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use tailrisk_codes as codes;
use tailrisk_core::Observer;
use tailrisk_ingest as ingest;
use tailrisk_ingest::{
    Holdings, HoldingsOptions, Known, Parsed, ReadError, ReadLimits, ReadOptions, Stored,
};

use super::Upload;
use crate::app::{App, Error, ErrorKind, Result};
use crate::compute::{ComputeError, Held, Reservation};

/// Room for reading, as a multiple of the file: what a usual text table needs, and what is taken
/// when it lies unused anyway, which spares compressed files a second reading.
const USUAL_FACTOR: usize = 5;
const AMPLE_FACTOR: usize = 64;
const LEAST_ROOM: usize = 512 << 10;
/// Room for each byte of unpacked text, each cell and each row.
const BYTE_COST: usize = 3;
const CELL_COST: usize = 24;
const ROW_COST: usize = 96;

/// The memory that a child process may take, and who may stop it.
type Child<'a> = (usize, &'a dyn Observer);

/// Nothing when the child process ran out of memory.
type Attempt<T> = Result<Option<T>>;

/// What to read from a file.
#[derive(Serialize, Deserialize)]
enum Task {
    Table(ReadOptions),
    Rows(ReadOptions, Box<Stored>),
    Holdings(ReadOptions, HoldingsOptions, Known),
}

#[derive(Serialize, Deserialize)]
enum Outcome {
    Table(Parsed),
    Holdings(Holdings),
}

type Answer = std::result::Result<Outcome, ReadError>;

impl Task {
    fn carry_out(&self, file: &[u8], limits: &ReadLimits) -> Answer {
        match self {
            Self::Table(options) => ingest::read(file, options, limits).map(Outcome::Table),
            Self::Rows(options, stored) => {
                ingest::read_rows(file, options, limits, stored).map(Outcome::Table)
            }
            Self::Holdings(options, columns, known) => {
                ingest::read_holdings(file, options, limits, columns, known).map(Outcome::Holdings)
            }
        }
    }
}

impl App {
    /// Does the work of the process that reads a binary file, if this process is one.
    pub fn run_if_reader() -> Option<ExitCode> {
        child::run_if_reader()
    }

    /// With `stored`, the rows are read as an addition to that dataset.
    pub(super) async fn read_table(
        &self,
        file: Upload,
        stored: Option<Stored>,
    ) -> Result<Held<Parsed>> {
        let task = match stored {
            Some(stored) => Task::Rows(file.options.clone(), stored.into()),
            None => Task::Table(file.options.clone()),
        };
        let read = self.read_task(file, task);
        read.await?.try_map(|outcome| match outcome {
            Outcome::Table(table) => Ok(table),
            Outcome::Holdings(_) => Err(Error::internal("holdings were read for a table")),
        })
    }

    pub async fn read_holdings(
        &self,
        file: Upload,
        columns: HoldingsOptions,
        known: Known,
    ) -> Result<Held<Holdings>> {
        let task = Task::Holdings(file.options.clone(), columns, known);
        let read = self.read_task(file, task);
        read.await?.try_map(|outcome| match outcome {
            Outcome::Holdings(holdings) => Ok(holdings),
            Outcome::Table(_) => Err(Error::internal("a table was read for holdings")),
        })
    }

    async fn read_task(&self, file: Upload, task: Task) -> Result<Held<Outcome>> {
        let is_binary = ingest::is_binary(&file.content);
        let read = move |file: &[u8], limits: &ReadLimits, child: Option<Child>| match child {
            Some((bytes, observer)) => child::read((&task, limits), file, bytes, observer),
            None => Ok(Some(task.carry_out(file, limits)?)),
        };
        (self.read_growing(file.content, file.memory, is_binary, read)).await
    }

    /// What to reserve before a file of `length` bytes is received. It includes the room to read
    /// it, or many files could arrive and leave none for each other.
    pub fn upload_bytes(&self, length: usize) -> usize {
        let usual = length.saturating_mul(1 + USUAL_FACTOR);
        (usual.min(self.memory.largest())).max(length.saturating_mul(2))
    }

    /// Runs `read` on the file, with the configured limits or lower ones.
    pub async fn read_file<T: Send + 'static>(
        &self,
        file: Bytes,
        memory: Option<Reservation>,
        read: impl Fn(&[u8], &ReadLimits) -> Result<T> + Send + Sync + 'static,
    ) -> Result<Held<T>> {
        let read =
            move |file: &[u8], limits: &ReadLimits, _: Option<Child>| read(file, limits).map(Some);
        self.read_growing(file, memory, false, read).await
    }

    async fn read_growing<T: Send + 'static>(
        &self,
        file: Bytes,
        memory: Option<Reservation>,
        in_child: bool,
        read: impl Fn(&[u8], &ReadLimits, Option<Child>) -> Attempt<T> + Send + Sync + 'static,
    ) -> Result<Held<T>> {
        let mut memory = memory.unwrap_or_else(|| self.memory.nothing());
        let (read, configured) = (Arc::new(read), self.settings.read_limits());
        let (length, largest) = (file.len(), self.memory.largest());
        let unused = largest.saturating_sub(self.memory.reserved());
        let mut bytes = (length.saturating_mul(AMPLE_FACTOR).min(unused / 2))
            .max(self.upload_bytes(length))
            .max(length + LEAST_ROOM);
        loop {
            memory.resize(bytes).await.map_err(as_too_large)?;
            let room = bytes - length;
            let limits = ReadLimits {
                max_bytes: (room / BYTE_COST).max(length).min(configured.max_bytes),
                max_cells: (room / CELL_COST).min(configured.max_cells),
                max_rows: (room / ROW_COST).min(configured.max_rows),
                ..configured
            };
            let (read, file) = (read.clone(), file.clone());
            let attempt = move |child: Option<Child>| memory.hold(read(&file, &limits, child));
            let threads = &self.heavy_threads;
            let outcome = match in_child {
                true => threads.run(move |it| attempt(Some((bytes, it)))).await?,
                false => threads.run_to_end(move || attempt(None)).await?,
            };
            let (outcome, held) = outcome.into_parts();
            memory = held;
            let is_ours = |error: &Error| match error.code {
                codes::TOO_MANY_BYTES => limits.max_bytes < configured.max_bytes,
                codes::TOO_MANY_CELLS => limits.max_cells < configured.max_cells,
                codes::TOO_MANY_ROWS => limits.max_rows < configured.max_rows,
                _ => false,
            };
            if let Some(outcome) = outcome.transpose()
                && !outcome.as_ref().is_err_and(is_ours)
            {
                return outcome.map(|value| memory.hold(value));
            }
            if bytes >= largest {
                let mut detail = format!(
                    "Reading this file takes more than the {} MB that one request may hold. Send \
                     it in parts, as appends, or raise --max-memory-bytes.",
                    largest / 1_000_000
                );
                detail
                    .extend(in_child.then_some(" A small file that asks for so much is damaged."));
                return Err(ErrorKind::TooLarge.error(codes::MEMORY_LIMIT, detail));
            }
            memory.shrink(length);
            bytes = bytes.saturating_mul(4).min(largest);
        }
    }
}

/// For a body that could never fit.
pub fn as_too_large(error: ComputeError) -> Error {
    let mut error = Error::from(error);
    if error.code == codes::MEMORY_LIMIT {
        error.kind = ErrorKind::TooLarge;
    }
    error
}

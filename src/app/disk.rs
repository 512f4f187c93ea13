//! Keeps the private cluster's disk from filling: PostgreSQL stops on a full one, and then nothing
//! can be deleted.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use tokio::sync::Mutex;

use super::{App, Error, ErrorKind, Result};
use crate::compute::{Budget, Reservation};
use crate::store::disk::Reusable;

/// Callers that are refused again and again must not keep the database vacuuming.
const RECLAIM_PAUSE: Duration = Duration::from_secs(1);

pub struct Disk {
    folder: PathBuf,
    /// Only counts the writes that are under way, which the file system does not show yet.
    pending: Budget,
    reclaimed: Mutex<Option<(Instant, Reusable)>>,
}

/// Which table a write goes to.
#[derive(Clone, Copy)]
pub enum Target {
    Datasets,
    Forecasts,
}

impl Disk {
    pub fn new(folder: PathBuf) -> Self {
        Self {
            folder,
            pending: Budget::new(usize::MAX),
            reclaimed: Mutex::default(),
        }
    }

    fn free_bytes(&self) -> Result<usize> {
        let disk = rustix::fs::statvfs(&self.folder).map_err(Error::internal)?;
        Ok((disk.f_bavail * disk.f_frsize) as usize)
    }
}

impl App {
    /// Refuses to write `bytes` unless `--min-free-disk-bytes` would be left. Keep what this gives
    /// until the write has ended.
    pub(super) async fn disk_room(&self, to: Target, bytes: usize) -> Result<Option<Reservation>> {
        let Some(disk) = &self.disk else {
            return Ok(None);
        };
        let floor = self.settings.min_free_disk_bytes;
        let write = disk.pending.reserve(bytes + bytes / 10).await?;
        if disk.free_bytes()? >= floor.saturating_add(disk.pending.reserved()) {
            return Ok(Some(write));
        }
        let mut reclaimed = disk.reclaimed.lock().await;
        let (_, reusable) = match reclaimed.filter(|(at, _)| at.elapsed() < RECLAIM_PAUSE) {
            Some(recent) => recent,
            None => {
                let reusable = self.store.reclaim().await?;
                *reclaimed.insert((Instant::now(), reusable))
            }
        };
        let reusable = match to {
            Target::Datasets => reusable.datasets,
            Target::Forecasts => reusable.forecasts,
        };
        // The write-ahead log cannot use room inside tables, so half of the floor must be free.
        let (free, needed) = (disk.free_bytes()?, disk.pending.reserved());
        if free >= floor / 2 && free + reusable as usize >= floor.saturating_add(needed) {
            *reclaimed = None;
            return Ok(Some(write));
        }
        let detail = format!(
            "The database's disk has {} MB free, and {} MB must stay free. Delete datasets or \
             backtests, make room on the disk, or lower --min-free-disk-bytes.",
            free / 1_000_000,
            floor / 1_000_000
        );
        Err(ErrorKind::DiskFull.error(tailrisk_codes::DISK_FULL, detail))
    }
}

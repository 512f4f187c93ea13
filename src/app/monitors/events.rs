//! Reading the log of events, and waiting for more.

use std::fmt;
use std::time::Duration;

use tailrisk_codes as codes;
use tailrisk_core::Event;
use tokio::sync::OwnedSemaphorePermit;
use tokio::time::{Instant, sleep_until};
use uuid::Uuid;

use crate::app::jobs::RECHECK;
use crate::app::{App, ErrorKind, Result};
use crate::compute::{ComputeError, Held};

/// An event of a monitor with a few levels, as received and as read.
const EVENT_BYTES: usize = 4096;

/// A place in the log, between two events.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cursor {
    Oldest,
    After(i64),
    Latest,
}

impl Cursor {
    pub fn parse(text: &str) -> Option<Self> {
        match text {
            "" => Some(Self::Oldest),
            "latest" => Some(Self::Latest),
            _ if text.len() == 16 && text.bytes().all(|it| it.is_ascii_hexdigit()) => {
                i64::from_str_radix(text, 16).ok().map(Self::After)
            }
            _ => None,
        }
    }
}

impl fmt::Display for Cursor {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Oldest => Ok(()),
            Self::After(id) => write!(formatter, "{id:016x}"),
            Self::Latest => formatter.write_str("latest"),
        }
    }
}

/// Events, oldest first, and where to go on from.
pub struct Events {
    /// The cursor that was given, as a fixed place.
    pub start: Cursor,
    pub events: Vec<Event>,
    pub next: Cursor,
}

impl App {
    /// Gives up to `limit` events as soon as there is one, or none when `wait` has passed.
    pub async fn events(
        &self,
        mut after: Cursor,
        monitor: Option<Uuid>,
        limit: u32,
        wait: Duration,
    ) -> Result<Held<Events>> {
        let deadline = Instant::now() + wait;
        loop {
            let page = self.next_events(after, monitor, limit, deadline).await?;
            if !page.events.is_empty() || page.next == after || Instant::now() >= deadline {
                return Ok(page);
            }
            after = page.next;
        }
    }

    /// Answers as soon as the cursor moves, if only past other monitors' events.
    pub async fn next_events(
        &self,
        after: Cursor,
        monitor: Option<Uuid>,
        limit: u32,
        deadline: Instant,
    ) -> Result<Held<Events>> {
        let mut stored = self.events.watch_log();
        loop {
            let page = self.read_events(after, monitor, limit).await?;
            if page.next != after || Instant::now() >= deadline || self.draining.is_cancelled() {
                return Ok(page);
            }
            drop(page);
            tokio::select! {
                _ = stored.changed() => {}
                () = sleep_until(deadline.min(Instant::now() + RECHECK)) => {}
                () = self.draining.cancelled() => {}
            }
        }
    }

    async fn read_events(
        &self,
        after: Cursor,
        monitor: Option<Uuid>,
        limit: u32,
    ) -> Result<Held<Events>> {
        let mut memory = self.memory.reserve(limit as usize * EVENT_BYTES).await?;
        let first = match after {
            Cursor::Oldest => 0,
            Cursor::After(id) => id,
            Cursor::Latest => i64::MAX,
        };
        let (events, kept) = self.store.events(first, monitor, limit).await?;
        let (removed, latest) = (*kept.start(), *kept.end());
        // An id past the end is from another database, or from before a restore.
        if matches!(after, Cursor::After(id) if !kept.contains(&id)) {
            let detail = "The events after this id are no longer kept. Take the cursor of \
                          `after=latest`, read the monitors afresh, and go on from it.";
            return Err(ErrorKind::Gone.error(codes::EVENTS_EXPIRED, detail));
        }
        let start = Cursor::After(first.clamp(removed, latest));
        let full = events.get(limit as usize - 1);
        let next = Cursor::After(full.map_or(latest, |(id, _)| *id));
        let numbered = |(id, event): (i64, Event)| Event {
            id: Cursor::After(id).to_string(),
            ..event
        };
        memory.shrink(events.len() * EVENT_BYTES);
        let events = events.into_iter().map(numbered).collect();
        Ok(memory.hold(Events {
            start,
            events,
            next,
        }))
    }

    /// Streams never end, so they may take only a part of the connections.
    pub fn open_stream(&self) -> Result<OwnedSemaphorePermit> {
        let permit = self.streams.clone().try_acquire_owned();
        Ok(permit.map_err(|_| ComputeError::Busy("event stream"))?)
    }
}

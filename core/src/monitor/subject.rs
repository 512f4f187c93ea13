//! What a monitor follows over a stretch of dates.

use uuid::Uuid;

use super::MonitorRequest;
use crate::base::{Limits, Observer};
use crate::fit::{Context, needed_columns};
use crate::holdings::HeldBook;
use crate::portfolio::Book;
use crate::sample::{ColumnRef, Tables, Target};

#[derive(Clone, Debug)]
pub enum Followed {
    /// With the request's dataset.
    Series(Uuid, Box<Target>),
    Positions(Book),
    Stored(HeldBook),
}

/// One version of the target, for the dates after `after` and up to `until`.
#[derive(Clone, Debug)]
pub struct Stretch {
    pub number: i32,
    pub after: i64,
    /// `None` if it reaches the present.
    pub until: Option<i64>,
    pub followed: Followed,
}

/// What a request is checked against.
#[derive(Clone, Copy)]
pub struct Loaded<'a> {
    pub followed: &'a Followed,
    pub tables: &'a Tables,
    pub limits: &'a Limits,
    pub observer: &'a dyn Observer,
}

impl<'a> Loaded<'a> {
    pub(super) fn context(self) -> Context<'a> {
        Context {
            tables: self.tables,
            dataset_id: self.followed.dataset_id(),
            limits: self.limits,
            observer: self.observer,
        }
    }
}

impl Followed {
    /// For a target without `book_id`.
    pub fn inline(dataset_id: Uuid, mut target: Target) -> Self {
        match target.positions.take() {
            Some(positions) => Self::Positions(Book::inline(dataset_id, positions)),
            None => Self::Series(dataset_id, Box::new(target)),
        }
    }

    /// For the columns that name no dataset.
    pub fn dataset_id(&self) -> Uuid {
        match self {
            Self::Series(id, _) => *id,
            Self::Positions(book) | Self::Stored(HeldBook { book, .. }) => book.dataset_id,
        }
    }

    pub fn columns(&self, request: &MonitorRequest) -> Vec<ColumnRef> {
        let (none, model) = (Target::default(), std::slice::from_ref(&request.model));
        let target = self.series().unwrap_or(&none);
        let mut columns = needed_columns(self.dataset_id(), target, &request.covariates, model);
        match self {
            Self::Series(..) => {}
            Self::Positions(book) => columns.extend(book.columns()),
            Self::Stored(held) => columns.extend(held.columns()),
        }
        columns
    }

    pub(super) fn series(&self) -> Option<&Target> {
        match self {
            Self::Series(_, target) => Some(target),
            _ => None,
        }
    }

    pub(super) fn book(&self) -> Option<&Book> {
        match self {
            Self::Series(..) => None,
            Self::Positions(book) | Self::Stored(HeldBook { book, .. }) => Some(book),
        }
    }

    pub(super) fn stored(&self) -> Option<&HeldBook> {
        match self {
            Self::Stored(held) => Some(held),
            _ => None,
        }
    }
}

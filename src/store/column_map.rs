//! Where each column of a revision is stored. A column keeps its stored position for good, so
//! removing one moves nothing, and earlier revisions can still read it.

use serde::{Deserialize, Serialize};

/// The columns that have been removed, oldest removal first.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct ColumnMap(Vec<Removal>);

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Removal {
    revision: u32,
    /// Among the columns of the revision before.
    position: usize,
    name: String,
}

impl ColumnMap {
    pub fn remove(&mut self, revision: u32, position: usize, name: String) {
        self.0.push(Removal {
            revision,
            position,
            name,
        });
    }

    pub fn removed_count(&self) -> usize {
        self.0.len()
    }

    /// The stored position of the column at `position` in `revision`.
    pub fn stored(&self, revision: u32, position: usize) -> usize {
        let earlier = self.0.iter().rev().filter(|it| it.revision <= revision);
        earlier.fold(position, |at, it| at + usize::from(at >= it.position))
    }

    /// Turns the latest `names` into those of `revision`, which had `count` columns.
    pub fn restore(&self, names: &mut Vec<String>, revision: u32, count: usize) {
        for it in self.0.iter().rev().filter(|it| it.revision > revision) {
            names.insert(it.position, it.name.clone());
        }
        names.truncate(count);
    }
}

//! Earlier revisions of datasets.

use tailrisk_codes as codes;
use tailrisk_core::Revisions;
use uuid::Uuid;

use crate::app::{App, Error, ErrorKind, Result};
use crate::compute::Held;
use crate::store::StoreError;
use crate::store::audit::Author;
use crate::store::datasets::DatasetRecord;
use crate::store::jobs::Input;
use crate::store::pruning::Pruned;
use crate::store::revisions::Revision;

/// Roughly what the account of one correction holds, as read and as sent.
const REVISION_BYTES: usize = 16 << 10;
/// A batch of values as read, decoded and written again.
const PRUNING_BYTES: usize = 16 << 20;

impl App {
    /// At most `limit` revisions, from `newest` back.
    pub async fn revisions(
        &self,
        id: Uuid,
        newest: u32,
        limit: u32,
    ) -> Result<Held<Vec<Revision>>> {
        let count = self.dataset(id).await?.revision.min(limit) as usize;
        let memory = self.memory.reserve(count * REVISION_BYTES).await?;
        Ok(memory.hold(self.store.revisions(id, newest, limit).await?))
    }

    /// The record that [`Self::rows`] needs to read a revision as it last stood.
    pub async fn dataset_in(&self, id: Uuid, revision: Option<u32>) -> Result<DatasetRecord> {
        let mut record = self.dataset(id).await?;
        if let Some(number) = revision.filter(|&number| number != record.revision) {
            record.go_back_to(&self.revision(id, number, record.revision).await?);
        }
        Ok(record)
    }

    /// Frees the values of the revisions before `before` that nothing stored rests on.
    pub async fn prune(&self, id: Uuid, before: u32, author: &Author) -> Result<Pruned> {
        let _turn = self.writers.turn(id).await?;
        let record = self.dataset(id).await?;
        check_number(id, before, record.revision)?;
        let bytes = PRUNING_BYTES + 32 * record.row_count;
        let _memory = self.memory.reserve(bytes).await?;
        Ok(self.store.prune(id, before, author).await?)
    }

    /// Takes the latest `inputs` of a request back to the revisions that it names.
    pub(in crate::app) async fn pin(
        &self,
        mut inputs: Vec<Input>,
        asked: Option<&Revisions>,
    ) -> Result<Vec<Input>> {
        for (&id, &number) in asked.into_iter().flatten() {
            let in_body = |mut error: Error| {
                if error.code == codes::UNKNOWN_REVISION {
                    error.kind = ErrorKind::Unusable;
                    error.pointer = Some(format!("/revisions/{id}"));
                }
                error
            };
            let Some(input) = inputs.iter_mut().find(|input| input.dataset_id == id) else {
                let detail = format!("This request reads no dataset {id}. Check the id.");
                return Err(in_body(unknown(detail)));
            };
            if number != input.revision {
                let then = self.revision(id, number, input.revision).await;
                (input.revision, input.row_count) = (number, then.map_err(in_body)?.rows);
            }
        }
        Ok(inputs)
    }

    async fn revision(&self, id: Uuid, number: u32, latest: u32) -> Result<Revision> {
        check_number(id, number, latest)?;
        let found = self.store.revisions(id, number, 1).await?.pop();
        let found = found.ok_or(StoreError::DatasetGone)?;
        let detail = format!("Revision {number} of dataset {id} has been pruned. Use a later one.");
        found.pruned.map_or(Ok(found), |_| Err(unknown(detail)))
    }
}

fn check_number(id: Uuid, number: u32, latest: u32) -> Result<()> {
    let detail = format!("Dataset {id} has no revision {number}. Choose one from 1 to {latest}.");
    let exists = (1..=latest).contains(&number);
    exists.then_some(()).ok_or_else(|| unknown(detail))
}

fn unknown(detail: String) -> Error {
    ErrorKind::NotFound.error(codes::UNKNOWN_REVISION, detail)
}

//! What a stored model answers besides predictions.

use tailrisk_core::{
    Basis, FittedValues, Model, Observer, Origin, Revisions, Tables, WaldRequest, WaldResult,
};
use uuid::Uuid;

use super::jobs::terms;
use super::memory::{LABEL_BYTES, series_bytes};
use super::{App, Error, Resource, Result};
use crate::compute::Held;
use crate::store::jobs::Input;

/// Opening holds a stored model as text, as a JSON tree and as itself.
const OPENING_FACTOR: usize = 8;
const OPEN_FACTOR: usize = 4;
/// Working through larger tables must not hold up small predictions.
const QUICK_TABLE_BYTES: usize = 8 << 20;

impl App {
    /// Reads a fitted model from the database.
    pub(super) async fn open_model(&self, id: Uuid) -> Result<Held<Model>> {
        let bytes = self.successful_job(Resource::MODEL, id).await?.model_bytes;
        let mut memory = self.memory.reserve(OPENING_FACTOR * bytes).await?;
        let stored = self.store.stored_model(id).await?;
        let stored = stored.ok_or_else(|| Error::not_found("model", id))?;
        let open = move || {
            let model = Model::open(&serde_json::from_str(&stored)?)?;
            memory.shrink(OPEN_FACTOR * bytes);
            Ok(memory.hold(model))
        };
        self.quick_work(open).await
    }

    /// Reserves room for the model's series, and `row_bytes` more for each row.
    async fn model_tables(
        &self,
        model: &Model,
        inputs: &[Input],
        row_bytes: usize,
    ) -> Result<Held<Tables>> {
        let columns = model.columns();
        let working = |rows| working_bytes(model, columns.len(), rows) + rows * row_bytes;
        (self.tables(model.request().dataset_id, &columns, Some(inputs), working)).await
    }

    /// The model, and its VaR and ES on the rows that it was fitted on.
    pub async fn fitted_values(&self, id: Uuid) -> Result<(Model, Held<FittedValues>)> {
        let opened = self.open_model(id).await?;
        let (model, inputs) = ((*opened).clone(), self.store.job_inputs(id).await?);
        // A date, a row number and a loss, and three numbers for each level.
        let row_bytes = LABEL_BYTES + 16 + 24 * model.request().levels.len();
        let tables = self.model_tables(&model, &inputs, row_bytes).await?;
        let replay = move |observer: &dyn Observer| {
            let (fitted, mut memory) =
                (tables.try_map(|tables| opened.fitted(&tables, observer))?).into_parts();
            memory.shrink(fitted.loss.len() * row_bytes);
            Ok((model, memory.hold(fitted)))
        };
        self.heavy_threads.run(replay).await?
    }

    /// The model at the latest row, or the latest up to `as_of`. The inner error says why the
    /// data give no forecast from there.
    pub async fn origin(
        &self,
        id: Uuid,
        model: Model,
        as_of: Option<String>,
        revisions: Option<&Revisions>,
    ) -> Result<tailrisk_core::Result<Origin>> {
        let inputs = self.pin(self.current_inputs(id).await?, revisions).await?;
        let fitted = self.store.job_inputs(id).await?;
        let basis = self.basis(&model, &fitted, &inputs).await?;
        let origin = self.origin_at(model, &inputs, basis, as_of);
        origin.await
    }

    /// What the fit read from `fitted`, if it must be found again in other revisions.
    pub(super) async fn basis(
        &self,
        model: &Model,
        fitted: &[Input],
        inputs: &[Input],
    ) -> Result<Option<Basis>> {
        if !is_revised(fitted, inputs) {
            return Ok(None);
        }
        let (tables, model) = (self.model_tables(model, fitted, 0).await?, model.clone());
        let threads = self.threads(tables.bytes() > QUICK_TABLE_BYTES);
        let read = move |_: &dyn Observer| model.basis(&tables);
        Ok(Some(threads.run(read).await??))
    }

    pub(super) async fn origin_at(
        &self,
        model: Model,
        inputs: &[Input],
        basis: Option<Basis>,
        as_of: Option<String>,
    ) -> Result<tailrisk_core::Result<Origin>> {
        let (dataset_id, columns) = (model.request().dataset_id, model.columns());
        let working = |rows| working_bytes(&model, columns.len(), rows);
        let tables = (self.cached_tables(dataset_id, &columns, inputs, working)).await?;
        let threads = self.threads(tables.bytes() > QUICK_TABLE_BYTES);
        let advance = move |observer: &dyn Observer| {
            model.advance(&tables, basis.as_ref(), as_of.as_deref(), observer)
        };
        Ok(threads.run(advance).await?)
    }

    pub async fn wald_test(&self, id: Uuid, request: WaldRequest) -> Result<WaldResult> {
        let model = self.open_model(id).await?;
        let test = move || Ok(model.wald_test(&request)?);
        self.quick_work(test).await
    }
}

/// Whether any of `inputs` is in another revision than the fit read.
pub(super) fn is_revised(fitted: &[Input], inputs: &[Input]) -> bool {
    let differ = |a: &Input, b: &Input| a.dataset_id == b.dataset_id && a.revision != b.revision;
    (fitted.iter()).any(|then| inputs.iter().any(|now| differ(then, now)))
}

/// What a model's series take, besides the columns that they are made from.
fn working_bytes(model: &Model, columns: usize, rows: usize) -> usize {
    let covariates = terms(model.covariate_ranges().count(), model.request().degree);
    series_bytes(rows, columns + covariates)
}

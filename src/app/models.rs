//! What a stored model answers besides predictions.

use tailrisk_core::{FittedValues, Model, Observer, Tables, WaldRequest, WaldResult};
use uuid::Uuid;

use super::jobs::terms;
use super::memory::{LABEL_BYTES, series_bytes};
use super::{App, Error, Resource, Result};
use crate::compute::Held;
use crate::store::jobs::Input;

/// Opening holds a stored model as text, as a JSON tree and as itself.
const OPENING_FACTOR: usize = 8;
const OPEN_FACTOR: usize = 4;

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
    pub(super) async fn model_tables(
        &self,
        model: &Model,
        inputs: &[Input],
        row_bytes: usize,
    ) -> Result<Held<Tables>> {
        let columns = model.columns();
        let covariates = terms(model.covariate_ranges().count(), model.request().degree);
        let working = |rows| series_bytes(rows, columns.len() + covariates) + rows * row_bytes;
        (self.cached_tables(model.request().dataset_id, &columns, inputs, working)).await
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

    pub async fn wald_test(&self, id: Uuid, request: WaldRequest) -> Result<WaldResult> {
        let model = self.open_model(id).await?;
        let test = move || Ok(model.wald_test(&request)?);
        self.quick_work(test).await
    }
}

//! The request to fit one model.

use uuid::Uuid;

use super::request;
use crate::base::{Covariance, HorizonMethod, Tail};
use crate::kinds::spec::ModelSpec;
use crate::sample::{ColumnRef, Covariate, Period, Target};

request! {
    /// What to fit. Only `dataset_id` and `target` are required.
    pub struct ModelRequest {
        dataset_id, target, covariates, degree, tail, levels, period, horizon, compound, covariance,
        seed,
        /// The kind and its options. Default `ensemble`.
        #[serde(default)]
        pub model: ModelSpec,
    }
}

impl ModelRequest {
    /// The columns to load before planning.
    pub fn columns(&self) -> Vec<ColumnRef> {
        let models = std::slice::from_ref(&self.model);
        needed_columns(self.dataset_id, &self.target, &self.covariates, models)
    }

    pub(crate) fn period(&self) -> Period<'_> {
        Period::of(&self.from, &self.to)
    }
}

pub fn needed_columns(
    dataset_id: Uuid,
    target: &Target,
    covariates: &[Covariate],
    models: &[ModelSpec],
) -> Vec<ColumnRef> {
    let own = models.iter().flat_map(|it| it.covariates.iter().flatten());
    let covariates = covariates.iter().chain(own);
    let mut columns = target.columns(dataset_id);
    columns.extend(covariates.flat_map(|covariate| covariate.source().columns(dataset_id)));
    columns.sort();
    columns.dedup();
    columns
}

//! `GET /v1/datasets/{id}/rows`.

use axum::extract::State;
use serde::Deserialize;
use utoipa::IntoParams;

use super::wire::{ColumnValues, DatasetRows};
use crate::http::dates::label;
use crate::http::parameters::{self, Id, Parameters};
use crate::http::{JsonBytes, Problem};
use crate::service::Service;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct RowsQuery {
    /// Rows to skip, from the oldest.
    #[param(default = 0, maximum = 2147483647)]
    offset: Option<u32>,
    /// The most rows to return.
    #[param(default = 100000, minimum = 1, maximum = 2147483647)]
    limit: Option<u32>,
}

/// Read a dataset's rows
#[utoipa::path(get, path = "/v1/datasets/{id}/rows", tag = "datasets", params(Id, RowsQuery),
    responses((status = 200, description = "The rows, oldest first.", body = DatasetRows)))]
pub async fn get_rows(
    State(service): State<Service>,
    Id(id): Id,
    Parameters(query): Parameters<RowsQuery>,
) -> Result<JsonBytes, Problem> {
    let (offset, limit) = (query.offset.unwrap_or(0), query.limit.unwrap_or(100_000));
    if limit == 0 || i32::try_from(limit.max(offset)).is_err() {
        return Err(parameters::invalid(
            "`limit` must be from 1, and `offset` from 0, to 2147483647.",
        ));
    }
    let record = super::find(&service, id).await?;
    let start = record.row_count.min(offset as usize);
    let rows = start..record.row_count.min(start + limit as usize);
    let positions: Vec<_> = (0..record.column_names.len()).collect();
    let values = service
        .store()
        .read_values(id, record.is_dated(), &positions, rows)
        .await?;

    let write = move || {
        let dates = |index: Vec<i64>| {
            index
                .iter()
                .map(|&at| label(at, record.has_times))
                .collect()
        };
        JsonBytes::of(&DatasetRows {
            index: values.index.map(dates),
            columns: (record.column_names.into_iter().zip(values.columns))
                .map(|(name, values)| ColumnValues { name, values })
                .collect(),
        })
    };
    service.heavy_work().run(write).await
}

//! `/v1/datasets`.

mod confirmations;
mod revisions;
pub(super) mod upload;
pub(super) mod wire;

use axum::Json;
use axum::extract::{Request, State};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::Deserialize;
use tailrisk_core::{Diagnostics, DiagnosticsRequest};
use tailrisk_ingest::ReadOptions;
use utoipa::IntoParams;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::body::JsonBody;
use super::parameters::{self, Id, KeyHeader, ListQuery, NoParameters, Parameters, names};
use super::{Roles, reply};
use crate::app::{App, AppendOptions, Dataset, Edit, Result};
use crate::store::audit::Author;
use upload::Received;
use wire::{DataFile, DataForm, DatasetList, DatasetRows};

const MAX_NAME_CHARACTERS: usize = 255;

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new()
        .read(routes!(list_datasets))
        .read(routes!(get_dataset))
        .read(routes!(get_rows))
        .read(routes!(diagnose_series))
        .write(routes!(create_dataset))
        .write(routes!(append_rows, remove_values))
        .admin(routes!(delete_dataset))
        .merge(confirmations::routes())
        .merge(revisions::routes())
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct NameQuery {
    /// A name to know the dataset by. It need not be unique.
    #[param(max_length = 255, pattern = r"^[^\u0000]*$")]
    name: Option<String>,
}

/// Upload a dataset
///
/// The file is the raw body, under any content type, or the one file of a form.
#[utoipa::path(post, path = "/v1/datasets", tag = "datasets",
    params(NameQuery, ReadOptions, KeyHeader),
    request_body(content(
        (DatasetRows = "application/json"),
        (inline(DataFile) = "application/octet-stream"),
        (DataForm = "multipart/form-data"))),
    responses((status = 201, description = "The dataset, and how its file was read.",
        body = Dataset)))]
async fn create_dataset(
    State(app): State<App>,
    key: KeyHeader,
    author: Author,
    request: Request,
) -> Result<impl IntoResponse> {
    let known = [names::<NameQuery>(), names::<ReadOptions>()].concat();
    let mut file = Received::read(&app, request, known).await?;
    let name = file.options::<NameQuery>()?.name.or(file.file_name.take());
    if let Some(name) = &name
        && (name.contains('\0') || name.chars().count() > MAX_NAME_CHARACTERS)
    {
        return Err(parameters::invalid(format!(
            "`name` must have at most {MAX_NAME_CHARACTERS} characters, none of them NUL."
        )));
    }

    let upload = file.into_upload(&app, key, "/v1/datasets".into()).await?;
    let record = app.create_dataset(name.as_deref(), upload, &author).await?;
    let location = [(header::LOCATION, format!("/v1/datasets/{}", record.id))];
    Ok((StatusCode::CREATED, location, Json(Dataset::from(record))))
}

/// List datasets
#[utoipa::path(get, path = "/v1/datasets", tag = "datasets", params(ListQuery),
    responses((status = 200, description = "A page, newest first.", body = DatasetList)))]
async fn list_datasets(
    State(app): State<App>,
    Parameters(query): Parameters<ListQuery>,
) -> Result<Response> {
    let page = query.page()?;
    let (mut records, memory) = app.datasets(page).await?.into_parts();
    let next_cursor = parameters::next_cursor(&mut records, page, |record| record.id);
    let data = records.into_iter().map(Dataset::from).collect();
    reply::json(memory.hold(DatasetList { data, next_cursor }))
}

/// Get a dataset
#[utoipa::path(get, path = "/v1/datasets/{id}", tag = "datasets", params(Id),
    responses((status = 200, description = "The dataset, without its rows.", body = Dataset)))]
async fn get_dataset(State(app): State<App>, Id(id): Id) -> Result<Json<Dataset>> {
    Ok(Json(app.dataset(id).await?.into()))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct CascadeQuery {
    /// Also delete the jobs, books and monitors that use the dataset.
    #[param(default = false)]
    cascade: Option<bool>,
}

/// Delete a dataset
#[utoipa::path(delete, path = "/v1/datasets/{id}", tag = "datasets", params(Id, CascadeQuery),
    responses((status = 204, description = "Deleted.")))]
async fn delete_dataset(
    State(app): State<App>,
    Id(id): Id,
    Parameters(query): Parameters<CascadeQuery>,
    author: Author,
) -> Result<StatusCode> {
    app.delete_dataset(id, query.cascade == Some(true), &author)
        .await?;
    Ok(StatusCode::NO_CONTENT)
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct RowsQuery {
    /// Rows to skip, from the oldest.
    #[param(default = 0, maximum = 2147483647)]
    offset: Option<u32>,
    /// The most rows to return.
    #[param(default = 100000, minimum = 1, maximum = 2147483647)]
    limit: Option<u32>,
    /// Give the rows as they last stood in this revision. Default: the latest.
    #[param(minimum = 1, maximum = 2147483647)]
    revision: Option<u32>,
}

/// Read a dataset's rows
#[utoipa::path(get, path = "/v1/datasets/{id}/rows", tag = "datasets", params(Id, RowsQuery),
    responses((status = 200, description = "The rows, oldest first.", body = DatasetRows)))]
async fn get_rows(
    State(app): State<App>,
    Id(id): Id,
    Parameters(query): Parameters<RowsQuery>,
) -> Result<Response> {
    let (offset, limit) = (query.offset.unwrap_or(0), query.limit.unwrap_or(100_000));
    if limit == 0 || i32::try_from(limit.max(offset)).is_err() {
        let detail = "`limit` must be from 1, and `offset` from 0, to 2147483647.";
        return Err(parameters::invalid(detail));
    }
    let record = app.dataset_in(id, query.revision).await?;
    let values = app.rows(&record, offset as usize, limit as usize).await?;
    let write = move || reply::json(values.map(|values| DatasetRows::new(record, values)));
    app.heavy_work(write).await
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct AppendQuery {
    /// Also take changed values, earlier dates and some of the columns, as a new revision. An
    /// empty cell changes nothing.
    #[param(value_type = Option<bool>, default = false)]
    revise: Option<String>,
    /// With `revise`, take a column that the dataset lacks. Without it such a name is refused.
    #[param(value_type = Option<bool>, default = false)]
    add_columns: Option<String>,
    /// Answer with what would change, and store nothing.
    #[param(value_type = Option<bool>, default = false)]
    dry_run: Option<String>,
}

impl AppendQuery {
    fn options(self) -> Result<AppendOptions> {
        let flag = |name: &str, text: Option<String>| {
            (text.map_or(Ok(false), |text| text.parse()))
                .map_err(|_| parameters::invalid(format!("`{name}` must be true or false.")))
        };
        let options = AppendOptions {
            revise: flag("revise", self.revise)?,
            add_columns: flag("add_columns", self.add_columns)?,
            dry_run: flag("dry_run", self.dry_run)?,
        };
        if options.add_columns && !options.revise {
            let detail = "A new column makes a revision, so `add_columns` needs revise=true.";
            return Err(parameters::invalid(detail));
        }
        Ok(options)
    }
}

/// Append rows to a dataset, or correct it
///
/// Takes what an upload takes, with the dataset's columns. Sending stored rows again with the same
/// values is harmless, and with other values is a conflict unless `revise` is set. In a dataset
/// without dates every row counts as new.
#[utoipa::path(post, path = "/v1/datasets/{id}/rows", tag = "datasets",
    params(Id, ReadOptions, KeyHeader, AppendQuery),
    request_body(content(
        (DatasetRows = "application/json"),
        (inline(DataFile) = "application/octet-stream"),
        (DataForm = "multipart/form-data"))),
    responses((status = 200, description = "The dataset as it is now.", body = Dataset)))]
async fn append_rows(
    State(app): State<App>,
    Id(id): Id,
    key: KeyHeader,
    author: Author,
    request: Request,
) -> Result<impl IntoResponse> {
    let known = [names::<ReadOptions>(), names::<AppendQuery>()].concat();
    let file = Received::read(&app, request, known).await?;
    let options = file.options::<AppendQuery>()?.options()?;
    let upload = file.into_upload(&app, key, format!("/v1/datasets/{id}/rows"));
    let dataset = app.append_rows(id, upload.await?, options, &author).await?;
    Ok((reply::JSON, dataset))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct CellQuery {
    /// The row's date, as `YYYY-MM-DD` or RFC 3339. Without it the whole column goes.
    date: Option<String>,
    /// The column. Without it the whole row goes.
    column: Option<String>,
}

/// Remove a value, a row or a column
///
/// Makes a new revision. The earlier ones keep the values.
#[utoipa::path(delete, path = "/v1/datasets/{id}/rows", tag = "datasets", params(Id, CellQuery),
    responses((status = 200, description = "The dataset as it is now.", body = Dataset)))]
async fn remove_values(
    State(app): State<App>,
    Id(id): Id,
    Parameters(query): Parameters<CellQuery>,
    author: Author,
) -> Result<Json<Dataset>> {
    let edit = match (query.column.as_deref(), query.date.as_deref()) {
        (Some(column), Some(date)) => Edit::RemoveValue { column, date },
        (None, Some(date)) => Edit::RemoveRow { date },
        (Some(column), None) => Edit::RemoveColumn { column },
        (None, None) => return Err(parameters::invalid("Give `date`, `column` or both.")),
    };
    let (record, changes) = app.edit_dataset(id, edit, &author).await?;
    Ok(Json(Dataset {
        changes,
        ..record.into()
    }))
}

/// Describe a series
///
/// Moments, and Ljung-Box tests of the series and its squares. Stores nothing.
#[utoipa::path(post, path = "/v1/datasets/{id}/diagnostics", tag = "datasets", params(Id),
    request_body = DiagnosticsRequest,
    responses((status = 200, description = "The diagnostics.", body = Diagnostics)))]
async fn diagnose_series(
    State(app): State<App>,
    Id(id): Id,
    _: NoParameters,
    JsonBody(request, _memory): JsonBody<DiagnosticsRequest>,
) -> Result<Response> {
    reply::json(app.diagnose(id, request).await?)
}

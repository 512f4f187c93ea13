//! `/v1/audit`.

use axum::extract::State;
use axum::response::Response;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use uuid::Uuid;

use super::csv::{self, Format};
use super::parameters::{self, Parameters};
use crate::app::{App, Result};
use crate::store::audit::AuditEntry;

const COLUMNS: &str = "at by action resource_id before after";

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct AuditQuery {
    /// Only the entries of this dataset, book, monitor or job, even if it has been deleted.
    resource_id: Option<Uuid>,
    /// The most entries to return. Default: 50, and in a CSV file all.
    #[param(minimum = 1, maximum = 1000)]
    limit: Option<u32>,
    /// The `next_cursor` of the previous page.
    cursor: Option<String>,
    #[serde(default)]
    #[param(inline)]
    format: Format,
}

/// A page of the audit trail, newest first.
#[derive(Serialize, ToSchema)]
struct AuditList {
    data: Vec<AuditEntry>,
    /// Pass as `cursor` for the next page. Absent on the last one.
    #[serde(skip_serializing_if = "Option::is_none")]
    next_cursor: Option<String>,
}

/// Read the audit trail
///
/// Every change to data, books and monitors, and every confirmation and deletion.
#[utoipa::path(get, path = "/v1/audit", tag = "operations", params(AuditQuery),
    responses((status = 200, description = "A page, newest first.",
        content((AuditList = "application/json"), (String = "text/csv")))))]
pub async fn list_audit_entries(
    State(app): State<App>,
    Parameters(query): Parameters<AuditQuery>,
) -> Result<Response> {
    let mut page = parameters::page(query.limit, query.cursor.as_deref())?;
    // A file has no place for a cursor, and must not look whole when it is not.
    if query.format == Format::Csv && query.limit.is_none() {
        page.limit = u32::MAX;
    }
    let list = app.audit_entries(query.resource_id, page).await?;
    let list = list.map(|mut data| AuditList {
        next_cursor: parameters::next_cursor(&mut data, page, |it| Uuid::from_u128(it.id as u128)),
        data,
    });
    let write = |list: &AuditList| csv::table("audit", COLUMNS, &list.data);
    query.format.reply(&app, list, write).await
}

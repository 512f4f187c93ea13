//! Gives each kind of job its own handlers and schemas, which generated clients need.

macro_rules! job_routes {
    (
        $module:ident, $resource:ident, $request:ident, $result:ident, $job:ident, $page:ident,
        tag: $tag:literal, paths: $collection:literal, $item:literal, $cancellation:literal,
        $create:ident: $create_summary:literal,
        $list:ident: $list_summary:literal,
        $get:ident: $get_summary:literal,
        $delete:ident: $delete_summary:literal,
        $cancel:ident: $cancel_summary:literal,
    ) => {
        mod $module {
            use axum::extract::State;
            use chrono::{DateTime, Utc};
            use utoipa::ToSchema;
            use utoipa_axum::routes;

            use super::*;
            use crate::http::body::JsonBody;
            use crate::http::parameters::{Id, Parameters};
            use crate::http::problem::ProblemDocument;

            /// A computation, with what was asked and what came of it.
            #[derive(ToSchema)]
            #[expect(dead_code, reason = "describes what `JobRecord` writes")]
            struct $job {
                id: Uuid,
                status: JobStatus,
                /// The share of the work done, from 0 to 1.
                progress: f64,
                created_at: DateTime<Utc>,
                /// When a worker first took the job.
                started_at: Option<DateTime<Utc>>,
                /// When it succeeded, failed or was cancelled.
                finished_at: Option<DateTime<Utc>>,
                /// With its defaults filled in.
                request: $request,
                /// Present once the job has succeeded, except in lists.
                result: Option<$result>,
                /// Present if the job has failed.
                error: Option<ProblemDocument>,
            }

            /// A page of jobs, newest first, without their results.
            #[derive(ToSchema)]
            #[expect(dead_code, reason = "describes what `list` writes")]
            struct $page {
                data: Vec<$job>,
                /// Pass as `cursor` for the next page. Absent on the last one.
                next_cursor: Option<String>,
            }

            pub fn routes() -> OpenApiRouter<Service> {
                OpenApiRouter::new()
                    .routes(routes!($create, $list))
                    .routes(routes!($get, $delete))
                    .routes(routes!($cancel))
            }

            #[utoipa::path(post, path = $collection, tag = $tag, summary = $create_summary,
                params(WaitQuery, KeyHeader), request_body = $request,
                responses(
                    (status = 201, description = "The job has ended; `status` says how.", body = $job),
                    (status = 202, description = "The job goes on.", body = $job,
                        headers(("Location" = String, description = "Where to ask for it.")))))]
            async fn $create(
                State(service): State<Service>,
                Parameters(query): Parameters<WaitQuery>,
                key: KeyHeader,
                JsonBody(request): JsonBody<Box<$request>>,
            ) -> Result<Response, Problem> {
                create(&service, Request::$resource(request), key, query).await
            }

            #[utoipa::path(get, path = $collection, tag = $tag, summary = $list_summary,
                params(ListQuery),
                responses((status = 200, description = "A page, newest first.", body = $page)))]
            async fn $list(
                State(service): State<Service>,
                Parameters(query): Parameters<ListQuery>,
            ) -> Result<JsonBytes, Problem> {
                list(&service, Resource::$resource, query).await
            }

            #[utoipa::path(get, path = $item, tag = $tag, summary = $get_summary,
                params(Id, WaitQuery),
                responses((status = 200, description = "The job as it stands.", body = $job)))]
            async fn $get(
                State(service): State<Service>,
                Id(id): Id,
                Parameters(query): Parameters<WaitQuery>,
            ) -> Result<JsonBytes, Problem> {
                get(&service, Resource::$resource, id, query).await
            }

            #[utoipa::path(delete, path = $item, tag = $tag, summary = $delete_summary, params(Id),
                responses((status = 204, description = "Deleted, and stopped if it was running.")))]
            async fn $delete(
                State(service): State<Service>,
                Id(id): Id,
            ) -> Result<StatusCode, Problem> {
                delete(&service, Resource::$resource, id).await
            }

            #[utoipa::path(post, path = $cancellation, tag = $tag, summary = $cancel_summary,
                params(Id),
                responses((status = 200, body = $job,
                    description = "The job: `cancelled`, unless it had ended already.")))]
            async fn $cancel(
                State(service): State<Service>,
                Id(id): Id,
            ) -> Result<JsonBytes, Problem> {
                cancel(&service, Resource::$resource, id).await
            }
        }
    };
}

pub(super) use job_routes;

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
            use uuid::Uuid;

            use super::*;
            use crate::http::body::KeyedBody;
            use crate::http::Roles;
            use crate::http::parameters::{Id, KeyHeader, Parameters};
            use crate::http::problem::Problem;
            use crate::store::audit::Author;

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
                error: Option<Problem>,
            }

            /// A page of jobs, newest first, without their results.
            #[derive(ToSchema)]
            #[expect(dead_code, reason = "describes what `list` writes")]
            struct $page {
                data: Vec<$job>,
                /// Pass as `cursor` for the next page. Absent on the last one.
                next_cursor: Option<String>,
            }

            pub fn routes() -> OpenApiRouter<App> {
                OpenApiRouter::new()
                    .read(routes!($list))
                    .read(routes!($get))
                    .write(routes!($create))
                    .write(routes!($cancel))
                    .admin(routes!($delete))
            }

            #[utoipa::path(post, path = $collection, tag = $tag, summary = $create_summary,
                params(WaitQuery, KeyHeader), request_body = $request,
                responses(
                    (status = 201, description = "The job has succeeded.", body = $job),
                    (status = 202, description = "The job goes on.", body = $job,
                        headers(("Location" = String, description = "Where to ask for it.")))))]
            async fn $create(
                State(app): State<App>,
                Parameters(query): Parameters<WaitQuery>,
                KeyedBody(request, key, _memory): KeyedBody<$request>,
            ) -> Result<Response> {
                create(&app, request, key, query).await
            }

            #[utoipa::path(get, path = $collection, tag = $tag, summary = $list_summary,
                params(ListQuery),
                responses((status = 200, description = "A page, newest first.", body = $page)))]
            async fn $list(
                State(app): State<App>,
                Parameters(query): Parameters<ListQuery>,
            ) -> Result<Response> {
                list(&app, Resource::$resource, query).await
            }

            #[utoipa::path(get, path = $item, tag = $tag, summary = $get_summary,
                params(Id, JobQuery),
                responses((status = 200, description = "The job as it stands, or its table.",
                    content(($job = "application/json"), (String = "text/csv")))))]
            async fn $get(
                State(app): State<App>,
                Id(id): Id,
                Parameters(query): Parameters<JobQuery>,
            ) -> Result<Response> {
                get(&app, Resource::$resource, id, query).await
            }

            #[utoipa::path(delete, path = $item, tag = $tag, summary = $delete_summary,
                params(Id), responses((status = 204,
                    description = "Deleted, and stopped if it was running.")))]
            async fn $delete(
                State(app): State<App>,
                Id(id): Id,
                author: Author,
            ) -> Result<StatusCode> {
                app.delete_job(Resource::$resource, id, &author).await?;
                Ok(StatusCode::NO_CONTENT)
            }

            #[utoipa::path(post, path = $cancellation, tag = $tag, summary = $cancel_summary,
                params(Id),
                responses((status = 200, body = $job,
                    description = "The job: `cancelled`, unless it had ended already.")))]
            async fn $cancel(State(app): State<App>, Id(id): Id) -> Result<Response> {
                reply::json(app.cancel_job(Resource::$resource, id).await?)
            }
        }
    };
}

pub(super) use job_routes;

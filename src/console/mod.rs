//! Pages for people: the console at `/`, and a report for each kind of job.

mod chart;
mod home;
mod number;
mod page;
mod report;
mod scale;

use axum::Router;
use axum::http::header;
use axum::routing::get;

use crate::app::App;
pub use report::routes as report_routes;

const JAVASCRIPT: &str = "text/javascript; charset=utf-8";

/// Each script's route, media type and text.
macro_rules! scripts {
    ($($name:literal)*) => {
        &[$((
            concat!("/console/", $name, ".js"),
            JAVASCRIPT,
            include_str!(concat!("assets/", $name, ".js")),
        )),*]
    };
}

const SCRIPTS: &[(&str, &str, &str)] = scripts! {
    "address" "advice" "api" "audit" "chart" "controls" "format" "jobs" "key" "kinds" "main"
    "messages" "options" "report" "step" "stored" "subjects" "view" "wording"
    "book/checks" "book/example" "book/explain" "book/holdings" "book/instrument" "book/measure"
    "book/options" "book/page" "book/receipt" "book/remedies" "book/risk" "book/settings"
    "book/shocks" "book/stored" "book/stress" "book/trades" "book/typed"
    "data/changes" "data/choose" "data/datasets" "data/describe" "data/doubts" "data/file"
    "data/page" "data/revisions" "data/send"
    "desk/example" "desk/live" "desk/page"
    "forecast/compare" "forecast/conditions" "forecast/figures" "forecast/page" "forecast/peers"
    "forecast/series" "forecast/slider"
    "monitor/create" "monitor/edit" "monitor/history" "monitor/limits" "monitor/page"
    "monitor/summary"
};
const SAMPLE: (&str, &str, &str) = (
    "/console/sample.csv",
    "text/csv",
    include_str!("../../examples/prices.csv"),
);

/// The console holds no data: its script calls the API like any other client.
pub fn routes() -> Router<App> {
    let home = Router::new().route("/", get(home::console()));
    SCRIPTS
        .iter()
        .chain([&SAMPLE])
        .fold(home, |router, &(path, media_type, text)| {
            let headers = [
                (header::CONTENT_TYPE, media_type),
                (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
                (header::CACHE_CONTROL, "no-cache"),
            ];
            router.route(path, get((headers, text)))
        })
}

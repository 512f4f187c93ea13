//! The resources that jobs make. A new one needs an entry here, an estimate and its routes.

use tailrisk_core::{
    BacktestOutcome, BacktestRequest, ColumnRef, EvaluationRequest, HeldBook, Limits, ModelRequest,
    ModelSpec, Observer, StudyRequest, Tables,
};
use uuid::Uuid;

use super::footprint::{Estimate, Footprint};
use crate::app::{Error, Result, Settings};
use crate::compute::Held;
use crate::store::jobs::JobStatus;
use crate::store::queue::Lane;
use crate::store::runs::Output;

/// What a job makes.
#[derive(Clone, Copy)]
pub struct Resource {
    /// As stored in `jobs.resource`.
    pub name: &'static str,
    /// The path of the collection. Stored with idempotency keys.
    pub route: &'static str,
    /// Where the job itself runs. Any cells run before it, in their own lane.
    pub(super) lane: Lane,
    /// Reads a stored request.
    pub(super) open: fn(&str) -> Result<Box<dyn JobRequest>>,
}

/// A request that is run as a job.
pub trait JobRequest: Estimate + Send + Sync + 'static {
    fn resource(&self) -> Resource;

    /// The request's own dataset, and the columns that it reads from any.
    fn needs(&self) -> (Uuid, Vec<ColumnRef>);

    fn check(&self, tables: &Tables, limits: &Limits) -> Result<Plan>;

    /// The stored book that it is about, if any. It is then run as a `BookBacktest`.
    fn stored_book(&self) -> Option<(Uuid, &BacktestRequest)> {
        None
    }
}

/// A backtest with its stored book.
pub(super) struct BookBacktest {
    pub request: BacktestRequest,
    pub held: Held<HeldBook>,
}

impl JobRequest for BookBacktest {
    fn resource(&self) -> Resource {
        Resource::BACKTEST
    }

    fn needs(&self) -> (Uuid, Vec<ColumnRef>) {
        let (book, id) = (&self.held.book, self.held.book.dataset_id);
        (id, [book.columns(), self.request.columns_in(id)].concat())
    }

    fn check(&self, tables: &Tables, limits: &Limits) -> Result<Plan> {
        let plan = self.request.plan_book(&self.held.book, tables, limits)?;
        Ok(Plan {
            request: serde_json::to_string(plan.request())?,
            kind: kind_label(&plan.request().models),
            cells: 0,
            run: Box::new(move |observer| scored(plan.run(observer)?)),
        })
    }
}

/// The plan keeps a copy of the book.
impl Estimate for BookBacktest {
    fn estimate(&self, rows: usize, settings: &Settings) -> Footprint {
        let mut footprint = self.request.estimate(rows, settings);
        footprint.checking += self.held.bytes();
        footprint
    }
}

type Run = Box<dyn FnOnce(&dyn Observer) -> Result<Output> + Send>;

/// A request that has passed every check that needs no fit.
pub struct Plan {
    /// JSON, with its defaults filled in.
    pub(super) request: String,
    /// The `kind` label of the job's metrics.
    pub(super) kind: &'static str,
    /// Zero unless the job runs cell by cell.
    pub(super) cells: usize,
    pub(super) run: Run,
}

/// Each entry gives the constant, the request type, the stored name, the route, the lane, and
/// from the request's plan its models, its number of cells and what running it stores.
macro_rules! resources {
    ($($constant:ident: $request:ty, $name:literal, $route:literal, $lane:ident,
       |$plan:ident, $observer:pat_param| $models:expr, $cells:expr, $run:expr
       $(, $more:item)?;)*) => {
        impl Resource {
            $(pub const $constant: Self = Self {
                name: $name,
                route: $route,
                lane: Lane::$lane,
                open: |json| Ok(Box::new(serde_json::from_str::<$request>(json)?)),
            };)*
            pub(super) const ALL: &[Self] = &[$(Self::$constant),*];
        }

        $(impl JobRequest for $request {
            fn resource(&self) -> Resource {
                Resource::$constant
            }

            fn needs(&self) -> (Uuid, Vec<ColumnRef>) {
                (Option::from(self.dataset_id).unwrap_or_default(), self.columns())
            }

            fn check(&self, tables: &Tables, limits: &Limits) -> Result<Plan> {
                let $plan = self.plan(tables, limits)?;
                Ok(Plan {
                    request: serde_json::to_string($plan.request())?,
                    kind: kind_label($models),
                    cells: $cells,
                    run: Box::new(move |$observer| $run),
                })
            }

            $($more)?
        })*
    };
}

resources! {
    MODEL: ModelRequest, "model", "/v1/models", Fits,
        |plan, observer| std::slice::from_ref(&plan.request().model), 0,
        fitted(plan.run(observer)?);
    BACKTEST: BacktestRequest, "backtest", "/v1/backtests", Backtests,
        |plan, observer| &plan.request().models, 0, scored(plan.run(observer)?),
        fn stored_book(&self) -> Option<(Uuid, &BacktestRequest)> {
            Some((self.target.book_id?, self))
        };
    EVALUATION: EvaluationRequest, "evaluation", "/v1/evaluations", Fits,
        |plan, observer| &[], 0, scored(plan.run(observer)?);
    STUDY: StudyRequest, "study", "/v1/studies", Fits,
        |plan, _| &[], plan.cells(), Err(Error::internal("a study runs cell by cell"));
}

impl Resource {
    /// Counts a job that this process has ended.
    pub(super) fn count(self, status: JobStatus) {
        let labels = [("resource", self.name), ("status", status.name())];
        metrics::counter!("tailrisk_jobs_total", &labels).increment(1);
    }
}

fn kind_label(models: &[ModelSpec]) -> &'static str {
    let mut kinds = models.iter().map(|model| model.options.name());
    match kinds.next() {
        Some(first) if kinds.all(|kind| kind == first) => first,
        Some(_) => "several",
        None => "none",
    }
}

fn fitted(outcome: tailrisk_core::ModelOutcome) -> Result<Output> {
    let model = Some(serde_json::to_string(&outcome.stored)?);
    let output = Output::of(&outcome.result)?;
    Ok(Output { model, ..output })
}

fn scored(outcome: BacktestOutcome) -> Result<Output> {
    let mut output = Output::of(&outcome.result)?;
    output.forecasts = outcome.forecasts;
    Ok(output)
}

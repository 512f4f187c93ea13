//! A fitted model, opened.

use std::ops::Range;
use std::sync::Arc;

use crate::base::Result;
use crate::fit::{Context, Fit, Method, ModelRequest, Prepared, StoredModel, options};
use crate::model::Setup;
use crate::sample::{ColumnRef, Datasets, Design, Reading, Sample, Series, Table, Tables, Target};

/// A stored model. Cheap to clone.
#[derive(Clone)]
pub struct Model {
    request: Arc<ModelRequest>,
    pub(super) opened: Arc<Opened>,
}

/// A method with its parameters.
pub struct Opened {
    pub method: Method,
    pub fit: Fit,
    pub design: Design,
    pub setup: Setup,
}

/// Where a model's losses come from.
#[derive(Clone, Copy)]
pub enum Source<'a> {
    Stored(&'a Target, &'a Reading),
    /// Losses that were computed, such as a book's.
    Computed(&'a Series<'a>),
}

impl<'a> Source<'a> {
    pub fn read(self, datasets: Datasets<'a>) -> Result<Series<'a>> {
        match self {
            Self::Stored(target, reading) => Series::read(datasets, target, reading),
            Self::Computed(series) => {
                let mut series = series.clone();
                series.datasets = datasets;
                Ok(series)
            }
        }
    }
}

impl Model {
    pub fn open(stored: &StoredModel) -> Result<Self> {
        let (request, fit) = stored.read()?;
        let (options, model) = (&options!(request, request.tail), &request.model);
        let method = Method::resume(options, model, &request.target, &fit.derived)?;
        let design = method.design.clone();
        let opened = Opened {
            setup: method.settings.setup(&design),
            method,
            fit,
            design,
        };
        Ok(Self {
            request: Arc::new(request),
            opened: Arc::new(opened),
        })
    }

    /// The request that it was fitted from, with its defaults filled in.
    pub fn request(&self) -> &ModelRequest {
        &self.request
    }

    /// The columns to load for [`Self::advance`] and [`Self::fitted`].
    pub fn columns(&self) -> Vec<ColumnRef> {
        self.request.columns()
    }

    /// Roughly the most memory that predictions at this many points hold.
    pub fn prediction_bytes(&self, points: usize) -> usize {
        let levels = &self.opened.fit.levels;
        let shares = levels
            .iter()
            .flat_map(|it| it.contributions.iter().flatten());
        let names = (shares.map(|share| &share.name)).chain(self.opened.design.plain_names());
        let named: usize = names.map(|name| 80 + name.len()).sum();
        points.saturating_mul(named + 512 * (1 + levels.len()))
    }

    /// The least and greatest fitted value of each covariate that a prediction point must give.
    pub fn covariate_ranges(&self) -> impl Iterator<Item = (&str, [f64; 2])> {
        self.opened.covariate_ranges()
    }

    pub(super) fn datasets<'a>(&self, tables: &'a Tables) -> Datasets<'a> {
        let default = self.request.dataset_id;
        Datasets { tables, default }
    }

    /// How the fit read its target, whose last fitted row is at the moment `last`.
    pub(super) fn reading(&self, table: &Table, last: i64) -> Result<Reading> {
        let asked = self.request.period().moments(table.index.as_ref())?;
        Ok(Reading {
            repairs: self.opened.fit.repairs,
            judged: asked.start..last + 1,
        })
    }

    /// The target and its fitted rows, in `tables` that the model was fitted on.
    pub(super) fn as_fitted<'a>(&self, tables: &'a Tables) -> Result<(Series<'a>, Range<usize>)> {
        let (fit, request, datasets) = (&self.opened.fit, &self.request, self.datasets(tables));
        let table = datasets.table(request.target.dataset_id)?;
        let reading = self.reading(table, table.moment(fit.last_row))?;
        let target = Series::read(datasets, &request.target, &reading)?;
        Ok((target, fit.first_row..fit.last_row + 1))
    }
}

impl Opened {
    /// Fits `method` to the table rows `span` of `target`.
    pub fn fit(
        method: &Method,
        target: &Series<'_>,
        span: Range<usize>,
        context: Context<'_>,
    ) -> Result<Arc<Self>> {
        let prepared = Prepared::whole(method, target, span, context)?;
        let (fit, _) = prepared.fit(target.repairs, context.observer)?;
        Ok(Arc::new(Self {
            method: prepared.method,
            design: prepared.design,
            setup: prepared.setup,
            fit,
        }))
    }

    pub fn covariate_ranges(&self) -> impl Iterator<Item = (&str, [f64; 2])> {
        let names = self.design.plain_names().iter().map(String::as_str);
        names.zip(self.fit.covariate_ranges.iter().copied())
    }

    pub fn sample(&self, target: &Series<'_>, span: Range<usize>) -> Result<Sample> {
        Sample::new(target, self.method.settings.tail, span, &self.design)
    }
}

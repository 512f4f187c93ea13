//! A stored model, opened.

use std::ops::Range;
use std::sync::Arc;

use crate::base::{Limits, Result};
use crate::fit::{ModelRequest, Settings, StoredFit, StoredModel, split_by_use};
use crate::model::{Kind, Setup};
use crate::sample::{ColumnRef, Covariate, Design, Sample, Series, Tables};

/// Cheap to clone.
#[derive(Clone)]
pub struct Model(pub(super) Arc<Opened>);

pub(super) struct Opened {
    pub fit: StoredFit,
    pub settings: Settings,
    pub design: Design,
    pub setup: Setup,
    /// The names of covariates that the request gave and the kind does not use.
    pub ignored: Vec<String>,
}

impl Model {
    pub fn open(stored: &StoredModel) -> Result<Self> {
        let fit = stored.read()?;
        let request = &fit.request;
        let settings = request.settings()?;
        let named = request
            .model
            .covariates
            .as_ref()
            .unwrap_or(&request.covariates);
        let capabilities = request.model.options.kind().capabilities();
        let (used, ignored) = split_by_use(named, capabilities);
        let ignored = ignored.iter().map(Covariate::label).collect();
        // A model stays usable even if the limits have been lowered since it was fitted.
        let unlimited = Limits {
            covariates: usize::MAX,
            ..Limits::default()
        };
        let mut design = Design::new(used, request.degree, "/covariates", &unlimited)?;
        design.derived = capabilities.derived(&request.target, false);
        let setup = settings.setup(&design);
        Ok(Self(Arc::new(Opened {
            fit,
            settings,
            design,
            setup,
            ignored,
        })))
    }

    /// The request that it was fitted from, with its defaults filled in.
    pub fn request(&self) -> &ModelRequest {
        &self.0.fit.request
    }

    /// The columns to load for [`Self::at_origin`] and [`Self::fitted`].
    pub fn columns(&self) -> Vec<ColumnRef> {
        self.request().columns()
    }

    /// Roughly the most memory that predictions at this many points hold.
    pub fn prediction_bytes(&self, points: usize) -> usize {
        let shares = self
            .0
            .fit
            .levels
            .iter()
            .flat_map(|level| level.contributions.iter().flatten());
        let names = shares
            .map(|share| &share.name)
            .chain(self.0.design.plain_names());
        let named: usize = names.map(|name| 80 + name.len()).sum();
        points.saturating_mul(named + 512 * (1 + self.0.fit.levels.len()))
    }

    /// The least and greatest fitted value of each covariate that a prediction point must give.
    pub fn covariate_ranges(&self) -> impl Iterator<Item = (&str, [f64; 2])> {
        self.0
            .design
            .plain_names()
            .iter()
            .map(String::as_str)
            .zip(self.0.fit.covariate_ranges.iter().copied())
    }
}

impl Opened {
    pub fn kind(&self) -> &dyn Kind {
        self.fit.request.model.options.kind()
    }

    pub fn target<'a>(&self, tables: &'a Tables) -> Result<Series<'a>> {
        Series::new(
            tables,
            self.fit.request.dataset_id,
            &self.fit.request.target,
        )
    }

    pub fn sample(
        &self,
        tables: &Tables,
        target: &Series<'_>,
        span: Range<usize>,
    ) -> Result<Sample> {
        Sample::unreviewed(
            tables,
            self.fit.request.dataset_id,
            target,
            self.settings.tail,
            span,
            &[&self.design],
        )
    }
}

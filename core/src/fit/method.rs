//! How to forecast: the one form that every request is checked into.

use uuid::Uuid;

use super::Settings;
use super::settings::Stake;
use crate::base::{
    ActsOn, Covariance, Error, HorizonMethod, Limits, Observer, Result, Tail, Unobserved, Warning,
    codes, enforce,
};
use crate::kinds::spec::ModelSpec;
use crate::model::{CovariateUse, Kind};
use crate::sample::{
    Covariate, Datasets, Derived, Design, Series, Table, Tables, Target, check_meaning, holds_moves,
};

/// What all work on a request reads.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub tables: &'a Tables,
    /// Where a column is, unless it names another dataset.
    pub dataset_id: Uuid,
    pub limits: &'a Limits,
    pub observer: &'a dyn Observer,
}

impl<'a> Context<'a> {
    /// For checks, which are too quick to cancel.
    pub fn unobserved(tables: &'a Tables, dataset_id: Uuid, limits: &'a Limits) -> Self {
        Self {
            tables,
            dataset_id,
            limits,
            observer: &Unobserved,
        }
    }

    pub fn datasets(self) -> Datasets<'a> {
        let (tables, default) = (self.tables, self.dataset_id);
        Datasets { tables, default }
    }

    pub fn observed_by(self, observer: &'a dyn Observer) -> Self {
        Self { observer, ..self }
    }
}

/// The fields that requests share, as they were given.
#[derive(Clone, Copy)]
pub struct Options<'a> {
    pub covariates: &'a [Covariate],
    pub degree: u32,
    pub levels: &'a [f64],
    pub tail: Tail,
    pub horizon: u32,
    pub horizon_method: Option<HorizonMethod>,
    pub compound: Option<bool>,
    pub covariance: Option<Covariance>,
    pub seed: u64,
}

/// Borrows the [`Options`] of a request that has the shared fields. A book's has no `tail`.
macro_rules! options {
    ($request:expr) => {
        options!($request, $crate::base::Tail::Lower)
    };
    ($request:expr, $tail:expr) => {
        $crate::fit::Options {
            covariates: &$request.covariates,
            degree: $request.degree,
            levels: &$request.levels,
            tail: $tail,
            horizon: $request.horizon,
            horizon_method: $request.horizon_method,
            compound: $request.compound,
            covariance: $request.covariance,
            seed: $request.seed,
        }
    };
}
pub(crate) use options;

#[derive(Clone)]
pub struct Method {
    pub name: String,
    pub model: ModelSpec,
    pub settings: Settings,
    /// The covariates that the kind uses, with their defaults, and its derived columns.
    pub design: Design,
    /// The model's place in the request.
    pub(super) pointer: String,
    /// What the request gave that does the kind no good, and no harm.
    pub(super) warnings: Vec<Warning>,
    /// The request's choices but for its covariates and levels.
    asked: Options<'static>,
    stake: Stake,
}

impl Method {
    /// `target` is `None` for a book.
    pub fn new(
        options: &Options<'_>,
        model: &ModelSpec,
        pointer: &str,
        target: Option<&Target>,
        context: Context<'_>,
    ) -> Result<Self> {
        refuse_unused(options, std::slice::from_ref(model), target)?;
        Self::among_others(options, model, pointer, target, context)
    }

    /// One for each of a request's `models`. Covariates and peers need only one that uses them.
    pub fn each(
        options: &Options<'_>,
        models: &[ModelSpec],
        target: Option<&Target>,
        context: Context<'_>,
    ) -> Result<Vec<Self>> {
        refuse_unused(options, models, target)?;
        let method = |(number, model)| {
            let pointer = format!("/models/{number}");
            Self::among_others(options, model, &pointer, target, context)
        };
        models.iter().enumerate().map(method).collect()
    }

    fn among_others(
        options: &Options<'_>,
        model: &ModelSpec,
        pointer: &str,
        target: Option<&Target>,
        context: Context<'_>,
    ) -> Result<Self> {
        let (limits, capabilities) = (context.limits, model.options.kind().capabilities());
        enforce(options.levels.len(), limits.levels, "levels", "/levels")?;
        let (given, place) = match (&model.covariates, capabilities.covariates) {
            (Some(own), _) => (&own[..], format!("{pointer}/covariates")),
            (None, CovariateUse::Ignored) => (&[][..], "/covariates".to_owned()),
            (None, _) => (options.covariates, "/covariates".to_owned()),
        };
        enforce(given.len(), limits.covariates, "covariates", &place)?;
        if capabilities.covariates == CovariateUse::Ignored && !given.is_empty() {
            return Err(cannot_use(model.kind_name(), "covariates").at(place));
        }
        let is_declared = capabilities.covariates == CovariateUse::Declared;
        let complete = |(number, covariate)| {
            let completed = completed(covariate, is_declared, context);
            completed.map_err(|error| error.within(&format!("{place}/{number}")))
        };
        let mut covariates =
            (given.iter().enumerate().map(complete)).collect::<Result<Vec<_>>>()?;
        let mut model = model.clone();
        if let CovariateUse::DefaultLags(lags) = capabilities.covariates
            && model.covariates.is_none()
            && given.is_empty()
        {
            let own = |&lag: &usize| target.unwrap_or(&Target::default()).lagged(lag);
            covariates = lags.iter().map(own).collect();
            model.covariates = Some(Vec::new());
        }
        model.covariates = model.covariates.map(|_| covariates.clone());
        if is_declared && options.degree > 1 && !covariates.is_empty() {
            let detail = "The `ensemble` takes no powers or products. Set `degree` to 1.";
            return Err(Error::invalid("/degree", detail));
        }
        let mut design = Design::new(covariates, options.degree, &place, limits.covariates)?;
        design.derived = capabilities.derived(target.unwrap_or(&Target::default()), true);
        let method = Self::assemble(options, model, design, pointer, target)?;
        method.check_scenario()?;
        Ok(method)
    }

    /// A stored model's method. Its request was checked and filled in when it was fitted.
    pub fn resume(
        options: &Options<'_>,
        model: &ModelSpec,
        target: &Target,
        derived: &[Derived],
    ) -> Result<Self> {
        // A model stays usable even if the limits have been lowered since it was fitted.
        let given = model.covariates.as_deref().unwrap_or(options.covariates);
        let mut design = Design::new(given.to_vec(), options.degree, "/covariates", usize::MAX)?;
        design.derived = derived.to_vec();
        Self::assemble(options, model.clone(), design, "/model", Some(target))
    }

    fn assemble(
        options: &Options<'_>,
        model: ModelSpec,
        design: Design,
        pointer: &str,
        target: Option<&Target>,
    ) -> Result<Self> {
        let capabilities = model.options.kind().capabilities();
        let stake = Stake::of(target, options.tail);
        let name = model.name.as_deref().unwrap_or(model.kind_name());
        let has_range = target.is_some_and(|target| target.high.is_some());
        let unused = (has_range && !capabilities.uses_range).then(|| {
            let message =
                format!("`{name}` cannot use `high` and `low`, as the default model does.");
            Warning::new(codes::RANGE_IGNORED, message)
        });
        Ok(Self {
            name: name.to_owned(),
            settings: Settings::new(options, capabilities, stake)?,
            pointer: pointer.to_owned(),
            warnings: Vec::from_iter(unused),
            asked: Options {
                covariates: &[],
                levels: &[],
                ..*options
            },
            model,
            design,
            stake,
        })
    }

    /// The same method at another horizon and other levels.
    pub fn over(&self, horizon: u32, levels: &[f64]) -> Result<Self> {
        let options = Options {
            horizon,
            levels,
            ..self.asked
        };
        let method = Self {
            settings: Settings::new(&options, self.kind().capabilities(), self.stake)?,
            ..self.clone()
        };
        method.check_scenario()?;
        Ok(method)
    }

    pub fn kind(&self) -> &dyn Kind {
        self.model.options.kind()
    }

    pub fn covariates(&self) -> &[Covariate] {
        &self.design.covariates
    }

    /// The columns of the kind's rows, for losses on the rows of `table`.
    pub fn design(&self, table: &Table) -> Design {
        let mut design = self.design.clone();
        (design.derived).retain(|&it| it != Derived::Date || table.index.is_some());
        design
    }

    /// The first covariate that is not known at the origin, by its place in the request.
    pub fn scenario(&self) -> Option<(&Covariate, String)> {
        let number = (self.covariates().iter()).position(|it| it.periods_back() == 0)?;
        Some((&self.covariates()[number], self.design.pointer_to(number)))
    }

    pub fn has_scenario(&self) -> bool {
        self.scenario().is_some()
    }

    /// A scenario happens once, so the square root of time must not enlarge it.
    pub fn check_scenario(&self) -> Result<()> {
        let is_move = |it: &&Covariate| match self.kind().capabilities().covariates {
            CovariateUse::Declared => it.acts_on == Some(ActsOn::Mean),
            _ => it.periods_back() == 0,
        };
        match self.covariates().iter().find(is_move) {
            Some(covariate) if self.settings.horizon.factor() > 1.0 => {
                let detail = format!(
                    "`square_root` would scale the move of `{}` as if it happened again and again \
                     over the `horizon`. Fit the default model without `horizon_method`, set \
                     `horizon` to 1, or `resample` the series.",
                    covariate.label()
                );
                Err(Error::invalid("/horizon", detail))
            }
            _ => Ok(()),
        }
    }

    /// The losses that the kind reads before its window, as a fit with `from` would.
    pub fn lead_in(&self) -> usize {
        let own = self.covariates().iter().filter(|it| it.is_own_loss());
        match self.kind().capabilities().volatility_scaled {
            true => usize::MAX,
            false => own.map(Covariate::periods_back).max().unwrap_or(0),
        }
    }
}

fn cannot_use(kinds: &str, what: &str) -> Error {
    let detail = format!(
        "`{kinds}` cannot use {what}: its forecasts rest on the target's own past. Leave them out, \
         or use the default model."
    );
    Error::new(codes::INVALID_VALUE, detail)
}

/// A figure that ignores what the request gave would be taken for one that does not.
fn refuse_unused(
    options: &Options<'_>,
    models: &[ModelSpec],
    target: Option<&Target>,
) -> Result<()> {
    let capabilities = || models.iter().map(|it| it.options.kind().capabilities());
    let kind = models.first().map_or("", ModelSpec::kind_name);
    if !options.covariates.is_empty()
        && capabilities().all(|it| it.covariates == CovariateUse::Ignored)
    {
        return Err(cannot_use(kind, "covariates").at("/covariates"));
    }
    if target.is_some_and(|it| !it.peers.is_empty()) && !capabilities().any(|it| it.uses_peers) {
        return Err(cannot_use(kind, "`peers`").at("/target/peers"));
    }
    Ok(())
}

/// The covariate, checked and with its defaults. `is_declared` if the kind reads `acts_on`.
fn completed(given: &Covariate, is_declared: bool, context: Context<'_>) -> Result<Covariate> {
    let series = Series::unread(context.datasets(), &given.source())?;
    check_meaning(&series, given.transform)?;
    let mut covariate = given.clone();
    if is_declared {
        let is_move = given.acts_on.is_none() && given.apply.is_none() && holds_moves(&series);
        if given.lag.is_none() && (is_move || given.acts_on == Some(ActsOn::Mean)) {
            let detail = format!(
                "Give `{}` a `lag`: 0 to ask what happens if it moves in the forecast's own \
                 period, or 1 to use its move of the period before.",
                given.label()
            );
            return Err(Error::invalid("/lag", detail));
        }
        covariate
            .acts_on
            .get_or_insert(match is_move && given.lag == Some(0) {
                true => ActsOn::Mean,
                false => ActsOn::Volatility,
            });
    }
    covariate.fill_defaults();
    Ok(covariate)
}

//! Whether a doubt about the data matters: the figure is worked out both ways.

use super::{Opened, Origin, Outlook, Source};
use crate::base::{Error, Notes, Result, Risk, Step};
use crate::fit::{Context, differ};

impl Origin {
    /// Fits the same rows of `source` afresh. Predictions give `refusal` where that differs.
    pub(super) fn add_rival(
        &mut self,
        source: Source<'_>,
        outlook: &Outlook,
        context: Context<'_>,
        refusal: Error,
    ) -> Result<()> {
        let silent = Step::silent(context.observer);
        let context = context.observed_by(&silent);
        let rival = || {
            let target = source.read(context.datasets())?;
            let model = Opened::fit(&self.model.method, &target, outlook.fitted.clone(), context)?;
            model.origin(&target, outlook, &silent)
        };
        let rival = rival();
        context.observer.check()?;
        self.rivals
            .push((rival.map_err(|_| refusal.clone())?, refusal));
        Ok(())
    }

    /// `point` is `None` for the covariates that each knows at its origin.
    pub(super) fn check_rivals(&self, point: Option<&[f64]>) -> Result<()> {
        let figures = |origin: &Origin| {
            let point = point.map_or_else(|| origin.next.known(), |it| Ok(it.to_vec()))?;
            let row = origin.next.at(&origin.model.design, &point);
            let mut risk = vec![Risk::default(); origin.model.setup.levels.len()];
            origin
                .predictor
                .forecast(&row, &mut risk, &mut Notes::default());
            Ok::<_, Error>(risk)
        };
        for (rival, refusal) in &self.rivals {
            let own = figures(self)?;
            if !figures(rival).is_ok_and(|theirs| !differ(&own, &theirs)) {
                return Err(refusal.clone());
            }
        }
        Ok(())
    }
}

//! Which scheme a query runs under, and with how many aggregators.

use xyz_core::Parties;
use xyz_core::query::Question;
use xyz_core::scheme::Scheme;

use crate::failure::{BadInput, Failure, Outcome};

const DEFAULT_AGGREGATORS: usize = 3;

/// The flags of a command that has no deployment file to name the aggregators.
#[derive(Clone, Copy, Debug, clap::Args)]
pub struct SchemeArgs {
    /// Use tables, tree or prio3 instead of the query's scheme. To or from tables, [mechanism] and
    /// cohort_size go back to their defaults
    #[arg(long, value_name = "NAME")]
    pub scheme: Option<Scheme>,
    /// The number of aggregators, 2 to 8 [default: 3, or 2 under tree]
    #[arg(long, value_name = "Z")]
    pub aggregators: Option<usize>,
}

impl SchemeArgs {
    /// The question as these flags put it, with an estimator that allows for every aggregator.
    pub fn apply(self, mut question: Question) -> Outcome<(Question, Parties)> {
        if let Some(scheme) = self.scheme {
            question = Question::from_terms(question.terms().clone().under(scheme)).bad_input()?;
        }
        let usual = DEFAULT_AGGREGATORS.min(question.scheme().most_aggregators());
        let parties = Parties::new(self.aggregators.unwrap_or(usual))
            .map_err(|error| Failure::input(format!("--{error}")))?;
        Ok((question.among(parties).bad_input()?, parties))
    }
}

/// The schemes that can put a question to so many aggregators, the most advisable first: those that
/// show an aggregator only the noisy total, and of them the cheaper.
pub fn fitting(question: &Question, parties: Parties) -> impl Iterator<Item = Scheme> + use<> {
    let values = question.counts().get();
    let is_daily =
        xyz_core::query::promised_days(question).is_some() || question.journal().is_some();
    [Scheme::Tree, Scheme::Prio3, Scheme::Tables].into_iter().filter(move |scheme| {
        parties.get() <= scheme.most_aggregators()
            && values <= scheme.most_values()
            && (scheme.adds_shares() || !is_daily)
    })
}

/// A scheme that fits as well as the question's own, and shows the aggregators less.
pub fn more_private(question: &Question, parties: Parties) -> Option<Scheme> {
    fitting(question, parties).find(|other| other.adds_shares() && !question.scheme().adds_shares())
}

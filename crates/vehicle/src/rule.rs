//! Which readings answer which query.
//!
//! A query that names its readings gets them if the owner shares them all. One that does not could
//! mean anything: the same edges could be km/h, mph or the driver's age. It needs a rule.

use serde::{Deserialize, Serialize};
use xyz_core::domain::Domain;
use xyz_core::mechanism::MechanismSpec;
use xyz_core::query::{Query, QuerySpec};
use xyz_core::{ParameterError, QueryId};

use super::recipe::{AnswerSource, Recipe, Sensor};

/// A query that samples no more than this is a probe: no answer could make a difference to it.
const PROBE_SAMPLING: f64 = 1e-6;
/// What `xyz plan --probe` puts before the name of the query that it probes for.
const PROBE_PREFIX: &str = "Probe: ";

/// One `[[policy.query]]` table.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Written")]
pub(super) struct Rule {
    selector: Selector,
    /// `None` declines.
    reading: Option<AnswerSource>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
enum Selector {
    /// All of it, since a coordinator could search for a query that shares a prefix.
    Id(QueryId),
    Name(String),
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Written {
    id: Option<QueryId>,
    name: Option<String>,
    reading: Option<Sensor>,
    field: Option<String>,
    constant: Option<String>,
    #[serde(default)]
    decline: bool,
}

impl TryFrom<Written> for Rule {
    type Error = &'static str;

    fn try_from(written: Written) -> Result<Self, Self::Error> {
        let selector = match (written.id, written.name) {
            (Some(id), None) => Selector::Id(id),
            (None, Some(name)) => Selector::Name(name),
            _ => return Err("a [[policy.query]] needs either id or name"),
        };
        let reading = match (written.reading, written.field, written.constant, written.decline) {
            (Some(sensor), None, None, false) => Some(AnswerSource::Sensor(sensor)),
            (None, Some(key), None, false) => Some(AnswerSource::Field(key.trim().to_lowercase())),
            (None, None, Some(text), false) => Some(AnswerSource::Constant(text)),
            (None, None, None, true) => None,
            _ => {
                return Err("a [[policy.query]] needs one of reading, field, constant and decline");
            }
        };
        Ok(Self { selector, reading })
    }
}

impl Rule {
    pub(super) fn reading(&self) -> Option<&AnswerSource> {
        self.reading.as_ref()
    }
}

/// A rule by ID comes before a rule by name, and that before the `shared` readings. A probe needs
/// none, and is declined along with the query that it probes for.
pub(super) fn choose(
    rules: &[Rule],
    shared: &[AnswerSource],
    query: &Query,
) -> Result<Recipe, ParameterError> {
    let (question, domain) = (query.question(), query.question().domain());
    let find = |selector| rules.iter().find(|rule| rule.selector == selector);
    let QuerySpec { name, mechanism, .. } = question.spec();
    let is_probe =
        matches!(*mechanism, MechanismSpec::Xyz { sampling, .. } if sampling <= PROBE_SAMPLING);
    let probed = name.strip_prefix(PROBE_PREFIX).filter(|_| is_probe);
    let rule = find(Selector::Id(query.id()))
        .or_else(|| find(Selector::Name(name.clone())))
        .or_else(|| find(Selector::Name(probed?.to_owned())));
    let refusal = |problem: &str| ParameterError::new("[[policy.query]]", problem);
    let unlisted = |problem: String| ParameterError::new("readings", problem);
    let recipe = match rule.map(|rule| &rule.reading) {
        Some(Some(_)) | None if is_probe => Recipe::default(),
        Some(Some(reading)) => by_rule(reading, domain).ok_or_else(|| {
            refusal(&format!("gives it {reading}, which its domain does not ask for"))
        })?,
        Some(None) => return Err(refusal("declines it")),
        None if domain.names_readings() => Recipe::from_shared(domain, shared).map_err(unlisted)?,
        None => Recipe::from_shared(domain, shared).map_err(|_| {
            refusal("has no rule for it: add one that says which reading it may have")
        })?,
    };
    let hides_heading = !shared.contains(&AnswerSource::Sensor(Sensor::Heading));
    if recipe.has_heading && hides_heading {
        return Err(unlisted("does not list \"heading\", which directed roads ask for".into()));
    }
    Ok(Recipe { hides_heading, ..recipe })
}

/// A rule gives one reading, so it never answers a cross: the publisher could reuse its name for one.
fn by_rule(given: &AnswerSource, domain: &Domain) -> Option<Recipe> {
    let [need] = &domain.needs()[..] else { return None };
    let reading = match need.reading.as_ref().map(AnswerSource::named) {
        Some(asked) if !matches!(given, AnswerSource::Constant(_)) => {
            given.covers(&asked).then_some(asked)?
        }
        _ => given.clone(),
    };
    reading.suits(need.reads).then(|| Recipe::new(vec![reading], domain))
}

//! `kind = "times"`: a time zone becomes its offsets from UTC, which are all that a vehicle needs.

use serde::Deserialize;
use xyz_core::domain::{DomainSpec, UtcOffset};
use xyz_core::query::Question;
use xyz_core::{ParameterError, Timestamp};

use crate::quoted;
use crate::time::parse_zone;

/// The year 2200, in seconds. Publishing keeps only the offsets of the query's life.
const LAST_CHANGE: i64 = 7_258_118_400;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Times {
    time_zone: String,
    periods: Periods,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "use a list of periods in quotes, or \"hourly\"")]
enum Periods {
    Listed(Vec<String>),
    Named(String),
}

impl Times {
    pub(super) fn resolve(self) -> Result<DomainSpec, ParameterError> {
        let periods = match self.periods {
            Periods::Listed(periods) => periods,
            Periods::Named(name) if name.trim().eq_ignore_ascii_case("hourly") => {
                (0..24).map(|hour| format!("{hour:02}")).collect()
            }
            Periods::Named(name) => {
                let problem = format!(
                    "= {} must be \"hourly\", or a list such as [\"mon-fri 07:00-09:00\"]",
                    quoted(&name)
                );
                return Err(ParameterError::new("domain.periods", problem));
            }
        };
        let time_zone = self.time_zone.trim().to_owned();
        Ok(DomainSpec::Times { offsets: offsets(&time_zone)?, time_zone, periods })
    }
}

/// A published question, made to tell the time of any date and not only of its own life.
pub fn for_any_date(question: &Question) -> Result<Question, ParameterError> {
    fn widen(spec: &mut DomainSpec) -> Result<(), ParameterError> {
        match spec {
            DomainSpec::Times { time_zone, offsets: known, .. } => *known = offsets(time_zone)?,
            DomainSpec::Cross { axes } => {
                axes.iter_mut().try_for_each(|it| widen(&mut it.domain))?
            }
            _ => {}
        }
        Ok(())
    }
    let mut terms = question.terms().clone();
    widen(&mut terms.spec.domain)?;
    Question::from_terms(terms)
}

fn offsets(name: &str) -> Result<Vec<UtcOffset>, ParameterError> {
    let zone = parse_zone(name).map_err(|advice| {
        ParameterError::new("domain.time_zone", format!("= {} is unknown: {advice}", quoted(name)))
    })?;
    let first = jiff::Timestamp::UNIX_EPOCH;
    let changes = zone.following(first).map(|change| change.timestamp());
    let offset = |from: jiff::Timestamp| UtcOffset {
        from: Timestamp::from_millis(from.as_millisecond().unsigned_abs()),
        seconds: zone.to_offset(from).seconds(),
    };
    let changes = changes.take_while(|change| change.as_second() < LAST_CHANGE);
    Ok(std::iter::once(first).chain(changes).map(offset).collect())
}

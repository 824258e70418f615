//! What a URL asks of a query's results: the flags of `xyz estimate`, as parameters.

use std::fmt::Display;
use std::num::NonZeroUsize;
use std::ops::RangeInclusive;
use std::str::FromStr;

use jiff::tz::TimeZone;
use xyz_core::query::Query;
use xyz_core::{ParameterError, printable};
use xyz_results::calendar::{self, Calendar, Moment, Unit};
use xyz_results::{Days, Hours, Request, Statistic, View};

use super::reply::Problem;

/// The parameters of a URL, in order. A key may come more than once.
pub(super) type Pairs = Vec<(String, String)>;

#[derive(Clone, Default)]
pub(super) struct ResultParams {
    /// Rising, and apart from each other.
    pub(super) epochs: Option<Vec<RangeInclusive<u32>>>,
    pub(super) from: Option<Moment>,
    pub(super) to: Option<Moment>,
    pub(super) by: Option<Unit>,
    total: bool,
    zone: Option<TimeZone>,
    days: Option<Days>,
    hours: Option<Hours>,
    request: Request,
    /// The keys that mean nothing here.
    unknown: Vec<String>,
}

impl ResultParams {
    pub(super) fn parse(pairs: Pairs) -> Result<Self, Problem> {
        let mut asked = Self::default();
        for (key, text) in pairs {
            asked.take(&key.replace('-', "_"), text.clone()).map_err(|problem| {
                Problem::bad_request(format!("{key} = {:?}: {problem}", printable(&text, 80, "?")))
            })?;
        }
        Ok(asked)
    }

    fn take(&mut self, key: &str, text: String) -> Result<(), String> {
        match key {
            "epoch" => self.epochs = epochs(&text)?,
            "from" => self.from = Some(moment(&text)?),
            "to" => self.to = Some(moment(&text)?),
            "by" => self.by = Some(parsed(&text)?),
            "total" => self.total = flag(&text)?,
            "time_zone" => self.zone = Some(xyz_results::zone(&text.replace(' ', "+"))?),
            "days" => self.days = Some(parsed(&text)?),
            "hours" => self.hours = Some(parsed(&text)?),
            "value" => self.request.values.push(text),
            "where" => self.request.only.push(text),
            "sum_over" => self.request.sum_over.push(text),
            "sum" => self.request.sum = flag(&text)?,
            "mean" => self.request.mean = Some(text),
            "percentile" => self.request.percentile = Some(text),
            "top" => self.request.top = Some(parsed::<NonZeroUsize>(&text)?.get()),
            _ => self.unknown.push(printable(key, 40, "?")),
        }
        Ok(())
    }

    /// The same, for the epochs that a path names: `latest`, `12`, `12-23` or `12-23,36-47`.
    pub(super) fn in_epochs(self, text: &str) -> Result<Self, Problem> {
        let epochs = epochs(text).map_err(|why| Problem::bad_request(format!("epochs: {why}")))?;
        Ok(Self { epochs, ..self })
    }

    /// A misspelt `days` would otherwise give every day without a word.
    pub(super) fn strictly(self) -> Result<Self, Problem> {
        match self.unknown.first() {
            None => Ok(self),
            Some(key) => Err(Problem::bad_request(format!(
                "there is no parameter {key:?}: use epoch, from, to, by, total, time_zone, days, \
                 hours, value, where, sum_over, sum, mean, percentile or top"
            ))),
        }
    }

    /// Whether it can mean more than one epoch.
    pub(super) fn is_range(&self) -> bool {
        match self.epochs.as_deref() {
            Some([only]) => only.start() != only.end(),
            Some(_) => true,
            None => {
                let is_timed = self.from.is_some() || self.to.is_some();
                is_timed || self.by.is_some() || self.days.is_some() || self.hours.is_some()
            }
        }
    }

    pub(super) fn statistic(&self) -> Statistic {
        if self.total { Statistic::Total } else { Statistic::Mean }
    }

    pub(super) fn zone(&self) -> TimeZone {
        self.zone.clone().unwrap_or(TimeZone::UTC)
    }

    pub(super) fn view<'a>(&self, query: &'a Query) -> Result<View<'a>, Problem> {
        View::new(query.question().domain(), &self.request).map_err(refused)
    }

    pub(super) fn calendar<'a>(&self, query: &'a Query) -> Result<Calendar<'a>, Problem> {
        let calendar = Calendar::new(query, self.by, self.zone()).map_err(refused)?;
        Ok(calendar.only(self.days, self.hours.clone()))
    }
}

fn refused(error: ParameterError) -> Problem {
    Problem::bad_request(error.moved("sum-over", "sum_over"))
}

/// `None` is the latest.
fn epochs(text: &str) -> Result<Option<Vec<RangeInclusive<u32>>>, &'static str> {
    if text == "latest" {
        return Ok(None);
    }
    let ranges = text.split(',').map(calendar::epochs).collect::<Result<Vec<_>, _>>()?;
    match ranges.is_sorted_by(|earlier, later| earlier.end() < later.start()) {
        true => Ok(Some(ranges)),
        false => Err("each range must start after the one before it ends"),
    }
}

/// Grafana writes milliseconds since 1970, and an unescaped `+` arrives as a space.
fn moment(text: &str) -> Result<Moment, String> {
    let millis = text.parse().ok().filter(|_| text.len() >= 12);
    if let Some(instant) = millis.and_then(|it| jiff::Timestamp::from_millisecond(it).ok()) {
        return Ok(Moment::Instant(instant));
    }
    parsed(text).or_else(|_| parsed(&text.replace(' ', "+")))
}

fn flag(text: &str) -> Result<bool, &'static str> {
    match text.to_lowercase().as_str() {
        "" | "true" | "1" => Ok(true),
        "false" | "0" => Ok(false),
        _ => Err("use true or false"),
    }
}

fn parsed<T: FromStr<Err: Display>>(text: &str) -> Result<T, String> {
    text.parse().map_err(|error: T::Err| error.to_string())
}

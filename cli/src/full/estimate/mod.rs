//! `xyz estimate`: results that every aggregator agrees on, for an epoch or over time.

mod printer;
mod table;

use std::io::BufWriter;
use std::num::NonZeroUsize;
use std::ops::RangeInclusive;
use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use futures_util::StreamExt;
use jiff::tz::TimeZone;
use xyz_analysis::follow;
use xyz_analysis::lookup::{check_aggregators, find_query};
use xyz_client::{Analyst, Deployment, Epoch, ParameterError, Query};
use xyz_core::domain::Properties;
use xyz_net::{Registry, now};
use xyz_results::calendar::{self, Calendar, Moment, Unit};
use xyz_results::{Days, EpochOutcome, Hours, Layout, Request, Statistic, View};
use xyz_terminal::failure::{BadInput, Failure, Outcome};
use xyz_terminal::runtime::block_on;
use xyz_terminal::target::DeploymentArgs;

use self::printer::{Format, Printer};

const TIMEOUT: Duration = Duration::from_secs(10);

/// Read a query's estimates, checked against every aggregator
#[derive(clap::Args)]
#[command(
    after_help = "With no choice of epochs it gives the latest finished one. A roll-up leaves out withheld epochs, and
says how many. If the aggregators disagree on an epoch, that is left out too, and the exit status is 1.

Examples:
  xyz estimate 3fa9c2 --top 10
  xyz estimate 3fa9c2 --epoch 12 --format geojson > map.geojson
  xyz estimate 3fa9c2 --from 2027-03-01 --by day --time-zone America/Chicago --format csv
  xyz estimate 3fa9c2 --from 4w --days mon-fri --hours 07:00-09:00 --by all --mean speed
  xyz estimate 3fa9c2 --where from=45 --sum-over from --top 10
  xyz estimate 'Wipers on?' --from 2h --watch"
)]
pub(crate) struct Args {
    /// The query's name, or the start of its ID
    query: String,
    #[command(flatten)]
    deployment: DeploymentArgs,
    /// One epoch, as 12, or several, as 12-23
    #[arg(long, value_name = "N", value_parser = calendar::epochs, conflicts_with_all = ["from", "to"])]
    epoch: Option<RangeInclusive<u32>>,
    /// Epochs that start at or after this: 2027-03-01, 2027-03-01T08:00, or 2h for two hours ago
    #[arg(long, value_name = "TIME")]
    from: Option<Moment>,
    /// Epochs that start before this
    #[arg(long, value_name = "TIME")]
    to: Option<Moment>,
    /// Epochs that start on these days, as mon-fri or sat,sun
    #[arg(long, value_name = "DAYS")]
    days: Option<Days>,
    /// Epochs that start in these hours, as 07:00-09:00 or 7-9,16-18
    #[arg(long, value_name = "HOURS")]
    hours: Option<Hours>,
    /// Roll epochs up into their mean. Alone, it covers the query so far
    #[arg(long, value_name = "UNIT")]
    #[arg(value_parser = PossibleValuesParser::new(Unit::NAMES.map(|(name, _)| name)).try_map(|name| name.parse::<Unit>()))]
    by: Option<Unit>,
    /// Give a roll-up's total instead, in which a vehicle counts once for each epoch
    #[arg(long, requires = "by")]
    total: bool,
    /// The zone of hours, days and times, such as America/Chicago or -05:00
    #[arg(long, value_name = "ZONE", default_value = "UTC", allow_hyphen_values = true)]
    #[arg(value_parser = xyz_results::zone)]
    time_zone: TimeZone,
    /// Only this value. Repeat it for more
    #[arg(long, value_name = "LABEL", allow_hyphen_values = true)]
    value: Vec<String>,
    /// Only this label of one axis of a cross, as from=45. Repeat it for more
    #[arg(long = "where", value_name = "AXIS=LABEL")]
    only: Vec<String>,
    /// Add the chosen values up into one, with its own interval
    #[arg(long)]
    sum: bool,
    /// Add up along an axis of a cross. Repeat it for another
    #[arg(long, value_name = "AXIS")]
    sum_over: Vec<String>,
    /// Give the mean along an axis of buckets. In a query that is no cross, the axis is `value`
    #[arg(long, value_name = "AXIS")]
    mean: Option<String>,
    /// Give a percentile along an axis of buckets, as speed=85
    #[arg(long, value_name = "AXIS=N")]
    percentile: Option<String>,
    /// Only the N largest values [default: all, or 20 in a table of more than 50]
    #[arg(long, value_name = "N")]
    top: Option<NonZeroUsize>,
    /// Wait for each new result until the query ends. JSON is then one document a line
    #[arg(long)]
    watch: bool,
    /// How to print the result
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

pub(crate) fn run(args: Args) -> Outcome {
    let deployment = Deployment::load(args.deployment.path()?).bad_input()?;
    block_on(async {
        let analyst = Analyst::new(&deployment);
        let (summary, query) = find_query(&analyst, &args.query).await?;
        check_aggregators(&summary, &query, &deployment)?;
        let export = match args.format {
            Format::Geojson => xyz_results::Format::GeoJson,
            _ => xyz_results::Format::Csv,
        };
        let properties = match xyz_results::needs_properties(export, query.question().domain()) {
            true => Registry::new(&deployment, TIMEOUT).properties(&query).await?,
            false => Properties::default(),
        };
        args.print(&analyst, &query, properties).await
    })
}

/// How many periods the flags ask for, which decides the form of the JSON.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Shape {
    /// One epoch.
    One,
    /// One roll-up.
    RollUp,
    Many,
    /// Periods with no known end.
    Stream,
}

impl Args {
    async fn print(&self, analyst: &Analyst, query: &Query, properties: Properties) -> Outcome {
        if self.watch && self.by == Some(Unit::HourOfDay) {
            return Err(Failure::input(
                "--by hour-of-day needs every day before it can print, so it cannot --watch",
            ));
        }
        let view = &self.view(query)?;
        let calendar = Calendar::new(query, self.by, self.time_zone.clone()).map_err(bad_flag)?;
        let calendar = calendar.only(self.days, self.hours.clone());
        let mut steps = calendar.steps(self.epochs(analyst, query, &calendar).await?).peekable();
        if steps.peek().is_none() {
            return Err(Failure::other(format!(
                "none of those epochs starts on those --days and in those --hours, on the clocks of {}",
                self.time_zone.iana_name().unwrap_or("--time-zone")
            )));
        }
        let statistic = if self.total { Statistic::Total } else { Statistic::Mean };
        let layout = Layout { query, view, properties, zone: self.time_zone.clone() };
        let out = BufWriter::new(std::io::stdout());
        let mut printer = Printer::new(out, self.format, self.shape(), layout);

        let (mut period, mut disputed) = (None, 0);
        let mut readings = follow::readings(analyst, query, steps, self.watch);
        while let Some((step, reading)) = readings.next().await.transpose()? {
            if let EpochOutcome::Disputed(sides) = &reading {
                eprintln!("{sides}");
                disputed += 1;
            }
            if matches!(reading, EpochOutcome::Pending) && self.shape() == Shape::One {
                return Err(not_yet(query, step.epoch));
            }
            period
                .get_or_insert_with(|| step.period(query, statistic))
                .add(step.epoch, &reading)?;
            if let Some(period) = period.take_if(|_| step.ends_period) {
                printer.print(&period)?;
            }
            if self.watch && disputed > 0 {
                break;
            }
        }
        if let Some(period) = period {
            printer.print(&period)?;
        }
        printer.finish()?;
        match disputed {
            0 => Ok(()),
            _ => Err(Failure::other(format!(
                "the aggregators disagree on {disputed} epoch(s), which were left out: tell their operators"
            ))),
        }
    }

    fn shape(&self) -> Shape {
        let is_range = self.from.is_some()
            || self.to.is_some()
            || self.days.is_some()
            || self.hours.is_some()
            || self.epoch.as_ref().is_some_and(|epochs| epochs.start() != epochs.end());
        match (self.watch, self.by, is_range) {
            (true, ..) => Shape::Stream,
            (false, Some(Unit::All), _) => Shape::RollUp,
            (false, None, false) => Shape::One,
            _ => Shape::Many,
        }
    }

    fn view<'a>(&self, query: &'a Query) -> Outcome<View<'a>> {
        let request = Request {
            values: self.value.clone(),
            only: self.only.clone(),
            sum_over: self.sum_over.clone(),
            sum: self.sum,
            mean: self.mean.clone(),
            percentile: self.percentile.clone(),
            top: self.top.map(NonZeroUsize::get),
        };
        let view = View::new(query.question().domain(), &request).map_err(bad_flag)?;
        if self.format == Format::Geojson && !view.has_places() {
            return Err(Failure::input(
                "--format geojson needs a query about places, with a place in each row: use json or csv",
            ));
        }
        let is_open = self.format == Format::Table && self.value.is_empty() && self.top.is_none();
        Ok(if is_open && view.chosen().len() > 50 { view.largest(20) } else { view })
    }

    /// Unless they are watched or given by number, they end with the latest finished one.
    async fn epochs(
        &self,
        analyst: &Analyst,
        query: &Query,
        calendar: &Calendar<'_>,
    ) -> Outcome<RangeInclusive<u32>> {
        let life = query.question().epochs();
        if let Some(epochs) = &self.epoch {
            if *epochs.end() >= life {
                let problem =
                    format!("--epoch {} is past the query's last, {}", epochs.end(), life - 1);
                return Err(Failure::input(problem));
            }
            return Ok(epochs.clone());
        }
        let bound = |moment: &Option<Moment>| moment.map(|it| calendar.first_from(it, now()));
        let (from, end) = (bound(&self.from), bound(&self.to).unwrap_or(life));
        if from.unwrap_or(0) >= end {
            let (start, end) = (query.schedule().start(), query.schedule().end());
            return Err(Failure::input(format!(
                "no epoch starts between --from and --to: the query runs from {start} to {end}"
            )));
        }
        let latest = analyst.latest_epoch(query).await?;
        let first = match (from, latest) {
            (Some(from), _) => from,
            (None, Some(latest)) if self.watch && latest.0 < end => calendar.period_start(latest).0,
            (None, Some(latest)) if self.shape() == Shape::One => latest.0,
            (None, _) => 0,
        };
        match latest {
            _ if self.watch => Ok(first..=end - 1),
            Some(Epoch(latest)) if latest >= first => Ok(first..=latest.min(end - 1)),
            _ => Err(not_yet(query, Epoch(first))),
        }
    }
}

fn bad_flag(error: ParameterError) -> Failure {
    Failure::input(format!("--{error}"))
}

fn not_yet(query: &Query, epoch: Epoch) -> Failure {
    let end = query.schedule().closes_at(epoch);
    let state = match end <= now() {
        true => format!("it ended at {end}, and the aggregators have yet to close it"),
        false if query.question().journal().is_some() => format!("it takes journals until {end}"),
        false => format!("it ends at {end}"),
    };
    Failure::other(format!("epoch {epoch} has no result yet ({state}): --watch waits for it"))
}

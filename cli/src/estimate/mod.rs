//! `xyz estimate`: results that every aggregator agrees on, for an epoch or over time.

mod printer;
mod table;

use std::io::BufWriter;
use std::num::NonZeroUsize;
use std::ops::RangeInclusive;

use futures_util::StreamExt;
use jiff::tz::TimeZone;
use xyz_analysis::calendar::{Calendar, Moment, Unit};
use xyz_analysis::follow;
use xyz_client::{Analyst, Epoch, Query};
use xyz_command::failure::{Failure, Outcome};
use xyz_command::runtime::block_on;
use xyz_command::target::{DeploymentArgs, find_query};
use xyz_core::domain::Reads;
use xyz_export::{Period, Reading, Selection, Statistic};
use xyz_link::now;

use self::printer::{Format, Printer, Shape};

/// Read a query's estimates, checked against every aggregator
#[derive(clap::Args)]
#[command(
    after_help = "With no choice of epochs it gives the latest finished one. A roll-up leaves out withheld epochs, and
says how many. If the aggregators disagree on an epoch, that is left out too, and the exit status is 1.

Examples:
  xyz estimate 3fa9c2 --top 10
  xyz estimate 3fa9c2 --epoch 12 --format geojson > map.geojson
  xyz estimate 3fa9c2 --from 2027-03-01 --by day --time-zone America/Chicago --format csv
  xyz estimate 'Wipers on?' --from 2h --watch"
)]
pub(crate) struct Args {
    /// The query's name, or the start of its ID
    query: String,
    #[command(flatten)]
    deployment: DeploymentArgs,
    /// One epoch, as 12, or several, as 12-23
    #[arg(long, value_name = "N", value_parser = xyz_analysis::calendar::epochs, conflicts_with_all = ["from", "to"])]
    epoch: Option<RangeInclusive<u32>>,
    /// Epochs that start at or after this: 2027-03-01, 2027-03-01T08:00, or 2h for two hours ago
    #[arg(long, value_name = "TIME")]
    from: Option<Moment>,
    /// Epochs that start before this
    #[arg(long, value_name = "TIME")]
    to: Option<Moment>,
    /// Roll epochs up into their mean. Alone, it covers the query so far
    #[arg(long, value_enum, value_name = "UNIT")]
    by: Option<Unit>,
    /// Give a roll-up's total instead, in which a vehicle counts once for each epoch
    #[arg(long, requires = "by")]
    total: bool,
    /// The zone of hours, days and times, such as America/Chicago or -05:00
    #[arg(long, value_name = "ZONE", default_value = "UTC", allow_hyphen_values = true)]
    #[arg(value_parser = xyz_input::zone)]
    time_zone: TimeZone,
    /// Only this value. Repeat it for more
    #[arg(long, value_name = "LABEL", allow_hyphen_values = true)]
    value: Vec<String>,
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
    let deployment = args.deployment.load()?;
    block_on(async {
        let analyst = Analyst::new(&deployment);
        let (_, query) = find_query(&analyst, &args.query).await?;
        // The coordinator could otherwise pass off another deployment's query, and its statement.
        let approved = xyz_fleet::approve(query, &deployment)?;
        args.print(&analyst, approved.query()).await
    })
}

impl Args {
    async fn print(&self, analyst: &Analyst, query: &Query) -> Outcome {
        let selection = self.selection(query)?;
        let calendar = Calendar::new(query, self.by, self.time_zone.clone())?;
        let epochs = self.epochs(analyst, query, &calendar).await?;
        let statistic = if self.total { Statistic::Total } else { Statistic::Mean };
        let out = BufWriter::new(std::io::stdout());
        let mut printer = Printer::new(out, self.format, self.shape(), query, &self.time_zone);

        let (mut period, mut disputed) = (None, 0);
        let mut readings = follow::readings(analyst, query, epochs, self.watch);
        while let Some((epoch, reading)) = readings.next().await.transpose()? {
            if let Reading::Disputed(sides) = &reading {
                eprintln!("{sides}");
                disputed += 1;
            }
            if matches!(reading, Reading::Pending) && self.shape() == Shape::One {
                return Err(not_yet(query, epoch));
            }
            period.get_or_insert_with(|| Period::new(query, epoch, statistic)).add(&reading)?;
            if let Some(period) = period.take_if(|_| calendar.ends_period(epoch)) {
                printer.print(&period, &selection)?;
            }
            if self.watch && disputed > 0 {
                break;
            }
        }
        if let Some(period) = period {
            printer.print(&period, &selection)?;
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
            || self.epoch.as_ref().is_some_and(|epochs| epochs.start() != epochs.end());
        match (self.watch, self.by, is_range) {
            (true, ..) => Shape::Stream,
            (false, Some(Unit::All), _) => Shape::Whole,
            (false, None, false) => Shape::One,
            _ => Shape::Many,
        }
    }

    fn selection(&self, query: &Query) -> Outcome<Selection> {
        let domain = query.question().domain();
        if self.format == Format::Geojson && domain.reads() != Reads::Position {
            return Err(Failure::input(
                "--format geojson needs a query about places: use json or csv",
            ));
        }
        let find = |label: &String| {
            domain.find(label).ok_or_else(|| {
                let example = domain.label(xyz_client::Value(0));
                Failure::input(format!(
                    "--value {label:?} is not one of the query's, such as {example:?}"
                ))
            })
        };
        let values: Vec<_> = self.value.iter().map(find).collect::<Outcome<_>>()?;
        let is_long = self.format == Format::Table && values.is_empty() && domain.size().get() > 50;
        Ok(Selection { values, top: self.top.map(NonZeroUsize::get).or(is_long.then_some(20)) })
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

fn not_yet(query: &Query, epoch: Epoch) -> Failure {
    let end = query.schedule().end_of(epoch);
    Failure::other(format!(
        "epoch {epoch} has no result yet (it ends at {end}): --watch waits for it"
    ))
}

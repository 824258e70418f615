//! The demo over a timed trace, as fast as the machine goes.

use std::io::Write;

use indicatif::ProgressBar;
use serde_json::json;
use xyz_client::{Epoch, Estimates, Question};
use xyz_core::Parties;
use xyz_core::estimate::Tally;
use xyz_results::{Period, Statistic, View};
use xyz_terminal::failure::{Failure, Outcome};
use xyz_terminal::output::{self, Format, Margins, print_json};
use xyz_terminal::runtime::block_on;

use super::Args;
use super::cluster::Cluster;
use super::means::write_means;
use super::session::Session;
use crate::replay::{Replay, number};

/// Epochs that may be closing while the next is uploaded.
const MAX_CONCURRENT_CLOSINGS: usize = 8;
const BAR_WIDTH: f64 = 20.0;

/// Prints a line for each epoch as its result comes.
pub(super) fn run(args: &Args, question: &Question, parties: Parties, replay: &Replay) -> Outcome {
    let start = replay.time_of(0);
    let finished = block_on(async {
        let signal = xyz_process::shutdown::on_signal()?;
        let mut cluster = Cluster::create(parties, args.connections)?;
        let overrides = [args.overrides(question), cluster.play_from(start, question)].concat();
        let work = async {
            let options = args.fleet_options();
            let mut session =
                Session::begin(&cluster, question, start, replay.vehicles(), &options).await?;
            if args.format == Format::Table {
                let titles =
                    "trace time            truth  estimate                        largest estimate";
                writeln!(std::io::stdout(), "\n{}\n\n{titles}", question.spec().name)?;
            }
            let approved = session.query().clone();
            let query = &*approved;
            let mut total = Period::new(query, Epoch(0), Statistic::Total);
            let mut answered = vec![0.0; question.domain().size().get()];
            let mut closing = std::collections::VecDeque::new();
            for (span, epoch) in replay.epochs(Epoch(0)) {
                let tally =
                    session.answer(epoch, &replay.turnout(span), &ProgressBar::hidden()).await?;
                closing.push_back(Played {
                    epoch,
                    truth: replay.truth(span, question.domain().size()),
                    tally,
                });
                let keep = if span + 1 < replay.spans() { MAX_CONCURRENT_CLOSINGS } else { 0 };
                for played in closing.drain(..closing.len().saturating_sub(keep)) {
                    let published = session.estimates(played.epoch).await?;
                    if args.format == Format::Json {
                        played.print_json(replay, question, published)?;
                        continue;
                    }
                    let reading = session.reading(played.epoch).await?;
                    played.print_row(
                        replay,
                        question,
                        &Period::of(query, played.epoch, &reading)?,
                    )?;
                    total.add(played.epoch, &reading)?;
                    if published.is_some() {
                        answered.iter_mut().zip(played.truth).for_each(|(sum, more)| *sum += more);
                    }
                }
            }
            if args.format == Format::Table {
                write_means(&mut std::io::stdout(), question.domain(), &total, &answered)?;
                if let Some(caveat) = question.daily_limit().and(xyz_results::caveat(question)) {
                    writeln!(std::io::stdout(), "\n{}", output::wrapped(&caveat, Margins::PLAIN))?;
                }
            }
            Ok(())
        };
        cluster.run(overrides, &signal, work).await
    })?;
    finished.ok_or_else(|| Failure::other("interrupted"))
}

/// What the fleet knows of an epoch that it has answered.
struct Played {
    epoch: Epoch,
    truth: Vec<f64>,
    tally: Tally,
}

impl Played {
    fn print_json(
        &self,
        replay: &Replay,
        question: &Question,
        published: Option<Estimates>,
    ) -> Outcome {
        let estimates = published.iter().flat_map(|published| &published.values);
        let estimates =
            estimates.zip(question.domain().size().values()).map(|((label, estimate), value)| {
                json!({
                    "value": label,
                    "truth": number(self.truth[value.index()]),
                    "sampled": self.tally.difference(value),
                    "estimate": estimate.estimate,
                    "low": estimate.low,
                    "high": estimate.high,
                })
            });
        print_json(&json!({
            "epoch": self.epoch,
            "trace_time": replay.time_of(self.epoch.0).to_string(),
            "status": if published.is_some() { "released" } else { "withheld" },
            "vehicles": replay.vehicles(),
            "estimates": estimates.collect::<Vec<_>>(),
        }))
    }

    /// The vehicles within the domain, as the fleet counts them and as the estimates add up.
    fn print_row(&self, replay: &Replay, question: &Question, period: &Period) -> Outcome {
        let (time, truth) = (replay.time_of(self.epoch.0), self.truth.iter().sum::<f64>());
        let domain = question.domain();
        let rows = [View::total(domain), View::all_values(domain).largest(1)]
            .map(|it| period.rows(&it).pop());
        let result = if let [Some(total), Some(largest)] = rows {
            let (vehicles, value) = (total.estimate.estimate, largest.value);
            let share = if total.above_noise { vehicles / replay.vehicles() as f64 } else { 0.0 };
            let bar = "█".repeat((share.min(1.0) * BAR_WIDTH).round() as usize);
            let largest = match largest.above_noise {
                true => format!(
                    "{:.0} in {}, truly {:.0}",
                    largest.estimate.estimate,
                    output::label(domain, value),
                    self.truth[value.index()]
                ),
                false => "none can be told from zero".to_owned(),
            };
            format!("{vehicles:>9.0}  {bar:20}  {largest}")
        } else {
            " withheld".to_owned()
        };
        Ok(writeln!(std::io::stdout(), "{time} {truth:>6.0} {result}")?)
    }
}

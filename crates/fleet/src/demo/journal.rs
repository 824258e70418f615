//! The demo of a journal: the fleet drives its trace, then sends one report for each epoch of it.

use std::io::Write;

use jiff::tz::TimeZone;
use serde_json::json;
use xyz_analysis::journals::{JournalFleet, map_error};
use xyz_client::{Epoch, Estimate, Query, Question};
use xyz_core::Parties;
use xyz_core::domain::Reads;
use xyz_core::estimate::Tally;
use xyz_core::privacy::Statement;
use xyz_results::{Period, Request, Row, View};
use xyz_terminal::failure::{BadInput, Failure, Outcome};
use xyz_terminal::output::{self, Format, Margins, NOISE_MARK, print_json, wrapped};
use xyz_terminal::runtime::block_on;

use super::cluster::Cluster;
use super::means::write_means;
use super::session::Session;
use super::{Args, serve, streets};

const TOP_ROWS: usize = 15;

pub(super) fn run(args: &Args, question: &Question, parties: Parties) -> Outcome {
    let fleet = match args.journal {
        true => streets::fleet(question, parties, args.input.population)?,
        false => args.replay.read_journals(&args.input, question, parties)?,
    };
    let schedule = fleet.query().schedule();
    let start = schedule.start();
    let finished = block_on(async {
        let signal = xyz_process::shutdown::on_signal()?;
        let mut cluster = Cluster::create(parties, args.connections)?;
        let overrides = [args.overrides(question), cluster.play_from(start, question)].concat();
        let work = async {
            let options = args.fleet_options();
            let mut session =
                Session::begin(&cluster, question, start, fleet.vehicles(), &options).await?;
            let approved = session.query().clone();
            for (epoch, reports) in fleet.epochs().zip(fleet.reports(&mut options.dice())) {
                let progress = crate::progress_bar(fleet.vehicles());
                let tally = session.answer(epoch, &reports.into(), &progress).await?;
                progress.finish_and_clear();
                session.estimates(epoch).await?;
                let query = &*approved;
                let period = Period::of(query, epoch, &session.reading(epoch).await?)?;
                let played = Played { fleet: &fleet, query, epoch, period, tally };
                match args.format {
                    _ if args.serve.serve => {}
                    Format::Json => played.print_json()?,
                    Format::Table => played.print_table(args)?,
                }
            }
            if args.serve.serve {
                let first = [schedule.start(), schedule.end_of(Epoch(0))];
                serve::announce(args, &cluster, &session, Some(first))?;
                std::future::pending::<()>().await;
            }
            Ok(())
        };
        cluster.run(overrides, &signal, work).await
    })?;
    if finished.is_none() && !args.serve.serve {
        return Err(Failure::other("interrupted"));
    }
    if args.format == Format::Table && !args.serve.serve {
        super::ending::write(args, question)?;
    }
    Ok(())
}

/// One epoch's result, with what the fleet knows of it.
struct Played<'a> {
    fleet: &'a JournalFleet,
    query: &'a Query,
    epoch: Epoch,
    period: Period<'a>,
    tally: Tally,
}

impl Played<'_> {
    fn truth(&self) -> &[f64] {
        &self.fleet.truth[self.epoch.0 as usize]
    }

    fn print_json(&self) -> Outcome {
        let (domain, heading) =
            (self.query.question().domain(), self.period.heading(&TimeZone::UTC));
        let rows = self.period.rows(&View::all_values(domain));
        let truth = |row: &Row| self.truth()[row.value.index()];
        let entry = |row: &Row| {
            let Estimate { estimate, low, high } = row.estimate;
            let mut entry = json!({
                "value": domain.label(row.value),
                "truth": truth(row),
                "sampled": self.tally.difference(row.value),
                "estimate": estimate,
                "low": low,
                "high": high,
                "above_noise": row.above_noise,
            });
            if let Some(passes) = row.passes {
                entry["passes"] = passes.into();
            }
            entry
        };
        print_json(&json!({
            "epoch": self.epoch,
            "trace_time": self.fleet.query().schedule().start_of(self.epoch).to_string(),
            "status": heading.status,
            "vehicles": self.fleet.vehicles(),
            "unit": heading.unit,
            "left_out": heading.left_out,
            "error": map_error(rows.iter().map(|row| (row.estimate.estimate, truth(row)))),
            "estimates": rows.iter().map(entry).collect::<Vec<_>>(),
            "privacy": Statement::new(self.query.question(), self.query.parties()),
        }))
    }

    /// The busiest places, over all the other axes.
    fn print_table(&self, args: &Args) -> Outcome {
        let (question, out) = (self.query.question(), &mut std::io::stdout().lock());
        let (domain, zone) =
            (question.domain(), args.input.time_zone.clone().unwrap_or(TimeZone::UTC));
        let (heading, schedule) = (self.period.heading(&zone), self.fleet.query().schedule());
        let [start, end] = [schedule.start_of(self.epoch), schedule.end_of(self.epoch)]
            .map(|time| xyz_results::format_time(time, &zone));
        let vehicles = self.fleet.vehicles();
        writeln!(out, "\n{}\n{start} to {end}, {vehicles} vehicles\n", question.spec().name)?;
        let Some(left_out) = heading.left_out_in_words() else {
            return Ok(writeln!(out, "{}", heading.notes.join(" "))?);
        };

        let has_place = domain.parts().any(|part| part.reads() == Reads::Position);
        let others =
            domain.axes().iter().filter(|it| has_place && it.domain().reads() != Reads::Position);
        let sum_over = others.map(|axis| axis.name().to_owned()).collect();
        let view = View::new(domain, &Request { sum_over, ..Request::default() }).bad_input()?;
        let mut truth = vec![0.0; view.size()];
        for (value, amount) in domain.size().values().zip(self.truth()) {
            view.place_of(value).into_iter().for_each(|(row, _)| truth[row.index()] += amount);
        }
        let mut rows = self.period.rows(&view);
        let error =
            map_error(rows.iter().map(|it| (it.estimate.estimate, truth[it.value.index()])));
        let (all, standing) = (rows.len(), rows.iter().filter(|row| row.above_noise).count());
        rows.sort_by(|one, other| other.estimate.estimate.total_cmp(&one.estimate.estimate));
        rows.truncate(TOP_ROWS);

        let name = |row: &Row| {
            let parts = view.parts_of(row.value).into_iter();
            parts
                .map(|(domain, value)| output::label(domain, value))
                .collect::<Vec<_>>()
                .join(" / ")
        };
        let width = rows.iter().map(|row| name(row).chars().count()).fold(5, usize::max);
        let passes = if rows.iter().any(|row| row.passes.is_some()) { "     passes" } else { "" };
        writeln!(out, "  {:width$}      truth   estimate       95 % interval{passes}", "value")?;
        for row in &rows {
            let Estimate { estimate, low, high } = row.estimate;
            let mark = if row.above_noise { ' ' } else { NOISE_MARK };
            let (name, truth) = (name(row), truth[row.value.index()]);
            let passes = row.passes.map(|passes| format!(" {passes:>10.0}")).unwrap_or_default();
            writeln!(
                out,
                "{mark} {name:width$} {truth:>10.1} {estimate:>10.1} {low:>8.0} to {high:>7.0}{passes}"
            )?;
        }
        let mut words = format!("{standing} of the {all} can be told from zero. ");
        if error.is_finite() {
            words += &format!("Their errors add up to {:.1} % of the true total. ", 100.0 * error);
        }
        writeln!(out, "\n{}", wrapped(&(words + &left_out), Margins::PLAIN))?;
        Ok(write_means(out, domain, &self.period, self.truth())?)
    }
}

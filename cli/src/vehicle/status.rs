//! `xyz vehicle status`.

use std::io::Write;
use std::path::Path;
use std::time::Duration;

use xyz_agent::Folder;
use xyz_terminal::failure::{BadInput, Outcome};
use xyz_terminal::output::{Format, print_json, printable};
use xyz_vehicle::{QueryStatus, Status};

pub(super) fn print(folder: &Path, format: Format) -> Outcome {
    let status = Folder::status(folder).bad_input()?;
    match format {
        Format::Json => print_json(&status),
        Format::Table => Ok(write_table(&mut std::io::stdout().lock(), &status)?),
    }
}

fn write_table(out: &mut impl Write, status: &Status) -> std::io::Result<()> {
    let Status { reports, waiting, .. } = status;
    let [daily_epsilon, daily_megabytes] = [status.daily_epsilon, status.daily_megabytes]
        .map(|limit| limit.map_or("none".to_owned(), |limit| limit.to_string()));
    let day = status.day.as_ref().map_or("not begun".to_owned(), |day| format!("{day} (UTC)"));
    writeln!(out, "day      {day}")?;
    writeln!(
        out,
        "privacy  ε = {} spent today, limit {daily_epsilon}",
        epsilon(status.epsilon_spent)
    )?;
    writeln!(
        out,
        "data     {:.2} MB used today, limit {daily_megabytes}",
        status.bytes as f64 / 1e6
    )?;
    writeln!(
        out,
        "reports  {} made, {} delivered, {} dropped, {waiting} waiting",
        reports.made, reports.delivered, reports.dropped
    )?;
    writeln!(
        out,
        "\"none\"   {} for lack of a reading, {} held back as repeats",
        reports.without_reading, reports.held_back
    )?;
    write_calls(out, status)?;
    for problem in &status.problems {
        writeln!(out, "problem  {}", printable(problem))?;
    }
    if status.queries.is_empty() {
        writeln!(
            out,
            "\nNo query is known to be active. The agent hears of new ones at its next poll."
        )?;
    }
    for query in &status.queries {
        let (name, detail) = (printable(&query.name), printable(&query.detail));
        writeln!(out, "\n{}\n  {name}\n  {}: {detail}{}", query.id, query.state, price(query))?;
    }
    Ok(())
}

fn write_calls(out: &mut impl Write, status: &Status) -> std::io::Result<()> {
    let last = status.last_contact.as_deref().unwrap_or("none yet");
    writeln!(out, "\nlast contact  {last}")?;
    if let Some((next, seconds)) = status.next_poll.as_ref().zip(status.poll_seconds) {
        let every = humantime::format_duration(Duration::from_secs(seconds));
        writeln!(out, "next poll     {next}, then about every {every} while the agent runs")?;
    }
    writeln!(out, "next report   {}", status.next_report.as_deref().unwrap_or("none is planned"))
}

fn price(query: &QueryStatus) -> String {
    let Some((seconds, bytes)) = query.epoch_seconds.zip(query.report_bytes) else {
        return String::new();
    };
    let every = humantime::format_duration(Duration::from_secs(seconds));
    let Some(promise) = &query.promise else {
        let each = epsilon(query.report_epsilon);
        return format!(", every {every}, at ε = {each} and {bytes} bytes a report");
    };
    if let Some(journal) = &query.journal {
        return format!(
            ", as a journal of each {every}, at {bytes} bytes a report\n  \
             price: ε = {} for each day of recording, {}; taking part adds ε = {}, which is not charged\n  \
             {}",
            epsilon(promise.day_price),
            if journal.paid { "paid" } else { "not paid yet, so nothing is recorded" },
            epsilon(promise.day_population_epsilon),
            journal.sends_after.as_ref().map_or("no report is left to make".to_owned(), |time| {
                format!("next report: the first time that the vehicle runs after {time}")
            })
        );
    }
    format!(
        ", every {every}, at {bytes} bytes a report\n  \
         promise: ε = {} for where it drives in a day, with the true answer in up to {} epochs\n  \
         price: ε = {} a day; taking part adds ε = {}, which is not charged",
        epsilon(promise.day_epsilon),
        promise.daily_answers,
        epsilon(promise.day_price),
        epsilon(promise.day_population_epsilon)
    )
}

fn epsilon(figure: Option<f64>) -> String {
    figure.map_or("unbounded".to_owned(), |figure| figure.to_string())
}

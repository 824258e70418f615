//! How soon one aggregator finds a parked vehicle, under each scheme.

use xyz_core::Parties;
use xyz_core::estimate::Census;
use xyz_core::privacy::Statement;
use xyz_core::query::Question;
use xyz_terminal::failure::Outcome;

use super::Exhibit;
use super::accuracy::Trials;
use super::attack::View;
use super::chart::{Axis, BLUE, Figure, GREEN, ORANGE, PURPLE};
use super::page::Table;

/// Each with its colour and its query's keys. Under `tables`, whether the vehicle's group is as
/// small as a cheating aggregator can make it.
const SETTINGS: [(&str, &str, &str, bool); 4] = [
    ("tables, cohorts of 4,096", ORANGE, "", false),
    ("tables, groups of 100", PURPLE, "", true),
    ("tree", BLUE, "scheme = 'tree'", false),
    (
        "tree, ε = 2 a day",
        GREEN,
        "scheme = 'tree'\nepoch = '1h'\ndaily_answers = 4\nepsilon = 0.5",
        false,
    ),
];
const KNOWLEDGE: [(&str, bool); 2] =
    [("knows the traffic", false), ("knows all other answers", true)];
const COLUMNS: [(&str, u32); 4] = [("an hour", 1), ("6 hours", 6), ("a day", 24), ("a week", 168)];
/// A run tries the vehicle in every cell, so it is worth many trials.
const TRIALS_PER_RUN: u32 = 50;

pub(super) fn tracing(census: &Census, trials: Trials) -> Outcome<Exhibit> {
    let inside = (census.vehicles() - census.outside) as f64;
    let occupied = census.counts.iter().filter(|&&count| count > 0);
    let shares = Vec::from_iter(occupied.map(|&count| count as f64 / inside));
    let hours = Vec::from_iter((0..=24).chain([168]));

    let legend = SETTINGS.map(|(name, colour, ..)| (name, colour));
    let mut figure = Figure::new("How often one aggregator finds a parked vehicle", &legend);
    let mut table = Table::new("Found after", COLUMNS.map(|(title, _)| title.to_owned()));
    for (knowledge, knows_others) in KNOWLEDGE {
        let across = Axis::stepped("hours parked", 0.0, 24.0, 3.0);
        let up = Axis::stepped("right guesses, %", 0.0, 100.0, 20.0);
        let mut panel = figure.panel(&format!("It {knowledge}"), 200.0, &across, &up);
        for (name, colour, keys, is_shrunk) in SETTINGS {
            let terms =
                toml::from_str(&format!("name = 'Where?'\ndomain.kind = 'binary'\n{keys}"))?;
            let question = Question::from_terms(terms)?;
            let group = if is_shrunk {
                Some(question.spec().min_participants)
            } else {
                question.cohort_size()
            };
            let crowd = group.map_or(f64::INFINITY, f64::from).min(census.vehicles() as f64);
            let view = View {
                strangers: if knows_others {
                    0.0
                } else {
                    (crowd - 1.0) * inside / census.vehicles() as f64
                },
                sampling: question.mechanism().sampling_rate(),
                daily: question.daily(),
                epsilon: Statement::new(&question, Parties::new(2)?).aggregator_epsilon,
            };
            let in_an_hour = 3600 / question.spec().epoch.as_secs() as u32;
            let epochs = Vec::from_iter(hours.iter().map(|hours| hours * in_an_hour));
            let found =
                view.success(&shares, &epochs, trials.count.div_ceil(TRIALS_PER_RUN), trials.seed);
            let percent = |after| 100.0 * found[hours.partition_point(|&hour| hour < after)];
            panel.line(colour, (0..=24).map(|hour| (f64::from(hour), percent(hour))));
            let cells = COLUMNS.map(|(_, after)| format!("{:.0} %", percent(after)));
            table.row(&format!("{name}; {knowledge}"), cells);
        }
    }
    Ok(Exhibit { name: "tracing", figure, table })
}

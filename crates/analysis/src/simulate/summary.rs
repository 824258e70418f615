//! A simulation's result, for people and as JSON.

use std::cmp::Reverse;
use std::io::{self, Write};

use indicatif::HumanCount;
use serde::Serialize;
use xyz_core::Parties;
use xyz_core::privacy::Statement;
use xyz_core::query::Question;
use xyz_input::Fleet;

use super::trials::Accuracy;
use crate::plan::write_statement;

const SHOWN: usize = 20;

#[derive(Serialize)]
pub(super) struct Summary {
    name: String,
    vehicles: u64,
    skipped_rows: usize,
    trials: u32,
    seed: u64,
    privacy: Statement,
    estimates: Vec<Row>,
    #[serde(skip)]
    min_participants: u32,
}

#[derive(Serialize)]
struct Row {
    value: String,
    #[serde(flatten)]
    accuracy: Accuracy,
}

impl Summary {
    pub(super) fn new(
        question: &Question,
        parties: Parties,
        fleet: &Fleet,
        trials: u32,
        seed: u64,
        found: Vec<Accuracy>,
    ) -> Self {
        let domain = question.domain();
        let row = |(value, accuracy)| Row { value: domain.label(value), accuracy };
        Self {
            name: question.spec().name.clone(),
            vehicles: fleet.answers.len() as u64,
            skipped_rows: fleet.skipped.rows(),
            trials,
            seed,
            privacy: Statement::new(question, parties),
            estimates: domain.size().values().zip(found).map(row).collect(),
            min_participants: question.spec().min_participants,
        }
    }

    /// Tells standard error how a real epoch would be a surprise.
    pub(super) fn warn(&self) {
        if let Some(warning) = &self.privacy.warning {
            eprintln!("warning: {warning}");
        }
        let k = self.min_participants;
        if self.vehicles < k.into() {
            eprintln!("warning: a real epoch would be withheld, since min_participants = {k}");
        }
    }

    pub(super) fn write(&self, out: &mut impl Write) -> io::Result<()> {
        let (vehicles, trials) = (HumanCount(self.vehicles), HumanCount(self.trials.into()));
        writeln!(out, "{}\nvehicles {vehicles}, trials {trials}, seed {}\n", self.name, self.seed)?;

        let mut rows: Vec<_> = self.estimates.iter().collect();
        if rows.len() > SHOWN {
            rows.sort_by_key(|row| Reverse(row.accuracy.truth));
            rows.truncate(SHOWN);
        }
        let width = rows.iter().map(|row| row.value.chars().count()).fold(5, usize::max).min(60);
        writeln!(out, "{:<width$}      truth         mean       RMSE  coverage", "value")?;
        for Row { value, accuracy: Accuracy { truth, mean, rmse, coverage } } in rows {
            let percent = 100.0 * coverage;
            writeln!(
                out,
                "{value:<width$} {truth:>10} {mean:>12.1} {rmse:>10.1} {percent:>7.1} %"
            )?;
        }
        if self.estimates.len() > SHOWN {
            let all = HumanCount(self.estimates.len() as u64);
            writeln!(
                out,
                "\nThese are the {SHOWN} largest of {all} values; --format json has all."
            )?;
            self.write_group(out, "100 or more", |truth| truth >= 100)?;
            self.write_group(out, "1 to 99", |truth| (1..100).contains(&truth))?;
            self.write_group(out, "0", |truth| truth == 0)?;
        }
        write_statement(out, &self.privacy)
    }

    fn write_group(
        &self,
        out: &mut impl Write,
        name: &str,
        has: fn(u64) -> bool,
    ) -> io::Result<()> {
        let group: Vec<_> =
            self.estimates.iter().map(|row| row.accuracy).filter(|it| has(it.truth)).collect();
        if group.is_empty() {
            return Ok(());
        }
        let mean =
            |of: fn(&Accuracy) -> f64| group.iter().map(of).sum::<f64>() / group.len() as f64;
        writeln!(
            out,
            "  {} with a truth of {name}: RMSE {:.1}, coverage {:.1} %",
            HumanCount(group.len() as u64),
            mean(|it| it.rmse * it.rmse).sqrt(),
            100.0 * mean(|it| it.coverage)
        )
    }
}

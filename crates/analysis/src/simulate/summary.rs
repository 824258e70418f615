//! A simulation's result, for people and as JSON.

use std::io::{self, Write};

use indicatif::HumanCount;
use serde::Serialize;
use xyz_core::Parties;
use xyz_core::estimate::Estimate;
use xyz_core::privacy::Statement;
use xyz_core::query::Question;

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
    /// What a journal's figures are in. They are totals over all the epochs of the trace.
    #[serde(skip_serializing_if = "Option::is_none")]
    unit: Option<&'static str>,
    /// The mean of the trials' estimates and intervals.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) left_out: Option<Estimate>,
    estimates: Vec<Row>,
    #[serde(skip)]
    min_participants: u32,
}

#[derive(Serialize)]
struct Row {
    value: String,
    /// The mean estimate of a road's kilometres, over its length.
    #[serde(skip_serializing_if = "Option::is_none")]
    passes: Option<f64>,
    #[serde(flatten)]
    accuracy: Accuracy,
}

impl Summary {
    pub(super) fn new(
        question: &Question,
        parties: Parties,
        (vehicles, skipped_rows): (usize, usize),
        trials: u32,
        seed: u64,
        found: Vec<Accuracy>,
    ) -> Self {
        let domain = question.domain();
        let unit = question.journal().map(|journal| journal.unit());
        let row = |(value, accuracy): (_, Accuracy)| {
            let length = domain.length_km(value).filter(|_| unit == Some("km"));
            Row {
                value: domain.label(value),
                passes: length.map(|it| accuracy.mean / it),
                accuracy,
            }
        };
        Self {
            name: question.spec().name.clone(),
            vehicles: vehicles as u64,
            skipped_rows,
            trials,
            seed,
            privacy: Statement::new(question, parties),
            unit,
            left_out: None,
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
            rows.sort_by(|one, other| other.accuracy.truth.total_cmp(&one.accuracy.truth));
            rows.truncate(SHOWN);
        }
        let decimals = usize::from(self.unit.is_some());
        let width = rows.iter().map(|row| row.value.chars().count()).fold(5, usize::max).min(60);
        writeln!(out, "{:<width$}      truth         mean       RMSE  coverage", "value")?;
        for Row { value, accuracy: Accuracy { truth, mean, rmse, coverage }, .. } in rows {
            let percent = 100.0 * coverage;
            writeln!(
                out,
                "{value:<width$} {truth:>10.decimals$} {mean:>12.1} {rmse:>10.1} {percent:>7.1} %"
            )?;
        }
        if self.estimates.len() > SHOWN {
            let all = HumanCount(self.estimates.len() as u64);
            writeln!(
                out,
                "\nThese are the {SHOWN} largest of {all} values; --format json has all."
            )?;
            self.write_group(out, "100 or more", |truth| truth >= 100.0)?;
            self.write_group(out, "1 to 99", |truth| truth > 0.0 && truth < 100.0)?;
            self.write_group(out, "0", |truth| truth == 0.0)?;
        }
        if let Some((unit, left_out)) = self.unit.zip(self.left_out) {
            let amount = left_out.estimate;
            writeln!(out, "\nFigures are in {unit}. On average {amount:.0} {unit} are left out.")?;
        }
        write_statement(out, &self.privacy)
    }

    fn write_group(
        &self,
        out: &mut impl Write,
        name: &str,
        has: fn(f64) -> bool,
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

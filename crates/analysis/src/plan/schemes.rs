//! The schemes that fit a query, side by side.

use std::io::{self, Write};

use indicatif::DecimalBytes;
use serde::Serialize;
use xyz_core::Parties;
use xyz_core::privacy::Statement;
use xyz_core::query::Question;
use xyz_core::scheme::Scheme;
use xyz_terminal::failure::Outcome;
use xyz_terminal::output::write_item;
use xyz_terminal::scheme::fitting;

use super::Fleet;
use super::cost::Cost;

#[derive(Serialize)]
pub(super) struct Comparison {
    schemes: Vec<Column>,
    recommended_scheme: Scheme,
    recommendation: String,
}

#[derive(Serialize)]
struct Column {
    scheme: Scheme,
    aggregator_sees: &'static str,
    aggregator_epsilon: Option<f64>,
    /// At the expected count.
    rmse: f64,
    cost: Cost,
}

type Cell = fn(&Column) -> String;

impl Comparison {
    /// `cost` is that of the question's own scheme.
    pub(super) fn new(
        question: &Question,
        cost: &Cost,
        fleet: Fleet,
        parties: Parties,
    ) -> Outcome<Self> {
        let column = |scheme| {
            if scheme == question.scheme() {
                return Ok(Column::new(question, cost.clone(), fleet, parties));
            }
            let other =
                Question::from_terms(question.terms().clone().under(scheme))?.among(parties)?;
            Ok(Column::new(&other, Cost::measure(&other, parties)?, fleet, parties))
        };
        let schemes: Vec<_> = fitting(question, parties).map(column).collect::<Outcome<_>>()?;
        let best = schemes.first().map_or(question.scheme(), |column| column.scheme);
        Ok(Self { schemes, recommended_scheme: best, recommendation: reason(best).to_owned() })
    }

    pub(super) fn write(&self, out: &mut impl Write) -> io::Result<()> {
        let rows: [(&str, Cell); 6] = [
            ("", |it| it.scheme.to_string()),
            ("an aggregator sees", |it| it.aggregator_sees.to_owned()),
            ("ε against it", |it| {
                it.aggregator_epsilon
                    .map_or("none".to_owned(), |epsilon| format!("{epsilon} an epoch"))
            }),
            ("RMSE at the count", |it| format!("{:.1}", it.rmse)),
            ("a vehicle sends", |it| DecimalBytes(it.cost.report_bytes).to_string()),
            ("CPU for a report", |it| format!("{:.0} µs", it.cost.seconds_per_report * 1e6)),
        ];
        writeln!(out, "\nSchemes that fit")?;
        for (title, cell) in rows {
            let cells: Vec<_> = self.schemes.iter().map(|it| format!("{:<22}", cell(it))).collect();
            writeln!(out, "{}", format!("  {title:<22} {}", cells.join(" ")).trim_end())?;
        }
        let Self { recommended_scheme: scheme, recommendation, .. } = self;
        write_item(out, 2, &format!("Recommended: scheme = \"{scheme}\". {recommendation}"))
    }
}

impl Column {
    fn new(question: &Question, cost: Cost, fleet: Fleet, parties: Parties) -> Self {
        let (scheme, statement) = (question.scheme(), Statement::new(question, parties));
        Self {
            scheme,
            aggregator_sees: match (scheme.adds_shares(), statement.aggregator_epsilon) {
                (false, _) => "each cohort's answers",
                (true, Some(_)) => "the noisy total",
                (true, None) => "the exact total",
            },
            aggregator_epsilon: statement.aggregator_epsilon,
            rmse: fleet.error(question.estimator()),
            cost,
        }
    }
}

fn reason(best: Scheme) -> &'static str {
    match best {
        Scheme::Tree => "An aggregator sees only the total, and reports stay short at any size.",
        Scheme::Prio3 => {
            "With this many aggregators, no other shows each of them only the total. With two, \
             \"tree\" does so for less."
        }
        _ => {
            "No other takes so many values with this many aggregators, but any one of them can \
             trace a parked vehicle. With two, \"tree\" shows them only the total."
        }
    }
}

//! A journal's plan, for people and as JSON.

use std::io::{self, Write};
use std::time::Duration;

use indicatif::HumanCount;
use serde::Serialize;
use xyz_core::estimate::Estimate;
use xyz_core::mechanism::MechanismSpec;
use xyz_core::privacy::{Epsilon, Statement};
use xyz_core::query::Every;
use xyz_core::scheme::Scheme;
use xyz_terminal::failure::Outcome;
use xyz_terminal::output::{Format, write_item};

use crate::plan::cost::Cost;
use crate::plan::write_statement;

#[derive(Serialize)]
pub(super) struct Summary {
    pub(super) name: String,
    pub(super) proposed: bool,
    pub(super) values: usize,
    pub(super) scheme: Scheme,
    pub(super) epoch_seconds: u64,
    pub(super) every: Every,
    pub(super) entries: u32,
    pub(super) unit: &'static str,
    pub(super) mechanism: MechanismSpec,
    pub(super) epsilon: Epsilon,
    pub(super) population_epsilon: f64,
    pub(super) aggregators: usize,
    pub(super) population: u64,
    /// In an epoch, within the domain.
    pub(super) driving_per_vehicle: f64,
    pub(super) basis: String,
    pub(super) left_out_percent: f64,
    pub(super) places: usize,
    pub(super) places_above_noise: usize,
    pub(super) typical_place: PlaceError,
    pub(super) target_percent: f64,
    pub(super) meets_target: bool,
    /// `None` if no fleet is large enough, because too much is left out.
    pub(super) vehicles_needed: Option<u64>,
    pub(super) caveat: Option<String>,
    pub(super) cost: Cost,
    pub(super) privacy: Statement,
    pub(super) warnings: Vec<String>,
}

/// One epoch's error at one place.
#[derive(Serialize)]
pub(super) struct PlaceError {
    pub(super) total: f64,
    pub(super) rmse: f64,
    pub(super) percent: f64,
    pub(super) passes: Option<f64>,
    pub(super) mean: Option<MeanError>,
}

#[derive(Serialize)]
pub(super) struct MeanError {
    pub(super) axis: String,
    pub(super) unit: Option<&'static str>,
    /// Around a mean that is exactly right. `None` if the noise leaves it meaningless.
    pub(super) interval: Option<Estimate>,
}

impl Summary {
    pub(super) fn print(&self, format: Format) -> Outcome {
        let out = &mut io::stdout().lock();
        match format {
            Format::Table => self.write(out)?,
            Format::Json => writeln!(out, "{}", serde_json::to_string_pretty(self)?)?,
        }
        Ok(())
    }

    fn write(&self, out: &mut impl Write) -> io::Result<()> {
        let Self { scheme, every, entries, unit, epsilon, population_epsilon, .. } = self;
        let epoch = humantime::format_duration(Duration::from_secs(self.epoch_seconds));
        let sampling = match self.mechanism {
            MechanismSpec::Xyz { sampling, .. } if sampling < 1.0 => {
                format!(", sampling = {sampling}")
            }
            _ => String::new(),
        };
        writeln!(
            out,
            "{}\n\n{}",
            self.name,
            if self.proposed { "Proposed parameters" } else { "Parameters" }
        )?;
        writeln!(out, "  scheme = \"{scheme}\", epoch = \"{epoch}\"")?;
        writeln!(out, "  every = \"{every}\", entries = {entries}{sampling}")?;
        writeln!(out, "  epsilon = {epsilon}, population_epsilon = {population_epsilon}")?;

        writeln!(
            out,
            "\nExpected error of one epoch, among {} vehicles",
            HumanCount(self.population)
        )?;
        let PlaceError { total, rmse, percent, passes, mean } = &self.typical_place;
        let passes = passes.map(|passes| format!(", or {passes:.0} passes")).unwrap_or_default();
        let mut items = vec![
            self.basis.clone(),
            format!(
                "About {:.1} % of the driving does not fit the journals, and is left out.",
                self.left_out_percent
            ),
            format!(
                "About {} of the {} places can be told from zero.",
                self.places_above_noise, self.places
            ),
            format!(
                "A typical place has {total:.1} {unit}{passes}. Its total is off by about {rmse:.1} {unit}, \
                 which is {percent:.1} %."
            ),
        ];
        items.extend(mean.iter().map(|MeanError { axis, unit, interval }| match interval {
            Some(it) => format!(
                "Its mean {axis} is known to within {:.1} {}, 95 % of the time.",
                (it.high - it.low) / 2.0,
                unit.unwrap_or("units")
            ),
            None => {
                format!("Its mean {axis} is lost in the noise: use fewer buckets or more vehicles.")
            }
        }));
        let verdict = if self.meets_target { "meets" } else { "misses" };
        let needed = match self.vehicles_needed {
            Some(vehicles) => {
                format!("About {} vehicles would be enough for it.", HumanCount(vehicles))
            }
            None => "No fleet is large enough, since too much is left out.".to_owned(),
        };
        items.push(format!(
            "This {verdict} the target of an error of {:.1} %. {needed}",
            self.target_percent
        ));
        items.iter().try_for_each(|item| write_item(out, 2, item))?;

        self.cost.write(out, self.aggregators, self.population)?;
        write_statement(out, &self.privacy)?;
        for warning in &self.warnings {
            writeln!(out)?;
            write_item(out, 0, &format!("Warning: {warning}"))?;
        }
        Ok(())
    }
}

//! The paper's probe query: count the participants first, then fit the rates to them.

use std::path::Path;

use anyhow::{Context, bail};
use serde_json::Value as Json;
use xyz_core::mechanism::MechanismSpec;
use xyz_core::privacy::Epsilon;
use xyz_core::query::QueryTerms;
use xyz_terminal::failure::{BadInput, Outcome};

pub(super) const PREAMBLE: &str = "\
# A probe. Only the population of its result means anything: its counts tell almost nothing.
# Pass the result to `xyz plan --probe-result`.
";

/// Vehicles find a new query by polling, so some miss its first epoch.
const EPOCHS: u32 = 3;

/// The probe for a query. It keeps the scheme, the domain, k and any daily promise, so that the
/// same vehicles can take part.
pub(super) fn query(of: &QueryTerms) -> QueryTerms {
    let mut probe = of.clone();
    probe.daily_answers = of.daily_answers.map(|_| 1);
    probe.daily_limit = of.daily_limit.map(|_| 1);
    let spec = &mut probe.spec;
    spec.name = format!("Probe: {:.150}", spec.name);
    spec.expires = spec.expires.min(spec.epoch * EPOCHS);
    spec.epsilon = Epsilon::Finite(Epsilon::MIN);
    if of.daily_answers.is_none() {
        let chaff = (!of.scheme.adds_shares()).then_some(0.0);
        spec.mechanism = MechanismSpec::Xyz { sampling: 1e-6, chaff };
    }
    probe
}

/// The greatest population of any epoch in a result: the error is greatest then too.
pub(super) fn read_population(path: &Path) -> Outcome<u64> {
    let read = || population(&xyz_input::read_bytes(path)?);
    read().with_context(|| path.display().to_string()).bad_input()
}

fn population(json: &[u8]) -> anyhow::Result<u64> {
    // PowerShell saves a command's output as UTF-16.
    let json = xyz_text::decode(json, None)?.content;
    let results = serde_json::Deserializer::from_str(&json)
        .into_iter()
        .collect::<Result<Vec<Json>, _>>()
        .context("is not the JSON of `xyz estimate --format json`")?;
    match greatest_population(&results) {
        Some(population) if population >= 1.0 => Ok(population.round() as u64),
        Some(population) => bail!(
            "the population, {population}, is lost in its noise: probe again with a greater \
             population_epsilon"
        ),
        None => bail!(
            "has no \"population\": save `xyz estimate --format json` for an epoch that was released"
        ),
    }
}

/// A result is one epoch, or a range of them under `periods`.
fn greatest_population(results: &[Json]) -> Option<f64> {
    let of = |result: &Json| match result["periods"].as_array() {
        Some(periods) => greatest_population(periods),
        None => result["population"].as_f64(),
    };
    results.iter().filter_map(of).reduce(f64::max)
}

#[cfg(test)]
mod tests;

//! Token files: CSV with the columns aggregator, vehicle and token. Each token states its version.

use std::collections::HashMap;
use std::path::PathBuf;

use xyz_command::failure::{Failure, Outcome};
use xyz_core::PartyName;
use xyz_input::quoted;
use xyz_link::{Credentials, Deployment, Token};
use zeroize::Zeroizing;

const COLUMNS: [&str; 3] = ["aggregator", "vehicle", "token"];

/// For each aggregator, a token for each vehicle of a simulated fleet.
pub struct FleetTokens(pub Vec<(PartyName, Vec<Token>)>);

/// One aggregator's vehicles and their tokens, in the order of its files.
type Issued = Vec<(String, Token)>;

impl FleetTokens {
    /// Keeps the vehicles that every aggregator has enrolled under the same name.
    pub fn read(files: &[PathBuf], deployment: &Deployment) -> Outcome<Self> {
        let issued = read(files, deployment)?;
        let mut seen = std::collections::HashSet::new();
        let mut names: Vec<String> = issued[0]
            .1
            .iter()
            .map(|(name, _)| name.clone())
            .filter(|name| seen.insert(name.clone()))
            .collect();
        let mut tokens: Vec<(_, HashMap<_, _>)> = issued
            .into_iter()
            .map(|(aggregator, issued)| (aggregator, issued.into_iter().collect()))
            .collect();
        names.retain(|name| tokens.iter().all(|(_, tokens)| tokens.contains_key(name)));
        let in_order = |(aggregator, tokens): &mut (PartyName, HashMap<String, Token>)| {
            (aggregator.clone(), names.iter().filter_map(|name| tokens.remove(name)).collect())
        };
        Ok(Self(tokens.iter_mut().map(in_order).collect()))
    }

    /// How many have a token from every aggregator.
    pub fn vehicles(&self) -> usize {
        self.0.iter().map(|(_, tokens)| tokens.len()).min().unwrap_or(0)
    }

    /// One vehicle's tokens, by its place in the fleet.
    pub fn credentials(&self, vehicle: usize) -> Credentials {
        self.0
            .iter()
            .filter_map(|(aggregator, tokens)| {
                Some((aggregator.clone(), tokens.get(vehicle)?.clone()))
            })
            .collect()
    }
}

pub(super) fn write(
    aggregator: &PartyName,
    names: &[String],
    tokens: &[Token],
) -> Outcome<Zeroizing<Vec<u8>>> {
    let mut csv = csv::Writer::from_writer(Vec::new());
    csv.write_record(COLUMNS)?;
    for (name, token) in names.iter().zip(tokens) {
        csv.write_record([aggregator.as_str(), name, token.expose()])?;
    }
    Ok(Zeroizing::new(csv.into_inner().map_err(csv::IntoInnerError::into_error)?))
}

/// One vehicle's latest token from each aggregator. Where an aggregator's files hold one vehicle
/// only, its name there does not matter.
pub(super) fn gather(
    files: &[PathBuf],
    deployment: &Deployment,
    vehicle: Option<&str>,
) -> Outcome<Credentials> {
    let one = |(aggregator, mut issued): (PartyName, Issued)| {
        match vehicle {
            Some(wanted) => issued.retain(|(name, _)| name == wanted),
            None if issued.iter().any(|(name, _)| *name != issued[0].0) => {
                return Err(Failure::input(format!(
                    "the files hold {aggregator}'s tokens for several vehicles: choose one with --vehicle"
                )));
            }
            None => {}
        }
        let missing = || {
            Failure::input(format!(
                "the files hold no token from {aggregator} for {}",
                quoted(vehicle.unwrap_or_default())
            ))
        };
        let (_, token) = issued.pop().ok_or_else(missing)?;
        Ok((aggregator, token))
    };
    read(files, deployment)?.into_iter().map(one).collect()
}

/// Every pinned aggregator's tokens; each must have some.
fn read(files: &[PathBuf], deployment: &Deployment) -> Outcome<Vec<(PartyName, Issued)>> {
    let mut issued: Vec<(_, Issued)> =
        deployment.aggregator_names().into_iter().map(|name| (name, Vec::new())).collect();
    for path in files {
        // Not the general reader: its errors quote cells, and a name such as NA is not missing here.
        let text = Zeroizing::new(xyz_input::read_text(path)?);
        let mut rows = csv::ReaderBuilder::new()
            .trim(csv::Trim::All)
            .flexible(true)
            .from_reader(text.as_bytes());
        if !rows.headers().is_ok_and(|header| header.iter().eq(COLUMNS)) {
            let problem = format!(
                "{}: is not a token file as `xyz enroll issue` writes it, with the header {}",
                path.display(),
                COLUMNS.join(",")
            );
            return Err(Failure::input(problem));
        }
        for row in rows.records() {
            let row = row?;
            // Spreadsheets leave empty rows, and files joined end to end repeat the header.
            if row.iter().all(str::is_empty) || row.iter().eq(COLUMNS) {
                continue;
            }
            let at_fault = |problem: &str| {
                Failure::input(format!(
                    "{}: line {}: {problem}",
                    path.display(),
                    row.position().map_or(0, csv::Position::line)
                ))
            };
            let [aggregator, vehicle, token] = row.iter().collect::<Vec<_>>()[..] else {
                return Err(at_fault("must have three cells"));
            };
            let pinned = issued.iter_mut().find(|(name, _)| name.as_str() == aggregator);
            let (_, tokens) =
                pinned.ok_or_else(|| at_fault("its aggregator is not in the deployment file"))?;
            tokens.push((vehicle.to_owned(), Token::try_from(token.to_owned()).map_err(at_fault)?));
        }
    }
    match issued.iter().find(|(_, tokens)| tokens.is_empty()) {
        Some((aggregator, _)) => Err(Failure::input(format!(
            "the files hold no token from {aggregator}: every aggregator issues its own"
        ))),
        None => Ok(issued),
    }
}

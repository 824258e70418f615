//! Token files: CSV with the columns aggregator, vehicle and token. Each token states its version.

use std::fs::File;
use std::io::Read;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use xyz_core::PartyName;
use xyz_net::{Credentials, Deployment, Token};
use xyz_terminal::failure::{Failure, Outcome};
use xyz_text::{about, read_text};
use zeroize::Zeroizing;

use super::handover::{self, Handover};
use super::issued::Issued;

const COLUMNS: [&str; 3] = ["aggregator", "vehicle", "token"];

/// For each aggregator, a token for each vehicle of a simulated fleet.
pub struct FleetTokens(pub Vec<(PartyName, Vec<Token>)>);

impl FleetTokens {
    /// Keeps the vehicles that every aggregator has enrolled under the same name.
    pub fn read(files: &[PathBuf], deployment: &Deployment) -> Outcome<Self> {
        let issued = read(&TokenFile::open_all(files)?, deployment)?;
        let places: Vec<_> =
            issued.enrolled_by(0).filter(|&it| issued.credentials(it).is_ok()).collect();
        let column = |(at, aggregator): (usize, &PartyName)| {
            (
                aggregator.clone(),
                places.iter().filter_map(|&place| issued.token(at, place)).collect(),
            )
        };
        Ok(Self(issued.aggregators().enumerate().map(column).collect()))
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

/// Checks that a new file can be made. Found out afterwards, a bad path would leave tokens issued
/// that nobody has.
pub fn check_output(path: &Path) -> Outcome {
    let shown = path.display();
    if path.exists() {
        return Err(Failure::input(format!(
            "{shown} exists, and may hold tokens: choose another --output"
        )));
    }
    let trial = tempfile::tempfile_in(path.with_file_name("."));
    trial.map(drop).map_err(|error| Failure::input(format!("{shown}: {}", error.kind())))
}

/// The content of one aggregator's token file.
pub fn write(
    aggregator: &PartyName,
    handover: &Handover,
    names: &[String],
    tokens: &[Token],
) -> Outcome<Zeroizing<Vec<u8>>> {
    let mut csv = csv::Writer::from_writer(Vec::new());
    csv.write_record(COLUMNS)?;
    for [kind, content] in handover.rows() {
        csv.write_record([kind, aggregator.as_str(), content])?;
    }
    for (name, token) in names.iter().zip(tokens) {
        csv.write_record([aggregator.as_str(), name, token.expose()])?;
    }
    Ok(Zeroizing::new(csv.into_inner().map_err(csv::IntoInnerError::into_error)?))
}

/// Every pinned aggregator's tokens; each must have some.
pub(super) fn read(files: &[TokenFile], deployment: &Deployment) -> Outcome<Issued> {
    let mut issued = Issued::new(deployment.aggregator_names());
    for file in files {
        file.visit(|[aggregator, vehicle, token]| {
            if !handover::KINDS.contains(&aggregator)
                && !issued.insert(aggregator, vehicle, Token::try_from(token.to_owned())?)
            {
                return Err("its aggregator is not in the deployment file".into());
            }
            Ok(ControlFlow::Continue(()))
        })?;
    }
    let silent =
        issued.aggregators().enumerate().find(|(at, _)| issued.enrolled_by(*at).next().is_none());
    if let Some((_, aggregator)) = silent {
        return Err(Failure::input(format!(
            "the files hold no token from {aggregator}: every aggregator issues its own"
        )));
    }
    Ok(issued)
}

/// Whether to read on after a row, or what is wrong with it.
type Verdict = Result<ControlFlow<()>, String>;

/// A token file that can be read more than once.
pub(super) struct TokenFile {
    pub(super) path: PathBuf,
    /// All that a pipe held.
    piped: Option<Zeroizing<String>>,
}

impl TokenFile {
    pub(super) fn open_all(paths: &[PathBuf]) -> Outcome<Vec<Self>> {
        let open = |path: &PathBuf| {
            let piped = (!path.is_file()).then(|| read_text(path)).transpose()?;
            Ok(Self { path: path.clone(), piped: piped.map(Zeroizing::new) })
        };
        paths.iter().map(open).collect()
    }

    /// Shows each row to `take`, which may see one twice.
    pub(super) fn visit(&self, mut take: impl FnMut([&str; 3]) -> Verdict) -> Outcome {
        let path = &self.path;
        if let Some(text) = &self.piped {
            return read_rows(path, text.as_bytes(), take);
        }
        // A file as `issue` wrote it is streamed. One that was saved in another encoding is decoded whole.
        if !File::open(path).is_ok_and(|file| read_rows(path, file, &mut take).is_ok()) {
            read_rows(path, Zeroizing::new(read_text(path)?).as_bytes(), take)?;
        }
        Ok(())
    }
}

/// Not the general reader: its errors quote cells, and a name such as NA is not missing here.
fn read_rows(path: &Path, text: impl Read, mut take: impl FnMut([&str; 3]) -> Verdict) -> Outcome {
    let mut rows = csv::ReaderBuilder::new().trim(csv::Trim::All).flexible(true).from_reader(text);
    if !rows.headers().is_ok_and(|header| header.iter().eq(COLUMNS)) {
        let header = COLUMNS.join(",");
        return Err(about(
            path,
            format!(
                "is not a token file as `xyz enroll issue` writes it, with the header {header}"
            ),
        ));
    }
    for row in rows.records() {
        let row = row?;
        // Spreadsheets leave empty rows, and files joined end to end repeat the header.
        if row.iter().all(str::is_empty) || row.iter().eq(COLUMNS) {
            continue;
        }
        let line = row.position().map_or(0, csv::Position::line);
        let at_fault = |problem: &str| about(path, format!("line {line}: {problem}"));
        let [aggregator, vehicle, token] = row.iter().collect::<Vec<_>>()[..] else {
            return Err(at_fault("must have three cells"));
        };
        if take([aggregator, vehicle, token]).map_err(|problem| at_fault(&problem))?.is_break() {
            break;
        }
    }
    Ok(())
}

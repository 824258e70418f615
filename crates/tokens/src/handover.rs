//! Handovers: token files that also carry whatever else a fleet's owner needs from an operator.
//!
//! Those rows come first, as kind, aggregator and content. No aggregator's name can be taken for a
//! kind, and each content states its own version.

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use xyz_core::PartyName;
use xyz_net::file::{read_text, write_private, write_public};
use xyz_net::{Deployment, DeploymentFile, Token};
use xyz_terminal::failure::{Failure, Outcome};
use xyz_terminal::output::print_line;
use xyz_text::about;

use super::token_file::visit;

const DEPLOYMENT: &str = ":deployment";
const RELAY_TOKEN: &str = ":relay";
pub(super) const KINDS: [&str; 2] = [DEPLOYMENT, RELAY_TOKEN];

/// What an operator hands over beside the vehicles' tokens.
#[derive(Default)]
pub struct Handover {
    /// The text of the deployment file, as this operator has it.
    pub deployment: Option<String>,
    /// The token of a relay that the owner runs.
    pub relay_token: Option<Token>,
}

impl Handover {
    pub(super) fn rows(&self) -> impl Iterator<Item = [&str; 2]> {
        let deployment = self.deployment.as_deref().map(|text| [DEPLOYMENT, text]);
        deployment.into_iter().chain(self.relay_token.as_ref().map(|it| [RELAY_TOKEN, it.expose()]))
    }
}

/// The handovers among some token files.
#[derive(Default)]
pub(super) struct Handovers {
    /// Each file's deployment, as text and parsed.
    deployments: Vec<(PathBuf, String, DeploymentFile)>,
    /// A file that carries none.
    plain: Option<PathBuf>,
    relay_tokens: BTreeMap<PartyName, Token>,
}

impl Handovers {
    pub(super) fn read(files: &[PathBuf]) -> Outcome<Self> {
        let mut all = Self::default();
        for path in files {
            let mut deployment = None;
            // A pipe can be read only once, and its tokens come first.
            if path.is_file() || !path.exists() {
                visit(path, |[kind, aggregator, content]| {
                    match kind {
                        DEPLOYMENT => {
                            let file = DeploymentFile::parse(content)?;
                            file.check()?;
                            deployment = Some((path.clone(), format!("{content}\n"), file));
                        }
                        RELAY_TOKEN => {
                            let name = aggregator.parse().map_err(|_| "names no aggregator")?;
                            all.relay_tokens.insert(name, Token::try_from(content.to_owned())?);
                        }
                        _ => return Ok(ControlFlow::Break(())),
                    }
                    Ok(ControlFlow::Continue(()))
                })?;
            }
            match deployment {
                Some(deployment) => all.deployments.push(deployment),
                None => all.plain = Some(path.clone()),
            }
        }
        Ok(all)
    }

    /// The deployment, and its text, if the files carry one. All must carry the same: otherwise one
    /// dishonest operator could choose whom the vehicles trust.
    pub(super) fn agreed(&self) -> Outcome<Option<(Deployment, &str)>> {
        let Some((first, text, file)) = self.deployments.first() else { return Ok(None) };
        if let Some(plain) = &self.plain {
            return Err(about(
                plain,
                "carries no deployment, and every operator must vouch for it: ask for a file made \
                 with --handover, or get deployment.toml and confirm its fingerprints",
            ));
        }
        if self.deployments.len() < file.aggregators.len() {
            return Err(Failure::input(format!(
                "the deployment has {} aggregators, and each operator must send its own handover file",
                file.aggregators.len()
            )));
        }
        if let Some((other, ..)) = self.deployments.iter().find(|it| !is_same(&it.2, file)) {
            return Err(Failure::input(format!(
                "{} and {} carry different deployments: their operators must compare fingerprints",
                first.display(),
                other.display()
            )));
        }
        Ok(Some((file.check().map_err(|problem| about(first, problem))?, text)))
    }

    /// Writes the agreed deployment file, if it is new, and the relay's tokens beside it. No file is replaced.
    pub(super) fn unpack(&self, path: &Path, new: Option<&str>, pinned: &Deployment) -> Outcome {
        if let Some(text) = new {
            write_public(path, text.as_bytes())?;
            print_line(format!("Wrote {}, on which all the operators agree", path.display()))?;
        } else if !self.deployments.is_empty() {
            let own = DeploymentFile::load(path)?;
            for (other, ..) in self.deployments.iter().filter(|it| !is_same(&it.2, &own)) {
                let [other, path] = [other, path].map(Path::display);
                eprintln!(
                    "warning: {other} carries another deployment than {path}, which stays as it is"
                );
            }
        }
        for name in pinned.aggregator_names() {
            let Some(token) = self.relay_tokens.get(&name) else { continue };
            let path = path.with_file_name(format!("{name}.token"));
            if path.symlink_metadata().is_err() {
                write_private(&path, token.expose().as_bytes())?;
                print_line(format!("Wrote {}, for the relay", path.display()))?;
            } else if !read_text(&path).is_ok_and(|old| old.trim() == token.expose()) {
                let path = path.display();
                eprintln!(
                    "warning: {path} holds another token. If this handover is newer, delete it and gather again"
                );
            }
        }
        Ok(())
    }
}

/// Comments, line ends and the order of the aggregators do not count.
fn is_same(one: &DeploymentFile, other: &DeploymentFile) -> bool {
    let [one, other] = [one, other].map(|file| {
        let mut aggregators = file.aggregators.clone();
        aggregators.sort_by(|one, other| one.name.cmp(&other.name));
        let mut sorted = DeploymentFile::new(file.coordinator.clone(), aggregators);
        let entries = sorted.coordinator.iter_mut().chain(&mut sorted.aggregators);
        entries.for_each(|entry| entry.ca = entry.ca.trim().replace('\r', ""));
        serde_json::to_string(&sorted).ok()
    });
    one.is_some() && one == other
}

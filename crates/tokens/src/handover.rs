//! Handovers: token files that also carry whatever else a fleet's owner needs from an operator.
//!
//! Those rows come first, as kind, aggregator and content. No aggregator's name can be taken for a
//! kind, and each content states its own version.

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::path::PathBuf;

use xyz_core::PartyName;
use xyz_net::file::{read_text, write_private, write_public};
use xyz_net::{Deployment, DeploymentFile, Token};
use xyz_terminal::failure::{BadInput, Failure, Outcome};
use xyz_terminal::output::{print_line, printable};
use xyz_terminal::target::DeploymentArgs;
use xyz_text::about;

use super::token_file::TokenFile;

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
    copies: Vec<DeploymentCopy>,
    /// A file that carries no deployment.
    plain: Option<PathBuf>,
    relay_tokens: BTreeMap<String, Token>,
}

/// The deployment as one file has it.
struct DeploymentCopy {
    path: PathBuf,
    /// The aggregator that the file claims to come from. Only the owner knows who really sent it.
    sender: String,
    text: String,
    parsed: DeploymentFile,
}

impl Handovers {
    pub(super) fn read(files: &[TokenFile]) -> Outcome<Self> {
        let mut all = Self::default();
        for file in files {
            let mut copy = None;
            file.visit(|[kind, sender, content]| {
                let (path, sender) = (file.path.clone(), sender.to_owned());
                match kind {
                    DEPLOYMENT => {
                        let parsed = DeploymentFile::parse(content)?;
                        parsed.check()?;
                        copy = Some(DeploymentCopy {
                            path,
                            sender,
                            text: format!("{content}\n"),
                            parsed,
                        });
                    }
                    RELAY_TOKEN => {
                        let token = Token::try_from(content.to_owned())?;
                        if all.relay_tokens.entry(sender).or_insert(token).expose() != content {
                            return Err(
                                "another file has a different relay token from this aggregator"
                                    .into(),
                            );
                        }
                    }
                    _ => return Ok(ControlFlow::Break(())),
                }
                Ok(ControlFlow::Continue(()))
            })?;
            match copy {
                Some(copy) => all.copies.push(copy),
                None => all.plain = Some(file.path.clone()),
            }
        }
        Ok(all)
    }

    /// The deployment to gather for: the one in its file, or if that is not there yet, the one that
    /// every operator has sent. No file may differ from it, or one dishonest operator could choose
    /// whom the vehicles trust.
    pub(super) fn deployment(&self, named: &DeploymentArgs) -> Outcome<Deployment> {
        let (path, file) = match (named.path(), self.copies.first()) {
            (Err(_), Some(first)) => {
                self.check_all_vouch(&first.parsed)?;
                (first.path.as_path(), &first.parsed)
            }
            (path, _) => {
                let path = path?;
                (path, &DeploymentFile::load(path).bad_input()?)
            }
        };
        if let Some(other) = self.copies.iter().find(|it| !is_same(&it.parsed, file)) {
            return Err(Failure::input(format!(
                "{} and {} hold different deployments: ask the operators which is right. If it has \
                 changed, move the old deployment file away and use a new handover from each",
                path.display(),
                other.path.display()
            )));
        }
        file.check().map_err(|problem| about(path, problem))
    }

    fn check_all_vouch(&self, file: &DeploymentFile) -> Outcome {
        if let Some(plain) = &self.plain {
            return Err(about(
                plain,
                "carries no deployment, and every operator must vouch for it: ask for a file made \
                 with --handover, or get deployment.toml and confirm its fingerprints",
            ));
        }
        let has_sent = |name: &PartyName| self.copies.iter().any(|it| it.sender == name.as_str());
        match file.aggregators.iter().find(|it| !has_sent(&it.name)) {
            Some(silent) => Err(Failure::input(format!(
                "no file is {}'s handover, and each operator must send its own",
                silent.name
            ))),
            None => Ok(()),
        }
    }

    /// Writes the deployment file if it is not there, and the relay's tokens beside it. No file is replaced.
    pub(super) fn unpack(&self, named: &DeploymentArgs, deployment: &Deployment) -> Outcome {
        let path = named.named();
        if let (Err(_), Some(first)) = (named.path(), self.copies.first()) {
            write_public(path, first.text.as_bytes())?;
            print_line(format!(
                "Wrote {}. Trust it only if each of these files really came from that operator:",
                path.display()
            ))?;
            for copy in &self.copies {
                print_line(format!("  {} from {}", copy.path.display(), printable(&copy.sender)))?;
            }
        }
        for name in deployment.aggregator_names() {
            let Some(token) = self.relay_tokens.get(name.as_str()) else { continue };
            let path = path.with_file_name(format!("{name}.token"));
            if path.symlink_metadata().is_err() {
                write_private(&path, token.expose().as_bytes())?;
                print_line(format!("Wrote {}, for the relay", path.display()))?;
            } else if !read_text(&path).is_ok_and(|old| old.trim() == token.expose()) {
                let path = path.display();
                eprintln!(
                    "warning: {path} holds another token. If this handover is newer, delete that file and gather again"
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
        entries.for_each(|entry| entry.ca = entry.ca.trim().replace("\r\n", "\n"));
        serde_json::to_string(&sorted).ok()
    });
    one.is_some() && one == other
}

//! Adding, rotating and retiring an aggregator's keys for parcels.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use xyz_aggregator::{Config, KeyFile};
use xyz_envelope::{KeyId, SecretKey};
use xyz_net::DeploymentFile;
use xyz_terminal::failure::{BadInput, Failure, Outcome};
use xyz_terminal::output::print_line;

use super::deployment::fingerprint;
use super::party::DESCRIPTOR_COMMENT;

/// Give an aggregator a key for envelopes, or a new one. A running daemon takes it up
#[derive(clap::Args)]
pub(super) struct Args {
    /// The aggregator's folder, with its config
    #[arg(long, value_name = "FOLDER", default_value = ".")]
    dir: PathBuf,
    /// Add a newer key. The old ones still open parcels
    #[arg(long)]
    rotate: bool,
    /// Delete an old key, once no vehicle pins it
    #[arg(long, value_name = "ID", conflicts_with = "rotate")]
    retire: Option<u32>,
}

pub(super) fn run(args: Args) -> Outcome {
    let config_path = args.dir.join("aggregator.toml");
    let config = Config::load(&config_path).bad_input()?;
    let path = &config.file.envelope_key;
    let mut file = KeyFile::load(path).bad_input()?;
    let pinned = DeploymentFile::load(&config.file.deployment)
        .map(|file| file.aggregators.into_iter().find(|entry| entry.name == config.name));

    if let Some(id) = args.retire.map(KeyId) {
        let in_use = pinned.bad_input()?.and_then(|entry| entry.envelope_key);
        let Some(at) = file.keys.iter().position(|key| key.id() == id) else {
            return Err(Failure::input(format!("{}: holds no key {id}", path.display())));
        };
        if at + 1 == file.keys.len() || in_use.is_some_and(|key| key.id() == id) {
            return Err(Failure::input(format!(
                "key {id} is still in use: rotate, and put the new descriptor in {} first",
                config.file.deployment.display()
            )));
        }
        file.keys.remove(at);
        save(&file, path, &config_path)?;
        return print_line(format!(
            "Deleted key {id}. Parcels sealed to it can no longer be opened."
        ));
    }

    let descriptor = args.dir.join(format!("{}.descriptor.toml", config.name));
    let entry = match descriptor.exists() {
        true => DeploymentFile::load(&descriptor).bad_input()?.aggregators.pop(),
        false => pinned.bad_input()?,
    };
    let mut entry = entry.filter(|entry| entry.name == config.name).ok_or_else(|| {
        Failure::input(format!("{}: must describe {}", descriptor.display(), config.name))
    })?;
    let key = match file.keys.last() {
        Some(newest) if !args.rotate => newest.public(),
        newest => {
            // Past the published ID too, in case the file of keys was lost.
            let last = newest.map(SecretKey::id).max(entry.envelope_key.map(|key| key.id()));
            let id = last.map_or(Some(1), |id| id.0.checked_add(1));
            let id = id.ok_or_else(|| Failure::input("no higher key ID is left"))?;
            let fresh = SecretKey::generate(KeyId(id), &mut rand::rng());
            let key = fresh.public();
            file.keys.push(fresh);
            save(&file, path, &config_path)?;
            key
        }
    };
    print_line(format!("Key:         {}, in {}", key.id(), path.display()))?;
    entry.envelope_key = Some(key);
    print_line(format!("Descriptor:  {}", descriptor.display()))?;
    print_line(format!("Fingerprint: {}", fingerprint(&entry)))?;
    DeploymentFile::new(None, vec![entry]).save(&descriptor, DESCRIPTOR_COMMENT)?;
    print_line(
        "\nCopy the key's file to any replicas. Then hand out the descriptor, confirm the fingerprint, and run `xyz init deployment --replace`.",
    )
}

/// Written by root, the file must be the daemon's, as its config is.
fn save(file: &KeyFile, path: &Path, config: &Path) -> Outcome {
    let owner = path.metadata().or_else(|_| config.metadata())?;
    file.save(path)?;
    if path.metadata()?.uid() != owner.uid() {
        std::os::unix::fs::chown(path, Some(owner.uid()), Some(owner.gid()))?;
    }
    Ok(())
}

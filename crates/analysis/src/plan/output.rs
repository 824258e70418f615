//! Writes a query as a file that `--query` reads back.

use std::fs::File;
use std::io::Write;
use std::path::Path;

use anyhow::Context;
use xyz_core::query::QueryTerms;
use xyz_terminal::failure::{BadInput, Failure, Outcome};

/// Replaces no file.
pub(super) fn write_query(path: &Path, terms: &QueryTerms, preamble: &str) -> Outcome {
    let files = xyz_input::query_file::to_files(path, terms, preamble)?;
    if let Some((taken, _)) = files.iter().find(|(path, _)| path.exists()) {
        return Err(Failure::input(format!(
            "{} exists: give --output a new name",
            taken.display()
        )));
    }
    for (path, text) in &files {
        let failed = || format!("cannot write {}", path.display());
        let mut file = File::create_new(path).with_context(failed).bad_input()?;
        file.write_all(text.as_bytes()).with_context(failed)?;
        eprintln!("wrote {}", path.display());
    }
    Ok(())
}

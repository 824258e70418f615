//! The error every parameter check gives.

use std::fmt::Display;

/// A parameter that cannot be used, named by its key in the query file.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{key} {problem}")]
pub struct ParameterError {
    key: String,
    problem: String,
    /// Whether a query document holds something that only a newer release knows.
    pub(crate) is_too_new: bool,
}

impl ParameterError {
    /// `problem` continues the sentence that `key` starts: `= 0.6 must be below 0.5`.
    pub fn new(key: impl Into<String>, problem: impl Display) -> Self {
        Self { key: key.into(), problem: problem.to_string(), is_too_new: false }
    }

    /// The same problem, where the key's `section` goes by another name.
    pub fn moved(self, section: &str, to: &str) -> Self {
        Self { key: self.key.replace(section, to), ..self }
    }

    pub(crate) fn too_new(self, is_too_new: bool) -> Self {
        Self { is_too_new, ..self }
    }

    pub(crate) fn shortened(self, max_chars: usize) -> Self {
        let [key, problem] =
            [self.key, self.problem].map(|text| crate::printable(&text, max_chars, ""));
        Self { key, problem, ..self }
    }

    /// The key at fault, such as `mechanism.sampling`.
    pub fn key(&self) -> &str {
        &self.key
    }
}

/// Fails with [`ParameterError::new`].
pub(crate) fn refuse<T>(key: &str, problem: impl Display) -> Result<T, ParameterError> {
    Err(ParameterError::new(key, problem))
}

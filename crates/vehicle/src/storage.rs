//! Where the engine keeps what outlives a restart.

/// Named records of bytes, for one engine at a time. They hold readings and reports, so they are secret.
pub trait Storage: Send {
    /// A record's content, if there is such a record.
    fn read(&self, name: &str) -> Result<Option<Vec<u8>>, StorageError>;

    /// Creates or replaces a record durably. A power cut leaves the old content or the new.
    fn write(&mut self, name: &str, content: &[u8]) -> Result<(), StorageError>;

    /// The same for a small record that is replaced often, in whatever way wears the storage least.
    /// A power cut may leave it damaged, and it may read back with spaces at its end.
    fn overwrite(&mut self, name: &str, content: &[u8]) -> Result<(), StorageError> {
        self.write(name, content)
    }

    /// Erases the records whose names are picked.
    fn erase(&mut self, is_unwanted: &dyn Fn(&str) -> bool) -> Result<(), StorageError>;

    /// Where a record is kept, in words for an error.
    fn place(&self, name: &str) -> String;
}

/// A record cannot be read or written, or its content is wrong.
#[derive(Debug, thiserror::Error)]
#[error("{place}: {problem}")]
pub struct StorageError {
    place: String,
    problem: String,
}

impl StorageError {
    /// A problem with what is kept at `place`.
    pub fn new(place: impl std::fmt::Display, problem: impl std::fmt::Display) -> Self {
        Self { place: place.to_string(), problem: problem.to_string() }
    }
}

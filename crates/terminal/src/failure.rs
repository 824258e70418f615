//! Why a command failed, which decides the exit status.

use std::process::ExitCode;

/// `?` turns any error into [`Failure::Other`]; [`BadInput::bad_input`] marks the user's mistakes.
#[derive(Debug)]
pub enum Failure {
    /// Bad usage or input: exit status 2.
    Input(anyhow::Error),
    /// Anything else: exit status 1.
    Other(anyhow::Error),
}

/// The result of a command, or of a step in one.
pub type Outcome<T = ()> = Result<T, Failure>;

impl Failure {
    /// A mistake of the user's.
    pub fn input(message: impl std::fmt::Display) -> Self {
        Self::Input(anyhow::anyhow!("{message}"))
    }

    /// Any other failure.
    pub fn other(message: impl std::fmt::Display) -> Self {
        Self::Other(anyhow::anyhow!("{message}"))
    }

    /// Prints the cause and gives the exit status.
    pub fn report(self) -> ExitCode {
        let (error, status) = match self {
            Self::Input(error) => (error, 2),
            Self::Other(error) => (error, 1),
        };
        let reader_left = error
            .downcast_ref::<std::io::Error>()
            .is_some_and(|error| error.kind() == std::io::ErrorKind::BrokenPipe);
        if reader_left {
            return ExitCode::SUCCESS;
        }
        eprintln!("error: {error:#}");
        ExitCode::from(status)
    }
}

impl<E: Into<anyhow::Error>> From<E> for Failure {
    fn from(error: E) -> Self {
        Self::Other(error.into())
    }
}

/// Blames an error on the input.
pub trait BadInput<T> {
    /// Marks an error as the user's to fix.
    fn bad_input(self) -> Outcome<T>;
}

impl<T, E: Into<anyhow::Error>> BadInput<T> for Result<T, E> {
    fn bad_input(self) -> Outcome<T> {
        self.map_err(|error| Failure::Input(error.into()))
    }
}

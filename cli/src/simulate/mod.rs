//! The simulate.
#[derive(clap::Args)]
pub(crate) struct Args {}
pub(crate) fn run(_: Args) -> crate::failure::Outcome {
    Err(crate::failure::Failure::other("not available"))
}

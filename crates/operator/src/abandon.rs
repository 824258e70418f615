//! `xyz abandon`.

use xyz_core::Epoch;
use xyz_terminal::failure::Outcome;
use xyz_terminal::output::print_line;
use xyz_terminal::runtime::block_on;

use crate::client::OperatorArgs;

/// Give up epochs that can never close. Their reports are deleted unopened, for good
#[derive(clap::Args)]
#[command(
    after_help = "Any of a query's aggregators can, and the others follow. An epoch whose aggregator is only down closes by
itself when that is back.

Examples:
  xyz abandon --config aggregator.toml 3fa9c2
  xyz abandon --config aggregator.toml 'Wipers on?' --epoch 12"
)]
pub struct Args {
    /// The query's name, or the start of its ID
    query: String,
    /// The epoch [default: every one that takes no more reports and has no result]
    #[arg(long, value_name = "N")]
    epoch: Option<u32>,
    #[command(flatten)]
    operator: OperatorArgs,
}

/// Carries out the command.
pub fn run(args: Args) -> Outcome {
    block_on(async {
        let operator = args.operator.connect()?;
        let (id, _) = operator.find(&args.query).await?;
        let epochs = operator.abandon(id, args.epoch.map(Epoch)).await?;
        let outcome = match epochs[..] {
            [] => format!("No epoch of query {id:.12} is overdue: name an open one with --epoch"),
            [epoch] => format!("Epoch {epoch} of query {id:.12} is abandoned"),
            [first, .., last] => format!(
                "{} epochs of query {id:.12}, from {first} to {last}, are abandoned",
                epochs.len()
            ),
        };
        print_line(outcome)
    })
}

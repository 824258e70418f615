//! `xyz close`.

use xyz_core::Epoch;
use xyz_terminal::failure::{Failure, Outcome};
use xyz_terminal::output::print_line;
use xyz_terminal::runtime::block_on;

use crate::client::OperatorArgs;

/// Close an epoch now, without waiting for the clock. Only a query's leader can
#[derive(clap::Args)]
#[command(after_help = "Examples:
  xyz close --config aggregator.toml 3fa9c2
  xyz close --config aggregator.toml 'Wipers on?' --epoch 12")]
pub struct Args {
    /// The query's name, or the start of its ID
    query: String,
    /// The epoch [default: every open one that has taken a report]
    #[arg(long, value_name = "N")]
    epoch: Option<u32>,
    #[command(flatten)]
    operator: OperatorArgs,
}

/// Carries out the command.
pub fn run(args: Args) -> Outcome {
    block_on(async {
        let operator = args.operator.connect()?;
        let (id, query) = operator.find(&args.query).await?;
        let open =
            query.epochs.iter().filter(|epoch| epoch.stage == "open").map(|epoch| epoch.epoch);
        let epochs: Vec<u32> = args.epoch.map_or_else(|| open.collect(), |epoch| vec![epoch]);
        if epochs.is_empty() {
            return Err(Failure::input("no open epoch has taken a report: name one with --epoch"));
        }
        for epoch in epochs {
            operator.close(id, Epoch(epoch)).await?;
            print_line(format!("Epoch {epoch} of query {id:.12} takes no more reports"))?;
        }
        Ok(())
    })
}

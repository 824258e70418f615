//! Why an epoch was abandoned, in words.

use xyz_core::PartyName;

use crate::v1::{AbandonCause, Abandonment};

impl Abandonment {
    /// `party` is a position among the query's aggregators.
    pub fn new(cause: AbandonCause, party: usize) -> Self {
        Self { cause: cause.into(), party: party as u32 }
    }

    /// A clause that names the aggregator concerned.
    pub fn in_words(self, aggregators: &[PartyName]) -> String {
        let name = aggregators.get(self.party as usize).map_or("an aggregator", PartyName::as_str);
        match self.cause() {
            AbandonCause::Unspecified => format!("{name} could not close it"),
            AbandonCause::Operator => format!("the operator of {name} gave it up"),
            AbandonCause::Lost => format!("{name} lost the query, or left the deployment"),
            AbandonCause::Purged => format!("{name} deleted it before it closed"),
            AbandonCause::Diverged => format!("{name} found that the aggregators' records differ"),
            AbandonCause::Damaged => format!("a share was damaged on the disk of {name}"),
            AbandonCause::Policy => format!("the policy of {name} no longer allows the query"),
        }
    }
}

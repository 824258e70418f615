//! From an aggregator's accumulators to the release. They are only ever stored, merged and sent,
//! so outside a scheme they are its versioned bytes.

use super::Protocol;
use crate::audit::AuditKey;
use crate::closing::Openable;
use crate::dpf::wipe;
use crate::estimate::{Release, Tally};
use crate::noise::NoiseSeed;
use crate::table::TableError;
use crate::{Epoch, QueryId};

/// How a scheme's accumulators are merged and opened.
pub(super) trait Sums {
    /// The accumulator of the reports of both.
    fn merge(&self, one: &[u8], other: &[u8]) -> Result<Accumulator, SumError>;

    /// How each aggregator hides its accumulator, if it does.
    fn own_noise(&self) -> Option<&dyn OwnNoise>;

    /// Checks that these bytes are of the kind that may leave an aggregator.
    fn check_handover(&self, bytes: &[u8]) -> Result<(), SumError>;

    /// Counts a group of `reports` reports, from every aggregator's handover.
    fn count(
        &self,
        name: (QueryId, Epoch),
        reports: u64,
        handovers: &[Handover],
        tally: &mut Tally,
    ) -> Result<(), SumError>;
}

pub(super) trait OwnNoise {
    /// Adds one draw to each of the domain's values, and drops all else.
    fn add(&self, exact: &[u8], draws: &mut dyn Iterator<Item = i64>) -> Result<Vec<u8>, SumError>;
}

/// Bytes that are not the sum that they should be.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum SumError {
    /// Of tables.
    #[error(transparent)]
    Table(#[from] TableError),
    /// Of counts.
    #[error("the share of the counts is damaged, of another query, or from another release")]
    Counts,
    /// An exact share where a noisy one must be.
    #[error("the share of the counts has no noise yet, and may not leave")]
    Exact,
    /// A noisy share where an exact one must be.
    #[error("the share of the counts has its noise, and may not change")]
    Noisy,
}

macro_rules! secret_bytes {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        pub struct $name(Vec<u8>);

        impl $name {
            /// Its versioned form.
            pub fn as_bytes(&self) -> &[u8] {
                &self.0
            }
        }

        impl Drop for $name {
            fn drop(&mut self) {
                wipe(&mut self.0);
            }
        }

        crate::hidden_debug!($name, stringify!($name));
    };
}

secret_bytes!(
    /// One aggregator's share of the sum of some reports. It is checked when it is used.
    Accumulator
);
secret_bytes!(
    /// An accumulator with its aggregator's own noise. Only [`Noise::add`] makes one.
    NoisyShare
);
secret_bytes!(
    /// What may leave an aggregator for one group. Under a scheme with [`Noise`], that is a
    /// [`NoisyShare`] and nothing else.
    Handover
);

impl Accumulator {
    /// What a store kept of an accumulator, or of the noisy share that took its place.
    pub fn from_bytes(bytes: Vec<u8>) -> Self {
        Self(bytes)
    }
}

impl Protocol {
    /// The accumulator of the reports of both.
    pub fn merge(&self, one: &Accumulator, other: &Accumulator) -> Result<Accumulator, SumError> {
        self.rules.sums().merge(&one.0, &other.0)
    }

    /// The noise that each aggregator adds when it freezes an epoch, if the scheme has any.
    pub fn own_noise(&self) -> Option<Noise<'_>> {
        self.rules.sums().own_noise().map(|adder| Noise { protocol: self, adder })
    }

    /// Checks what is about to leave this aggregator, or what came from another.
    pub fn handover(&self, mut sum: Accumulator) -> Result<Handover, SumError> {
        self.rules.sums().check_handover(&sum.0)?;
        Ok(Handover(std::mem::take(&mut sum.0)))
    }

    /// An epoch with no group opened yet.
    pub fn opening(&self, epoch: Epoch) -> Opening<'_> {
        Opening { protocol: self, epoch, tally: Tally::new(self.estimator.mechanism.size()) }
    }
}

/// The noise of one aggregator.
pub struct Noise<'a> {
    protocol: &'a Protocol,
    adder: &'a dyn OwnNoise,
}

impl Noise<'_> {
    /// Adds a whole draw to each value, since the other aggregators' draws may be known.
    ///
    /// The seed must be fresh and this aggregator's secret. Keep the result and nothing else: two
    /// draws could be averaged, and the time that one takes depends on it.
    pub fn add(&self, sum: Accumulator, seed: NoiseSeed) -> Result<NoisyShare, SumError> {
        self.adder.add(&sum.0, &mut self.protocol.estimator.noise(&seed)).map(NoisyShare)
    }
}

/// An epoch's groups, as they are opened one after another.
pub struct Opening<'a> {
    protocol: &'a Protocol,
    epoch: Epoch,
    tally: Tally,
}

impl Opening<'_> {
    /// Counts a group, from the handover of each aggregator.
    pub fn add(&mut self, group: &Openable, handovers: &[Handover]) -> Result<(), SumError> {
        let name = (self.protocol.query, self.epoch);
        self.protocol.rules.sums().count(name, group.reports(), handovers, &mut self.tally)
    }

    /// The cells that could not be decoded.
    pub fn leftover_cells(&self) -> u64 {
        self.tally.leftover_cells()
    }

    /// What every aggregator publishes alike, or `None` if no group was opened.
    pub fn release(&self, key: &AuditKey) -> Option<Release> {
        let (estimator, seed) = (&self.protocol.estimator, NoiseSeed(key.noise_seed(self.epoch)));
        (self.tally.reports() > 0).then(|| match self.protocol.own_noise() {
            Some(_) => estimator.release_noisy(&self.tally, &seed),
            None => estimator.release(&self.tally, &seed),
        })
    }
}

//! Accumulators that are additive shares of a count for each value, as `tree` and `prio3` keep them.
//!
//! Their bytes are a version, a [`Form`], and the residues.

use std::marker::PhantomData;
use std::ops::Add;

use super::sums::{OwnNoise, Sums};
use super::{Accumulator, Handover, SumError};
use crate::estimate::Tally;
use crate::{DomainSize, Epoch, QueryId};

const VERSION: u8 = 1;
const HEAD_BYTES: usize = 2;

/// A count modulo something large.
pub(super) trait Residue: Copy + Add<Output = Self> {
    const BYTES: usize;

    /// `None` if the bytes are not the one spelling of a residue.
    fn read(bytes: &[u8]) -> Option<Self>;

    fn write(self, bytes: &mut [u8]);

    fn from_signed(count: i64) -> Self;

    /// The nearest count to zero, as far as 64 bits go.
    fn to_signed(self) -> i64;
}

#[derive(Clone, Copy)]
enum Form {
    /// Every slot, with no noise. It never leaves its aggregator.
    Exact = 0,
    /// The domain's values alone, with noise.
    Noisy = 1,
}

#[derive(Clone, Copy)]
pub(super) struct Counts<R> {
    size: DomainSize,
    /// The values, then "none", then any padding.
    slots: usize,
    residue: PhantomData<R>,
}

impl<R: Residue> Counts<R> {
    pub(super) fn new(size: DomainSize, slots: usize) -> Self {
        Self { size, slots, residue: PhantomData }
    }

    /// The accumulator with a residue for each slot.
    pub(super) fn accumulator(&self, residues: impl Iterator<Item = R>) -> Accumulator {
        Accumulator::from_bytes(self.write(Form::Exact, residues))
    }

    pub(super) fn accumulator_bytes(&self) -> usize {
        self.length(Form::Exact)
    }

    fn length(&self, form: Form) -> usize {
        let residues = match form {
            Form::Exact => self.slots,
            // Aggregators know the number of reports, and that less "none" is an exact count.
            Form::Noisy => self.size.get(),
        };
        HEAD_BYTES + residues * R::BYTES
    }

    fn write(&self, form: Form, residues: impl Iterator<Item = R>) -> Vec<u8> {
        let mut bytes = vec![0; self.length(form)];
        bytes[..HEAD_BYTES].copy_from_slice(&[VERSION, form as u8]);
        for (place, residue) in bytes[HEAD_BYTES..].chunks_exact_mut(R::BYTES).zip(residues) {
            residue.write(place);
        }
        bytes
    }

    fn read(&self, form: Form, bytes: &[u8]) -> Result<impl Iterator<Item = R>, SumError> {
        const EXACT: u8 = Form::Exact as u8;
        const NOISY: u8 = Form::Noisy as u8;
        let residues = match (form, bytes) {
            (Form::Noisy, [VERSION, EXACT, ..]) => return Err(SumError::Exact),
            (Form::Exact, [VERSION, NOISY, ..]) => return Err(SumError::Noisy),
            (_, [VERSION, EXACT | NOISY, rest @ ..]) if bytes.len() == self.length(form) => {
                rest.chunks_exact(R::BYTES).map(R::read)
            }
            _ => return Err(SumError::Counts),
        };
        if residues.clone().any(|residue| residue.is_none()) {
            return Err(SumError::Counts);
        }
        Ok(residues.map(|residue| residue.unwrap_or(R::from_signed(0))))
    }
}

impl<R: Residue> Sums for Counts<R> {
    fn merge(&self, one: &[u8], other: &[u8]) -> Result<Accumulator, SumError> {
        let pairs = self.read(Form::Exact, one)?.zip(self.read(Form::Exact, other)?);
        Ok(self.accumulator(pairs.map(|(one, other)| one + other)))
    }

    fn own_noise(&self) -> Option<&dyn OwnNoise> {
        Some(self)
    }

    fn check_handover(&self, bytes: &[u8]) -> Result<(), SumError> {
        self.read(Form::Noisy, bytes).map(drop)
    }

    fn count(
        &self,
        _: (QueryId, Epoch),
        reports: u64,
        handovers: &[Handover],
        tally: &mut Tally,
    ) -> Result<(), SumError> {
        let mut sums = vec![R::from_signed(0); self.size.get()];
        for handover in handovers {
            for (sum, share) in sums.iter_mut().zip(self.read(Form::Noisy, handover.as_bytes())?) {
                *sum = *sum + share;
            }
        }
        tally.add_sums(reports, sums.into_iter().map(R::to_signed));
        Ok(())
    }
}

impl<R: Residue> OwnNoise for Counts<R> {
    fn add(&self, exact: &[u8], draws: &mut dyn Iterator<Item = i64>) -> Result<Vec<u8>, SumError> {
        let shares = self.read(Form::Exact, exact)?.zip(draws);
        Ok(self.write(Form::Noisy, shares.map(|(share, draw)| share + R::from_signed(draw))))
    }
}

//! The shares that wait for the audit, and the receipts that outlive them. They are most of what a
//! store writes, so each database keeps them in its own way.

use std::ops::RangeInclusive;

use xyz_core::ReportId;

use super::{Result, Row, Slot, Transaction, VehicleId};

/// A share to be stored.
#[derive(Clone, Copy)]
pub(crate) struct Arrival<'a> {
    pub(crate) report: ReportId,
    pub(crate) vehicle: VehicleId,
    pub(crate) fingerprint: &'a [u8; 16],
    pub(crate) share: &'a [u8],
}

/// A share on disk.
pub(crate) struct Held {
    pub(crate) vehicle: VehicleId,
    /// The share's hash when it was uploaded.
    pub(crate) fingerprint: [u8; 16],
    pub(crate) share: Vec<u8>,
}

impl Held {
    pub(super) fn from_row(row: &mut Row) -> Result<Self> {
        Ok(Self { vehicle: row.next()?, fingerprint: row.next()?, share: row.next()? })
    }
}

impl Drop for Held {
    fn drop(&mut self) {
        // `Zeroize` would store one byte at a time.
        self.share.fill(0);
        zeroize::optimization_barrier(&self.share[..]);
    }
}

/// The waiting shares, as one transaction sees and changes them.
pub(crate) trait Shares {
    /// Tells which were added: no two shares of an epoch have the same report ID.
    fn add(&mut self, slot: Slot, arrivals: &[Arrival<'_>]) -> Result<Vec<bool>>;
    fn holds(&mut self, slot: Slot, reports: &[ReportId]) -> Result<Vec<bool>>;
    fn read(&mut self, slot: Slot, reports: &[ReportId]) -> Result<Vec<Option<Held>>>;
    /// Deletes shares, and tells whether all were there. The vehicle is part of the name because
    /// another may take a report ID once it is free.
    fn take(&mut self, slot: Slot, shares: &[(ReportId, VehicleId)]) -> Result<bool>;
    /// Deletes the shares of some epochs, and counts them.
    fn discard(&mut self, slots: RangeInclusive<Slot>) -> Result<u64>;
    /// The number of shares in each epoch that has any.
    fn backlog(&mut self) -> Result<Vec<(Slot, u64)>>;
}

/// The fingerprint of the share that each vehicle sent in an epoch.
pub(crate) trait Receipts {
    /// Tells which were added: a vehicle has one receipt an epoch.
    fn add(&mut self, slot: Slot, arrivals: &[Arrival<'_>]) -> Result<Vec<bool>>;
    /// Removes one that this transaction added.
    fn undo(&mut self, slot: Slot, vehicle: VehicleId) -> Result<()>;
    fn read(&mut self, slot: Slot, vehicles: &[VehicleId]) -> Result<Vec<Option<[u8; 16]>>>;
    fn discard(&mut self, slots: RangeInclusive<Slot>) -> Result<()>;
}

impl Transaction<'_> {
    pub(crate) fn receipts(&mut self) -> &mut dyn Receipts {
        self.0.receipts()
    }

    pub(crate) fn shares(&mut self) -> &mut dyn Shares {
        self.0.shares()
    }
}

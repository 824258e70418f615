//! An aggregator's pass over one share of tables.

use super::{AuditKey, AuditShare, Challenge, OpeningKey, Vectors};
use crate::dpf::Kernel;
use crate::report::{Layout, Share};
use crate::table::TableShare;

/// Evaluates and audits the shares of one query.
///
/// Its methods panic if given a share or table of another layout.
#[derive(Clone, Debug)]
pub struct Auditor {
    layout: Layout,
    key: OpeningKey,
    kernel: Kernel,
}

impl Auditor {
    /// An auditor that evaluates with `kernel`.
    pub fn new(layout: &Layout, key: &AuditKey, kernel: Kernel) -> Self {
        Self { layout: *layout, key: key.opening_key(), kernel }
    }

    /// XORs the share into `tables` and returns this aggregator's part of the audit. If the
    /// [`verdict`](super::verdict()) goes against the report, [`remove`](Self::remove) it.
    pub fn add(&self, share: &Share<'_>, tables: &mut TableShare) -> AuditShare {
        let mut vectors = self.evaluate(share, tables);
        let digest = share.digest();
        let challenge = Challenge::new(&digest, self.layout.check());
        for (key, (digests, _)) in vectors.pairs_mut().enumerate() {
            challenge.digest_rows(share.key(key), digests);
        }
        share.proof().mask(&challenge.sketch(&vectors), &self.key, digest)
    }

    /// Undoes [`add`](Self::add), bit for bit.
    pub fn remove(&self, share: &Share<'_>, tables: &mut TableShare) {
        self.evaluate(share, tables);
    }

    /// XORs the share in. Of the vectors, only the column folds are filled.
    fn evaluate(&self, share: &Share<'_>, tables: &mut TableShare) -> Vectors {
        assert_eq!(share.layout(), &self.layout, "the share belongs to another query");
        assert_eq!(tables.shape(), self.layout.shape(), "the tables belong to another query");
        let mut vectors = Vectors::zero(self.layout.shape().segment());
        for (key, (segment, (_, fold))) in
            tables.segments_mut().zip(vectors.pairs_mut()).enumerate()
        {
            self.kernel.evaluate(share.key(key), segment, fold);
        }
        vectors
    }
}

//! A share as an aggregator reads it.

use subtle::ConstantTimeEq;

use super::{Header, Layout, VERSION, commitment, digest};
use crate::audit::ProofShare;
use crate::dpf::Key;

/// A share of the right length whose private part is the one that its public part commits to.
#[derive(Clone)]
pub struct Share<'a> {
    layout: Layout,
    header: Header,
    digest: [u8; 32],
    bytes: &'a [u8],
}

impl<'a> Share<'a> {
    /// Checks the share of aggregator `party`, counted from 0 in the query's order. It is for the
    /// caller to check that the [`header`](Self::header) names the query that `layout` is from.
    pub fn parse(layout: &Layout, party: usize, bytes: &'a [u8]) -> Result<Self, ShareError> {
        let header = Header::peek(bytes)?;
        if bytes.len() != layout.share_bytes() {
            return Err(ShareError::Length { found: bytes.len(), expected: layout.share_bytes() });
        }
        let private = &bytes[layout.private()];
        let addressee = usize::from(private[0]);
        if addressee != party || party >= layout.parties().get() {
            return Err(ShareError::Party { found: addressee, expected: party });
        }
        if !bool::from(commitment(private).ct_eq(&bytes[layout.commitment(party)])) {
            return Err(ShareError::Commitment);
        }
        Ok(Self { layout: *layout, header, digest: digest(&bytes[layout.public()]), bytes })
    }

    /// A share that has been through [`parse`](Self::parse) before.
    pub(crate) fn again(
        layout: &Layout,
        header: Header,
        digest: [u8; 32],
        bytes: &'a [u8],
    ) -> Self {
        Self { layout: *layout, header, digest, bytes }
    }

    /// What the share is for.
    pub fn header(&self) -> Header {
        self.header
    }

    /// The hash of the public part, which all shares of a report have in common.
    pub fn digest(&self) -> [u8; 32] {
        self.digest
    }

    /// A hash of all the bytes, to tell a retry from a different share.
    pub fn fingerprint(&self) -> [u8; 16] {
        // The digest covers the public part and, given the index, the private part's commitment.
        let mut fingerprint = [0; 16];
        blake3::Hasher::new_derive_key("xyz v1 share fingerprint")
            .update(&self.digest)
            .update(&self.bytes[self.layout.private()][..1])
            .update(&self.bytes[self.layout.proof()])
            .finalize_xof()
            .fill(&mut fingerprint);
        fingerprint
    }

    pub(crate) fn layout(&self) -> &Layout {
        &self.layout
    }

    pub(crate) fn key(&self, index: usize) -> Key<'a> {
        Key {
            geometry: self.layout.shape().segment(),
            seeds: self.bytes[self.layout.seeds(index)].as_chunks().0,
            controls: &self.bytes[self.layout.controls(index)],
            correction: self.bytes[self.layout.correction(index)].as_chunks().0,
        }
    }

    pub(crate) fn proof(&self) -> ProofShare {
        ProofShare::from_bytes(&self.bytes[self.layout.proof()])
    }
}

impl std::fmt::Debug for Share<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Share").field("header", &self.header).finish_non_exhaustive()
    }
}

/// Bytes that are not this aggregator's share of a report. The sender is at fault.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ShareError {
    /// They end within the header.
    #[error("the share has only {found} bytes, too few for a header: send all of it")]
    Truncated {
        /// The bytes given.
        found: usize,
    },
    /// Another release made them.
    #[error(
        "the share has format {found}, not {VERSION}: use the release that the aggregators run"
    )]
    Version {
        /// The version in the bytes.
        found: u8,
    },
    /// They are too few or too many for the query.
    #[error("the share has {found} bytes, not {expected}: build it for the query as published")]
    Length {
        /// The bytes given.
        found: usize,
        /// The bytes that the query calls for.
        expected: usize,
    },
    /// They are another aggregator's.
    #[error("share {found} reached aggregator {expected}: send shares in the query's order")]
    Party {
        /// The index in the bytes.
        found: usize,
        /// The index of the aggregator that read them.
        expected: usize,
    },
    /// The private part is not the one committed to.
    #[error("the share does not match its commitment: it is damaged or forged, so build it anew")]
    Commitment,
    /// A bit that the format fixes has the other value.
    #[error(
        "the share sets a bit that its format forbids: it is damaged or forged, so build it anew"
    )]
    Reserved,
}

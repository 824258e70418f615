//! Evaluation of a key over its whole table, by the fastest means the CPU has.

mod portable;

#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
pub(crate) mod aesni;
#[cfg(target_arch = "x86_64")]
mod fused;
#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
pub(crate) mod vaes;

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::{Cell, Key};
#[cfg(target_arch = "x86_64")]
pub(crate) use fused::ROUND_CONSTANTS;
pub(crate) use portable::xor_keystream;

/// A way to evaluate keys. All give the same bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Kernel {
    /// The `aes` and `ctr` crates: the reference, which runs everywhere.
    Portable,
    /// x86-64 with AES-NI and AVX2.
    AesNi,
    /// x86-64 with VAES and AVX-512.
    Vaes,
}

impl Kernel {
    const SLOWEST_FIRST: [Self; 3] = [Self::Portable, Self::AesNi, Self::Vaes];

    /// The fastest kernel that this CPU runs.
    pub fn best() -> Self {
        Self::SLOWEST_FIRST
            .into_iter()
            .rfind(|kernel| kernel.is_available())
            .unwrap_or(Self::Portable)
    }

    /// The kernels that this CPU runs, slowest first.
    pub fn available() -> Vec<Self> {
        Self::SLOWEST_FIRST.into_iter().filter(|kernel| kernel.is_available()).collect()
    }

    /// Whether this CPU runs the kernel.
    pub fn is_available(self) -> bool {
        match self {
            Self::Portable => true,
            #[cfg(target_arch = "x86_64")]
            Self::AesNi => aesni::is_available(),
            #[cfg(target_arch = "x86_64")]
            Self::Vaes => vaes::is_available(),
            #[cfg(not(target_arch = "x86_64"))]
            Self::AesNi | Self::Vaes => false,
        }
    }

    /// XORs each evaluated row into its place in `table`, and every one of them into `fold`.
    /// A kernel that this CPU lacks gives way to the portable one.
    ///
    /// # Panics
    /// If `table` and `fold` are not as long as the key's table and one of its rows.
    pub fn evaluate(self, key: Key<'_>, table: &mut [Cell], fold: &mut [Cell]) {
        assert_eq!(table.len(), key.geometry.cells(), "the table does not fit the key");
        assert_eq!(fold.len(), key.geometry.row_cells(), "the fold does not fit the key");
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::AesNi if aesni::is_available() => aesni::evaluate(key, table, fold),
            #[cfg(target_arch = "x86_64")]
            Self::Vaes if vaes::is_available() => vaes::evaluate(key, table, fold),
            _ => portable::evaluate(key, table, fold),
        }
    }

    fn name(self) -> &'static str {
        match self {
            Self::Portable => "portable",
            Self::AesNi => "aesni",
            Self::Vaes => "vaes",
        }
    }
}

impl fmt::Display for Kernel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Kernel {
    type Err = UnknownKernel;

    fn from_str(name: &str) -> Result<Self, UnknownKernel> {
        let known = Self::SLOWEST_FIRST.into_iter().find(|kernel| kernel.name() == name);
        known.ok_or_else(|| UnknownKernel(name.to_owned()))
    }
}

/// A name that no kernel has.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("there is no kernel {0:?}: choose portable, aesni or vaes")]
pub struct UnknownKernel(String);

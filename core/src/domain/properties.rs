//! What the GeoJSON of zones or roads said of each, besides its name and shape.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value as Json};

use super::Domain;
use crate::{ParameterError, Value, printable};

const VERSION: u32 = 1;

/// The places' own properties, for exports.
///
/// No answer depends on them, so they travel beside a query's document and not in it: its ID stays
/// what it is without them, and vehicles do not download them.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Properties {
    axes: Arc<Vec<Vec<Map<String, Json>>>>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Document<Axes> {
    version: u32,
    axes: Axes,
}

impl Properties {
    /// The size of the largest document.
    pub const MAX_BYTES: usize = 16 << 20;

    /// One list for each axis, or one for a domain that is no cross. Each is empty, or has an entry
    /// for every value.
    pub fn new(axes: Vec<Vec<Map<String, Json>>>) -> Self {
        if axes.iter().all(Vec::is_empty) { Self::default() } else { Self { axes: Arc::new(axes) } }
    }

    /// Reads [`to_bytes`](Self::to_bytes), from any source.
    pub fn parse(bytes: &[u8], domain: &Domain) -> Result<Self, ParameterError> {
        let refuse = |problem: String| ParameterError::new("the places' properties", problem);
        if bytes.is_empty() {
            return Ok(Self::default());
        }
        if bytes.len() > Self::MAX_BYTES {
            return Err(refuse(format!(
                "take {} bytes, and may take {}; remove some from the GeoJSON",
                bytes.len(),
                Self::MAX_BYTES
            )));
        }
        let Document::<Vec<Vec<_>>> { version, axes } =
            serde_json::from_slice(bytes).map_err(|error| {
                refuse(format!("cannot be read: {}", printable(&error.to_string(), 200, "?")))
            })?;
        if version != VERSION {
            return Err(refuse(format!(
                "have version {version}, and this release reads {VERSION}"
            )));
        }
        let fits = |(list, part): (&Vec<_>, &Domain)| [0, part.size().get()].contains(&list.len());
        if axes.len() != domain.parts().count() || !axes.iter().zip(domain.parts()).all(fits) {
            return Err(refuse("do not match the query's values".to_owned()));
        }
        Ok(Self::new(axes))
    }

    /// JSON, or nothing if there are none.
    pub fn to_bytes(&self) -> Vec<u8> {
        if self.axes.is_empty() {
            return Vec::new();
        }
        serde_json::to_vec(&Document { version: VERSION, axes: &*self.axes }).unwrap_or_default()
    }

    /// Those of one value of an axis, which is 0 in a domain that is no cross.
    pub fn of(&self, axis: usize, value: Value) -> Option<&Map<String, Json>> {
        self.axes.get(axis)?.get(value.index())
    }
}

//! What sets gpsd's objects apart from other JSON lines.

use serde_json::{Map, Value as Json};

use super::Flaw;

/// What a client sends to have objects streamed to it.
pub const WATCH: &str = "?WATCH={\"enable\":true,\"json\":true};\n";

/// The classes that may come without a `device`.
const CLASSES: [&str; 9] =
    ["VERSION", "DEVICES", "DEVICE", "WATCH", "POLL", "ERROR", "SKY", "GST", "AIS"];

/// One of gpsd's objects.
#[non_exhaustive]
pub enum Report {
    /// Time, position and velocity.
    Fix,
    /// The same, marked as something less than a fix.
    Flawed(Flaw),
    /// Any other. Its `lat` and `lon` are errors in metres, or where a ship is.
    Other,
}

impl Report {
    /// `None` if the object is not gpsd's: a vehicle's own lines may have a `class` too.
    pub fn of(object: &Map<String, Json>) -> Option<Self> {
        let class = object.get("class")?.as_str()?;
        if class != "TPV" {
            let is_like_one = object.contains_key("device") && class == class.to_uppercase();
            return (is_like_one || CLASSES.contains(&class)).then_some(Self::Other);
        }
        let [mode, status] = ["mode", "status"].map(|key| object.get(key).and_then(Json::as_u64));
        Some(match (mode, status) {
            (_, Some(5)) => Self::Flawed(Flaw::Estimated),
            (_, Some(7)) => Self::Flawed(Flaw::Manual),
            (_, Some(8)) => Self::Flawed(Flaw::Simulated),
            (Some(2 | 3), _) => Self::Fix,
            _ => Self::Flawed(Flaw::NoFix),
        })
    }
}

//! Values, and the sets of them that a vehicle writes in its two rounds.

use crate::ParameterError;

/// One value of a domain, by its position from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Value(pub u32);

impl Value {
    /// The position, for indexing.
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// How many values a domain has: 1 to 2²⁰. It fixes how a [`ValueSet`] is packed in 64 bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DomainSize(u32);

impl DomainSize {
    /// The most values a domain can have.
    pub const MAX: usize = 1 << 20;

    /// Checks the range.
    pub fn new(values: usize) -> Result<Self, ParameterError> {
        if (1..=Self::MAX).contains(&values) {
            Ok(Self(values as u32))
        } else {
            Err(ParameterError::new(
                "domain",
                format!("has {values} values, and must have 1 to {}", Self::MAX),
            ))
        }
    }

    /// The number of values.
    pub fn get(self) -> usize {
        self.0 as usize
    }

    /// Every value, in order.
    pub fn values(self) -> impl ExactSizeIterator<Item = Value> {
        (0..self.0).map(Value)
    }

    /// The place of an answer among the values and "none", which comes after them.
    pub(crate) fn slot(self, answer: Option<Value>) -> usize {
        answer.map_or(self.get(), Value::index).min(self.get())
    }

    /// Whether sets are bit vectors, which hold any subset, rather than a few IDs.
    pub fn is_bit_vector(self) -> bool {
        self.0 <= 64
    }

    /// The most values one set can hold.
    pub fn set_capacity(self) -> usize {
        if self.is_bit_vector() { self.get() } else { (64 / self.id_bits()) as usize }
    }

    fn id_bits(self) -> u32 {
        if self.0 <= 1 << 16 { 16 } else { 21 }
    }
}

/// A set of values that fits one message, so a vehicle adds at most 1 to a value in a round.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct ValueSet {
    size: DomainSize,
    members: Members,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Members {
    Bits(u64),
    /// Sorted, so that the order of insertion does not show which value is the vehicle's own.
    Ids {
        ids: [u32; 4],
        len: usize,
    },
}

impl ValueSet {
    /// The set with no values.
    pub fn empty(size: DomainSize) -> Self {
        let members = if size.is_bit_vector() {
            Members::Bits(0)
        } else {
            Members::Ids { ids: [0; 4], len: 0 }
        };
        Self { size, members }
    }

    /// Adds a value. Returns false, and changes nothing, if it is outside the domain, already
    /// present, or one more than fits.
    pub fn insert(&mut self, value: Value) -> bool {
        if value.0 >= self.size.0 || self.contains(value) {
            return false;
        }
        match &mut self.members {
            Members::Bits(bits) => *bits |= 1 << value.0,
            Members::Ids { len, .. } if *len == self.size.set_capacity() => return false,
            Members::Ids { ids, len } => {
                ids[*len] = value.0;
                *len += 1;
                ids[..*len].sort_unstable();
            }
        }
        true
    }

    /// Whether the value is in the set.
    pub fn contains(&self, value: Value) -> bool {
        match &self.members {
            Members::Bits(bits) => value.0 < 64 && bits >> value.0 & 1 == 1,
            Members::Ids { ids, len } => ids[..*len].contains(&value.0),
        }
    }

    /// The number of values.
    pub fn len(&self) -> usize {
        match self.members {
            Members::Bits(bits) => bits.count_ones() as usize,
            Members::Ids { len, .. } => len,
        }
    }

    /// Whether there are no values.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The values, smallest first.
    pub fn iter(&self) -> impl Iterator<Item = Value> + use<> {
        let mut members = self.members;
        (0..self.len()).map(move |position| match &mut members {
            Members::Bits(bits) => {
                let lowest = bits.trailing_zeros();
                *bits &= *bits - 1;
                Value(lowest)
            }
            Members::Ids { ids, .. } => Value(ids[position]),
        })
    }

    /// The 64-bit payload. IDs are padded by repeating the last. The empty set has no payload: it
    /// is written as the zero message.
    pub fn payload(&self) -> Option<u64> {
        match self.members {
            Members::Bits(0) | Members::Ids { len: 0, .. } => None,
            Members::Bits(bits) => Some(bits),
            Members::Ids { ids, len } => Some(
                (0..self.size.set_capacity())
                    .map(|slot| {
                        u64::from(ids[slot.min(len - 1)]) << (slot as u32 * self.size.id_bits())
                    })
                    .sum(),
            ),
        }
    }

    /// Reads any payload. Values outside the domain are left out, and repeats count once.
    pub fn from_payload(size: DomainSize, payload: u64) -> Self {
        if size.is_bit_vector() {
            return Self { size, members: Members::Bits(payload & (u64::MAX >> (64 - size.0))) };
        }
        let mut set = Self::empty(size);
        for slot in 0..size.set_capacity() as u32 {
            let id = payload >> (slot * size.id_bits()) & ((1 << size.id_bits()) - 1);
            set.insert(Value(id as u32));
        }
        set
    }
}

crate::hidden_debug!(ValueSet, "ValueSet");

/// A vehicle's randomised answer: the ⟨round 1, round 2⟩ tuple.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Response {
    /// What it writes in each round.
    pub rounds: [ValueSet; 2],
}

impl Response {
    /// The response that is sure to count for an answer, and has no chaff.
    pub fn of(size: DomainSize, answer: Option<Value>) -> Self {
        let mut rounds = [ValueSet::empty(size); 2];
        if let Some(value) = answer {
            rounds[0].insert(value);
        }
        Self { rounds }
    }

    /// The value in round 1 and not in round 2. Under `xyz` there is at most one.
    pub(crate) fn sampled(&self) -> Option<Value> {
        self.rounds[0].iter().find(|&value| !self.rounds[1].contains(value))
    }
}

#[cfg(test)]
mod tests;

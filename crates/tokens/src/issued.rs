//! Every vehicle's latest token from each aggregator, held tightly enough for a million vehicles.

use std::collections::HashMap;

use xyz_core::PartyName;
use xyz_net::{Credentials, Token};
use zeroize::{Zeroize, ZeroizeOnDrop, Zeroizing};

const PREFIX: &str = "xyzv1_";

pub(super) struct Issued {
    /// Each vehicle's place: the order in which the files first name it.
    places: HashMap<Box<str>, u32>,
    /// For each pinned aggregator, its tokens by place.
    columns: Vec<(PartyName, Vec<Option<Held>>)>,
}

#[derive(Zeroize, ZeroizeOnDrop)]
enum Held {
    /// The digits of a token of version 1, in a third of the room of its text.
    Packed([u8; 36]),
    Text(#[zeroize(skip)] Box<Token>),
}

impl Issued {
    pub(super) fn new(aggregators: Vec<PartyName>) -> Self {
        let columns = aggregators.into_iter().map(|name| (name, Vec::new())).collect();
        Self { places: HashMap::new(), columns }
    }

    /// False if the aggregator is not pinned.
    pub(super) fn insert(&mut self, aggregator: &str, vehicle: &str, token: Token) -> bool {
        let Some((_, column)) = self.columns.iter_mut().find(|it| it.0.as_str() == aggregator)
        else {
            return false;
        };
        let next = self.places.len() as u32;
        let place = self.places.get(vehicle).copied().unwrap_or_else(|| {
            self.places.insert(vehicle.into(), next);
            next
        }) as usize;
        if column.len() <= place {
            column.resize_with(place + 1, || None);
        }
        column[place] = Some(Held::new(token));
        true
    }

    pub(super) fn aggregators(&self) -> impl Iterator<Item = &PartyName> {
        self.columns.iter().map(|(name, _)| name)
    }

    /// By place.
    pub(super) fn vehicles(&self) -> Vec<&str> {
        let mut names = vec![""; self.places.len()];
        self.places.iter().for_each(|(name, &place)| names[place as usize] = name);
        names
    }

    /// The places of the vehicles that have a token from the aggregator at a position.
    pub(super) fn enrolled_by(&self, aggregator: usize) -> impl Iterator<Item = usize> {
        let column = self.columns[aggregator].1.iter().enumerate();
        column.filter_map(|(place, held)| held.as_ref().map(|_| place))
    }

    pub(super) fn token(&self, aggregator: usize, place: usize) -> Option<Token> {
        self.columns[aggregator].1.get(place)?.as_ref()?.token()
    }

    /// One vehicle's tokens, or the first aggregator that it has none from.
    pub(super) fn credentials(&self, place: usize) -> Result<Credentials, &PartyName> {
        let token =
            |(at, name): (usize, &'_ PartyName)| Some((name.clone(), self.token(at, place)?));
        self.aggregators().enumerate().map(|each| token(each).ok_or(each.1)).collect()
    }
}

impl Held {
    fn new(token: Token) -> Self {
        let mut bytes = [0; 36];
        let digits = token.expose().strip_prefix(PREFIX);
        match digits.map(|digits| hex::decode_to_slice(digits, &mut bytes)) {
            Some(Ok(())) => Self::Packed(bytes),
            _ => Self::Text(token.into()),
        }
    }

    fn token(&self) -> Option<Token> {
        match self {
            Self::Packed(bytes) => {
                [PREFIX, &Zeroizing::new(hex::encode(bytes))].concat().try_into().ok()
            }
            Self::Text(token) => Some(Token::clone(token)),
        }
    }
}

/// The part of a token that stays the same for one vehicle, through renewal and revocation.
pub(super) fn vehicle_number(token: &Token) -> Option<&str> {
    token.expose().strip_prefix(PREFIX)?.get(..16)
}

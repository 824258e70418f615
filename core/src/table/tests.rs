use std::collections::HashSet;

use rand::{Rng, RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::peel::peel;
use super::*;
use crate::dpf::{Cell, xor};
use crate::estimate::DecodedRound;
use crate::{DomainSize, Epoch, Parties, QueryId, Value, ValueSet};

const QUERY: QueryId = QueryId([7; 32]);
const EPOCH: Epoch = Epoch(3);

fn size() -> DomainSize {
    DomainSize::new(10_000).unwrap()
}

fn shape(writes: u32) -> Shape {
    Shape::new(writes, Parties::new(3).unwrap())
}

fn only(value: u32) -> ValueSet {
    let mut set = ValueSet::empty(size());
    assert!(set.insert(Value(value)));
    set
}

/// The values of all decoded sets, in order.
fn values(round: &DecodedRound) -> Vec<u32> {
    let mut values: Vec<_> = round.sets.iter().flat_map(|set| set.iter().map(|v| v.0)).collect();
    values.sort_unstable();
    values
}

/// Opened tables whose first round is written in the clear.
struct Opened {
    tables: TableShare,
    hash: MessageHash,
    rng: ChaCha8Rng,
}

impl Opened {
    fn new(writes: u32, seed: u64) -> Self {
        let hash = MessageHash::new(&shape(writes), QUERY, EPOCH, 0);
        Self {
            tables: TableShare::zero(&shape(writes)),
            hash,
            rng: ChaCha8Rng::seed_from_u64(seed),
        }
    }

    fn message(&mut self, value: u32) -> Placed {
        self.hash.encode(&only(value), &mut self.rng)
    }

    fn put(&mut self, placed: &Placed) {
        for (segment, position) in self.tables.segments_mut().zip(placed.positions) {
            xor(&mut segment[position], u128::from_le_bytes(placed.message));
        }
    }

    fn write(&mut self, value: u32) -> Placed {
        let placed = self.message(value);
        self.put(&placed);
        placed
    }

    fn decode(&self, reports: u64) -> DecodedRound {
        let [first, _] = decode(&self.tables, QUERY, EPOCH, size(), reports);
        first
    }
}

#[test]
fn a_full_cohort_decodes_to_what_was_written() {
    for writes in [1, 1137, 4196] {
        let mut opened = Opened::new(writes, 1);
        for value in 0..writes {
            opened.write(value / 2);
        }
        let round = opened.decode(writes.into());
        assert!(values(&round).into_iter().eq((0..writes).map(|value| value / 2)));
        assert_eq!(round.leftover_cells, 0);
    }
}

#[test]
fn an_overfull_table_keeps_exactly_its_two_core() {
    let mut opened = Opened::new(100, 2);
    let mut core: Vec<_> = (0..1350).map(|value| (value, opened.write(value).positions)).collect();
    let mut freed = Vec::new();
    let occupied = loop {
        let mut degrees = vec![[0; SEGMENTS]; shape(100).segment().cells()];
        core.iter().for_each(|(_, at)| (0..SEGMENTS).for_each(|s| degrees[at[s]][s] += 1));
        let before = freed.len();
        let alone = core.extract_if(.., |(_, at)| (0..SEGMENTS).any(|s| degrees[at[s]][s] == 1));
        freed.extend(alone.map(|(value, _)| value));
        if freed.len() == before {
            break degrees.as_flattened().iter().filter(|&&degree| degree > 0).count();
        }
    };
    freed.sort_unstable();
    assert!(core.len() > 100 && freed.len() > 100);
    let round = opened.decode(1350);
    assert_eq!((values(&round), round.leftover_cells), (freed, occupied as u64));
}

#[test]
fn a_message_belongs_to_one_query_epoch_and_round() {
    let mut opened = Opened::new(100, 3);
    let placed = opened.write(9);
    assert_eq!(values(&opened.decode(1)), [9]);
    for (query, epoch, round) in
        [(QueryId([8; 32]), EPOCH, 0), (QUERY, Epoch(4), 0), (QUERY, EPOCH, 1)]
    {
        let hash = MessageHash::new(&shape(100), query, epoch, round);
        assert_eq!(hash.recognise(u128::from_le_bytes(placed.message)), None);
    }
}

#[test]
fn a_wrong_checksum_is_not_decoded() {
    let mut opened = Opened::new(100, 4);
    let mut placed = opened.message(9);
    placed.message[15] ^= 0x80;
    opened.put(&placed);
    let round = opened.decode(1);
    assert_eq!((round.sets.len(), round.leftover_cells), (0, 3));
}

#[test]
fn the_empty_set_is_the_zero_message_at_uniform_positions() {
    let mut opened = Opened::new(100, 5);
    let cells = shape(100).segment().cells();
    let mut hits = vec![[0.0; SEGMENTS]; cells];
    for _ in 0..20 * cells {
        let placed = opened.hash.encode(&ValueSet::empty(size()), &mut opened.rng);
        assert_eq!(placed.message, [0; 16]);
        (0..SEGMENTS).for_each(|segment| hits[placed.positions[segment]][segment] += 1.0);
    }
    // Chi-squared with 1,533 degrees of freedom, whose standard deviation is 55.
    let statistic: f64 = hits.as_flattened().iter().map(|n| (n - 20.0f64).powi(2) / 20.0).sum();
    assert!((1300.0..1770.0).contains(&statistic), "{statistic}");
}

#[test]
fn payload_zero_has_a_nonce_even_if_the_random_bits_are_zero() {
    struct Zeros;
    impl rand::TryRng for Zeros {
        type Error = std::convert::Infallible;
        fn try_next_u32(&mut self) -> Result<u32, Self::Error> {
            Ok(0)
        }
        fn try_next_u64(&mut self) -> Result<u64, Self::Error> {
            Ok(0)
        }
        fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Self::Error> {
            bytes.fill(0);
            Ok(())
        }
    }
    impl rand::TryCryptoRng for Zeros {}

    let placed = Opened::new(100, 6).hash.encode(&only(0), &mut Zeros);
    assert_eq!(placed.message[..9], [0, 0, 0, 0, 0, 0, 0, 0, 1]);
}

#[test]
fn a_message_at_wrong_positions_is_not_decoded() {
    let mut opened = Opened::new(100, 7);
    let mut placed = opened.message(9);
    placed.positions = placed.positions.map(|position| position ^ 1);
    opened.put(&placed);
    let round = opened.decode(1);
    assert_eq!((round.sets.len(), round.leftover_cells), (0, 3));
}

#[test]
fn a_message_that_reappears_when_peeled_counts_once() {
    let mut opened = Opened::new(100, 8);
    let mut placed = opened.message(9);
    placed.positions[1] ^= 1;
    placed.positions[2] ^= 1;
    opened.put(&placed);
    let round = opened.decode(100);
    assert_eq!((values(&round), round.leftover_cells), (vec![9], 4));
}

#[test]
fn a_cell_is_peeled_once() {
    // With segments of one cell and no checksum, each peel leaves new messages in the others.
    let mut cells: Vec<Cell> = [4u128, 2, 1].map(u128::to_le_bytes).into();
    assert_eq!(peel(&mut cells, 100, |_| Some([0; SEGMENTS])), [1, 3, 6]);
    assert_eq!(u128::from_le_bytes(cells[2]), 5);
}

#[test]
fn there_are_never_more_messages_than_reports() {
    let mut opened = Opened::new(100, 9);
    for value in 0..5 {
        opened.write(value);
    }
    let round = opened.decode(3);
    assert_eq!((round.sets.len(), round.leftover_cells), (3, 6));
}

#[test]
fn random_tables_decode_to_leftovers() {
    let mut rng = ChaCha8Rng::seed_from_u64(10);
    for _ in 0..20 {
        let mut bytes = TableShare::zero(&shape(100)).to_bytes();
        rng.fill_bytes(&mut bytes[9..]);
        let tables = TableShare::from_bytes(&shape(100), &bytes).unwrap();
        for round in decode(&tables, QUERY, EPOCH, size(), rng.random()) {
            assert_eq!((round.sets.len(), round.leftover_cells), (0, shape(100).cells() as u64));
        }
    }
}

#[test]
fn merged_tables_hold_the_writes_of_both() {
    let (mut first, mut second) = (Opened::new(100, 11), Opened::new(100, 12));
    first.write(1);
    second.write(2);
    assert_ne!(first.tables, second.tables);
    first.tables.xor(&TableShare::from_bytes(&shape(100), &second.tables.to_bytes()).unwrap());
    assert_eq!(values(&first.decode(2)), [1, 2]);
}

#[test]
fn bytes_of_another_version_length_or_shape_are_refused() {
    let mut bytes = TableShare::zero(&shape(100)).to_bytes();
    let expected = bytes.len();
    let short = TableShare::from_bytes(&shape(100), &bytes[..expected - 1]);
    assert_eq!(short, Err(TableError::Length { found: expected - 1, expected }));
    let other_rows = Shape::new(100, Parties::new(5).unwrap());
    assert_eq!(TableShare::from_bytes(&other_rows, &bytes), Err(TableError::Shape));
    bytes[0] = 2;
    assert_eq!(TableShare::from_bytes(&shape(100), &bytes), Err(TableError::Version { found: 2 }));
}

#[test]
fn every_shape_has_room_and_a_small_chance_of_upset() {
    for parties in (2..=8).map(|count| Parties::new(count).unwrap()) {
        for writes in (1..1200).chain((1200..=196_608).step_by(397)).chain([196_608]) {
            let shape = Shape::new(writes, parties);
            // The simulation behind the bound covers segments down to 512 cells at this load.
            assert!(shape.segment().cells() >= 512 && shape.cells() * 100 >= writes as usize * 135);
            let collision = 2.0 * f64::from(writes) / (shape.segment().cells() as f64).powi(3);
            assert!((collision..5e-5).contains(&shape.upset_probability()), "{shape:?}");
        }
    }
}

#[test]
fn mixed_cells_are_tried_no_more_often_than_the_chance_of_upset_assumes() {
    let mut opened = Opened::new(4196, 13);
    let written: HashSet<_> =
        (0..4196).map(|value| u128::from_le_bytes(opened.write(value).message)).collect();
    let mixed = std::cell::RefCell::new(HashSet::new());
    peel(&mut opened.tables.round(0).to_vec(), 4196, |content| {
        if !written.contains(&content) {
            mixed.borrow_mut().insert(content);
        }
        opened.hash.recognise(content)
    });
    let pass = 1.0 / f64::from(1 << 20) / shape(4196).segment().cells() as f64;
    let false_peels = mixed.borrow().len() as f64 * pass;
    // Two rounds, each with the write and without it.
    let share = 4.0 * false_peels / shape(4196).upset_probability();
    assert!((0.5..1.0).contains(&share), "{share}");
}

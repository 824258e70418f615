//! The exhibits that follow from parameters alone: privacy leakage and key size.

use indicatif::HumanCount;
use xyz_core::Parties;
use xyz_core::dpf::{self, full_length};
use xyz_core::mechanism::MechanismSpec;
use xyz_core::privacy::Guarantee;
use xyz_terminal::failure::Outcome;

use super::Exhibit;
use super::chart::{Axis, BLUE, Figure, GREEN, GREY, ORANGE, PURPLE};
use super::contender::estimator;
use super::page::Table;

/// An ε as a function of the coin: `chaff` for `xyz`, `random_yes` for randomized response.
struct Leakage {
    name: &'static str,
    colour: &'static str,
    rates: fn(f64) -> MechanismSpec,
    values: usize,
    figure: fn(Guarantee) -> Option<f64>,
}

impl Leakage {
    /// `None` where the coin is out of range or the formula is not defined.
    fn at(&self, coin: f64) -> Option<f64> {
        (self.figure)(Guarantee::new(&estimator(&(self.rates)(coin), self.values).ok()?))
    }
}

pub(super) fn leakage() -> Exhibit {
    let xyz = |chaff| MechanismSpec::Xyz { sampling: 0.45, chaff: Some(chaff) };
    let randomized = |random_yes| MechanismSpec::RandomizedResponse { truthful: 0.8, random_yes };
    let paper = |stated: Guarantee| stated.paper_epsilon;
    let curve =
        |name, colour, rates, values, figure| Leakage { name, colour, rates, values, figure };
    let curves = [
        curve("xyz, paper, binary", BLUE, xyz, 1, paper),
        curve("xyz, paper, several values", GREEN, xyz, 8, paper),
        curve("xyz, published result", GREY, xyz, 1, |stated| stated.value_epsilon),
        curve("randomized response, paper", ORANGE, randomized, 1, paper),
        curve("randomized response, local", PURPLE, randomized, 1, |stated| stated.local_epsilon),
    ];

    let legend = curves.each_ref().map(|curve| (curve.name, curve.colour));
    let mut figure = Figure::new("Privacy leakage against coin probability", &legend);
    let mut panel = figure.panel(
        "sampling 0.45, truthful 0.8",
        300.0,
        &Axis::stepped("chaff (xyz) or random_yes (randomized response)", 0.0, 1.0, 0.1),
        &Axis::stepped("ε (lower is more private)", 0.0, 7.0, 1.0),
    );
    // Backward, so that the paper's curves lie on top where two coincide.
    for curve in curves.iter().rev() {
        let coins = (1..200).map(|step| f64::from(step) / 200.0);
        panel.line(curve.colour, coins.filter_map(|coin| Some((coin, curve.at(coin)?))));
    }

    let coins = [0.05, 0.2, 0.5, 0.55, 0.8];
    let mut table = Table::new("ε at a coin of", coins.map(|coin| coin.to_string()));
    for curve in &curves {
        let cell =
            |coin| curve.at(coin).map_or("–".to_owned(), |epsilon| format!("{epsilon:.2}"));
        table.row(curve.name, coins.map(cell));
    }
    Exhibit { name: "leakage", figure, table }
}

type KeyBytes = fn(usize, Parties) -> usize;

const SCHEMES: [(&str, &str, KeyBytes); 3] = [
    ("full-length shares", ORANGE, |cells, _| full_length::key_bytes(cells)),
    ("the paper's point function", GREEN, dpf::paper_key_bytes),
    ("this point function", BLUE, dpf::key_bytes),
];

pub(super) fn key_size() -> Outcome<Exhibit> {
    let legend = SCHEMES.map(|(name, colour, _)| (name, colour));
    let mut figure = Figure::new("Key size against table size", &legend);
    let across = Axis::decades("16-byte cells in the table", 2, 7, |n| HumanCount(n).to_string());
    let up = Axis::decades("one key", 2, 9, |bytes| {
        let thousands = bytes.ilog10() / 3;
        format!(
            "{} {}",
            bytes / 1000u64.pow(thousands),
            ["B", "kB", "MB", "GB"][thousands as usize]
        )
    });
    let sizes = [2000, 128_000, 1_000_000];
    let headers = sizes.map(|cells| format!("{} cells", HumanCount(cells as u64)));
    let mut table = Table::new("Bytes in one key", headers);
    for count in [3, 5] {
        let parties = Parties::new(count)?;
        let mut panel = figure.panel(&format!("{count} aggregators"), 200.0, &across, &up);
        for (name, colour, key_bytes) in SCHEMES {
            let cells = (8..=28).map(|quarters| 10f64.powf(f64::from(quarters) / 4.0));
            panel.line(
                colour,
                cells.map(|cells| (cells, key_bytes(cells as usize, parties) as f64)),
            );
            let bytes = sizes.map(|cells| HumanCount(key_bytes(cells, parties) as u64).to_string());
            table.row(&format!("{name}, {count} aggregators"), bytes);
        }
    }
    Ok(Exhibit { name: "key-size", figure, table })
}

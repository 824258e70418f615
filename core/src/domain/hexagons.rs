//! H3 cells of one resolution.

use std::collections::HashSet;
use std::sync::OnceLock;

use geo::{ChamberlainDuquetteArea, Coord, Polygon};
use h3o::{CellIndex, LatLng, Resolution};

use super::position::Point;
use super::region::{self, Region};
use super::{Bounds, Position, Rings, check_count};
use crate::{DomainSize, ParameterError, Value};

#[derive(Clone)]
pub(super) struct Hexagons {
    resolution: Resolution,
    /// By rising index, which is the numbering.
    cells: Vec<CellIndex>,
    bounds: OnceLock<Option<Bounds>>,
}

impl Hexagons {
    pub(super) fn new(resolution: u8, listed: &[String]) -> Result<Self, ParameterError> {
        const KEY: &str = "domain.cells";
        let resolution = check_resolution(resolution)?;
        check_count(KEY, listed.len() as u64)?;
        let parse = |(text, entry): (&String, u32)| {
            let problem = match text.parse::<CellIndex>() {
                Ok(cell) if cell.resolution() <= resolution => return Ok(cell),
                Ok(cell) => format!("{cell}, is finer than resolution {resolution}"),
                Err(_) => {
                    let shown: String = text.chars().take(20).collect();
                    format!("{shown:?}, is not an H3 index such as \"882a100d25fffff\"")
                }
            };
            Err(ParameterError::new(KEY, format!("entry {entry}, {problem}")))
        };
        let listed = listed.iter().zip(1..).map(parse).collect::<Result<Vec<_>, _>>()?;
        // At most 2²⁰ terms, each at most 7¹⁵ < 2⁴³.
        check_count(KEY, listed.iter().map(|cell| cell.children_count(resolution)).sum())?;
        let mut cells: Vec<_> = listed.iter().flat_map(|cell| cell.children(resolution)).collect();
        cells.sort_unstable_by_key(|&cell| u64::from(cell));
        if let Some(pair) = cells.windows(2).find(|pair| pair[0] == pair[1]) {
            return Err(ParameterError::new(KEY, format!("covers {} twice", pair[0])));
        }
        Ok(Self { resolution, cells, bounds: OnceLock::new() })
    }

    pub(super) fn len(&self) -> usize {
        self.cells.len()
    }

    pub(super) fn label(&self, value: Value) -> String {
        self.cells[value.index()].to_string()
    }

    pub(super) fn find(&self, label: &str) -> Option<Value> {
        self.value(label.trim().parse().ok()?)
    }

    pub(super) fn locate(&self, position: Position) -> Option<Value> {
        let place = LatLng::new(position.latitude(), position.longitude()).ok()?;
        self.value(place.to_cell(self.resolution))
    }

    pub(super) fn outline(&self, value: Value) -> Polygon {
        outline(self.cells[value.index()])
    }

    pub(super) fn centre(&self, value: Value) -> Option<Position> {
        let centre = LatLng::from(self.cells[value.index()]);
        Position::new(centre.lat(), centre.lng()).ok()
    }

    pub(super) fn bounds(&self) -> Option<Bounds> {
        let corners = self.cells.iter().flat_map(|&cell| outline(cell).into_inner().0);
        *self.bounds.get_or_init(|| Bounds::around(corners))
    }

    fn value(&self, cell: CellIndex) -> Option<Value> {
        let found = self.cells.binary_search_by_key(&u64::from(cell), |&cell| cell.into());
        found.ok().map(|index| Value(index as u32))
    }
}

/// The compacted list of the cells that touch the area. It floods outwards from a corner of each
/// polygon, which stops at the size limit and needs nothing of a polygon but closed rings.
pub(super) fn cover(resolution: u8, area: &[Rings]) -> Result<Vec<String>, ParameterError> {
    let resolution = check_resolution(resolution)?;
    let bad_area = |problem: String| ParameterError::new("domain", format!("area {problem}"));
    let too_fine = || {
        let problem = format!(
            "= {resolution} needs over {} cells for this area; each step down needs a seventh",
            DomainSize::MAX
        );
        ParameterError::new("domain.resolution", problem)
    };
    region::check_corners(area.iter()).map_err(bad_area)?;
    let mut covered = HashSet::new();
    for rings in area {
        let region = Region::new(rings).map_err(bad_area)?;
        // Cells differ from their mean area by less than half, so this spares a hopeless flood.
        let square_metres = region::polygon(rings).chamberlain_duquette_unsigned_area();
        if square_metres / resolution.area_m2() > 1.5 * DomainSize::MAX as f64 {
            return Err(too_fine());
        }
        let [longitude, latitude] = rings[0][0];
        let corner =
            LatLng::new(latitude, longitude).map_err(|error| bad_area(error.to_string()))?;
        let mut frontier = vec![corner.to_cell(resolution)];
        let mut seen: HashSet<_> = frontier.iter().copied().collect();
        while let Some(cell) = frontier.pop() {
            covered.insert(cell);
            if covered.len() > DomainSize::MAX {
                return Err(too_fine());
            }
            let neighbours = cell.grid_disk::<Vec<_>>(1).into_iter();
            frontier.extend(neighbours.filter(|&next| seen.insert(next) && touches(&region, next)));
        }
    }
    let mut cells: Vec<_> = covered.into_iter().collect();
    cells.sort_unstable();
    CellIndex::compact(&mut cells).map_err(|error| bad_area(error.to_string()))?;
    Ok(cells.iter().map(CellIndex::to_string).collect())
}

fn touches(region: &Region, cell: CellIndex) -> bool {
    let centre = LatLng::from(cell);
    region.holds(Point::new(centre.lng(), centre.lat())) || region.border_meets(&outline(cell))
}

/// A cell on the antimeridian stays in one piece, with longitudes a little past ±180.
fn outline(cell: CellIndex) -> Polygon {
    let middle = LatLng::from(cell).lng();
    let corner = |corner: &LatLng| Coord {
        x: corner.lng() + 360.0 * ((middle - corner.lng()) / 360.0).round(),
        y: corner.lat(),
    };
    Polygon::new(cell.boundary().iter().map(corner).collect(), Vec::new())
}

fn check_resolution(resolution: u8) -> Result<Resolution, ParameterError> {
    Resolution::try_from(resolution).map_err(|_| {
        ParameterError::new("domain.resolution", format!("= {resolution} must be from 0 to 15"))
    })
}

//! A query made up for some positions.

use xyz_core::domain::Position;

/// Vehicles to a cell, if they were spread evenly. Far fewer would be lost in the noise.
const CROWD: usize = 40;
const MAX_CELLS: usize = 1024;
/// About 100 m, in degrees.
const MIN_SPAN: f64 = 0.001;

/// The text of a query file: a grid of nearly square cells over the positions, for this many
/// vehicles at a time. Strays far from the rest are left outside. There must be a position.
pub fn fitted_grid(positions: &[Position], vehicles: usize) -> String {
    let [south, north] = extent(positions.iter().map(|it| it.latitude()).collect(), 90.0);
    let [west, east] = extent(positions.iter().map(|it| it.longitude()).collect(), 180.0);
    let width = (east - west) * south.midpoint(north).to_radians().cos();
    let cells = (vehicles / CROWD).clamp(4, MAX_CELLS) as f64;
    let rows = (cells * (north - south) / width).sqrt().round().clamp(1.0, cells);
    let columns = (cells / rows).round().max(1.0);
    format!(
        "name = \"Where are the vehicles?\"\n\n[domain]\nkind = \"grid\"\n\
         south = {south:.4}\nnorth = {north:.4}\nwest = {west:.4}\neast = {east:.4}\n\
         rows = {rows}\ncolumns = {columns}\n"
    )
}

/// From the least to the greatest of those that are near the bulk, with a margin.
fn extent(mut degrees: Vec<f64>, limit: f64) -> [f64; 2] {
    degrees.sort_unstable_by(f64::total_cmp);
    let strays = degrees.len() / 50;
    let (low, high) = (degrees[strays], degrees[degrees.len() - 1 - strays]);
    let reach = high - low;
    degrees.retain(|it| (low - reach..=high + reach).contains(it));
    let margin = (reach / 100.0).max(MIN_SPAN / 2.0);
    [(degrees[0] - margin).max(-limit), (degrees[degrees.len() - 1] + margin).min(limit)]
}

//! The labels and shapes of a query's values, never more than a browser can take at once.

use std::cmp::Reverse;
use std::sync::Arc;

use axum::extract::{self, Path, State};
use axum::response::Response;
use serde::{Deserialize, Serialize};
use xyz_core::domain::{Domain, Observation, Position};
use xyz_core::query::Query;
use xyz_core::{Epoch, Value};
use xyz_results::Geometry;

use super::Site;
use super::packed::Packed;
use super::reply::Problem;

/// The most values in one reply.
pub(super) const PAGE: usize = 16_384;
const MATCHES: usize = 200;
/// How many of an epoch's largest are given even if they are noise.
const MIN_TOP_VALUES: usize = 100;

/// One way to choose values. With none, it is the first page.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Choice {
    /// Of a cross: the axis whose own values are wanted, from 0.
    axis: Option<usize>,
    first: Option<u32>,
    index: Option<u32>,
    /// Several, with commas between them.
    indexes: Option<String>,
    largest_in: Option<Epoch>,
    search: Option<String>,
    latitude: Option<f64>,
    longitude: Option<f64>,
}

#[derive(Serialize)]
struct Listing {
    values: Vec<Listed>,
}

#[derive(Serialize)]
struct Listed {
    index: u32,
    label: String,
    /// Longitude, then latitude.
    #[serde(skip_serializing_if = "Option::is_none")]
    centre: Option<[f64; 2]>,
    #[serde(skip_serializing_if = "Option::is_none")]
    geometry: Option<Geometry>,
    #[serde(skip_serializing_if = "Option::is_none")]
    length_km: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    properties: Option<serde_json::Map<String, serde_json::Value>>,
}

pub(super) async fn list(
    State(site): State<Arc<Site>>,
    Path(id): Path<String>,
    extract::Query(choice): extract::Query<Choice>,
) -> Result<Response, Problem> {
    let turn = site.page_turns.take().await?;
    let query = site.library.query(&id).await?;
    let (axis, axes) = (choice.axis, query.question().domain().parts().count());
    if axis.is_some_and(|axis| axis >= axes || choice.largest_in.is_some()) {
        let problem = format!("axis must be below {axes}, and does not go with largest_in");
        return Err(Problem::bad_request(problem));
    }
    let indexes = choice.indexes.map(|list| list.split(',').take(PAGE).map(str::parse).collect());
    let indexes: Option<Vec<u32>> = (indexes.transpose())
        .map_err(|_| Problem::bad_request("indexes must be numbers with commas between them"))?;
    let indexes = indexes.or(choice.index.map(|index| vec![index]));
    let properties = site.library.properties(&query).await?;
    let result = match choice.largest_in {
        Some(epoch) => Some(site.library.result(&query, epoch).await?),
        None => None,
    };
    let place =
        choice.latitude.zip(choice.longitude).map(|(north, east)| Position::new(north, east));
    let place = place.transpose().map_err(Problem::bad_request)?;
    Ok(turn.json(move || {
        let domain = query.question().domain();
        let domain = axis.and_then(|axis| domain.parts().nth(axis)).unwrap_or(domain);
        let own = |value| properties.of(axis.or((axes == 1).then_some(0))?, value).cloned();
        let from = |first: u32| (first..domain.size().get() as u32).map(Value);
        let values: Vec<_> = match (result, place, choice.search, indexes) {
            (Some(result), ..) => largest(&query, &result),
            (_, Some(place), ..) => {
                domain.locate(&Observation::Position(place)).into_iter().collect()
            }
            (_, _, Some(text), _) => search(domain, &text),
            (.., Some(mut indexes)) => {
                // A large zone would otherwise be sent as often as it is named.
                indexes.sort_unstable();
                indexes.dedup();
                indexes.into_iter().filter_map(|index| from(index).next()).collect()
            }
            _ => from(choice.first.unwrap_or(0)).take(PAGE).collect(),
        };
        let listed = |value: Value| Listed {
            index: value.0,
            label: domain.label(value),
            centre: domain.centre(value).map(|centre| [centre.longitude(), centre.latitude()]),
            geometry: Geometry::of(domain, value),
            length_km: domain.length_km(value),
            properties: own(value),
        };
        Listing { values: values.into_iter().map(listed).collect() }
    }))
}

fn largest(query: &Query, result: &Packed) -> Vec<Value> {
    let mut ranked: Vec<_> = result
        .counts()
        .map(Reverse)
        .zip(0..query.question().domain().size().get() as u32)
        .collect();
    if ranked.len() > PAGE {
        ranked.select_nth_unstable(PAGE);
        ranked.truncate(PAGE);
    }
    ranked.sort_unstable();
    let above_noise = ranked.partition_point(|&(Reverse(count), _)| {
        result.level(query, count).is_some_and(|level| level.above_noise)
    });
    ranked
        .into_iter()
        .take(above_noise.max(MIN_TOP_VALUES))
        .map(|(_, index)| Value(index))
        .collect()
}

/// The value of that very name, then those whose names hold the text.
fn search(domain: &Domain, text: &str) -> Vec<Value> {
    let (exact, text) = (domain.find(text), text.to_lowercase());
    let holds = |value: &Value| {
        Some(*value) != exact && domain.label(*value).to_lowercase().contains(&text)
    };
    exact.into_iter().chain(domain.size().values().filter(holds)).take(MATCHES).collect()
}

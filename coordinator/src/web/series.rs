//! One row of a view, epoch by epoch.

use std::io;
use std::sync::Arc;

use axum::extract::{self, Path, State};
use axum::response::Response;
use futures_util::{StreamExt, TryStreamExt, stream};
use serde::Serialize;
use serde_json::json;
use xyz_core::estimate::Estimate;
use xyz_core::query::Query;
use xyz_core::{Epoch, Value};
use xyz_results::{Heading, Period, Status, View};

use super::Site;
use super::asked::{Pairs, ResultParams};
use super::packed::{Level, Packed};
use super::reply::{Problem, write_json};

#[derive(Serialize)]
struct Point {
    epoch: Epoch,
    start: String,
    end: String,
    status: Status,
    degraded: bool,
    #[serde(flatten)]
    level: Option<Level>,
    /// The mean, or else the percentile, if the view has one and the noise allows it.
    #[serde(skip_serializing_if = "Option::is_none")]
    summary: Option<Estimate>,
}

/// Each epoch of a series may have to be fetched whole, so large domains get short pages.
pub(super) fn page(query: &Query) -> u32 {
    ((1 << 22) / query.question().domain().size().get() as u32).clamp(4, 96)
}

pub(super) async fn points(
    State(site): State<Arc<Site>>,
    Path((id, index)): Path<(String, u32)>,
    extract::Query(mut pairs): extract::Query<Pairs>,
) -> Result<Response, Problem> {
    let [first, last] = ["first", "last"]
        .map(|end| pairs.extract_if(.., |(key, _)| key == end).last()?.1.parse::<u32>().ok());
    let asked = ResultParams::parse(pairs)?.strictly()?;
    let turn = site.page_turns.take().await?;
    let query = site.library.query(&id).await?;
    let (page, size) = (page(&query), asked.view(&query)?.size());
    let span = first.zip(last).filter(|(first, last)| first <= last && last - first < page);
    let Some((first, last)) = span else {
        return Err(Problem::bad_request(format!("first and last must span 1 to {page} epochs")));
    };
    if index as usize >= size {
        return Err(Problem::bad_request(format!("a value's index must be below {size}")));
    }
    let fetch = |epoch| site.library.result(&query, Epoch(epoch));
    let results: Vec<_> = stream::iter(first..=last).map(fetch).buffered(2).try_collect().await?;
    Ok(turn.stream("application/json", move |out| {
        let view = asked.view(&query)?;
        let points = results.iter().map(|result| point(&query, &view, result, Value(index)));
        write_json(out, json!({ "points": points.collect::<io::Result<Vec<_>>>()? }))
    }))
}

fn point(query: &Query, view: &View, result: &Packed, row: Value) -> io::Result<Point> {
    let Heading { epoch, start, end, status, degraded, .. } = result.heading.clone();
    let (mut level, mut summary) = (None, None);
    if view.is_plain() {
        level = result.count(row).and_then(|count| result.level(query, count));
    } else if let Some(figures) =
        Period::of(query, epoch, &result.reading()).map_err(io::Error::other)?.figures(view)
    {
        let (count, row) = (figures.counts()[row.index()], figures.row(row));
        level = Some(Level { count, estimate: row.estimate, above_noise: row.above_noise });
        summary = row.summaries.first().copied().flatten();
    }
    Ok(Point { epoch, start, end, status, degraded, level, summary })
}

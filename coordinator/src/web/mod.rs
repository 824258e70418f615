//! Pages and JSON for anyone. The pages are fixed files that draw what the JSON says, so no text of
//! a query is ever part of a page's source.

mod api;
mod asked;
mod cache;
mod library;
mod packed;
mod reply;
mod results;
mod series;
mod tiles;
mod values;

use std::sync::Arc;

use axum::Router;
use axum::middleware::map_response;
use axum::response::Response;
use axum::routing::{MethodRouter, get};
use http::HeaderValue;
use http::header::{
    CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, REFERRER_POLICY, X_CONTENT_TYPE_OPTIONS,
};
use xyz_net::Deployment;

use self::library::ResultCache;
use self::reply::{Permits, Problem};
pub(crate) use self::tiles::TileUrl;
use crate::Config;
use crate::registry::Registry;

macro_rules! assets {
    ($($name:literal),*) => { [$(($name, include_str!(concat!("assets/", $name)))),*] };
}

const ASSETS: &[(&str, &str)] = &assets![
    "api.js",
    "bars.js",
    "clock.js",
    "colours.js",
    "dom.js",
    "lens.js",
    "overlays.js",
    "picker.js",
    "roads.js",
    "gestures.js",
    "icon.svg",
    "index.js",
    "map.js",
    "places.js",
    "privacy.js",
    "query.js",
    "series.js",
    "style.css",
    "values.js",
    "viewport.js",
    "basemap.js",
    "graticule.js"
];

/// What every request shares.
struct Site {
    registry: Arc<Registry>,
    library: ResultCache,
    tiles: Option<TileUrl>,
    tiles_credit: String,
    /// Downloads take long, so they cannot use up the turns of the pages.
    page_turns: Permits,
    download_turns: Permits,
}

pub(crate) fn router(config: &Config, deployment: &Deployment, registry: Arc<Registry>) -> Router {
    let site = Site {
        library: ResultCache::new(deployment, registry.clone()),
        registry,
        tiles: config.web_tiles.clone(),
        tiles_credit: config.web_tiles_credit.clone(),
        page_turns: Permits::new(16),
        download_turns: Permits::new(4),
    };
    let policy = content_policy(site.tiles.as_ref());
    let mut router = api::routes()
        .route("/", file("index.html", include_str!("assets/index.html")))
        .route("/queries/{id}", file("query.html", include_str!("assets/query.html")));
    for (name, text) in ASSETS {
        router = router.route(&format!("/assets/{name}"), file(name, text));
    }
    router
        .fallback(async || Problem::not_found("there is no such page"))
        .layer(map_response(reply::as_problem))
        .layer(map_response(move |response| std::future::ready(guarded(response, policy.clone()))))
        .with_state(Arc::new(site))
}

fn file(name: &str, text: &'static str) -> MethodRouter<Arc<Site>> {
    let kind = match name.rsplit('.').next() {
        Some("html") => "text/html; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "text/javascript; charset=utf-8",
    };
    get(async move || ([(CONTENT_TYPE, kind)], text))
}

/// Nothing inline, no text parsed as markup, and nothing from elsewhere but the base map's images.
fn content_policy(tiles: Option<&TileUrl>) -> HeaderValue {
    let policy = format!(
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; \
         base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
         require-trusted-types-for 'script'; img-src 'self' {}",
        tiles.map_or("", TileUrl::origin)
    );
    HeaderValue::try_from(policy.trim_end()).expect("a tile URL's origin is printable ASCII")
}

fn guarded(mut response: Response, policy: HeaderValue) -> Response {
    response.headers_mut().extend([
        (CONTENT_SECURITY_POLICY, policy),
        (X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff")),
        (REFERRER_POLICY, HeaderValue::from_static("strict-origin")),
        (CACHE_CONTROL, HeaderValue::from_static("no-cache")),
    ]);
    response
}

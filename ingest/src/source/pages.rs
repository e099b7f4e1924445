//! The requests of a STAC API's search: the first, and the one after each page.

use serde_json::{Value, json};
use stipple_coordinator::Error;

use crate::Filter;
use crate::fetch::Call;
use crate::json::elements;
use crate::location::Location;

const PAGE_SIZE: u32 = 100;

/// Each link of this kind, with its address.
pub(super) fn links<'a>(document: &'a Value, rel: &'a str) -> impl Iterator<Item = (&'a Value, &'a str)> {
    let is_json = |link: &Value| link["type"].as_str().is_none_or(|kind| kind.contains("json"));
    let links = elements(&document["links"]).iter().filter(move |link| link["rel"] == rel && is_json(link));
    links.filter_map(|link| Some((link, link["href"].as_str()?)))
}

fn is_post(link: &Value) -> bool {
    link["method"].as_str().is_some_and(|method| method.eq_ignore_ascii_case("POST"))
}

/// The search that an API's landing page or collection offers; `None` for a static catalogue.
/// Cloud cover is not asked for: a server without that extension may answer with nothing.
pub(super) fn first(document: &Value, place: &Location, filter: &Filter) -> Result<Option<Call>, Error> {
    let search =
        links(document, "search").filter(|_| document["conformsTo"].is_array()).max_by_key(|(link, _)| is_post(link));
    let Some((link, href)) = search.or_else(|| links(document, "items").next()).filter(|_| place.is_web()) else {
        return Ok(None);
    };
    let terms = [
        ("limit", Some(json!(PAGE_SIZE))),
        ("collections", (search.is_some() && !filter.collections.is_empty()).then(|| json!(filter.collections))),
        ("bbox", filter.area.map(|area| json!(area.0))),
        ("datetime", filter.period.map(|period| json!(period.interval()))),
    ];
    let terms = terms.into_iter().filter_map(|(name, value)| Some((name, value?)));
    let target = place.follow(href)?;
    Ok(Some(match is_post(link) {
        true => Call { body: Some(terms.collect()), ..Call::get(target) },
        false => Call::get(target.with_query(&terms.map(|(name, value)| (name, plain(&value))).collect::<Vec<_>>())),
    }))
}

/// A value as a query or a header has it.
fn plain(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Array(values) => values.iter().map(plain).collect::<Vec<_>>().join(","),
        other => other.to_string(),
    }
}

/// The request after `last`, whose answer at `place` was `page`.
pub(super) fn next(page: &Value, place: &Location, last: &Call) -> Result<Option<Call>, Error> {
    let Some((link, href)) = links(page, "next").next() else { return Ok(None) };
    let (mut call, merges) = (Call::get(place.follow(href)?), link["merge"] == true);
    let fields = |value: &Value| value.as_object().cloned().unwrap_or_default();
    if is_post(link) {
        let kept = last.body.as_ref().filter(|_| merges || link["body"].is_null()).map(fields).unwrap_or_default();
        call.body = Some(kept.into_iter().chain(fields(&link["body"])).collect());
    }
    call.headers = fields(&link["headers"]).iter().map(|(name, value)| (name.to_lowercase(), plain(value))).collect();
    if merges && call.location.shares_origin(&last.location) {
        let kept = last.headers.iter().filter(|(name, _)| call.headers.iter().all(|(new, _)| new != name));
        call.headers.extend(kept.cloned().collect::<Vec<_>>());
    }
    Ok(Some(call))
}

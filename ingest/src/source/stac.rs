//! STAC: an API is searched, and a static catalogue is walked.

use std::collections::HashSet;

use serde_json::Value;
use stipple_coordinator::Error;

use super::Listing;
use super::pages::{self, links};
use crate::fetch::{Call, Fetcher};
use crate::location::Location;
use crate::scene::{Name, Scene};
use crate::{Area, Ingest, Period, assets, elements};

/// Scenes are held in memory, at about a kilobyte each.
const MOST_SCENES: usize = 200_000;

/// These end a server that makes up new addresses for ever.
const MOST_DOCUMENTS: usize = 1_000_000;
const MOST_PAGES_WITHOUT_NEWS: usize = 100;

struct Walk<'a> {
    fetcher: &'a Fetcher,
    ingest: &'a Ingest,
    listing: Listing,
    /// Each document still to read, its collection, and whether it was linked as an item.
    queue: Vec<(Location, Option<String>, bool)>,
    asked: HashSet<Call>,
    /// Digests of all the names met, wanted or not.
    met: HashSet<String>,
    without_cloud_cover: usize,
}

pub(super) fn list(source: &Location, fetcher: &Fetcher, ingest: &Ingest) -> Result<Listing, Error> {
    let mut walk = Walk {
        fetcher,
        ingest,
        listing: Listing::default(),
        queue: Vec::new(),
        asked: HashSet::new(),
        met: HashSet::new(),
        without_cloud_cover: 0,
    };
    match walk.visit(source, None) {
        Err(error) if walk.listing.scenes.is_empty() => return Err(error),
        visited => walk.listing.gaps.extend(visited.err()),
    }
    while let Some((place, collection, is_item)) = walk.queue.pop() {
        walk.check_size()?;
        match walk.visit(&place, collection.as_deref()) {
            Err(error) if is_item => walk.add_unreadable(place.to_string(), &place, collection.as_deref(), error),
            visited => walk.listing.gaps.extend(visited.err()),
        }
    }
    if walk.without_cloud_cover > 0 {
        let count = walk.without_cloud_cover;
        tracing::warn!("{count} scenes state no cloud cover and are left out; drop --max-cloud to take them");
    }
    Ok(walk.listing)
}

impl Walk<'_> {
    fn check_size(&self) -> Result<(), Error> {
        if self.listing.scenes.len() > MOST_SCENES || self.asked.len() > MOST_DOCUMENTS {
            return Err(Error::Input(format!(
                "the source has over {MOST_SCENES} scenes or {MOST_DOCUMENTS} documents; narrow it with --collection, --bbox or --dates"
            )));
        }
        Ok(())
    }

    fn visit(&mut self, location: &Location, collection: Option<&str>) -> Result<(), Error> {
        let call = Call::get(location.clone());
        if !self.asked.insert(call.clone()) {
            return Ok(());
        }
        let (document, place) = self.fetcher.fetch(&call)?;
        let own = document["id"].as_str().filter(|_| document["type"] == "Collection").map(str::to_owned);
        let collection = own.as_deref().or(collection);
        match document["type"].as_str() {
            Some("Feature") => self.add(&document, &place, &place, collection),
            Some("FeatureCollection") => self.turn_pages(call, (document, place), collection)?,
            Some("Catalog" | "Collection") => match self.search(&document, &place, own.as_deref())? {
                Some(search) => self.turn_pages(search.clone(), self.fetcher.fetch(&search)?, collection)?,
                None => self.enqueue(&document, &place, collection),
            },
            _ => {
                return Err(Error::Input(format!(
                    "{place} is not a STAC catalogue, collection or item; give one, or an API's landing page"
                )));
            }
        }
        Ok(())
    }

    /// A collection of an API is searched through its landing page if that can be had, since servers
    /// filter better there.
    fn search(&self, document: &Value, place: &Location, collection: Option<&str>) -> Result<Option<Call>, Error> {
        let mut filter = self.ingest.filter.clone();
        let own = pages::first(document, place, &filter)?;
        let mut through_root = || {
            filter.collections = vec![collection.filter(|_| own.is_some())?.to_owned()];
            let root = place.follow(links(document, "root").next()?.1).ok()?;
            let (landing, root) = self.fetcher.fetch(&Call::get(root)).ok()?;
            pages::first(&landing, &root, &filter).ok()?
        };
        Ok(through_root().or(own))
    }

    fn enqueue(&mut self, catalogue: &Value, place: &Location, collection: Option<&str>) {
        let wants_items = collection.is_none() || self.ingest.filter.takes_collection(collection);
        for (link, href) in links(catalogue, "child").chain(links(catalogue, "item").filter(|_| wants_items)) {
            match place.follow(href) {
                Ok(next) => self.queue.push((next, collection.map(str::to_owned), link["rel"] == "item")),
                Err(error) => self.listing.gaps.push(error),
            }
        }
    }

    /// Only a page without a `next` link is the last, however short the others are.
    fn turn_pages(&mut self, mut call: Call, first: (Value, Location), collection: Option<&str>) -> Result<(), Error> {
        let ((mut page, mut place), mut without_news) = (first, 0);
        loop {
            let Some(items) = page["features"].as_array() else {
                return Err(Error::Input(format!(
                    "{place} answered with no list of items; check that it is a STAC API"
                )));
            };
            let known = self.met.len();
            for item in items {
                let own = links(item, "self").next().and_then(|(_, href)| place.follow(href).ok());
                self.add(item, own.as_ref().unwrap_or(&place), &place, collection);
            }
            self.check_size()?;
            without_news = if self.met.len() > known { 0 } else { without_news + 1 };
            let Some(next) = pages::next(&page, &place, &call)? else { return Ok(()) };
            self.asked.insert(call);
            if self.asked.contains(&next) || without_news > MOST_PAGES_WITHOUT_NEWS {
                return Err(Error::Failure(format!(
                    "the pages of {place} go round in a loop, so scenes may be missing; tell the server's keeper"
                )));
            }
            (page, place) = self.fetcher.fetch(&next)?;
            call = next;
        }
    }

    /// `own` is the item's address, and `place` that of the document that held it.
    fn add(&mut self, item: &Value, own: &Location, place: &Location, collection: Option<&str>) {
        let (filter, collection) = (&self.ingest.filter, item["collection"].as_str().or(collection));
        let Some(id) = item["id"].as_str().filter(|id| !id.is_empty()) else {
            let error = Error::Input(format!("an item of {place} has no id; mend the catalogue"));
            return self.add_unreadable(own.to_string(), own, collection, error);
        };
        let (name, taken) =
            (Name { collection: collection.map(str::to_owned), id: id.to_owned() }, Period::of_item(item));
        if !(self.met.insert(crate::digest(format!("{name:?}")))
            && filter.takes_collection(collection)
            && filter.takes_period(taken)
            && filter.takes_area(Area::of_item(item)))
        {
            return;
        }
        let cover = item["properties"]["eo:cloud_cover"].as_f64().filter(|cover| *cover >= 0.0);
        if filter.max_cloud.is_some_and(|most| cover.is_none_or(|cover| cover > most)) {
            self.without_cloud_cover += usize::from(cover.is_none());
            return;
        }
        let scene = Scene {
            name: name.clone(),
            origin: own.clone(),
            is_item: true,
            is_foreign: !place.is_local(),
            taken,
            description: describe(item),
            listed: None,
            files: assets::choose(item, own, &self.ingest.overrides),
        };
        self.listing.scenes.insert(name, scene);
    }

    fn add_unreadable(&mut self, id: String, place: &Location, collection: Option<&str>, error: Error) {
        let scene = Scene {
            name: Name { collection: collection.map(str::to_owned), id },
            origin: place.clone(),
            is_item: true,
            is_foreign: true,
            taken: None,
            description: String::new(),
            listed: None,
            files: Err(error),
        };
        self.listing.scenes.insert(scene.name.clone(), scene);
    }
}

/// What changes when an item's pixels may have. A fresh signature on an address is no change.
fn describe(item: &Value) -> String {
    const FIELDS: [&str; 9] = [
        "updated",
        "file:checksum",
        "file:size",
        "bands",
        "eo:bands",
        "raster:bands",
        "raster:scale",
        "raster:offset",
        "nodata",
    ];
    let fields = |holder: &Value| FIELDS.map(|name| holder[name].to_string()).join(" ");
    let is_preview = |asset: &Value| elements(&asset["roles"]).iter().any(|role| role == "thumbnail");
    let asset = |(key, asset): (&String, &Value)| {
        let href = stipple_gis::without_secrets(asset["href"].as_str().unwrap_or_default());
        format!("\n{key} {} {}", href.split('?').next().unwrap_or_default(), fields(asset))
    };
    let assets = item["assets"].as_object().into_iter().flatten().filter(|(_, asset)| !is_preview(asset));
    crate::digest(fields(&item["properties"]) + &assets.map(asset).collect::<String>())
}

//! STAC: an API is searched, and a static catalogue is walked.

use std::collections::HashSet;
use std::sync::Arc;

use serde_json::Value;
use stipple_coordinator::Error;

use super::Listing;
use super::cache::Cache;
use super::linked::{Ancestry, Link, Linked};
use super::pages::{self, links};
use crate::fetch::{Call, Fetcher};
use crate::json::elements;
use crate::location::Location;
use crate::scene::{Files, Name, Scene};
use crate::{Area, Ingest, Period, Signer, assets};

/// Scenes are held in memory, at about a kilobyte each.
const MOST_SCENES: usize = 200_000;

/// These end a server that makes up new addresses for ever.
const MOST_DOCUMENTS: usize = 1_000_000;
const MOST_PAGES_WITHOUT_NEWS: usize = 100;

/// Linked documents are fetched so many at a time. If all of them fail, the server is taken to be down.
const BATCH: usize = 32;

struct Walk<'a> {
    fetcher: &'a Fetcher,
    ingest: &'a Ingest,
    listing: Listing,
    /// The documents still to read.
    queue: Vec<Link>,
    asked: HashSet<Call>,
    /// Digests of all the names met, wanted or not.
    met: HashSet<String>,
    without_cloud_cover: usize,
    without_publication: usize,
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
        without_publication: 0,
    };
    let linked = Linked { fetcher, cache: Cache::open(&ingest.state, ingest.dry_run), filter: &ingest.filter };
    let root = Link { place: source.clone(), is_item: false, checksum: None, ancestry: Arc::default() };
    walk.asked.insert(Call::get(source.clone()));
    match linked.fetch(&root).and_then(|found| walk.visit(&root, found)) {
        Err(error) if walk.listing.scenes.is_empty() => return Err(error),
        visited => walk.listing.gaps.extend(visited.err()),
    }
    walk.follow_links(&linked)?;
    if walk.listing.gaps.is_empty() {
        linked.cache.prune();
    }
    if walk.without_publication > 0 {
        let count = walk.without_publication;
        tracing::warn!("{count} scenes do not say when they were published, so --published-within keeps them");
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

    fn follow_links(&mut self, linked: &Linked) -> Result<(), Error> {
        while !self.queue.is_empty() {
            self.check_size()?;
            let batch = self.queue.split_off(self.queue.len().saturating_sub(BATCH));
            let found = linked.fetch_all(&batch);
            let is_down = found.len() == BATCH && found.iter().all(|found| matches!(found, Err(Error::Failure(_))));
            for (link, found) in batch.iter().zip(found) {
                match found.and_then(|found| self.visit(link, found)) {
                    Err(error @ Error::Input(_)) if link.is_item => {
                        self.add_unreadable(
                            link.place.to_string(),
                            &link.place,
                            link.ancestry.collection.as_deref(),
                            error,
                        );
                    }
                    visited => self.listing.gaps.extend(visited.err()),
                }
            }
            if is_down {
                break;
            }
        }
        Ok(())
    }

    fn visit(&mut self, link: &Link, (document, place): (Value, Location)) -> Result<(), Error> {
        let (id, wanted) = (document["id"].as_str(), &self.ingest.filter.collections);
        let own = id.filter(|_| document["type"] == "Collection");
        match document["type"].as_str() {
            Some("Feature") => self.add(&document, &place, &place, &link.ancestry),
            Some("FeatureCollection") => {
                self.turn_pages(Call::get(link.place.clone()), (document, place), &link.ancestry)?
            }
            Some("Catalog" | "Collection") => {
                let ancestry = Ancestry {
                    collection: own.map(str::to_owned).or_else(|| link.ancestry.collection.clone()),
                    is_wanted: link.ancestry.is_wanted || wanted.iter().any(|wanted| Some(wanted.as_str()) == id),
                    digest: crate::digest::digest(document.to_string()),
                };
                match self.search(&document, &place, own)? {
                    Some(search) => self.turn_pages(search.clone(), self.fetcher.fetch(&search)?, &ancestry)?,
                    None if self.ingest.filter.meets_extent(&document) => {
                        self.enqueue(&document, &place, &Arc::new(ancestry))
                    }
                    None => {}
                }
            }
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

    fn enqueue(&mut self, catalogue: &Value, place: &Location, ancestry: &Arc<Ancestry>) {
        let wants_items =
            ancestry.collection.is_none() || ancestry.is_wanted || self.ingest.filter.collections.is_empty();
        for (link, href) in links(catalogue, "child").chain(links(catalogue, "item").filter(|_| wants_items)) {
            match place.follow(href) {
                Ok(place) if self.asked.insert(Call::get(place.clone())) => self.queue.push(Link {
                    place,
                    is_item: link["rel"] == "item",
                    checksum: link["file:checksum"].as_str().map(str::to_owned),
                    ancestry: ancestry.clone(),
                }),
                Ok(_) => {}
                Err(error) => self.listing.gaps.push(error),
            }
        }
    }

    /// Only a page without a `next` link is the last, however short the others are.
    fn turn_pages(&mut self, mut call: Call, first: (Value, Location), ancestry: &Ancestry) -> Result<(), Error> {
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
                self.add(item, own.as_ref().unwrap_or(&place), &place, ancestry);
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
    fn add(&mut self, item: &Value, own: &Location, place: &Location, ancestry: &Ancestry) {
        let (filter, collection) =
            (&self.ingest.filter, item["collection"].as_str().or(ancestry.collection.as_deref()));
        let Some(id) = item["id"].as_str().filter(|id| !id.is_empty()) else {
            let error = Error::Input(format!("an item of {place} has no id; mend the catalogue"));
            return self.add_unreadable(own.to_string(), own, collection, error);
        };
        let (name, taken) =
            (Name { collection: collection.map(str::to_owned), id: id.to_owned() }, Period::of_item(item));
        if !(self.met.insert(crate::digest::digest(format!("{name:?}")))
            && (ancestry.is_wanted || filter.takes_collection(collection))
            && filter.takes_publication(Period::of_publication(item))
            && filter.takes_period(taken)
            && filter.takes_area(Area::of_item(item)))
        {
            return;
        }
        let cover = |name: &&str| item["properties"][name].as_f64().filter(|cover| *cover >= 0.0);
        let cover = ["eo:cloud_cover", "tile:clouds_percent"].iter().find_map(cover);
        if filter.max_cloud.is_some_and(|most| cover.is_none_or(|cover| cover > most)) {
            self.without_cloud_cover += usize::from(cover.is_none());
            return;
        }
        self.without_publication += usize::from(filter.published.is_some() && Period::of_publication(item).is_none());
        let files = assets::choose(item, own, &self.ingest.overrides, &|side| self.ingest.shows_objects(side));
        let scene = Scene {
            name: name.clone(),
            origin: own.clone(),
            is_item: true,
            is_foreign: !place.is_local(),
            taken,
            description: describe(item),
            listed: None,
            files: match self.ingest.signer {
                Some(Signer::PlanetaryComputer) => files.map(Files::signed_by_planetary_computer),
                None => files,
            },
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
    crate::digest::digest(fields(&item["properties"]) + &assets.map(asset).collect::<String>())
}

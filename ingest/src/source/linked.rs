//! The documents that a static catalogue links to, fetched a few at a time.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use serde_json::Value;
use stipple_coordinator::Error;

use super::cache::{Cache, Copy};
use crate::fetch::{Call, Fetched, Fetcher};
use crate::location::Location;
use crate::{Area, Filter, Period};

/// Enough to hide the delay of each request, and few enough for a small server.
const AT_ONCE: usize = 8;

/// The catalogues and collections above a document.
#[derive(Clone, Default)]
pub(super) struct Ancestry {
    /// The nearest collection.
    pub(super) collection: Option<String>,
    /// Whether `--collection` names any of them.
    pub(super) is_wanted: bool,
    /// A digest of the nearest.
    pub(super) digest: String,
}

pub(super) struct Link {
    pub(super) place: Location,
    pub(super) is_item: bool,
    /// The `file:checksum` that the link gives its target.
    pub(super) checksum: Option<String>,
    pub(super) ancestry: Arc<Ancestry>,
}

pub(super) struct Linked<'a> {
    pub(super) fetcher: &'a Fetcher,
    pub(super) cache: Cache,
    pub(super) filter: &'a Filter,
}

impl Linked<'_> {
    /// Each link's document and where it was found, in their order.
    pub(super) fn fetch_all(&self, links: &[Link]) -> Vec<Result<(Value, Location), Error>> {
        let next = AtomicUsize::new(0);
        let work = || {
            let ranks = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
            ranks.map_while(|rank| Some((rank, self.fetch(links.get(rank)?)))).collect::<Vec<_>>()
        };
        let mut found: Vec<_> = std::thread::scope(|scope| {
            let threads: Vec<_> = (0..AT_ONCE.min(links.len())).map(|_| scope.spawn(work)).collect();
            let joined = threads.into_iter().map(|thread| thread.join());
            joined.flat_map(|found| found.unwrap_or_else(|panic| std::panic::resume_unwind(panic))).collect()
        });
        found.sort_by_key(|(rank, _)| *rank);
        found.into_iter().map(|(_, document)| document).collect()
    }

    /// Whether the server need not be asked at all.
    fn holds(&self, copy: &Copy, link: &Link) -> bool {
        let item = &copy.document;
        // An item may be revised while its catalogue stays the same, but it is not moved in place or time.
        let is_left_out = link.is_item
            && !(self.filter.takes_area(Area::of_item(item)) && self.filter.takes_period(Period::of_item(item)));
        (link.checksum.is_some() && link.checksum == copy.checksum)
            || (is_left_out && copy.parent == link.ancestry.digest)
    }

    pub(super) fn fetch(&self, link: &Link) -> Result<(Value, Location), Error> {
        let mut call = Call::get(link.place.clone());
        if link.place.is_local() {
            return self.fetcher.fetch(&call);
        }
        let copy = match self.cache.get(&link.place) {
            Some(copy) if self.holds(&copy, link) => return Ok((copy.document, call.location)),
            copy => copy,
        };
        call.headers = copy.as_ref().map(|copy| copy.conditions.clone()).unwrap_or_default();
        let (parent, checksum) = (link.ancestry.digest.clone(), link.checksum.clone());
        let copy = match (self.fetcher.fetch_if_changed(&call)?, copy) {
            // Its own links lead from where it was found, which a copy would not remember.
            (Some(Fetched { document, place, .. }), _) if place != link.place => return Ok((document, place)),
            (Some(Fetched { document, conditions, .. }), _) => Copy { document, conditions, parent, checksum },
            (None, Some(copy)) if copy.parent == parent && copy.checksum == checksum => {
                return Ok((copy.document, call.location));
            }
            (None, Some(copy)) => Copy { parent, checksum, ..copy },
            (None, None) => return self.fetcher.fetch(&call),
        };
        self.cache.put(&link.place, &copy);
        Ok((copy.document, call.location))
    }
}

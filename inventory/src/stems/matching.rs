//! Where each plot really lies, and which stem carries which crown.

use rayon::prelude::*;
use rstar::RTree;
use rstar::primitives::GeomWithData;
use serde::Serialize;

use super::file::{Stem, StemList};
use crate::allometry::Tree;
use crate::assignment::{Offer, assign};
use crate::layer::Layer;
use crate::plane::{Bounds, Point, distance};
use crate::{Error, rounded};

/// A stem and a crown whose squared standard errors add up to more are not one tree.
pub(crate) const MOST_COST: f64 = 3.0;

/// In metres: how far beyond a plot's largest offset crowns are read.
const MARGIN: f64 = 15.0;

/// In metres: the scatter of tops about their stems, in upright and in leaning stands.
const SCATTERS: [f64; 2] = [0.7, 1.5];

/// In metres: an offset is as likely under this as over it, roughly, before the stems are seen.
const LIKELY_OFFSET: f64 = 1.5;

/// In metres: the steps of the search, and of its refinement.
const STEPS: [f64; 2] = [0.5, 0.1];

#[derive(Debug, Clone, Copy)]
pub(crate) struct Crown {
    pub(crate) centre: Point,
    pub(crate) tree: Tree,
}

/// How far a plot's stems were moved to meet their crowns.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct PlotOffset {
    /// The plot's name, or its rank if the file names none.
    pub plot: String,
    /// To the east, in metres.
    pub x: f64,
    /// To the north.
    pub y: f64,
    /// How many stems it has.
    pub stems: usize,
}

/// In metres: a stem's standard distance from the centre of a crown of this diameter.
fn position_error(crown: Option<f64>) -> f64 {
    1.0 + 0.3 * crown.unwrap_or(5.0)
}

/// In metres: no stem further from a crown of this diameter is its own.
pub(crate) fn farthest_stem(crown: Option<f64>) -> f64 {
    MOST_COST.sqrt() * position_error(crown)
}

/// Squared, in standard errors of a height taken from the ground; `None` unless both heights are known.
fn height_cost(stem: Option<f64>, crown: Option<f64>) -> Option<f64> {
    Some(((stem? - crown?) / (1.5 + 0.15 * crown?.max(0.0))).powi(2))
}

/// How unlike a crown is to a stem of this height at this distance from it.
pub(crate) fn pair_cost(gap: f64, height: Option<f64>, crown: Tree) -> f64 {
    (gap / position_error(crown.crown)).powi(2) + height_cost(height, crown.height).unwrap_or(0.0)
}

/// Stems with the crowns around them.
pub(crate) struct Matching {
    /// Each is moved by its plot's offset.
    pub(crate) stems: Vec<Stem>,
    pub(crate) offsets: Vec<PlotOffset>,
    pub(crate) crowns: Vec<Crown>,
    index: RTree<GeomWithData<Point, usize>>,
}

impl Matching {
    /// Reads the layer once. Fails if no stem lies near any of its crowns.
    pub(crate) fn new(list: &StemList, layer: &mut Layer) -> Result<Self, Error> {
        let places = RTree::bulk_load(list.stems.iter().map(|stem| stem.position).collect());
        let (reach, height, mut crowns) = (list.largest_offset + MARGIN, layer.objects.column("height_m"), Vec::new());
        layer.objects.for_each(&[height], |object| {
            if places.locate_within_distance(object.centre, reach * reach).next().is_some() {
                let tree = Tree { height: object.row.number(height), crown: object.diameter, dbh: None };
                crowns.push(Crown { centre: object.centre, tree });
            }
            Ok(())
        })?;
        if crowns.is_empty() {
            return Err(layer.no_overlap(&format!("the stems in {}", list.name)));
        }
        let entries = crowns.iter().zip(0..).map(|(crown, rank)| GeomWithData::new(crown.centre, rank));
        let index = RTree::bulk_load(entries.collect());
        let mut matching = Self { stems: list.stems.clone(), offsets: Vec::new(), crowns, index };
        let mut members = vec![Vec::new(); list.plot_names.len()];
        list.stems.iter().for_each(|stem| members[stem.plot].push(*stem));
        let offset = |(stems, name): (&Vec<Stem>, &String)| {
            let (x, y) = matching.offset(stems, list.largest_offset);
            PlotOffset { plot: name.clone(), x: rounded(x, 2), y: rounded(y, 2), stems: stems.len() }
        };
        matching.offsets = members.par_iter().zip(&list.plot_names).map(offset).collect();
        for stem in &mut matching.stems {
            let PlotOffset { x, y, .. } = matching.offsets[stem.plot];
            stem.position = (stem.position.0 + x, stem.position.1 + y);
        }
        Ok(matching)
    }

    fn near(&self, point: Point, reach: f64) -> impl Iterator<Item = (usize, &Crown)> {
        self.index.locate_within_distance(point, reach * reach).map(|entry| (entry.data, &self.crowns[entry.data]))
    }

    /// The most probable one: each stem either has a top near it, or is hidden.
    fn offset(&self, stems: &[Stem], largest: f64) -> Point {
        let size = |stem: &Stem| stem.tree.dbh.or(stem.tree.height).unwrap_or(1.0);
        let (greatest, reach) = (stems.iter().map(size).fold(0.0, f64::max), largest + 4.0 * SCATTERS[1]);
        // Crowns to the square metre. The layer may end at the plot's edge, so only those within it count.
        let plot = Bounds::of(&stems.iter().map(|stem| stem.position).collect::<Vec<_>>()).grown(2.0);
        let density = (self.index.locate_in_envelope(&plot.envelope()).count() as f64 + 1.0) / plot.area();
        // For each stem: its chance to be seen, and the way to each crown with the likelihood ratio of its height.
        let describe = |stem: &Stem| {
            let way = |(_, crown): (usize, &Crown)| {
                let fit = height_cost(stem.tree.height, crown.tree.height).map_or(1.0, |cost| (-cost).exp());
                ((crown.centre.0 - stem.position.0, crown.centre.1 - stem.position.1), fit)
            };
            let mut ways: Vec<_> = self.near(stem.position, reach).map(way).collect();
            let mean = (ways.iter().map(|(_, fit)| fit).sum::<f64>() + 1.0) / (ways.len() + 1) as f64;
            ways.iter_mut().for_each(|(_, fit)| *fit /= mean);
            (0.2 + 0.7 * size(stem) / greatest, ways)
        };
        let stems: Vec<_> = stems.iter().map(describe).collect();
        let log_likelihood = |offset: Point, scatter: f64| {
            let of_stem = |(seen, ways): &(f64, Vec<(Point, f64)>)| {
                let errors = ways.iter().map(|(way, fit)| (distance(*way, offset) / scatter, fit));
                let near =
                    errors.filter(|(error, _)| *error < 4.0).map(|(error, fit)| fit * (-error * error / 2.0).exp());
                (1.0 - seen + seen * near.sum::<f64>() / (std::f64::consts::TAU * scatter * scatter * density)).ln()
            };
            stems.iter().map(of_stem).sum::<f64>()
        };
        let score = |offset: Point| {
            let prior = -1.5 * (distance(offset, (0.0, 0.0)) / LIKELY_OFFSET).powi(2).ln_1p();
            prior + SCATTERS.map(|scatter| log_likelihood(offset, scatter)).into_iter().fold(f64::MIN, f64::max)
        };
        let (mut best, mut span) = ((score((0.0, 0.0)), (0.0, 0.0)), largest);
        for step in STEPS {
            let (centre, count) = (best.1, (span / step) as i32);
            for (column, row) in (-count..=count).flat_map(|row| (-count..=count).map(move |column| (column, row))) {
                let offset = (centre.0 + step * f64::from(column), centre.1 + step * f64::from(row));
                let tried = if distance(offset, (0.0, 0.0)) <= largest { score(offset) } else { f64::MIN };
                if tried > best.0 {
                    best = (tried, offset);
                }
            }
            span = step;
        }
        best.1
    }

    /// Each stem that has a crown of its own, with that crown.
    pub(crate) fn pairs(&self) -> Vec<(Stem, Crown)> {
        let reach = farthest_stem(self.crowns.iter().filter_map(|crown| crown.tree.crown).reduce(f64::max));
        let mut thickest = vec![f64::MIN_POSITIVE; self.offsets.len()];
        let dbh = |stem: &Stem| stem.tree.dbh.unwrap_or(0.0);
        self.stems.iter().for_each(|stem| thickest[stem.plot] = thickest[stem.plot].max(dbh(stem)));
        let stems =
            RTree::bulk_load(self.stems.iter().map(|stem| GeomWithData::new(stem.position, dbh(stem))).collect());
        let offers = |rank: usize, offers: &mut Vec<Offer>| {
            let Stem { position, tree, plot, .. } = self.stems[rank];
            for (column, crown) in self.near(position, reach) {
                // Where heights cannot tell, a crown seen from above is more likely the thicker stem's.
                let is_told = height_cost(tree.height, crown.tree.height).is_some();
                let neighbours = stems.locate_within_distance(position, position_error(crown.tree.crown).powi(2));
                let rival = neighbours.map(|other| other.data).fold(f64::MIN_POSITIVE, f64::max);
                let thinner = |other: f64| 1.0 - dbh(&self.stems[rank]) / other;
                let beneath = if is_told { 0.0 } else { thinner(thickest[plot]) + 2.0 * thinner(rival) };
                let cost = pair_cost(distance(position, crown.centre), tree.height, crown.tree) + beneath;
                offers.extend((cost < MOST_COST).then_some((column as u32, cost)));
            }
        };
        let chosen = assign(self.stems.len(), self.crowns.len(), MOST_COST, offers);
        self.stems
            .iter()
            .zip(chosen)
            .filter_map(|(stem, crown)| Some((*stem, *self.crowns.get(crown as usize)?)))
            .collect()
    }
}

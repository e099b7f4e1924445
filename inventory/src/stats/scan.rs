//! The pass over the layer.

use std::collections::BTreeMap;

use super::variables::{self, Amounts, TREES, VARIABLES, add, dbh_class};
use crate::Error;
use crate::cover::Cover;
use crate::division::{Division, Regions};
use crate::layer::Layer;
use crate::objects::Batch;
use crate::observed::Observed;
use crate::plane::Bounds;
use crate::spool::Spool;

/// The most units in a block of rows, and the blocks that fewer units are cut into.
const LARGEST_BLOCK: usize = 4096;
const FEWEST_BLOCKS: usize = 64;

/// The numbers that every entry starts with: its unit, a size and a height. For a line these are the length in the
/// unit and the width; an entry without a length counts the line. Unknown ones are NaN.
pub(super) const HEAD: usize = 3;

/// What is known of the layer as a whole.
pub(super) struct Counts {
    /// Objects in a unit, in none, in several, and off the observed ground.
    pub(super) inside: u64,
    pub(super) outside: u64,
    pub(super) shared: u64,
    pub(super) unobserved: u64,
    /// Objects in a unit that lack a variable which the layer has.
    pub(super) unmeasured: u64,
    pub(super) centres: Bounds,
    /// Of the objects in a unit: over all, and by the class of their stems.
    pub(super) amounts: Amounts,
    pub(super) stand: BTreeMap<u8, Amounts>,
    /// Whether each class of crown diameter has any.
    pub(super) has_class: Vec<bool>,
    /// By the rank of a plot.
    pub(super) on_plots: BTreeMap<usize, Amounts>,
}

impl Counts {
    fn new(classes: usize) -> Self {
        let (inside, outside, shared, unobserved, unmeasured, amounts, stand, on_plots) = Default::default();
        let (centres, has_class) = (Bounds::EMPTY, vec![false; classes]);
        Self { inside, outside, shared, unobserved, unmeasured, centres, amounts, stand, has_class, on_plots }
    }

    fn absorb(&mut self, other: Self) {
        (self.inside, self.outside) = (self.inside + other.inside, self.outside + other.outside);
        (self.shared, self.unobserved) = (self.shared + other.shared, self.unobserved + other.unobserved);
        (self.unmeasured, self.centres) = (self.unmeasured + other.unmeasured, self.centres.union(&other.centres));
        add(&mut self.amounts, &other.amounts);
        other.stand.iter().for_each(|(class, amounts)| add(self.stand.entry(*class).or_default(), amounts));
        other.on_plots.iter().for_each(|(plot, amounts)| add(self.on_plots.entry(*plot).or_default(), amounts));
        self.has_class.iter_mut().zip(other.has_class).for_each(|(has, more)| *has |= more);
    }
}

pub(super) struct Scan {
    pub(super) counts: Counts,
    pub(super) cover: Cover,
    /// By block of units. After its [`HEAD`], an entry has the `variables`.
    pub(super) entries: Spool<usize, f64>,
    pub(super) block: usize,
    /// The ranks of those that the layer has.
    pub(super) variables: Vec<usize>,
}

impl Scan {
    /// `edges` are the diameters between the classes.
    pub(super) fn take(
        layer: &mut Layer,
        division: &Division,
        plots: Option<&Regions>,
        edges: &[f64],
    ) -> Result<Self, Error> {
        let (columns, is_network) = (variables::columns(layer), layer.is_network());
        let variables: Vec<_> = (0..columns.len()).filter(|&rank| columns[rank].is_some()).collect();
        let height = if is_network { layer.width_column() } else { layer.objects.column("height_m") };
        let (dbh, block) =
            (layer.objects.column("dbh_cm"), division.len().div_ceil(FEWEST_BLOCKS).clamp(1, LARGEST_BLOCK));
        let (ground, frame) = (layer.observed.ground().cloned(), layer.frame.space.clone());
        let mut blank = Cover::over(layer, layer.bounds, &[])?;
        loop {
            let work = |batch: Batch| {
                let (mut counts, mut cover, mut entries) = (Counts::new(edges.len() + 1), blank.blank(), Vec::new());
                let observed = Observed::new(ground.clone(), &frame)?;
                batch.for_each(|object| {
                    let (mut amounts, height) = (Amounts::default(), object.row.number(height).unwrap_or(f64::NAN));
                    let mut is_measured = true;
                    amounts[TREES] = 1.0;
                    for &rank in &variables {
                        let value = object.row.number(columns[rank]);
                        (amounts[rank], is_measured) =
                            (value.unwrap_or(0.0) * VARIABLES[rank].scale, is_measured && value.is_some());
                    }
                    let units = division.locate(object.centre, |unit| {
                        entries.extend([unit as f64, object.diameter.unwrap_or(f64::NAN), height]);
                        entries.extend(variables.iter().map(|&rank| amounts[rank]));
                    });
                    if is_network {
                        division.measure(object.figure, |unit, length| entries.extend([unit as f64, length, height]));
                    }
                    if units > 0 {
                        (counts.inside, counts.shared) = (counts.inside + 1, counts.shared + u64::from(units > 1));
                        counts.unmeasured += u64::from(!is_measured);
                        add(&mut counts.amounts, &amounts);
                        if let Some(dbh) = object.row.number(dbh) {
                            add(counts.stand.entry(dbh_class(dbh)).or_default(), &amounts);
                        }
                        if let Some(diameter) = object.diameter {
                            counts.has_class[edges.partition_point(|&edge| edge <= diameter)] = true;
                        }
                    }
                    counts.outside += u64::from(units == 0);
                    counts.unobserved += u64::from(!observed.holds(object.centre));
                    counts.centres = counts.centres.union(&Bounds::of(&[object.centre]));
                    for plot in plots.iter().flat_map(|plots| plots.holding(object.centre)) {
                        add(counts.on_plots.entry(plot).or_default(), &amounts);
                    }
                    cover.paint(object.figure, &observed)
                })?;
                Ok((counts, cover, entries))
            };
            let (mut counts, mut cover, mut spool) = (Counts::new(edges.len() + 1), blank.blank(), Spool::new());
            layer.objects.map_batches(&[&columns[..], &[height, dbh]].concat(), work, |(more, painted, entries)| {
                counts.absorb(more);
                cover.absorb(painted);
                entries
                    .chunks(HEAD + variables.len())
                    .try_for_each(|entry| spool.push(entry[0] as usize / block, entry))
            })?;
            match cover.successor() {
                Some(coarser) => blank = coarser,
                None => return Ok(Self { counts, cover, entries: spool, block, variables }),
            }
        }
    }
}

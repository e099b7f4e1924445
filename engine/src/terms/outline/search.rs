//! Birth sites for shapes with a direction. Five marks are too many to map, so a shape is grown from
//! each seed of a lattice: out to the nearest edges, along the direction that the edges about it share.

use std::collections::HashSet;
use std::f32::consts::FRAC_PI_2;

use super::field::{Field, Probe, dot, fixed};
use super::measure::Outline;
use crate::configuration::Configuration;
use crate::geometry::{MarkSpace, overlap_area};
use crate::hard_core::HardCore;
use crate::search::Site;
use crate::search::climb;
use crate::{Object, Shape, ShapeKind, Window};

/// A seed is given up when its sides have on average less edge than this.
const LEAST_EDGE: f32 = 0.15;

/// An edge weaker than this is none.
const FAINT_EDGE: f32 = 0.12;

/// A seed needs this much straight edge near it, for each pixel of the seeds' spacing. Every object
/// has seeds near its outline, so open ground need not be searched.
const LEAST_STRAIGHTNESS: f32 = 0.5;

/// A grown shape has at least this share of the contrast that climbing gives it.
const GROWTH_LOSS: f32 = 0.25;

/// The sites grown from seeds are the first generation; each later one is of their relatives that
/// have this share of their contrast.
const GENERATIONS: usize = 3;
const KINSHIP: f32 = 0.08;

/// A shape is climbed only if it has this share of the contrast of any that it would have to displace.
const RIVAL_SHARE: f32 = 0.3;

/// Shapes with centres this close (px) and this intersection over union are one site.
const TWIN_DISTANCE: f32 = 5.0;
const TWIN_OVERLAP: f32 = 0.6;

/// Seeds take turns at these: how many cells away the direction is read, and how much an edge that
/// has been crossed counts against those beyond. A ridge must be crossed; a neighbour's wall must not.
const DIRECTION_CELLS: [i64; 2] = [1, 3];
const IMPATIENCE: [f32; 2] = [1.3, 0.25];

fn seed_spacing(marks: &MarkSpace) -> i64 {
    ((1.7 * marks.half_width.0) as i64).max(3)
}

/// How far from a site's centre the pixels that it depends on can lie.
pub(crate) fn search_reach(marks: &MarkSpace) -> f32 {
    marks.reach() + (4 * seed_spacing(marks)) as f32
}

/// For each cell of the seeds' lattice, the summed edges as a vector at a multiple of their angle.
struct Directions {
    cells: Window,
    sums: Vec<(f32, f32)>,
    /// 4 for rectangles, whose four sides then agree; 2 for ellipses, whose flanks outweigh their ends.
    multiple: f32,
}

impl Directions {
    fn new(field: &Field, spacing: i64, kind: ShapeKind) -> Self {
        let (window, square) = (field.window, kind.has_corners());
        let cell = |at: i64| at.div_euclid(spacing);
        let cells =
            Window::between(cell(window.x), cell(window.y), cell(window.right()) + 1, cell(window.bottom()) + 1);
        let columns: Vec<_> = (window.x..window.right()).map(|x| (cell(x) - cells.x) as usize).collect();
        let mut sums = vec![(0.0, 0.0); cells.area()];
        for y in window.y..window.bottom() {
            let row = &mut sums[cells.offset(cells.x, cell(y))..];
            for (&column, &[cos, sin, ..]) in columns.iter().zip(field.edge_row(y)) {
                let (x, y) = if square { (cos, sin) } else { ((cos * cos + sin * sin).sqrt(), 0.0) };
                row[column] = (row[column].0 + (cos * x - sin * y), row[column].1 + (cos * y + sin * x));
            }
        }
        Self { cells, sums, multiple: if square { 4.0 } else { 2.0 } }
    }

    fn sum(&self, column: i64, row: i64, reach: i64) -> (f32, f32) {
        let near = Window::new(column, row, 1, 1).grown(reach).intersection(&self.cells);
        let sums = (near.y..near.bottom()).flat_map(|y| &self.sums[self.cells.offset(near.x, y)..][..near.width]);
        sums.fold((0.0, 0.0), |all, sum| (all.0 + sum.0, all.1 + sum.1))
    }

    /// How much straight edge lies in a cell and its neighbours, in pixels at full strength.
    fn straightness(&self, column: i64, row: i64) -> f32 {
        let (cos, sin) = self.sum(column, row, 1);
        (cos * cos + sin * sin).sqrt()
    }

    /// The normal of the edges within `reach` cells.
    fn angle(&self, column: i64, row: i64, reach: i64) -> f32 {
        let (cos, sin) = self.sum(column, row, reach);
        libm::atan2f(sin, cos) / self.multiple
    }
}

/// A box about a seed while it grows.
struct Growth<'a> {
    term: &'a Outline,
    probe: Probe<'a>,
    angle: f32,
    /// From the seed to each side, a quarter turn apart.
    extents: [f32; 4],
    impatience: f32,
}

impl Growth<'_> {
    /// Moves a side to the best edge within `limit`, read at `POINTS` points over `spread` of its
    /// length. Returns that edge's strength, and its axis in the side's own frame.
    fn push_side<const POINTS: usize>(&mut self, side: usize, spread: f32, limit: f32) -> (f32, (f32, f32)) {
        let (sin, cos) = libm::sincosf(self.angle + side as f32 * FRAC_PI_2);
        let weights = self.term.edge_weights((cos, sin));
        let (left, right) = (self.extents[(side + 1) % 4], self.extents[(side + 3) % 4]);
        let points: [_; POINTS] = std::array::from_fn(|point| {
            let offset = 0.5 * (left - right) + spread * (left + right) * (point as f32 / (POINTS - 1) as f32 - 0.5);
            fixed((-offset * sin, offset * cos))
        });
        let (mut best, mut best_sum, mut credit) = (0.0, [0.0; 4], 1.0);
        let (mut earlier, mut last, mut last_sum) = (0.0, 0.0, [0.0; 4]);
        let (probe, mut distance, mut stride) = (self.probe, 1.0, 1.0);
        while distance <= limit + 1.0 {
            let sum = probe.edges_along(&points, fixed((distance * cos, distance * sin)));
            let edge = dot(sum, weights) * (1.0 / POINTS as f32);
            if last > FAINT_EDGE && last > edge && last >= earlier {
                if credit * last > best {
                    (best, best_sum) = (credit * last, last_sum);
                    self.extents[side] = distance - stride + 0.5 * (edge - earlier) / (2.0 * last - edge - earlier);
                }
                credit *= (1.0 - self.impatience * last).max(0.0);
            }
            credit *= 1.0 - 0.01 * stride;
            if 0.85 * credit <= best {
                break;
            }
            (earlier, last, last_sum) = (last, edge, sum);
            // An edge is over two pixels wide, so even ground can be crossed at twice the pace.
            stride = if edge.abs() < FAINT_EDGE { 2.0 } else { 1.0 };
            distance += stride;
        }
        let (cos, sin) = (cos * cos - sin * sin, 2.0 * sin * cos);
        (best, (best_sum[0] * cos + best_sum[1] * sin, best_sum[1] * cos - best_sum[0] * sin))
    }

    /// Moves two opposite sides, and returns their summed edges and axes.
    fn push_pair<const POINTS: usize>(&mut self, side: usize, spread: f32, longest: f32) -> (f32, (f32, f32)) {
        let (one, axis) = self.push_side::<POINTS>(side, spread, 0.8 * longest);
        let (other, other_axis) = self.push_side::<POINTS>(side + 2, spread, longest - self.extents[side] + 1.0);
        (one + other, (axis.0 + other_axis.0, axis.1 + other_axis.1))
    }

    fn turn_to(&mut self, (cos, sin): (f32, f32)) {
        self.angle += 0.5 * libm::atan2f(sin, cos.abs());
    }

    /// Whether the box found edges. Thin rays go first; then whole sides, turned to the edges met.
    fn grow_rectangle(&mut self, marks: &MarkSpace) -> bool {
        let (length, width) = (2.0 * marks.half_length.1, 2.0 * marks.half_width.1);
        let (first, axis) = self.push_pair::<3>(0, 0.5, length);
        if first < 2.0 * LEAST_EDGE {
            return false;
        }
        let across = if self.extents[0] + self.extents[2] > width { width } else { length };
        let (second, other_axis) = self.push_pair::<3>(1, 0.5, across);
        if first + second < 4.0 * LEAST_EDGE {
            return false;
        }
        self.turn_to((axis.0 + other_axis.0, axis.1 + other_axis.1));
        self.push_pair::<5>(0, 0.75, length).0 + self.push_pair::<5>(1, 0.75, across).0 >= 4.0 * LEAST_EDGE
    }

    /// The same for an ellipse, whose flanks face along the box's angle. Its ends are sought on the
    /// line midway between them, past whatever stands on deck.
    fn grow_ellipse(&mut self, marks: &MarkSpace) -> bool {
        let (length, width) = (2.0 * marks.half_length.1, 2.0 * marks.half_width.1);
        let (impatience, mut flanks, mut ends) = (self.impatience, 0.0, 0.0);
        for spread in [0.8, 0.4] {
            self.impatience = IMPATIENCE[0];
            let (edges, axis) = self.push_pair::<4>(0, spread, width);
            if edges < 2.0 * LEAST_EDGE {
                return false;
            }
            self.turn_to(axis);
            self.impatience = impatience;
            (flanks, ends) = (edges, self.push_pair::<3>(1, 0.3, length).0);
        }
        flanks + ends >= 4.0 * LEAST_EDGE
    }

    fn shape(&self, (x, y): (f64, f64), marks: &MarkSpace) -> Option<Shape> {
        let ([ahead, left, behind, right], (sin, cos)) = (self.extents, libm::sincosf(self.angle));
        let (along, across) = (0.5 * (ahead - behind), 0.5 * (left - right));
        let (x, y) = (x + f64::from(along * cos - across * sin), y + f64::from(along * sin + across * cos));
        let axes = (0.5 * (ahead + behind), 0.5 * (left + right));
        let shape = marks.nearest(x, y, axes, self.angle);
        (axes.0 * axes.1 > 0.5 * shape.half_length * shape.half_width).then_some(shape)
    }
}

/// The sites with a contrast above `least` that grow from the seeds `within` a window.
pub(crate) fn oriented_sites(
    term: &Outline,
    field: &Field,
    marks: &MarkSpace,
    within: Window,
    least: f32,
) -> Vec<Site> {
    let spacing = seed_spacing(marks);
    let directions = Directions::new(field, spacing, marks.kind);
    let contrast = |shape: &Shape| if field.holds(shape.x, shape.y) { term.of(field, shape) } else { 0.0 };
    let (cells, mut grown) = (directions.cells, Vec::new());
    for (column, row) in (cells.y..cells.bottom()).flat_map(|row| (cells.x..cells.right()).map(move |x| (x, row))) {
        let seed = ((column * spacing + spacing / 2) as f64 + 0.5, (row * spacing + spacing / 2) as f64 + 0.5);
        if !within.contains(seed.0, seed.1) || !field.holds(seed.0, seed.1) {
            continue;
        }
        if directions.straightness(column, row) < LEAST_STRAIGHTNESS * spacing as f32 {
            continue;
        }
        let mut growth = Growth {
            term,
            probe: field.around(seed.0, seed.1),
            angle: directions.angle(column, row, DIRECTION_CELLS[(row & 1) as usize]),
            extents: [marks.half_width.0; 4],
            impatience: IMPATIENCE[((column + row) & 1) as usize],
        };
        let found = if marks.kind.has_corners() { growth.grow_rectangle(marks) } else { growth.grow_ellipse(marks) };
        let site = found.then(|| growth.shape(seed, marks)).flatten();
        let site = site.map(|shape| Site { shape, contrast: contrast(&shape) });
        grown.extend(site.filter(|site| site.contrast > GROWTH_LOSS * least));
    }
    let (mut sites, mut fresh) = (Vec::new(), grown);
    for generation in 1..=GENERATIONS {
        let known: HashSet<_> = sites.iter().map(identity).collect();
        let is_new = |site: &Site| !known.contains(&identity(site));
        let hopeful = promising(distinct([sites.as_slice(), &fresh].concat()), marks).into_iter().filter(is_new);
        sites.extend(hopeful.map(|site| climb(site, marks, contrast)).filter(|site| site.contrast > least));
        sites = distinct(sites);
        let parents = sites.iter().filter(|site| generation < GENERATIONS && is_new(site));
        let children = parents.flat_map(|parent| relatives(&parent.shape, marks).map(move |shape| (parent, shape)));
        let children = children.map(|(parent, shape)| (parent, Site { shape, contrast: contrast(&shape) }));
        fresh = children
            .filter(|(parent, child)| child.contrast > KINSHIP * parent.contrast)
            .map(|(_, child)| child)
            .collect();
    }
    sites
}

fn identity(site: &Site) -> (u64, u64, u32) {
    (site.shape.x.to_bits(), site.shape.y.to_bits(), site.contrast.to_bits())
}

/// Shapes to try because `shape` fits. It may be one end of a longer object or one half of a wider,
/// and a boat whose flanks touch others has its like on either side.
fn relatives(shape: &Shape, marks: &MarkSpace) -> impl Iterator<Item = Shape> + use<> {
    // The shift along and across in half axes, and the factors on the two axes.
    const OF_ELLIPSES: &[[f32; 4]] =
        &[[0.5, 0.0, 1.5, 1.1], [1.0, 0.0, 2.0, 1.25], [0.0, 2.1, 1.0, 1.0], [0.0, 1.9, 0.8, 0.8]];
    const OF_RECTANGLES: &[[f32; 4]] = &[[0.0, 1.0, 1.0, 2.0]];
    let (shape, marks, (sin, cos)) = (*shape, *marks, libm::sincosf(shape.angle));
    let changes = if shape.kind.has_corners() { OF_RECTANGLES } else { OF_ELLIPSES };
    changes.iter().flat_map(move |&[along, across, longer, wider]| {
        [1.0, -1.0].map(|sign| {
            let (along, across) = (sign * along * shape.half_length, sign * across * shape.half_width);
            let (x, y) =
                (shape.x + f64::from(along * cos - across * sin), shape.y + f64::from(along * sin + across * cos));
            marks.nearest(x, y, (longer * shape.half_length, wider * shape.half_width), shape.angle)
        })
    })
}

/// Of `sites`, best first, those that climbing could bring near the rivals at their centre.
fn promising(sites: Vec<Site>, marks: &MarkSpace) -> Vec<Site> {
    let (mut leaders, rivalry) = (Configuration::new(marks.reach()), HardCore { max_overlap: 0.5 });
    // A leader's energy holds its contrast.
    let is_promising = |site: &Site| {
        let mut best_rival = 0.0f32;
        leaders.for_each_near(&site.shape, 0.0, |_, leader| {
            if leader.energy > best_rival && rivalry.forbids(&site.shape, &leader.shape) {
                best_rival = leader.energy;
            }
        });
        if best_rival == 0.0 {
            leaders.insert(Object::new(site.shape, site.contrast));
        }
        site.contrast > RIVAL_SHARE * best_rival
    };
    sites.into_iter().filter(is_promising).collect()
}

/// The best of each group of twins.
fn distinct(mut sites: Vec<Site>) -> Vec<Site> {
    sites.sort_by(|a, b| b.contrast.total_cmp(&a.contrast));
    let (mut centres, mut kept) = (Configuration::new(TWIN_DISTANCE), Vec::<Site>::new());
    for site in sites {
        let centre = Shape::disc(site.shape.x, site.shape.y, TWIN_DISTANCE / 2.0);
        let has_twin = centres.any_touching(&centre, |slot, _| {
            let other = &kept[slot.index()].shape;
            let shared = overlap_area(&site.shape, other);
            shared > TWIN_OVERLAP * (site.shape.area() + other.area() - shared)
        });
        if !has_twin {
            centres.insert(Object::new(centre, 0.0));
            kept.push(site);
        }
    }
    kept
}

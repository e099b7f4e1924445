//! One training patch: views of examples, and what the network should say of them.

use std::ops::Range;

use rand::RngExt;
use stipple_engine::evidence::{Example, encoded_marks};
use stipple_engine::{Band, Patch, Shape, ShapeKind, Window};

use super::view::View;
use super::{Variation, light};
use crate::network::{Block, Lattice, OUTPUT_CELL, Planes};

/// The spread of a centre's target, in radii; in pixels it stays within these bounds.
const SPREAD: f32 = 0.35;
const SPREAD_BOUNDS: (f32, f32) = (1.5, 8.0);

/// The weight in the loss of each mark, against a centre's, and the error at which it turns linear.
const MARK_WEIGHTS: [f32; 5] = [0.25, 0.075, 0.075, 0.05, 0.05];
const MARK_KNEE: f32 = 0.1;

/// The share of views that are cut down, to at least this share of their side, as small plots are.
const CUT: (f32, f32) = (0.15, 0.3);

/// A crown that the edge of a view cuts is labelled by the part that shows, if that is this share of its box.
const SHOWN: f64 = 0.3;

/// The missing rows between the views of a column: a coarsest cell, across which no layer looks.
const GAP: usize = 16;

pub(crate) struct TrainingPatch {
    pub(crate) pixels: Patch,
    /// For each pixel, how near it is to a centre, from 0 to 1; `None` where nothing is taught.
    centres: Vec<Option<f32>>,
    /// For each output cell, a weight and the marks.
    marks: Vec<(f32, [f32; 5])>,
}

/// The ellipse in what shows of a crown's box within a window, as people label the edge of a plot.
fn shown(crown: Shape, window: Window) -> Option<Shape> {
    let (sin, cos) = libm::sincosf(crown.angle);
    let part = |centre: f64, (along, across): (f32, f32), start: i64, end: i64| {
        let half = f64::from(libm::hypotf(crown.half_length * along, crown.half_width * across));
        let (from, to) = ((centre - half).max(start as f64), (centre + half).min(end as f64));
        (0.5 * (from + to), (0.5 * (to - from)).max(0.0), (0.5 * (to - from) / half).max(0.0))
    };
    let (x, wide, across) = part(crown.x, (cos, sin), window.x, window.right());
    let (y, tall, down) = part(crown.y, (sin, cos), window.y, window.bottom());
    let angle = if wide < tall { std::f32::consts::FRAC_PI_2 } else { 0.0 };
    match across * down {
        0.999.. => Some(crown),
        SHOWN.. => Some(Shape::ellipse(x, y, wide.max(tall) as f32, wide.min(tall) as f32, angle)),
        _ => None,
    }
}

impl TrainingPatch {
    /// `spread` is that of the target of a label with no size, in the example's pixels.
    pub(super) fn of_view(
        example: &Example,
        view: &View,
        (bands, kind, spread): (&[Band], ShapeKind, f32),
        variation: Variation,
        random: &mut impl rand::Rng,
    ) -> Self {
        let (whole, is_mild) = (Window::new(0, 0, view.side, view.side), variation == Variation::Mild);
        let mut kept = whole;
        if !is_mild && random.random::<f32>() < CUT.0 {
            let mut length = || (view.side as f32 * random.random_range(CUT.1..1.0)) as usize;
            (kept.width, kept.height) = (length(), length());
            (kept.x, kept.y) = ((view.side - kept.width) as i64 / 2, (view.side - kept.height) as i64 / 2);
        }
        let (roles, bands): (Vec<_>, Vec<_>) =
            bands.iter().filter_map(|&role| Some((role, example.patch.band(role)?))).unzip();
        let (values, sources) = view.read(&example.patch, &bands, kept);
        let valid: Vec<_> = sources.iter().map(Option::is_some).collect();
        let bands = light::vary(roles.into_iter().zip(values).collect(), &valid, variation, random);
        let mut patch = Self {
            pixels: Patch::new(whole, example.pixel().scaled(view.step().into()), bands, valid),
            centres: sources
                .iter()
                .map(|source| source.filter(|&at| example.taught[at as usize]).map(|_| 0.0))
                .collect(),
            marks: vec![(0.0, [0.0; 5]); (view.side / OUTPUT_CELL).pow(2)],
        };
        for label in &example.labels {
            let point = view.seen(&Shape::disc(label.centre().0, label.centre().1, 1.0));
            if !whole.grown(view.side as i64 / 2).contains(point.x, point.y) {
                continue;
            }
            let Some(shape) = label.shape(kind).map(|shape| view.seen(&shape)) else {
                patch.teach(&point, if is_mild { spread } else { spread / view.step() }, None);
                continue;
            };
            if let Some(shape) = if is_mild || kind.has_corners() { Some(shape) } else { shown(shape, kept) } {
                let spread = (SPREAD * shape.radius()).clamp(SPREAD_BOUNDS.0, SPREAD_BOUNDS.1);
                patch.teach(&shape, spread, Some(encoded_marks(&shape)));
            }
        }
        patch
    }

    /// The rows of a view that hold data, in whole coarsest cells, and the gap under them.
    pub(super) fn rows_in_column(&self) -> Range<usize> {
        let strips = || self.pixels.validity().chunks(GAP * self.pixels.window().width);
        let first = strips().position(|strip| strip.contains(&true)).unwrap_or(0);
        GAP * first..GAP * (strips().rposition(|strip| strip.contains(&true)).unwrap_or(0) + 2)
    }

    /// Views of one side and the same bands, one under the other. There is at least one.
    pub(super) fn column(views: &[Self]) -> Self {
        let (first, width) = (&views[0].pixels, views[0].pixels.window().width);
        let rows: Vec<_> = views.iter().map(Self::rows_in_column).collect();
        let window =
            Window::new(0, 0, width, (rows.iter().map(Range::len).sum::<usize>() - GAP).next_multiple_of(2 * GAP));
        /// Each view's rows of some values, of which there is one for so many pixels.
        fn joined<'a, T: Copy + Default + 'a>(
            parts: impl Iterator<Item = &'a [T]>,
            (rows, window): (&[Range<usize>], Window),
            pixels: usize,
        ) -> Vec<T> {
            let (mut all, at) = (Vec::new(), |row: usize| row * window.width / pixels);
            for (part, rows) in parts.zip(rows) {
                all.extend_from_slice(&part[at(rows.start)..at(rows.end - GAP)]);
                all.resize(all.len() + at(GAP), T::default());
            }
            all.resize(at(window.height), T::default());
            all
        }
        let layout = (&rows[..], window);
        let roles = Band::LIGHT.into_iter().chain([Band::Height]).filter(|&role| first.band(role).is_some());
        let bands = roles.map(|role| (role, joined(views.iter().filter_map(|view| view.pixels.band(role)), layout, 1)));
        let valid = joined(views.iter().map(|view| view.pixels.validity()), layout, 1);
        Self {
            pixels: Patch::new(window, first.pixel(), bands.collect(), valid),
            centres: joined(views.iter().map(|view| &view.centres[..]), layout, 1),
            marks: joined(views.iter().map(|view| &view.marks[..]), layout, OUTPUT_CELL.pow(2)),
        }
    }

    fn teach(&mut self, shape: &Shape, spread: f32, marks: Option<[f32; 5]>) {
        let side = self.pixels.window().width;
        let around = Window::new(shape.x as i64, shape.y as i64, 1, 1).grown((3.0 * spread) as i64 + 1);
        let around = around.intersection(&self.pixels.window());
        let bell = |at: i64, centre: f64| (-0.5 * ((at as f64 + 0.5 - centre) as f32 / spread).powi(2)).exp();
        let across: Vec<_> = (around.x..around.right()).map(|x| bell(x, shape.x)).collect();
        for y in around.y..around.bottom() {
            let down = bell(y, shape.y);
            for ((x, y), nearness) in
                (around.x as usize..).map(|x| (x, y as usize)).zip(across.iter().map(|across| across * down))
            {
                let Some(centre) = &mut self.centres[y * side + x] else { continue };
                *centre = centre.max(nearness);
                let cell = &mut self.marks[y / OUTPUT_CELL * (side / OUTPUT_CELL) + x / OUTPUT_CELL];
                if let Some(marks) = marks.filter(|_| nearness > cell.0) {
                    *cell = (nearness, marks);
                }
            }
        }
    }

    /// The cross-entropy of the centres plus a robust error of the marks. Its gradient goes to `error`.
    pub(crate) fn loss(&self, (lattice, output): (&Lattice, &Planes), error: &mut Planes) -> f64 {
        let (mut total, side) = (0.0, self.pixels.window().width);
        for (cell, (weight, marks)) in self.marks.iter().enumerate() {
            let (x, y) = (cell % lattice.width, cell / lattice.width);
            let (place, mut gradients) = (lattice.at(x, y), [Block::default(); 2]);
            if !lattice.live[place] {
                continue;
            }
            let (mut loss, mut divisor) = (0.0, 1.0f32);
            for (lane, log_odds) in output.plane(0)[place].0.into_iter().enumerate() {
                let pixel = (y * OUTPUT_CELL + lane / OUTPUT_CELL) * side + x * OUTPUT_CELL + lane % OUTPUT_CELL;
                let Some(target) = self.centres[pixel] else { continue };
                let small = (-log_odds.abs().min(16.0)).exp();
                gradients[0].0[lane] = if log_odds > 0.0 { 1.0 } else { small } / (1.0 + small) - target;
                loss += log_odds.max(0.0) - target * log_odds;
                divisor *= 1.0 + small;
            }
            for lane in (0..marks.len()).filter(|_| *weight > 0.0) {
                let miss = output.plane(1)[place].0[lane] - marks[lane];
                let weight = weight * weight * MARK_WEIGHTS[lane] * OUTPUT_CELL.pow(2) as f32;
                let length = (miss * miss + MARK_KNEE * MARK_KNEE).sqrt();
                loss += weight * length;
                gradients[1].0[lane] = weight * miss / length;
            }
            total += f64::from(loss + divisor.ln());
            (0..2).for_each(|plane| error.plane_mut(plane)[place] = gradients[plane]);
        }
        total
    }
}

//! A few places at full detail, with the outlines over them.

use std::fmt::Write;

use minijinja::{Value, context};
use stipple_engine::Window;
use stipple_gis::geometry::{Figure, Kind};

use super::Camera;
use super::census::{Cell, Census};
use crate::Error;
use crate::layer::Layer;
use crate::plane::{self, Bounds, Point};

const MOST_CLOSE_UPS: usize = 6;

/// Of a picture, in its pixels. Pure noise then takes under half a megabyte.
const LONGEST_SIDE: usize = 800;
const OBJECTS_ACROSS: f64 = 24.0;

/// Of one close-up's outlines.
const MOST_BYTES: usize = 400_000;

/// Outlines are grouped by score in so many steps, which the page's slider has too.
const SCORE_STEPS: usize = 20;

struct CloseUp {
    reason: &'static str,
    window: Window,
    /// By step of score, in tenths of a working pixel from the window's corner.
    paths: [String; SCORE_STEPS],
    is_cut_short: bool,
}

fn bounds_of(window: Window) -> Bounds {
    Bounds { low: (window.x as f64, window.y as f64), high: (window.right() as f64, window.bottom() as f64) }
}

/// The places that tell most, and then those furthest from them. None repeats much of another.
fn choose(census: &Census, side: usize) -> Vec<(&'static str, Window)> {
    let Window { width, height, .. } = census.extent;
    let centre = |cell: &Cell| cell.anchor.unwrap_or(cell.bounds.centre());
    let window = |cell: &Cell| {
        let start = |at: f64, length: usize| (at as i64 - side as i64 / 2).clamp(0, length.saturating_sub(side) as i64);
        Window::new(start(centre(cell).0, width), start(centre(cell).1, height), side.min(width), side.min(height))
    };
    if width <= side && height <= side {
        return vec![("the whole scene", census.extent)];
    }
    // A sliver at the edge is densest or sparsest by chance.
    let most = census.cells.iter().map(|cell| cell.observed).fold(0.0, f64::max);
    let observed: Vec<_> = census.cells.iter().filter(|cell| cell.observed > 0.6 * most).collect();
    let mut occupied: Vec<_> = observed.iter().copied().filter(|cell| cell.count > 0).collect();
    occupied.sort_by(|a, b| a.density.unwrap_or(0.0).total_cmp(&b.density.unwrap_or(0.0)));
    let score = |cell: &&&Cell| cell.score_sum / cell.count as f64;
    let telling = [
        ("typical", occupied.get(occupied.len() / 2)),
        ("densest", occupied.last()),
        ("least sure", occupied.iter().min_by(|a, b| score(a).total_cmp(&score(b)))),
        ("sparsest", occupied.first()),
        // What was missed shows only where nothing was found.
        ("a gap", observed.iter().filter(|cell| cell.count == 0).nth((observed.len() - occupied.len()) / 2)),
    ];
    let mut chosen: Vec<(&str, Window)> = Vec::new();
    let add = |chosen: &mut Vec<(_, Window)>, reason, cell: &Cell| {
        let is_new = chosen.iter().all(|(_, other)| other.intersection(&window(cell)).area() < other.area() / 2);
        chosen.extend(is_new.then(|| (reason, window(cell))));
    };
    telling
        .into_iter()
        .filter_map(|(reason, cell)| Some((reason, cell?)))
        .for_each(|(reason, cell)| add(&mut chosen, reason, cell));
    for _ in chosen.len()..MOST_CLOSE_UPS {
        let gap = |cell: &&&Cell| {
            chosen
                .iter()
                .map(|(_, other)| plane::distance(bounds_of(*other).centre(), centre(cell)))
                .fold(f64::MAX, f64::min)
        };
        let Some(furthest) = observed.iter().max_by(|a, b| gap(a).total_cmp(&gap(b))) else { break };
        add(&mut chosen, "elsewhere", furthest);
    }
    chosen
}

impl CloseUp {
    fn add(&mut self, figure: &Figure, score: f64) {
        self.is_cut_short |= self.paths.iter().map(String::len).sum::<usize>() > MOST_BYTES;
        if self.is_cut_short {
            return;
        }
        let (frame, text) =
            (bounds_of(self.window), &mut self.paths[((score * SCORE_STEPS as f64) as usize).min(SCORE_STEPS - 1)]);
        let place = |(x, y): Point| ((10.0 * (x - frame.low.0)).round(), (10.0 * (y - frame.low.1)).round());
        // A line may run on for miles beyond the window.
        let shown = plane::edges(figure).filter(|edge| figure.kind != Kind::Lines || Bounds::of(edge).meets(&frame));
        let mut pen = None;
        for [from, to] in shown.map(|edge| edge.map(place)) {
            let start = if pen.replace(to) == Some(from) { String::new() } else { format!("M{} {}l", from.0, from.1) };
            // Writing to a string cannot fail.
            let _ = write!(text, "{start}{} {} ", to.0 - from.0, to.1 - from.1);
        }
    }
}

pub(super) fn draw(layer: &mut Layer, census: &Census, camera: &mut Camera) -> Result<Vec<Value>, Error> {
    let wanted = if layer.typical > 0.0 { OBJECTS_ACROSS * layer.typical / census.pixel } else { 640.0 };
    let side = (wanted as usize).clamp(160, LONGEST_SIDE);
    let start = |(reason, window)| CloseUp { reason, window, paths: Default::default(), is_cut_short: false };
    let mut close_ups: Vec<_> = choose(census, side).into_iter().map(start).collect();
    let scores = layer.objects.column("score");
    layer.objects.for_each(&[scores], |object| {
        let (bounds, score) = (Bounds::of(&object.figure.points), object.row.number(scores).unwrap_or(1.0));
        let showing = close_ups.iter_mut().filter(|close_up| bounds_of(close_up.window).meets(&bounds));
        showing.for_each(|close_up| close_up.add(object.figure, score));
        Ok(())
    })?;
    if close_ups.iter().any(|close_up| close_up.is_cut_short) {
        camera
            .warnings
            .push("A close-up has more outlines than the page has room for; the layer has them all.".to_owned());
    }

    let describe = |CloseUp { reason, window, paths, .. }: CloseUp| {
        let outlines = paths.into_iter().enumerate().filter(|(_, path)| !path.is_empty());
        context! {
            reason,
            x => window.x,
            y => window.y,
            width => window.width,
            height => window.height,
            picture => camera.picture(window, LONGEST_SIDE).0,
            outlines => outlines.map(|(step, path)| (step as f64 / SCORE_STEPS as f64, path)).collect::<Vec<_>>(),
        }
    };
    Ok(close_ups.into_iter().map(describe).collect())
}

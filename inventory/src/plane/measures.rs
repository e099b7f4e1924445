//! Distances, lengths, areas and centres.

use stipple_gis::geometry::{Figure, Kind, signed_area};

pub(crate) type Point = (f64, f64);

pub(crate) fn distance(a: Point, b: Point) -> f64 {
    ((b.0 - a.0).powi(2) + (b.1 - a.1).powi(2)).sqrt()
}

pub(crate) fn moved(point: Point, by: Point) -> Point {
    (point.0 + by.0, point.1 + by.1)
}

/// The point a `share` of the way from `a` to `b`.
pub(crate) fn along([a, b]: [Point; 2], share: f64) -> Point {
    (a.0 + share * (b.0 - a.0), a.1 + share * (b.1 - a.1))
}

pub(crate) fn edges(figure: &Figure) -> impl Iterator<Item = [Point; 2]> {
    figure.paths().flat_map(|path| path.windows(2).map(|edge| [edge[0], edge[1]]))
}

pub(crate) fn length(figure: &Figure) -> f64 {
    edges(figure).map(|[a, b]| distance(a, b)).sum()
}

/// Zero for points and lines.
pub(crate) fn area(figure: &Figure) -> f64 {
    if figure.kind == Kind::Polygons { figure.paths().map(signed_area).sum::<f64>().abs() } else { 0.0 }
}

/// The centroid of polygons, the point halfway along lines, or the mean of points; and the area.
pub(crate) fn centre_and_area(figure: &Figure) -> (Point, f64) {
    let Some(&(x, y)) = figure.points.first() else { return ((0.0, 0.0), 0.0) };
    match figure.kind {
        Kind::Polygons => {
            // From the first corner, since map coordinates are large beside the figure.
            let (mut twice, mut moment) = (0.0, (0.0, 0.0));
            edges(figure).for_each(|[a, b]| {
                let (a, b) = ((a.0 - x, a.1 - y), (b.0 - x, b.1 - y));
                let cross = a.0 * b.1 - b.0 * a.1;
                twice += cross;
                moment = (moment.0 + cross * (a.0 + b.0), moment.1 + cross * (a.1 + b.1));
            });
            if twice != 0.0 {
                return ((x + moment.0 / (3.0 * twice), y + moment.1 / (3.0 * twice)), twice.abs() / 2.0);
            }
        }
        Kind::Lines => {
            let mut left = length(figure) / 2.0;
            for edge @ [a, b] in edges(figure) {
                if left < distance(a, b) {
                    return (along(edge, left / distance(a, b)), 0.0);
                }
                left -= distance(a, b);
            }
        }
        Kind::Points => {}
    }
    let sum = figure.points.iter().fold((0.0, 0.0), |sum, point| (sum.0 + point.0 - x, sum.1 + point.1 - y));
    ((x + sum.0 / figure.points.len() as f64, y + sum.1 / figure.points.len() as f64), 0.0)
}

/// That of the disc of this area.
pub(crate) fn diameter(area: f64) -> f64 {
    2.0 * (area / std::f64::consts::PI).sqrt()
}

/// A polygon with the circle's area, within a ten-thousandth of the radius of it.
pub(crate) fn circle((x, y): Point, radius: f64) -> Figure {
    const CORNERS: usize = 256;
    let step = std::f64::consts::TAU / CORNERS as f64;
    let radius = radius * (step / step.sin()).sqrt();
    let corners = (0..=CORNERS).map(|corner| (step * (corner % CORNERS) as f64).sin_cos());
    Figure::new(Kind::Polygons, corners.map(|(sin, cos)| (x + radius * cos, y + radius * sin)).collect())
}

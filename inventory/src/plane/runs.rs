//! The outline of a set of square cells.

use stipple_gis::geometry::{Figure, Kind, signed_area};

use super::measures::Point;
use super::region::Region;

/// The cells of a row from `start` to before `end`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Run {
    pub(crate) row: i64,
    pub(crate) start: i64,
    pub(crate) end: i64,
}

/// Polygons around runs of cells of this `side`, which do not overlap. Corners are cut, so that no rings touch.
pub(crate) fn outline_of_runs(mut runs: Vec<Run>, side: f64) -> Figure {
    /// Of a cell's height, at each end of a run's upright edges.
    const CUT: f64 = 0.05;
    runs.sort_unstable();
    runs.dedup_by(|next, run| {
        let is_joined = (next.row, next.start) == (run.row, run.end);
        run.end = if is_joined { next.end } else { run.end };
        is_joined
    });
    // Edge 2i is the west one of run i, which leads down, and edge 2i + 1 the east one, which leads up. Along each
    // line between rows, the edges' ends are joined two by two.
    let mut ends = Vec::new();
    for (rank, run) in runs.iter().enumerate() {
        for (x, is_west, edge) in [(run.start, true, 2 * rank), (run.end, false, 2 * rank + 1)] {
            ends.extend([(run.row, x, is_west, is_west, edge), (run.row + 1, x, is_west, !is_west, edge)]);
        }
    }
    ends.sort_unstable();
    let mut next = vec![None; 2 * runs.len()];
    for &[(.., is_last, one), (.., other)] in ends.as_chunks().0 {
        let (from, to) = if is_last { (one, other) } else { (other, one) };
        next[from] = Some(to);
    }
    let (mut shells, mut holes) = (Vec::new(), Vec::new());
    for first in 0..next.len() {
        let (mut edge, mut ring) = (first, Vec::<Point>::new());
        while let Some(following) = next[edge].take() {
            let Run { row, start, end } = runs[edge / 2];
            let (x, heights) = if edge % 2 == 0 { (start, [1.0 - CUT, CUT]) } else { (end, [CUT, 1.0 - CUT]) };
            for point in heights.map(|height| (x as f64 * side, (row as f64 + height) * side)) {
                if matches!(ring[..], [.., a, b] if a.0 == point.0 && b.0 == point.0) {
                    ring.pop();
                }
                ring.push(point);
            }
            edge = following;
        }
        ring.extend(ring.first().copied());
        match signed_area(&ring) {
            0.0 => {}
            area if area > 0.0 => shells.push((area, Region::new(Figure::new(Kind::Polygons, ring)), Vec::new())),
            _ => holes.push(ring),
        }
    }
    // A hole belongs to the smallest ring around it.
    shells.sort_by(|a, b| a.0.total_cmp(&b.0));
    for hole in holes {
        if let Some((.., own)) =
            shells.iter_mut().find(|(_, shell, _)| shell.bounds.contains(hole[0]) && shell.contains(hole[0]))
        {
            own.push(hole);
        }
    }
    let mut figure = Figure::default();
    for ring in shells.into_iter().flat_map(|(_, shell, holes)| [shell.figure.points].into_iter().chain(holes)) {
        figure.points.extend(ring);
        figure.ends.push(figure.points.len());
    }
    figure
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::plane::area;

    #[test]
    fn a_frame_keeps_its_hole_and_the_island_in_it() {
        let picture = ["#######", "#.....#", "#.##..#", "#.....#", "######.", "......#"];
        let cells =
            (0..).zip(picture).flat_map(|(row, line)| (0..).zip(line.bytes()).map(move |(x, cell)| (row, x, cell)));
        let runs = cells.filter(|cell| cell.2 == b'#').map(|(row, start, _)| Run { row, start, end: start + 1 });
        let (mut runs, side) = (runs.collect::<Vec<_>>(), 2.0);
        runs.push(Run { row: 4, start: 6, end: 7 });
        let outline = outline_of_runs(runs, side);
        let signs: Vec<_> = outline.paths().map(|ring| signed_area(ring) > 0.0).collect();
        assert_eq!(signs, [true, true, false]);
        assert!((area(&outline) / (23.0 * side * side) - 1.0).abs() < 0.08, "{}", area(&outline));
    }
}

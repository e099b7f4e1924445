//! Longitudes around 180 degrees, where neighbours may be written a whole turn apart.

use super::affine::Point;
use super::clip_ring;

/// The same meridian, written within half a turn of `near`.
pub(crate) fn longitude_near(longitude: f64, near: f64) -> f64 {
    longitude - 360.0 * ((longitude - near) / 360.0).round()
}

/// Moves points by whole turns to within half a turn of `near`.
pub(crate) fn gather(points: &mut [Point], near: f64) {
    for (longitude, _) in points {
        *longitude = longitude_near(*longitude, near);
    }
}

/// The parts of a closed ring or a line that lie west and east of the antimeridian, each within 180 degrees,
/// as RFC 7946 asks (3.1.9). `None` if the path can stay as it is.
pub(crate) fn cut(path: &[Point], is_ring: bool) -> Option<Vec<Vec<Point>>> {
    let first = path.first()?.0;
    // An edge of a whole turn, or of much less, is a side of a very wide zone.
    let jumps = |&[from, to]: &[Point; 2]| (350.0..360.0).contains(&(to.0 - from.0).abs());
    if path.iter().all(|point| point.0.abs() <= 180.0) && !path.array_windows().any(jumps) {
        return None;
    }
    let mut path = path.to_vec();
    gather(&mut path, longitude_near(first, 180.0));
    let mut parts = Vec::new();
    for (side, shift) in [(-1.0, 0.0), (1.0, -360.0)] {
        let depth = |(longitude, _): Point| side * (longitude - 180.0);
        let mut pieces = vec![Vec::new()];
        match is_ring {
            true => clip_ring(&path, depth, &mut pieces[0]),
            false => pieces = clip_line(&path, depth),
        }
        let placed = |piece: Vec<Point>| piece.iter().map(|&(x, y)| ((x + shift).clamp(-180.0, 180.0), y)).collect();
        parts.extend(pieces.into_iter().filter(|piece| !piece.is_empty()).map(placed));
    }
    Some(parts)
}

/// The stretches of a line where `depth`, a linear function, is positive.
fn clip_line(line: &[Point], depth: impl Fn(Point) -> f64) -> Vec<Vec<Point>> {
    let (mut stretches, mut stretch) = (Vec::new(), Vec::new());
    stretch.extend(line.first().filter(|&&point| depth(point) > 0.0));
    for &[from, to] in line.array_windows() {
        let (before, after) = (depth(from), depth(to));
        if (before > 0.0) != (after > 0.0) {
            let share = before / (before - after);
            stretch.push((from.0 + share * (to.0 - from.0), from.1 + share * (to.1 - from.1)));
        }
        match after > 0.0 {
            true => stretch.push(to),
            false => stretches.push(std::mem::take(&mut stretch)),
        }
    }
    stretches.push(stretch);
    stretches
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_is_cut_wherever_it_crosses() {
        let parts = cut(&[(179.0, 0.0), (-179.0, 2.0), (179.0, 4.0)], false).unwrap();
        let west = [vec![(179.0, 0.0), (180.0, 1.0)], vec![(180.0, 3.0), (179.0, 4.0)]];
        assert_eq!((&parts[..2], &parts[2][..]), (&west[..], &[(-180.0, 1.0), (-179.0, 2.0), (-180.0, 3.0)][..]));
        assert_eq!(cut(&[(181.0, 0.0), (182.0, 0.0)], false), Some(vec![vec![(-179.0, 0.0), (-178.0, 0.0)]]));
        assert_eq!(cut(&[(-1.0, 0.0), (1.0, 0.0)], false), None);
        assert_eq!(cut(&[(-180.0, 0.0), (180.0, 0.0), (0.0, 80.0), (-180.0, 0.0)], true), None);
    }
}

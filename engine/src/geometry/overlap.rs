//! The area that two shapes share.

use std::f32::consts::PI;

use super::Shape;

/// Rows over which two ellipses are integrated: the error is under 0.3 % of the smaller area.
const SLICES: usize = 48;

/// The area that two rectangles, or two round shapes, share. It is the same to the bit in either order.
pub(crate) fn overlap_area(a: &Shape, b: &Shape) -> f32 {
    let (a, b) = if (a.x, a.y) <= (b.x, b.y) { (a, b) } else { (b, a) };
    let (dx, dy) = ((b.x - a.x) as f32, (b.y - a.y) as f32);
    if a.kind.has_corners() && b.kind.has_corners() {
        return rectangle_overlap(a, b, (dx, dy));
    }
    if a.half_length == a.half_width && b.half_length == b.half_width {
        return disc_overlap(a.half_length, b.half_length, (dx * dx + dy * dy).sqrt());
    }
    let (first, second) = (a.quadric(), b.quadric());
    let (first_half, second_half) = (first.half_extent().1, second.half_extent().1);
    let (top, bottom) = ((-first_half).max(dy - second_half), first_half.min(dy + second_half));
    let step = (bottom - top).max(0.0) / SLICES as f32;
    let shared: [f32; SLICES] = std::array::from_fn(|slice| {
        let y = top + (slice as f32 + 0.5) * step;
        let (one, other) = (first.chord(y), second.chord(y - dy));
        (one.1.min(other.1 + dx) - one.0.max(other.0 + dx)).max(0.0)
    });
    shared.iter().sum::<f32>() * step
}

/// The share of the smaller shape that the other covers (Ben Hadj et al. 2010, eq. 7).
pub(crate) fn overlap_share(a: &Shape, b: &Shape) -> f32 {
    if a.distance_to(b) >= a.reach() + b.reach() { 0.0 } else { (overlap_area(a, b) / a.area().min(b.area())).min(1.0) }
}

/// Exact: `b` is clipped by each side of `a` in turn (Sutherland and Hodgman 1974), in `a`'s frame.
fn rectangle_overlap(a: &Shape, b: &Shape, (dx, dy): (f32, f32)) -> f32 {
    // A clip adds at most one corner to a convex polygon; the rest is room for rounding.
    const MOST_CORNERS: usize = 16;
    let (sin, cos) = libm::sincosf(a.angle);
    let (mut polygon, mut count) = ([[0.0f32; 2]; MOST_CORNERS], 4);
    for (corner, (x, y)) in polygon.iter_mut().zip(b.corners()) {
        *corner = [(x + dx) * cos + (y + dy) * sin, (y + dy) * cos - (x + dx) * sin];
    }
    for (axis, sign) in [(1, 1.0), (1, -1.0), (0, 1.0), (0, -1.0)] {
        let room = |point: [f32; 2]| [a.half_length, a.half_width][axis] - sign * point[axis];
        let (corners, mut from) = (polygon, polygon[count - 1]);
        for &to in &corners[..std::mem::take(&mut count).min(MOST_CORNERS / 2)] {
            if (room(from) > 0.0) != (room(to) > 0.0) {
                let share = room(from) / (room(from) - room(to));
                polygon[count] = [0, 1].map(|axis| from[axis] + share * (to[axis] - from[axis]));
                count += 1;
            }
            if room(to) > 0.0 {
                polygon[count] = to;
                count += 1;
            }
            from = to;
        }
        if count < 3 {
            return 0.0;
        }
    }
    let edges = (0..count).map(|corner| (polygon[corner], polygon[(corner + 1) % count]));
    0.5 * edges.map(|(from, to)| from[0] * to[1] - to[0] * from[1]).sum::<f32>().abs()
}

/// The exact area of the lens between two discs.
pub(crate) fn disc_overlap(a: f32, b: f32, distance: f32) -> f32 {
    let (small, large) = (a.min(b), a.max(b));
    if distance >= small + large {
        return 0.0;
    }
    if distance <= large - small {
        return PI * small * small;
    }
    let segment = |own: f32, other: f32| {
        let cos = ((distance * distance + own * own - other * other) / (2.0 * distance * own)).clamp(-1.0, 1.0);
        own * own * (libm::acosf(cos) - cos * (1.0 - cos * cos).sqrt())
    };
    segment(small, large) + segment(large, small)
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    fn inside(shape: &Shape, x: f64, y: f64) -> bool {
        let (sin, cos) = f64::from(shape.angle).sin_cos();
        let (dx, dy) = (x - shape.x, y - shape.y);
        let along = (dx * cos + dy * sin) / f64::from(shape.half_length);
        let across = (dy * cos - dx * sin) / f64::from(shape.half_width);
        if shape.kind.has_corners() { along.abs().max(across.abs()) <= 1.0 } else { along.hypot(across) <= 1.0 }
    }

    fn counted(a: &Shape, b: &Shape) -> f32 {
        let step = f64::from(a.reach()) / 200.0;
        let points = (-200..200).flat_map(|i| (-200..200).map(move |j| (f64::from(i) + 0.5, f64::from(j) + 0.5)));
        let points = points.map(|(i, j)| (a.x + i * step, a.y + j * step));
        (points.filter(|&(x, y)| inside(a, x, y) && inside(b, x, y)).count() as f64 * step * step) as f32
    }

    #[test]
    fn rectangles_share_their_exact_area() {
        let square = Shape::rectangle(5.0, 5.0, 1.0, 1.0, 0.0);
        let octagon = 8.0 * (2.0f32.sqrt() - 1.0);
        for (other, area) in [
            (square, 4.0),
            (Shape::rectangle(5.0, 5.0, 1.0, 1.0, PI / 4.0), octagon),
            (Shape::rectangle(6.5, 5.5, 1.0, 1.0, PI / 2.0), 0.75),
            (Shape::rectangle(7.0, 5.0, 1.0, 1.0, 0.0), 0.0),
            (Shape::rectangle(5.0, 5.0, 9.0, 4.0, 1.0), 4.0),
        ] {
            assert!((overlap_area(&square, &other) - area).abs() < 1e-5, "{other:?}");
        }
        for case in 0..100 {
            let [a, b] = [0, 1].map(|which| {
                let draw = |part| crate::keyed::Key::new(case).at(which, part).uniform();
                let (x, y) = (2e6 + 12.0 * f64::from(draw(0)), 12.0 * f64::from(draw(1)));
                Shape::rectangle(x, y, 5.0 + 6.0 * draw(2), 2.0 + 3.0 * draw(3), PI * draw(4))
            });
            assert!((overlap_area(&a, &b) - counted(&a, &b)).abs() < 0.005 * a.area(), "{a:?} {b:?}");
            assert_eq!(overlap_area(&a, &b), overlap_area(&b, &a));
        }
    }

    #[test]
    fn areas_match_brute_force() {
        let mut random = SmallRng::seed_from_u64(1);
        let mut draw = |round: bool| {
            let (x, y) = (2e6 + random.random_range(0.0..12.0), random.random_range(0.0..12.0));
            let width = random.random_range(2.0..8.0);
            let (length, angle) = (width * random.random_range(1.0..2.5), random.random_range(0.0..PI));
            if round { Shape::disc(x, y, width) } else { Shape::ellipse(x, y, length, width, angle) }
        };
        let mut touching = 0;
        for case in 0..300 {
            let (a, b) = (draw(case % 3 == 0), draw(case % 2 == 0));
            let (small, large) = if a.area() < b.area() { (a, b) } else { (b, a) };
            let (fast, slow) = (overlap_area(&a, &b), counted(&small, &large));
            assert!((fast - slow).abs() < 0.003 * small.area(), "{a:?} {b:?}: {fast} against {slow}");
            assert_eq!(fast, overlap_area(&b, &a));
            touching += usize::from(fast > 0.0);
        }
        assert!((150..300).contains(&touching));
    }
}

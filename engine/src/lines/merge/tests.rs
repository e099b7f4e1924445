use super::*;
use crate::lines::Point;

/// Segments of 20 to 50 px through these points, 8 px wide.
fn chain(points: &[(f64, f64)]) -> Vec<Object> {
    let segment = |&[a, b]: &[(f64, f64); 2]| Segment::between(Point::new(a.0, a.1), Point::new(b.0, b.1), 8.0);
    points.array_windows().map(|ends| Object::new(segment(ends).shape(), -0.5)).collect()
}

fn merge_of(width: usize, height: usize) -> NetworkMerge {
    NetworkMerge::of_sizes(Sizes::new((16.0, 50.0), (5.0, 12.0)), Tiling::new(width, height, 200, 100))
}

/// Merges two tiles side by side, whose border is at x = 200.
fn merged(left: &[Vec<Object>], right: &[Vec<Object>]) -> Network {
    let mut merge = merge_of(400, 200);
    let (mut all, rest) = (merge.push(&left.concat()), merge.push(&right.concat()));
    all.lines.extend(rest.lines);
    all.junctions.extend(rest.junctions);
    assert!(merge.graph.nodes.is_empty());
    all
}

fn length(network: &Network) -> f64 {
    network.lines.iter().map(Line::length).sum()
}

#[test]
fn a_line_that_two_tiles_cut_and_place_differently_comes_out_once() {
    let left = chain(&[(100.0, 50.0), (145.0, 50.0), (190.0, 50.0), (238.0, 50.0)]);
    let network = merged(&[left], &[chain(&[(160.0, 54.0), (205.0, 53.0), (250.0, 52.0), (300.0, 50.0)])]);
    assert_eq!((network.lines.len(), network.junctions.len()), (1, 0));
    assert!((length(&network) - 200.0).abs() < 1.0);
}

#[test]
fn a_line_along_the_border_comes_out_once() {
    let left = chain(&[(202.0, 10.0), (202.0, 55.0), (202.0, 100.0), (202.0, 150.0)]);
    let right = chain(&[(198.0, 10.0), (198.0, 40.0), (198.0, 80.0), (198.0, 120.0), (198.0, 150.0)]);
    let network = merged(&[left], &[right]);
    assert_eq!(network.lines.len(), 1);
    assert!((length(&network) - 140.0).abs() < 1.0);
}

#[test]
fn lines_end_exactly_at_crossings_and_side_roads_whichever_comes_first() {
    let mut roads = [
        chain(&[(10.0, 100.0), (55.0, 100.0), (100.0, 100.0), (145.0, 100.0), (180.0, 100.0)]),
        chain(&[(40.0, 40.0), (40.0, 80.0), (40.0, 120.0), (40.0, 160.0)]),
        // It overshoots the road by 10 px.
        chain(&[(80.0, 30.0), (80.0, 70.0), (80.0, 110.0)]),
        chain(&[(125.0, 102.5), (125.0, 140.0), (125.0, 180.0)]),
    ];
    for _ in 0..2 {
        let network = merged(&roads, &[]);
        let ends: Vec<_> =
            network.lines.iter().flat_map(|line| [line.points[0], line.points[line.points.len() - 1]]).collect();
        let mut degrees: Vec<_> = network.junctions.iter().map(|junction| junction.degree).collect();
        degrees.sort_unstable();
        assert_eq!((network.lines.len(), degrees), (8, vec![3, 3, 4]));
        for junction in &network.junctions {
            assert_eq!(ends.iter().filter(|&&end| end == (junction.x, junction.y)).count(), junction.degree);
        }
        roads.reverse();
    }
}

#[test]
fn a_ring_is_one_closed_line() {
    let network = merged(&[chain(&[(50.0, 50.0), (90.0, 50.0), (90.0, 90.0), (50.0, 90.0), (50.0, 50.0)])], &[]);
    assert_eq!((network.lines.len(), network.lines[0].points.len()), (1, 5));
    assert_eq!(network.lines[0].points[0], network.lines[0].points[4]);
}

#[test]
fn only_open_seams_are_held() {
    let (mut merge, mut lines) = (merge_of(600, 10_000), 0);
    for index in 0..merge.tiling.count() {
        let core = merge.tiling.tile(index).unwrap().core;
        let points: Vec<_> = (0..=5).map(|step| ((core.x + 40 * step) as f64, core.y as f64 + 190.0)).collect();
        lines += merge.push(&chain(&points)).lines.len();
        assert!(merge.graph.nodes.len() <= 2 * 16);
    }
    assert_eq!(lines, 50);
}

#[test]
fn any_heap_of_segments_gives_lines_that_end_at_their_junctions() {
    for seed in 0..6 {
        let (mut merge, key) = (merge_of(600, 600), crate::keyed::Key::new(seed));
        let (mut ends, mut junctions) = (Vec::new(), Vec::new());
        for tile in 0..9 {
            let draw = |rank: i64, part| f64::from(key.at(tile, rank).with(part).uniform());
            // Anywhere and of any length, as from a broken worker.
            let segment = |rank| {
                let centre = Point::new(700.0 * draw(rank, 0) - 50.0, 700.0 * draw(rank, 1) - 50.0);
                Segment::centred(centre, Point::heading(4.0 * draw(rank, 2)), 0.01 + 80.0 * draw(rank, 3), 9.0)
            };
            let network = merge.push(&(0..400).map(|rank| Object::new(segment(rank).shape(), 0.0)).collect::<Vec<_>>());
            assert!(network.lines.iter().all(|line| line.length() > 0.0 && line.width > 0.0));
            ends.extend(network.lines.iter().flat_map(|line| [line.points[0], line.points[line.points.len() - 1]]));
            junctions.extend(network.junctions);
        }
        assert!(merge.graph.nodes.is_empty() && !junctions.is_empty());
        for junction in junctions {
            assert_eq!(ends.iter().filter(|&&end| end == (junction.x, junction.y)).count(), junction.degree);
        }
    }
}

//! The segments of all tiles, joined into lines and junctions. Only the open seams are held, with the
//! lines that reach them.

mod graph;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};

use super::Tracer;
use super::candy::Sizes;
use super::segment::Segment;
use crate::configuration::Slot;
use crate::{Object, Tiling};
use graph::{Graph, NodeId};

/// A stretch of road or river from a junction or an end to the next, in pixels of the working grid.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Line {
    /// Two or more. The first and the last are the same on a ring.
    pub points: Vec<(f64, f64)>,
    /// The mean along the line.
    pub width: f32,
    /// The mean of its segments' [scores](Object::score), by length.
    pub score: f32,
}

impl Line {
    /// The length along the line.
    pub fn length(&self) -> f64 {
        self.points.windows(2).map(|step| libm::hypot(step[1].0 - step[0].0, step[1].1 - step[0].1)).sum()
    }
}

/// A point at which three or more lines end.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Junction {
    /// The column.
    pub x: f64,
    /// The row.
    pub y: f64,
    /// The number of ends.
    pub degree: usize,
}

/// A network, or a part of one.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Network {
    /// The lines.
    pub lines: Vec<Line>,
    /// The junctions.
    pub junctions: Vec<Junction>,
}

/// Takes tile results in order, and gives each line once and whole.
pub struct NetworkMerge {
    tiling: Tiling,
    sizes: Sizes,
    graph: Graph,
    /// The nodes, by the last tile that can change them.
    due: BTreeMap<u64, Vec<NodeId>>,
    next: u64,
    /// A line with two free ends that is shorter is a scrap, which no neighbour carried on.
    shortest_alone: f64,
}

/// A way through the graph: its edges, and its nodes, which are one more.
struct Way {
    nodes: Vec<NodeId>,
    edges: Vec<Slot>,
    length: f64,
}

impl NetworkMerge {
    pub(crate) fn of_tracer(tracer: &Tracer, tiling: Tiling) -> Self {
        Self::of_sizes(tracer.sizes, tiling)
    }

    fn of_sizes(sizes: Sizes, tiling: Tiling) -> Self {
        // Snapping moves an end, so one that was connected can be a little further from its neighbour.
        let graph = Graph::new(sizes.lengths.1 + 4.0 * sizes.widths.1, 1.5 * sizes.connection);
        Self { tiling, sizes, graph, due: BTreeMap::new(), next: 0, shortest_alone: sizes.lengths.1 }
    }

    /// For lines that are cut at an area of interest, which may be narrower than a segment is long.
    pub fn keeping_short_lines(self) -> Self {
        Self { shortest_alone: 0.0, ..self }
    }

    /// Takes the segments of the next tile, and gives what is now final. After the last tile nothing
    /// is held back.
    pub fn push(&mut self, segments: &[Object]) -> Network {
        let (mut network, tile) = (Network::default(), self.next);
        if tile < self.tiling.count() {
            self.graph.add_tile(
                tile,
                segments.iter().map(|object| (Segment::of_shape(&object.shape), object.score().into())),
            );
        }
        // A later tile reports segments up to a width from its core, and they snap by less than two more.
        let margin = self.sizes.lengths.1 + 3.0 * self.sizes.widths.1 + self.longest_stub();
        for node in std::mem::take(&mut self.graph.fresh) {
            let at = self.graph.nodes[&node].at;
            self.due.entry(self.tiling.index_at(at.x + margin, at.y + margin).max(tile)).or_default().push(node);
        }
        self.next += 1;
        let due = self.due.remove(&tile).unwrap_or_default();
        due.iter().for_each(|&node| self.trim_stubs(node));
        for id in &due {
            let Some(node) = self.graph.nodes.get_mut(id) else { continue };
            let degree = *node.ways.insert(node.edges.len());
            network.junctions.extend((degree > 2).then_some(Junction { x: node.at.x, y: node.at.y, degree }));
        }
        let mut open = BTreeSet::new();
        due.iter().for_each(|&node| self.release(node, &mut open, &mut network.lines));
        network
    }

    /// A dead end shorter than this is where a segment overshot its junction.
    fn longest_stub(&self) -> f64 {
        self.sizes.lengths.0
    }

    /// Follows an edge from a node for as long as `goes_on` past the node that is reached.
    fn follow(&self, start: NodeId, edge: Slot, goes_on: impl Fn(NodeId, f64) -> bool) -> Way {
        let (mut way, mut node, mut next) =
            (Way { nodes: vec![start], edges: Vec::new(), length: 0.0 }, start, Some(edge));
        while let Some(edge) = next {
            node = self.graph.edge(edge).beyond(node);
            way.nodes.push(node);
            way.edges.push(edge);
            way.length += self.graph.edge(edge).segment.length;
            let onward = self.graph.nodes[&node].edges.iter().copied().find(|&other| other != edge);
            next = onward.filter(|_| node != start && goes_on(node, way.length));
        }
        way
    }

    fn trim_stubs(&mut self, node: NodeId) {
        let ways = |graph: &Graph, node| graph.nodes.get(&node).map_or(0, |node| node.ways.unwrap_or(node.edges.len()));
        while ways(&self.graph, node) > 2 {
            let goes_on = |node, length| ways(&self.graph, node) == 2 && length < self.longest_stub();
            let arms = self.graph.nodes[&node].edges.iter().map(|&edge| self.follow(node, edge, goes_on));
            let stubs = arms
                .filter(|arm| arm.length < self.longest_stub() && ways(&self.graph, arm.nodes[arm.edges.len()]) == 1);
            let Some(stub) = stubs.min_by(|a, b| a.length.total_cmp(&b.length)) else { return };
            self.remove(&stub);
        }
    }

    /// Gives out the lines at a node whose every node is final. `open` lists the edges of those that are not.
    fn release(&mut self, node: NodeId, open: &mut BTreeSet<usize>, lines: &mut Vec<Line>) {
        loop {
            let Some(held) = self.graph.nodes.get(&node) else { return };
            if held.edges.is_empty() {
                self.graph.nodes.remove(&node);
                return;
            }
            let Some(&edge) = held.edges.iter().find(|edge| !open.contains(&edge.index())) else { return };
            let ways = |node: NodeId| self.graph.nodes[&node].ways;
            let goes_on = |node, _| ways(node) == Some(2);
            let outward = self.follow(node, edge, goes_on);
            let last = outward.edges.len();
            let way = self.follow(outward.nodes[last], outward.edges[last - 1], goes_on);
            match [way.nodes[0], way.nodes[way.edges.len()]].map(ways) {
                [Some(first), Some(last)] => {
                    let is_scrap = first == 1 && last == 1 && way.length < self.shortest_alone;
                    lines.extend((!is_scrap).then(|| self.line(&way)));
                    self.remove(&way);
                }
                _ => open.extend(way.edges.iter().map(|edge| edge.index())),
            }
        }
    }

    fn line(&self, way: &Way) -> Line {
        let edges = || way.edges.iter().map(|&edge| self.graph.edge(edge));
        Line {
            points: way.nodes.iter().map(|node| self.graph.nodes[node].at).map(|at| (at.x, at.y)).collect(),
            width: (edges().map(|edge| edge.segment.width * edge.segment.length).sum::<f64>() / way.length) as f32,
            score: (edges().map(|edge| edge.score * edge.segment.length).sum::<f64>() / way.length) as f32,
        }
    }

    fn remove(&mut self, way: &Way) {
        for &edge in &way.edges {
            self.graph.unlink(edge);
        }
        for node in &way.nodes {
            if self.graph.nodes.get(node).is_some_and(|node| node.edges.is_empty()) {
                self.graph.nodes.remove(node);
            }
        }
    }
}

//! A plane graph that takes segments one by one. It snaps each to what is there, so that lines meet
//! exactly, and what is found twice is held once.

use std::collections::BTreeMap;

use crate::configuration::{Configuration, Slot};
use crate::lines::{Point, Segment};
use crate::{Object, Shape};

/// An edge is left out if its nodes are already joined by a way up to this many times as long.
const DETOUR: f64 = 1.5;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct NodeId(u64);

#[derive(Debug)]
pub(super) struct Node {
    pub(super) at: Point,
    pub(super) edges: Vec<Slot>,
    /// The number of its edges, once nothing more can join it.
    pub(super) ways: Option<usize>,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Edge {
    pub(super) nodes: [NodeId; 2],
    pub(super) segment: Segment,
    pub(super) score: f64,
    tile: u64,
}

impl Edge {
    pub(super) fn beyond(&self, node: NodeId) -> NodeId {
        self.nodes[usize::from(self.nodes[0] == node)]
    }
}

pub(super) struct Graph {
    pub(super) nodes: BTreeMap<NodeId, Node>,
    /// The nodes made since this list was last emptied.
    pub(super) fresh: Vec<NodeId>,
    /// By the index of the slot.
    edges: Vec<Edge>,
    index: Configuration,
    /// The ends of the current tile's segments, and by slot the node that each went to.
    ends: (Configuration, Vec<NodeId>),
    made: u64,
    /// How close an end must come to an edge of its own tile to join it.
    connection: f64,
}

impl Graph {
    /// No edge may be longer than `longest`.
    pub(super) fn new(longest: f64, connection: f64) -> Self {
        let index = Configuration::new(longest as f32 / 2.0);
        let ends = (Configuration::new(connection as f32), Vec::new());
        Self { nodes: BTreeMap::new(), fresh: Vec::new(), edges: Vec::new(), index, ends, made: 0, connection }
    }

    /// Inserts the segments of one tile, each with its score.
    pub(super) fn add_tile(&mut self, tile: u64, segments: impl Iterator<Item = (Segment, f64)>) {
        self.ends = (Configuration::new(self.connection as f32), Vec::new());
        segments.for_each(|(segment, score)| self.insert(&segment, score, tile));
        self.fresh.clone().into_iter().for_each(|node| self.hook(node));
    }

    /// Carries a dead end on to another line that passes within its width, as snapping can leave one.
    fn hook(&mut self, node: NodeId) {
        let (at, &[own]) = (self.nodes[&node].at, &self.nodes[&node].edges[..]) else { return };
        let Edge { segment: Segment { width, .. }, score, tile, .. } = *self.edge(own);
        let radius = self.connection + width / 2.0;
        let is_near_by_way =
            |other: NodeId| self.joins(node, other, DETOUR * self.nodes[&other].at.distance(at) + radius);
        let mut close = self.near(at, radius);
        close.retain(|&slot| self.gap(slot, at) < radius && !self.edge(slot).nodes.into_iter().any(is_near_by_way));
        if let Some(slot) = self.nearest(close, at) {
            let target = self.node_on(slot, at);
            self.link([node, target], width, score, tile);
        }
    }

    pub(super) fn edge(&self, slot: Slot) -> &Edge {
        &self.edges[slot.index()]
    }

    fn insert(&mut self, segment: &Segment, score: f64, tile: u64) {
        let [first, last] = segment.ends.map(|end| self.node_of_end(end, segment.width, tile));
        let chord = Segment::between(self.nodes[&first].at, self.nodes[&last].at, segment.width);
        // The line also goes through the nodes beside it, and through the edges that it crosses.
        let (mut stops, mut crossings) = (Vec::new(), Vec::new());
        for edge in self.near(chord.centre(), chord.length / 2.0 + self.connection.max(chord.width)) {
            let (edge, before) = (self.edge(edge), stops.len());
            let radius = self.radius(edge, chord.width, tile);
            let beside = |node: &NodeId| {
                let Node { at, ways, .. } = self.nodes[node];
                ways.is_none() && chord.across(at).abs() < radius && (0.0..=chord.length).contains(&chord.along(at))
            };
            stops.extend(edge.nodes.into_iter().filter(beside));
            let meets = stops.len() > before || edge.nodes.iter().any(|node| [first, last].contains(node));
            crossings.extend(chord.crossing(&edge.segment).filter(|_| !meets));
        }
        stops.extend(crossings.into_iter().map(|at| self.node_at(at, segment.width, tile)));
        stops.retain(|node| ![first, last].contains(node));
        stops.sort_by(|a, b| chord.along(self.nodes[a].at).total_cmp(&chord.along(self.nodes[b].at)).then(a.cmp(b)));
        let mut from = first;
        for to in stops.into_iter().chain([last]) {
            let direct = self.nodes[&from].at.distance(self.nodes[&to].at);
            if !self.joins(from, to, DETOUR * direct + 2.0 * self.connection.max(segment.width)) {
                self.link([from, to], segment.width, score, tile);
            }
            from = to;
        }
    }

    /// Takes the edge away, and leaves its nodes.
    pub(super) fn unlink(&mut self, slot: Slot) -> Edge {
        let edge = *self.edge(slot);
        self.index.remove(slot);
        for node in edge.nodes {
            self.nodes.entry(node).and_modify(|node| node.edges.retain(|&other| other != slot));
        }
        edge
    }

    fn link(&mut self, nodes: [NodeId; 2], width: f64, score: f64, tile: u64) {
        let segment = Segment::between(self.nodes[&nodes[0]].at, self.nodes[&nodes[1]].at, width);
        if segment.length == 0.0 {
            return;
        }
        let (Point { x, y }, edge) = (segment.centre(), Edge { nodes, segment, score, tile });
        let slot = self.index.insert(Object::new(Shape::disc(x, y, segment.length as f32 / 2.0), 0.0));
        self.edges.resize(self.edges.len().max(slot.index() + 1), edge);
        self.edges[slot.index()] = edge;
        for node in nodes {
            self.nodes.entry(node).and_modify(|node| node.edges.push(slot));
        }
    }

    fn near(&self, point: Point, radius: f64) -> Vec<Slot> {
        let mut slots = Vec::new();
        self.index.any_touching(&Shape::disc(point.x, point.y, radius as f32), |slot, _| {
            slots.push(slot);
            false
        });
        slots
    }

    fn gap(&self, slot: Slot, point: Point) -> f64 {
        self.edge(slot).segment.nearest(point).distance(point)
    }

    fn nearest(&self, slots: Vec<Slot>, point: Point) -> Option<Slot> {
        slots.into_iter().min_by(|&a, &b| self.gap(a, point).total_cmp(&self.gap(b, point)))
    }

    /// Two tiles can differ on the axis of a line by about its width.
    fn radius(&self, edge: &Edge, width: f64, tile: u64) -> f64 {
        if edge.tile == tile { self.connection } else { self.connection.max(width) }
    }

    /// Ends that were connected share a node, however far the first of them was snapped.
    fn node_of_end(&mut self, end: Point, width: f64, tile: u64) -> NodeId {
        let (joint, mut known) = (Shape::disc(end.x, end.y, self.connection as f32 / 2.0), None);
        self.ends.0.any_touching(&joint, |slot, _| {
            known = Some(self.ends.1[slot.index()]);
            true
        });
        known.unwrap_or_else(|| {
            let node = self.node_at(end, width, tile);
            self.ends.0.insert(Object::new(joint, 0.0));
            self.ends.1.push(node);
            node
        })
    }

    /// The node near the point; or else a new one, on an edge if one is near.
    fn node_at(&mut self, point: Point, width: f64, tile: u64) -> NodeId {
        let mut close = self.near(point, self.connection.max(width));
        // Junctions less than a width apart are one.
        let is_junction = |node: &NodeId| {
            let Node { at, edges, ways } = &self.nodes[node];
            edges.len() > 2 && ways.is_none() && at.is_within(self.connection.max(width), point)
        };
        if let Some(junction) = close.iter().flat_map(|&slot| self.edge(slot).nodes).find(is_junction) {
            return junction;
        }
        close.retain(|&slot| self.gap(slot, point) < self.radius(self.edge(slot), width, tile));
        match self.nearest(close, point) {
            Some(slot) => self.node_on(slot, point),
            None => self.make(point),
        }
    }

    /// The edge's node nearest to the point, which splits the edge unless one of its own is close.
    fn node_on(&mut self, slot: Slot, point: Point) -> NodeId {
        let Edge { nodes, segment, score, tile } = *self.edge(slot);
        let (foot, nearer) = (segment.nearest(point), nodes[usize::from(segment.along(point) > segment.length / 2.0)]);
        if foot.is_within(self.connection, self.nodes[&nearer].at) {
            return if self.nodes[&nearer].ways.is_none() { nearer } else { self.make(point) };
        }
        let middle = self.make(foot);
        self.unlink(slot);
        nodes.into_iter().for_each(|node| self.link([node, middle], segment.width, score, tile));
        middle
    }

    fn make(&mut self, at: Point) -> NodeId {
        let node = NodeId(self.made);
        self.made += 1;
        self.nodes.insert(node, Node { at, edges: Vec::new(), ways: None });
        self.fresh.push(node);
        node
    }

    /// Whether a way no longer than `budget` leads from one node to the other.
    fn joins(&self, from: NodeId, to: NodeId, budget: f64) -> bool {
        let (mut left, mut open) = (BTreeMap::from([(from, budget)]), vec![from]);
        while let Some(node) = open.pop() {
            for edge in self.nodes[&node].edges.iter().map(|&slot| self.edge(slot)) {
                let (next, rest) = (edge.beyond(node), left[&node] - edge.segment.length);
                if rest > left.get(&next).copied().unwrap_or(0.0) {
                    left.insert(next, rest);
                    open.push(next);
                }
            }
        }
        left.contains_key(&to)
    }
}

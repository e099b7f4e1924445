//! The ground cut into units that each get a row of a table: zones, the cells of a grid, or the whole.

use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};
use stipple_gis::geometry::{Figure, Kind};
use stipple_gis::table::{Column, ColumnKind, Geometry, Row, Schema, Table, TableWriter, Value};
use stipple_gis::without_secrets;

use crate::frame::Frame;
use crate::layer::Layer;
use crate::plane::{self, Bounds, Point, Region, Span};
use crate::{Error, Length, real};

/// Twice the box around France at 100 m. Only the cells that are used take memory.
const MOST_CELLS: f64 = 2.5e8;

/// What totals are given for.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub enum By {
    /// All the observed ground.
    #[default]
    Whole,
    /// Each polygon of this vector file.
    Zones(String),
    /// Square cells of this side.
    Grid(Length),
}

impl By {
    pub(crate) fn file(&self) -> Option<&str> {
        if let Self::Zones(path) = self { Some(path) } else { None }
    }
}

/// Polygons in the frame, which may overlap.
pub(crate) struct Regions {
    pub(crate) all: Vec<Region>,
    index: RTree<GeomWithData<Rectangle<Point>, usize>>,
}

impl Regions {
    pub(crate) fn new(figures: impl Iterator<Item = Figure>) -> Self {
        let all: Vec<_> = figures.map(Region::new).collect();
        let placed = all.iter().zip(0..).filter(|(region, _)| !region.bounds.is_empty());
        let boxes = placed.map(|(region, rank)| GeomWithData::new(region.bounds.envelope().into(), rank));
        Self { index: RTree::bulk_load(boxes.collect()), all }
    }

    /// Whether any two share more than a sliver.
    pub(crate) fn overlap(&self) -> bool {
        self.all.iter().enumerate().any(|(rank, region)| {
            let (sliver, mut others) = (1e-3 * plane::area(&region.figure), self.meeting(region.bounds));
            others.any(|other| other > rank && plane::common_area(&region.figure, &self.all[other].figure) > sliver)
        })
    }

    /// The polygons of a user's file, whose `role` is such as "zones". Only their parts near the scene and
    /// `bounds` are kept. Fails if none meets the layer.
    pub(crate) fn read(path: &str, role: &str, layer: &Layer, bounds: Bounds) -> Result<(Self, Table), Error> {
        let (table, name) = (layer.frame.read(path)?, format!("the {role} in {}", without_secrets(path)));
        if table.rows.iter().any(|row| Figure::from(&row.geometry).kind != Kind::Polygons) {
            return Err(Error::Input(format!("{name} must be polygons; give a file that holds nothing else")));
        }
        // A continent's outline has no place in a local frame.
        let scene = layer.observed.scene.map(|scene| scene.union(&bounds));
        let near = scene.map(|scene| scene.grown(scene.size().0.min(1e4)).mapped(&layer.frame.to_own)).transpose()?;
        // Across the antimeridian, the scene and a polygon may be written a turn apart.
        let turns: &[f64] = if layer.frame.own.is_in_degrees() { &[0.0, -360.0, 360.0] } else { &[0.0] };
        let clipped = |near: Bounds, figure: &Figure| {
            let mut kept = Figure::default();
            for turn in turns {
                let part = Bounds { low: (near.low.0 + turn, near.low.1), high: (near.high.0 + turn, near.high.1) }
                    .clip(figure);
                kept.ends.extend(part.ends.iter().map(|end| end + kept.points.len()));
                kept.points.extend(part.points);
            }
            kept
        };
        let place = |figure: Figure| layer.frame.place(near.map(|near| clipped(near, &figure)).unwrap_or(figure));
        let regions = Self::new(table.rows.iter().map(|row| place(Figure::from(&row.geometry))));
        let meets = |extent: Bounds| regions.all.iter().any(|region| plane::area(&extent.clip(&region.figure)) > 0.0);
        if layer.extent().is_none_or(meets) { Ok((regions, table)) } else { Err(layer.no_overlap(&name)) }
    }

    pub(crate) fn meeting(&self, bounds: Bounds) -> impl Iterator<Item = usize> {
        self.index.locate_in_envelope_intersecting(&bounds.envelope()).map(|entry| entry.data)
    }

    pub(crate) fn holding(&self, point: Point) -> impl Iterator<Item = usize> {
        self.meeting(Bounds { low: point, high: point }).filter(move |&rank| self.all[rank].contains(point))
    }

    /// Each part of an edge that is in a region, with the region.
    pub(crate) fn cut(&self, edge: [Point; 2]) -> impl Iterator<Item = (usize, Span)> {
        self.meeting(Bounds::of(&edge)).flat_map(move |rank| {
            let region = &self.all[rank];
            let inside = pieces(region.crossings(edge)).filter(move |&span| region.contains(middle(edge, span)));
            inside.map(move |span| (rank, span))
        })
    }
}

fn pieces(cuts: impl Iterator<Item = f64>) -> impl Iterator<Item = Span> {
    let mut cuts: Vec<_> = cuts.chain([0.0, 1.0]).collect();
    cuts.sort_by(f64::total_cmp);
    (1..cuts.len()).map(move |rank| (cuts[rank - 1], cuts[rank])).filter(|(from, to)| from < to)
}

fn middle(edge: [Point; 2], (from, to): Span) -> Point {
    plane::along(edge, (from + to) / 2.0)
}

/// Cells whose corners are multiples of their side, in rows from north to south.
pub(crate) struct Grid {
    pub(crate) side: f64,
    /// The multiples at the south-west corner of the first cell.
    first: Point,
    pub(crate) columns: usize,
    rows: usize,
}

impl Grid {
    pub(crate) fn over(bounds: Bounds, side: f64) -> Result<Self, Error> {
        // A cell to spare, since some formats round the box around a layer.
        let Bounds { low, high } = bounds.grown(side);
        let [west, south, east, north] = [low.0, low.1, high.0, high.1].map(|edge| (edge / side).floor());
        let (columns, rows) = ((east - west + 1.0).max(0.0), (north - south + 1.0).max(0.0));
        if side <= 0.0 || columns * rows > MOST_CELLS {
            return Err(Error::Input(format!("the grid would have over {MOST_CELLS} cells; give a larger --grid")));
        }
        Ok(Self { side, first: (west, north), columns: columns as usize, rows: rows as usize })
    }

    pub(crate) fn len(&self) -> usize {
        self.columns * self.rows
    }

    fn cell(&self, (x, y): Point) -> Option<usize> {
        let (column, row) = ((x / self.side).floor() - self.first.0, self.first.1 - (y / self.side).floor());
        let is_inside = (0.0..self.columns as f64).contains(&column) && (0.0..self.rows as f64).contains(&row);
        is_inside.then(|| row as usize * self.columns + column as usize)
    }

    pub(crate) fn bounds(&self, cell: usize) -> Bounds {
        let (x, y) = (self.first.0 + (cell % self.columns) as f64, self.first.1 - (cell / self.columns) as f64);
        Bounds { low: (x * self.side, y * self.side), high: ((x + 1.0) * self.side, (y + 1.0) * self.side) }
    }

    /// Whether the cell holds any point of the box.
    pub(crate) fn spans(&self, cell: usize, Bounds { low, high }: Bounds) -> bool {
        let own = self.bounds(cell);
        own.low.0 <= high.0 && own.low.1 <= high.1 && low.0 < own.high.0 && low.1 < own.high.1
    }

    fn crossings(&self, from: f64, to: f64) -> impl Iterator<Item = f64> {
        let lines = (from.min(to) / self.side).floor() as i64 + 1..(from.max(to) / self.side).ceil() as i64;
        lines.map(move |line| (line as f64 * self.side - from) / (to - from))
    }
}

pub(crate) enum Division {
    Whole(Bounds),
    Zones(Regions, Table),
    Grid(Grid),
}

impl Division {
    /// `bounds` holds all that will be counted.
    pub(crate) fn new(by: &By, layer: &Layer, bounds: Bounds) -> Result<Self, Error> {
        Ok(match by {
            By::Whole => Self::Whole(bounds),
            By::Zones(path) => {
                Regions::read(path, "zones", layer, bounds).map(|(regions, file)| Self::Zones(regions, file))?
            }
            By::Grid(side) => Self::Grid(Grid::over(bounds, side.in_frame(layer.frame.in_metres, "--grid")?)?),
        })
    }

    pub(crate) fn len(&self) -> usize {
        match self {
            Self::Whole(_) => 1,
            Self::Zones(regions, _) => regions.all.len(),
            Self::Grid(grid) => grid.len(),
        }
    }

    pub(crate) fn figure(&self, unit: usize) -> Figure {
        match self {
            Self::Whole(bounds) => bounds.figure(),
            Self::Zones(regions, _) => regions.all[unit].figure.clone(),
            Self::Grid(grid) => grid.bounds(unit).figure(),
        }
    }

    /// Hands each unit that holds the point to `take`, and returns how many there are.
    pub(crate) fn locate(&self, point: Point, mut take: impl FnMut(usize)) -> usize {
        let count = |units: usize, unit| {
            take(unit);
            units + 1
        };
        match self {
            Self::Whole(_) => (0..1).fold(0, count),
            Self::Zones(regions, _) => regions.holding(point).fold(0, count),
            Self::Grid(grid) => grid.cell(point).into_iter().fold(0, count),
        }
    }

    /// Hands `take` each unit that lines run through, with a length that they have there.
    pub(crate) fn measure(&self, lines: &Figure, mut take: impl FnMut(usize, f64)) {
        for edge @ [a, b] in plane::edges(lines) {
            let mut take = |(unit, (from, to)): (usize, Span)| take(unit, (to - from) * plane::distance(a, b));
            match self {
                Self::Whole(_) => take((0, (0.0, 1.0))),
                Self::Zones(regions, _) => regions.cut(edge).for_each(take),
                Self::Grid(grid) => pieces(grid.crossings(a.0, b.0).chain(grid.crossings(a.1, b.1)))
                    .filter_map(|span| Some((grid.cell(middle(edge, span))?, span)))
                    .for_each(take),
            }
        }
    }
}

/// A table with a row for each of some units: what tells the unit from the others, and then its own values.
pub(crate) struct UnitWriter<'a> {
    division: &'a Division,
    frame: &'a Frame,
    table: TableWriter,
}

impl<'a> UnitWriter<'a> {
    pub(crate) fn create(
        division: &'a Division,
        frame: &'a Frame,
        (path, overwrite): (&str, bool),
        columns: &[(String, ColumnKind)],
    ) -> Result<Self, Error> {
        let kind = (!path.to_lowercase().ends_with(".csv")).then_some(Kind::Polygons);
        let (system, multi) = (frame.own.system().map(str::to_owned), !matches!(division, Division::Grid(_)));
        let mut schema = Schema::new("stats", system, kind, multi);
        schema.columns.extend(columns.iter().map(|(name, kind)| Column::new(name, *kind)));
        match division {
            Division::Whole(_) => {}
            Division::Zones(_, file) => {
                schema = schema.with("zone_rank", ColumnKind::Integer);
                file.schema.columns.iter().for_each(|column| schema.append(column, "zone_"));
            }
            Division::Grid(_) => schema = schema.with("x", ColumnKind::Real).with("y", ColumnKind::Real),
        }
        // The unit's own columns were added last, so that they give way where a name is taken.
        schema.columns.rotate_left(columns.len());
        Ok(Self { division, frame, table: TableWriter::create(path, overwrite, &schema)? })
    }

    pub(crate) fn write(&mut self, unit: usize, values: Vec<Value>) -> Result<(), Error> {
        let outline = || self.frame.restore(self.division.figure(unit)).map(|figure| Geometry::from(&figure));
        let (geometry, keys) = match self.division {
            Division::Whole(_) => (outline()?, Vec::new()),
            Division::Zones(_, file) => {
                let zone = &file.rows[unit];
                (
                    Geometry::from(&Figure::from(&zone.geometry)),
                    [&[Value::Integer(unit as i64 + 1)], &zone.values[..]].concat(),
                )
            }
            Division::Grid(grid) => {
                let (x, y) = self.frame.to_own.point(grid.bounds(unit).centre())?;
                (outline()?, vec![real(Some(x), 8), real(Some(y), 8)])
            }
        };
        self.table.write(Row::new(geometry, [keys, values].concat()))
    }

    pub(crate) fn finish(self) -> Result<(), Error> {
        self.table.finish()
    }
}

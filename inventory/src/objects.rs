//! The objects of a layer, streamed one by one or in batches on all cores.

use stipple_gis::geometry::{Figure, Kind, Mapping, Space};
use stipple_gis::table::{Row, Schema, TableReader};

use crate::frame::Frame;
use crate::plane::{self, Point};
use crate::progress::{Observer, RowCounter};
use crate::spool::map_in_order;
use crate::{Error, rounded};

/// The rows of a batch: enough to pay for setting up a projection.
const BATCH: usize = 4096;

/// One object of a layer.
pub(crate) struct Object<'a> {
    /// In the layer's own coordinates.
    pub(crate) row: &'a Row,
    /// In the frame, as is the centre. It is the taker's to change.
    pub(crate) figure: &'a mut Figure,
    pub(crate) centre: Point,
    /// `None` for a line, and for a point without that column.
    pub(crate) diameter: Option<f64>,
}

/// What makes an object of a row.
struct Placement {
    own: Space,
    frame: Space,
    /// The columns of x, y and the diameter.
    columns: [Option<usize>; 3],
    /// Whether lines are among polygons and points, or the reverse, is checked against this.
    kind: Kind,
    name: String,
    counter: RowCounter,
}

impl Placement {
    fn object<'a>(&self, row: &'a Row, figure: &'a mut Figure, to_frame: &Mapping) -> Result<Object<'a>, Error> {
        figure.assign(&row.geometry);
        if figure.kind != self.kind {
            return Err(Error::Input(format!("{} mixes points, lines and polygons; keep one kind", self.name)));
        }
        // The columns are exact, but stale if the layer has been edited or reprojected.
        let ((centroid, area), [x, y, size]) =
            (plane::centre_and_area(figure), self.columns.map(|column| row.number(column)));
        let centre =
            x.zip(y).filter(|&given| plane::distance(given, centroid) < 0.001 * area.sqrt()).unwrap_or(centroid);
        figure.points.push(centre);
        to_frame.apply(&mut figure.points)?;
        // Rounding must not decide on which side of a border a centre is.
        let centre = figure.points.pop().map_or(centre, |(x, y)| (rounded(x, 6), rounded(y, 6)));
        let diameter = match self.kind {
            Kind::Polygons => size.or_else(|| Some(plane::diameter(plane::area(figure)))),
            Kind::Points => size,
            Kind::Lines => None,
        };
        Ok(Object { row, figure, centre, diameter })
    }

    fn positions(&self, wanted: &[Option<usize>]) -> Vec<usize> {
        let mut positions: Vec<_> = wanted.iter().chain(&self.columns).flatten().copied().collect();
        positions.sort_unstable();
        positions.dedup();
        positions
    }
}

enum Rows<'a> {
    Held(&'a [Row]),
    /// A block of a folder, and the columns to read.
    Unread(&'a mut TableReader, &'a [usize]),
}

/// Some consecutive objects of a layer.
pub(crate) struct Batch<'a> {
    rows: Rows<'a>,
    placement: &'a Placement,
}

impl Batch<'_> {
    pub(crate) fn for_each(self, mut take: impl FnMut(Object) -> Result<(), Error>) -> Result<(), Error> {
        let (to_frame, mut figure) = (self.placement.own.to(&self.placement.frame)?, Figure::default());
        let mut uncounted = 0;
        let mut take = |row: &Row| {
            uncounted += 1;
            if uncounted == BATCH as u64 {
                self.placement.counter.add(std::mem::take(&mut uncounted))?;
            }
            take(self.placement.object(row, &mut figure, &to_frame)?)
        };
        match self.rows {
            Rows::Held(rows) => rows.iter().try_for_each(take)?,
            Rows::Unread(reader, positions) => reader.for_each(positions, |row| take(row))?,
        }
        self.placement.counter.add(uncounted)
    }
}

pub(crate) struct Objects {
    reader: TableReader,
    placement: Placement,
}

impl Objects {
    pub(crate) fn new(
        reader: TableReader,
        frame: &Frame,
        diameters: Option<usize>,
        kind: Kind,
        name: &str,
        observer: Option<Observer>,
    ) -> Self {
        let counter = RowCounter::new(observer, reader.header().count);
        let columns = [reader.schema().position("x"), reader.schema().position("y"), diameters];
        let placement = Placement {
            own: frame.own.clone(),
            frame: frame.space.clone(),
            columns,
            kind,
            name: name.to_owned(),
            counter,
        };
        Self { reader, placement }
    }

    pub(crate) fn schema(&self) -> &Schema {
        self.reader.schema()
    }

    pub(crate) fn column(&self, name: &str) -> Option<usize> {
        self.schema().position(name)
    }

    pub(crate) fn all_columns(&self) -> Vec<Option<usize>> {
        (0..self.schema().columns.len()).map(Some).collect()
    }

    pub(crate) fn provenance(&self, key: &str) -> Option<&String> {
        self.reader.header().provenance.get(key)
    }

    pub(crate) fn all_provenance(&self) -> impl Iterator<Item = (&str, &str)> {
        self.reader.header().provenance.iter().map(|(key, value)| (key.as_str(), value.as_str()))
    }

    /// Whether any object has several parts or holes. It reads them all.
    pub(crate) fn has_parts(&mut self) -> Result<bool, Error> {
        let mut has_parts = false;
        self.for_each(&[], |object| {
            has_parts |= object.figure.ends.len() > 1;
            Ok(())
        })?;
        Ok(has_parts)
    }

    /// Streams them, in the same order every time, with at least the `wanted` columns.
    pub(crate) fn for_each(
        &mut self,
        wanted: &[Option<usize>],
        take: impl FnMut(Object) -> Result<(), Error>,
    ) -> Result<(), Error> {
        self.placement.counter.start_pass();
        let positions = self.placement.positions(wanted);
        Batch { rows: Rows::Unread(&mut self.reader, &positions), placement: &self.placement }.for_each(take)
    }

    /// Does the `work` on all cores, and hands its results to `take` in the order of [`Objects::for_each`]. The blocks
    /// of a folder are also decoded side by side.
    pub(crate) fn map_batches<R: Send>(
        &mut self,
        wanted: &[Option<usize>],
        work: impl Fn(Batch) -> Result<R, Error> + Sync,
        mut take: impl FnMut(R) -> Result<(), Error>,
    ) -> Result<(), Error> {
        self.placement.counter.start_pass();
        let (positions, placement) = (self.placement.positions(wanted), &self.placement);
        if !self.reader.blocks().is_empty() {
            let blocks = (0..self.reader.blocks().len()).map(|rank| self.reader.block(rank));
            return map_in_order(
                blocks,
                |block| work(Batch { rows: Rows::Unread(&mut block?, &positions), placement }),
                take,
            );
        }
        let mut flush = |rows: &[Row]| {
            map_in_order(rows.chunks(BATCH), |rows| work(Batch { rows: Rows::Held(rows), placement }), &mut take)
        };
        let (mut held, mut count, most) = (Vec::new(), 0, BATCH * rayon::current_num_threads());
        self.reader.for_each(&positions, |row| {
            // An exchange leaves the reader a row whose memory serves again.
            held.resize_with(held.len().max(count + 1), Row::default);
            std::mem::swap(row, &mut held[count]);
            count = (count + 1) % most;
            if count == 0 { flush(&held) } else { Ok(()) }
        })?;
        flush(&held[..count])
    }
}

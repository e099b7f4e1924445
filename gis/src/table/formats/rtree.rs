//! A GeoPackage's spatial index, packed into SQLite's R-tree tables.
//!
//! SQLite would descend and split the tree for every row, which costs more than all the rest of the output.

use rusqlite::{Connection, Result, params};

/// Leaves are packed from this many rows at a time. Rows come tile by tile, so these lie together.
const BATCH: usize = 1 << 14;

/// A node starts with the tree's depth and its own count, and a cell is an id and four floats, all big-endian.
const HEADER_BYTES: usize = 4;
const CELL_BYTES: usize = 24;
const ROOT: i64 = 1;

/// The least and greatest x, then y.
pub(super) type Envelope<T> = [T; 4];

pub(super) const NOWHERE: Envelope<f64> = [f64::MAX, f64::MIN, f64::MAX, f64::MIN];

pub(super) fn widened([a, b, c, d]: Envelope<f64>, [e, f, g, h]: Envelope<f64>) -> Envelope<f64> {
    [a.min(e), b.max(f), c.min(g), d.max(h)]
}

/// A name as SQL takes it.
pub(super) fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

/// A row or a node.
#[derive(Clone, Copy)]
struct Cell {
    id: i64,
    envelope: Envelope<f32>,
}

pub(super) struct PackedIndex {
    /// The name of the virtual table.
    table: String,
    node_bytes: usize,
    last_node: i64,
    rows: Vec<Cell>,
    leaves: Vec<Cell>,
}

impl PackedIndex {
    /// For an index that is still empty.
    pub(super) fn new(connection: &Connection, table: &str) -> Result<Self> {
        let length = format!("SELECT length(data) FROM {} WHERE nodeno = {ROOT}", part(table, "node"));
        let node_bytes = connection.query_row(&length, [], |row| row.get::<_, u16>(0))?.into();
        Ok(Self { table: table.to_owned(), node_bytes, last_node: ROOT, rows: Vec::new(), leaves: Vec::new() })
    }

    fn capacity(&self) -> usize {
        (self.node_bytes - HEADER_BYTES) / CELL_BYTES
    }

    pub(super) fn push(&mut self, connection: &Connection, id: i64, envelope: Envelope<f64>) -> Result<()> {
        let down = |edge: f64| if f64::from(edge as f32) > edge { (edge as f32).next_down() } else { edge as f32 };
        let [left, right, bottom, top] = envelope;
        self.rows.push(Cell { id, envelope: [down(left), -down(-right), down(bottom), -down(-top)] });
        if self.rows.len() >= BATCH { self.pack_rows(connection) } else { Ok(()) }
    }

    pub(super) fn finish(mut self, connection: &Connection) -> Result<()> {
        let has_leaves = !self.leaves.is_empty();
        if has_leaves {
            self.pack_rows(connection)?;
        }
        let (mut cells, mut depth) = (std::mem::take(if has_leaves { &mut self.leaves } else { &mut self.rows }), 0);
        depth += u16::from(has_leaves);
        while cells.len() > self.capacity() {
            cells = self.pack(connection, cells, depth)?;
            depth += 1;
        }
        self.write_node(connection, ROOT, depth, &cells)?;
        self.link(connection, depth, cells.iter().map(|cell| (cell.id, ROOT)).collect())
    }

    fn pack_rows(&mut self, connection: &Connection) -> Result<()> {
        let rows = std::mem::take(&mut self.rows);
        let leaves = self.pack(connection, rows, 0)?;
        self.leaves.extend(leaves);
        Ok(())
    }

    /// Writes the nodes, `depth` above the leaves, that hold these cells, and returns them.
    fn pack(&mut self, connection: &Connection, mut cells: Vec<Cell>, depth: u16) -> Result<Vec<Cell>> {
        arrange(&mut cells, self.capacity());
        let (mut nodes, mut links) = (Vec::new(), Vec::with_capacity(cells.len()));
        for members in cells.chunks(self.capacity()) {
            self.last_node += 1;
            self.write_node(connection, self.last_node, 0, members)?;
            links.extend(members.iter().map(|cell| (cell.id, self.last_node)));
            nodes.push(Cell { id: self.last_node, envelope: around(members) });
        }
        self.link(connection, depth, links)?;
        Ok(nodes)
    }

    /// Only the root states a depth.
    fn write_node(&self, connection: &Connection, node: i64, depth: u16, cells: &[Cell]) -> Result<()> {
        let mut data = [depth, cells.len() as u16].map(u16::to_be_bytes).concat();
        for Cell { id, envelope } in cells {
            data.extend(id.to_be_bytes());
            data.extend(envelope.map(f32::to_be_bytes).as_flattened());
        }
        data.resize(self.node_bytes, 0);
        let insert = format!("INSERT OR REPLACE INTO {} VALUES (?, ?)", part(&self.table, "node"));
        connection.execute(&insert, params![node, data]).map(drop)
    }

    /// Records which node, `depth` above the leaves, holds each cell.
    fn link(&self, connection: &Connection, depth: u16, mut links: Vec<(i64, i64)>) -> Result<()> {
        let table = part(&self.table, if depth == 0 { "rowid" } else { "parent" });
        let mut insert = connection.prepare(&format!("INSERT INTO {table} VALUES (?, ?)"))?;
        links.sort_unstable();
        links.into_iter().try_for_each(|link| insert.execute(link).map(drop))
    }
}

/// One of the real tables behind the virtual one.
fn part(table: &str, name: &str) -> String {
    quoted(&format!("{table}_{name}"))
}

fn around(cells: &[Cell]) -> Envelope<f32> {
    cells.iter().map(|cell| cell.envelope.map(f64::from)).fold(NOWHERE, widened).map(|edge| edge as f32)
}

/// Orders the cells so that each run of `capacity` is compact, by halving the longer side in turn.
fn arrange(cells: &mut [Cell], capacity: usize) {
    if cells.len() > capacity {
        let [left, right, bottom, top] = around(cells);
        let (edge, middle) =
            (if right - left > top - bottom { 0 } else { 2 }, (cells.len() / 2).next_multiple_of(capacity));
        cells.select_nth_unstable_by(middle, |a, b| a.envelope[edge].total_cmp(&b.envelope[edge]));
        let (first, second) = cells.split_at_mut(middle);
        arrange(first, capacity);
        arrange(second, capacity);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sqlite_finds_every_row_of_a_packed_index_and_can_edit_it() {
        for count in [0, 1, 51, 52, 3000, BATCH as i64, BATCH as i64 + 70] {
            let connection = Connection::open_in_memory().unwrap();
            connection.execute_batch("CREATE VIRTUAL TABLE boxes USING rtree(id, minx, maxx, miny, maxy)").unwrap();
            let mut index = PackedIndex::new(&connection, "boxes").unwrap();
            // Coordinates that single precision cannot hold.
            let place = |id: i64| (4e5 + (id * 37 % 1009) as f64 * 1.01, -5e6 + (id * 53 % 997) as f64 * 1.01);
            for (id, (x, y)) in (1..=count).map(|id| (id, place(id))) {
                index.push(&connection, id, [x, x, y, y]).unwrap();
            }
            index.finish(&connection).unwrap();

            let verdict = || connection.query_row("SELECT rtreecheck('boxes')", [], |row| row.get::<_, String>(0));
            assert_eq!(verdict().unwrap(), "ok");
            let at =
                "SELECT count(*) FROM boxes WHERE minx <= ?1 AND maxx >= ?1 AND miny <= ?2 AND maxy >= ?2 AND +id = ?3";
            for (id, (x, y)) in (1..=count).step_by(13).map(|id| (id, place(id))) {
                assert_eq!(connection.query_row(at, params![x, y, id], |row| row.get(0)), Ok(1), "row {id} of {count}");
            }
            connection
                .execute_batch("DELETE FROM boxes WHERE id % 9 = 0; INSERT INTO boxes VALUES (-1, 0, 1, 0, 1)")
                .unwrap();
            assert_eq!(verdict().unwrap(), "ok");
        }
    }
}

//! The files that a forester would have of a synthetic estate, and the truth that they would not have.

use std::f64::consts::PI;

use geo_types::Rect;
use stipple_engine::Window;
use stipple_engine::synth::{Scene, Stem};

use crate::geometry::{Kind, crs};
use crate::store::vsi;
use crate::synthetic::{CORNER, EPSG};
use crate::table::{ColumnKind, Row, Schema, TableWriter, Value};
use crate::{Error, SQUARE_METRES_PER_HECTARE, absolute, check_destination, write_file, write_synthetic};

/// In metres. The plots lie on a square grid, sixteen to a stand.
const PLOT_SPACING: f64 = 40.0;
const PLOT_RADIUS: f64 = 8.0;

const FILES: [&str; 7] =
    ["cloud.laz", "photo.tif", "true-crowns.gpkg", "stands.gpkg", "plots.csv", "stems.csv", "true-stands.csv"];

/// Writes an estate's point cloud, photograph, stand map and field data into a local folder, which is made if need be.
pub fn write_estate(scene: &Scene, folder: &str, overwrite: bool) -> Result<(), Error> {
    if vsi::is_virtual(&absolute(folder)?) || ["tif", "tiff", "las", "laz"].contains(&vsi::ending(folder).as_str()) {
        return Err(Error::Input(format!(
            "an estate is several files, and {folder} is no local folder; name one, such as estate/"
        )));
    }
    std::fs::create_dir_all(folder)
        .map_err(|error| Error::Input(format!("cannot make the folder {folder}: {error}; name another")))?;
    let folder = absolute(folder)?;
    let paths = FILES.map(|name| format!("{}/{name}", folder.trim_end_matches('/')));
    paths.iter().try_for_each(|path| check_destination(path, overwrite))?;
    let [cloud, photo, crowns, stands, plots, stems, truth] = &paths;
    write_synthetic(scene, cloud, crowns, true)?;
    write_synthetic(scene, photo, crowns, true)?;

    let estate = Estate { scene, stems: scene.stems(), pixel_m: scene.pixel().metres.unwrap_or(1.0) };
    estate.write_stands(stands)?;
    let (plot_lines, stem_lines) = estate.field_data();
    write_file(plots, plot_lines.as_bytes(), true)?;
    write_file(stems, stem_lines.as_bytes(), true)?;
    write_file(truth, estate.truth().as_bytes(), true)
}

struct Estate<'a> {
    scene: &'a Scene,
    /// From the top down.
    stems: Vec<Stem>,
    pixel_m: f64,
}

impl Estate<'_> {
    fn on_map(&self, x: f64, y: f64) -> (f64, f64) {
        (CORNER.0 + self.pixel_m * x, CORNER.1 - self.pixel_m * y)
    }

    fn stems_in_rows(&self, top: f64, bottom: f64) -> &[Stem] {
        let [first, end] = [top, bottom].map(|row| self.stems.partition_point(|stem| stem.y < row));
        &self.stems[first..end]
    }

    fn write_stands(&self, path: &str) -> Result<(), Error> {
        let schema = Schema::new("stands", crs::from_epsg(EPSG)?.to_wkt().ok(), Some(Kind::Polygons), false);
        let mut writer = TableWriter::create(path, true, &schema.with("name", ColumnKind::Text))?;
        for (name, square) in self.scene.stands() {
            let [from, to] = [(square.x, square.y), (square.right(), square.bottom())];
            let [from, to] = [from, to].map(|(x, y)| self.on_map(x as f64, y as f64));
            writer.write(Row::new(Rect::new(from, to).to_polygon(), vec![Value::Text(name.to_owned())]))?;
        }
        writer.finish()
    }

    /// The plots, and the stems in them, as two CSV files.
    fn field_data(&self) -> (String, String) {
        let (extent, spacing, radius) = (self.scene.extent(), PLOT_SPACING / self.pixel_m, PLOT_RADIUS / self.pixel_m);
        let along =
            |side: usize| (0..(side as f64 / spacing) as u32).map(move |rank| (f64::from(rank) + 0.5) * spacing);
        let centres = along(extent.height).flat_map(|y| along(extent.width).map(move |x| (x, y)));
        let (mut plots, mut stems) = ("plot,x,y,radius_m\n".to_owned(), "plot,x,y,dbh_cm,height_m\n".to_owned());
        for (plot, (x, y)) in (1..).zip(centres) {
            let (east, north) = self.on_map(x, y);
            plots += &format!("{plot},{east},{north},{PLOT_RADIUS}\n");
            // A stem on the very border could be rounded out of its plot.
            let is_inside = |stem: &&Stem| (stem.x - x).hypot(stem.y - y) < radius * 0.998;
            for stem in self.stems_in_rows(y - radius, y + radius).iter().filter(is_inside) {
                let (east, north) = self.on_map(stem.x, stem.y);
                stems += &format!("{plot},{east:.2},{north:.2},{:.1},{:.1}\n", stem.dbh_cm, stem.height_m);
            }
        }
        (plots, stems)
    }

    /// Each stand's figures from all its stems, as a CSV file.
    fn truth(&self) -> String {
        let line = |(name, square): (&str, Window)| {
            let stems = self.stems_in_rows(square.y as f64, square.bottom() as f64).iter();
            let diameters = stems.filter(|stem| square.contains(stem.x, stem.y)).map(|stem| f64::from(stem.dbh_cm));
            let (count, basal) =
                diameters.fold((0, 0.0), |(count, sum), dbh| (count + 1, sum + PI * (dbh / 200.0).powi(2)));
            let hectares = square.area() as f64 * self.pixel_m.powi(2) / SQUARE_METRES_PER_HECTARE;
            format!("{name},{count},{:.0},{basal:.1},{:.1}\n", f64::from(count) / hectares, basal / hectares)
        };
        let lines: String = self.scene.stands().into_iter().map(line).collect();
        format!("name,count,per_ha,basal_m2,basal_m2_ha\n{lines}")
    }
}

//! One pass over the layer: where its objects are, how wide and how tall.

use std::collections::BTreeMap;

use stipple_engine::Window;
use stipple_gis::Scene;

use crate::division::{Division, Grid};
use crate::layer::Layer;
use crate::plane::{self, Bounds, Point};
use crate::{Error, SQUARE_METRES_PER_HECTARE};

const MOST_CELLS_ACROSS: f64 = 96.0;

/// Fewer would make the density map a picture of chance.
const OBJECTS_PER_CELL: f64 = 20.0;

/// Of a cell. With less observed, its density means little.
const LEAST_OBSERVED: f64 = 0.2;

/// One square of the density map, on the working grid.
#[derive(Clone)]
pub(super) struct Cell {
    pub(super) bounds: Bounds,
    /// Objects or metres of line to the hectare; without a georeference, objects or pixels to the cell.
    pub(super) density: Option<f64>,
    /// The share of it that was observed.
    pub(super) observed: f64,
    /// The object nearest to its middle.
    pub(super) anchor: Option<Point>,
    pub(super) count: u64,
    pub(super) score_sum: f64,
}

pub(super) struct Census {
    pub(super) extent: Window,
    /// The side of a working pixel, in metres or in the input's pixels.
    pub(super) pixel: f64,
    pub(super) cells: Vec<Cell>,
    /// By hundredths of a diameter, the count; or by hundredths of a line's width, the length.
    pub(super) sizes: BTreeMap<u32, f64>,
    /// The count by centimetres of height.
    pub(super) heights: BTreeMap<u32, f64>,
}

impl Census {
    /// The layer's frame is the scene's working grid.
    pub(super) fn take(layer: &mut Layer, scene: &Scene) -> Result<Self, Error> {
        let (extent, pixel) = (scene.extent(), scene.pixel().metres.unwrap_or(scene.pixel().input_pixels));
        let whole = Bounds::of(&[(0.0, 0.0), (extent.width as f64, extent.height as f64)]);
        // Unknown ground is measured in the frame's own units.
        let to_pixels = layer.observed.scene.map_or(1.0, |_| 1.0 / (pixel * pixel));
        let observed = |layer: &Layer, bounds: Bounds| {
            layer.observed.area(&bounds.intersection(&whole).figure()).map(|area| area * to_pixels)
        };
        let longer = whole.high.0.max(whole.high.1);
        let per_cell = if layer.is_network() { 1.0 } else { OBJECTS_PER_CELL };
        let side = (observed(layer, whole)? * per_cell / layer.count.max(1) as f64).sqrt();
        let side = side.clamp(longer / MOST_CELLS_ACROSS, longer / 4.0).ceil();
        let grid = Grid::over(whole, side)?;
        let cell = |cell| Cell {
            bounds: grid.bounds(cell),
            density: None,
            observed: 0.0,
            anchor: None,
            count: 0,
            score_sum: 0.0,
        };
        let mut cells: Vec<_> = (0..grid.len()).map(cell).collect();

        let (division, mut lengths, mut sizes) = (Division::Grid(grid), vec![0.0; cells.len()], BTreeMap::new());
        let (is_network, width) = (layer.is_network(), layer.width_column());
        let [score, height] = ["score", "height_m"].map(|name| layer.objects.column(name));
        let mut heights = BTreeMap::new();
        layer.objects.for_each(&[score, width, height], |object| {
            division.locate(object.centre, |unit| {
                let cell = &mut cells[unit];
                let gap = |point| plane::distance(point, cell.bounds.centre());
                cell.anchor = cell.anchor.filter(|&anchor| gap(anchor) < gap(object.centre)).or(Some(object.centre));
                (cell.count, cell.score_sum) =
                    (cell.count + 1, cell.score_sum + object.row.number(score).unwrap_or(1.0));
            });
            let (size, weight) = if is_network {
                division.measure(object.figure, |unit, length| lengths[unit] += length * pixel);
                (object.row.number(width), plane::length(object.figure) * pixel)
            } else {
                (object.diameter, 1.0)
            };
            for (value, amounts) in [(size, &mut sizes), (object.row.number(height), &mut heights)] {
                if let Some(value) = value {
                    *amounts.entry((100.0 * value + 1e-6) as u32).or_default() += weight;
                }
            }
            Ok(())
        })?;
        let per = if layer.frame.in_metres { SQUARE_METRES_PER_HECTARE / (pixel * pixel) } else { side * side };
        for (cell, length) in cells.iter_mut().zip(lengths) {
            let (area, amount) = (observed(layer, cell.bounds)?, if is_network { length } else { cell.count as f64 });
            cell.observed = area / (side * side);
            cell.density =
                (cell.observed > LEAST_OBSERVED || (area > 0.0 && amount > 0.0)).then(|| per * amount / area);
        }
        Ok(Self { extent, pixel, cells, sizes, heights })
    }

    /// In metres, of the objects that have one.
    pub(super) fn mean_height(&self) -> Option<f64> {
        let sum = self.heights.iter().map(|(&height, count)| f64::from(height) / 100.0 * count).sum();
        crate::ratio(sum, self.heights.values().sum())
    }

    /// Signs in the results that the run was set up wrongly.
    pub(super) fn warnings(&self, layer: &Layer) -> Vec<String> {
        let (total, mut warnings) = (self.sizes.values().sum::<f64>(), Vec::new());
        if layer.count == 0 {
            warnings.push(
                "Nothing was found. If the pictures show objects, check the preset, the sizes and the bands."
                    .to_owned(),
            );
        }
        let Some((&largest, _)) = self.sizes.last_key_value().filter(|_| layer.count >= 50 && !layer.is_network())
        else {
            return warnings;
        };
        let share = self.sizes.range(largest - largest / 50..).map(|(_, count)| count).sum::<f64>() / total;
        if share > 0.05 {
            warnings.push(format!(
                "{:.0} % of the objects have the largest size, {} {}. If real ones are larger, widen the range of sizes.",
                100.0 * share,
                f64::from(largest) / 100.0,
                layer.frame.unit()
            ));
        }
        warnings
    }
}

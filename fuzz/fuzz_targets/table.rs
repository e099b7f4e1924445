//! Tables that users bring, as CSV, GeoJSON or GeoParquet.
#![no_main]

use stipple_fuzz::{Scratch, allow_caught_panics, leads_elsewhere};
use stipple_gis::geometry::Figure;
use stipple_gis::table::Table;

libfuzzer_sys::fuzz_target!(init: allow_caught_panics(), |bytes: &[u8]| {
    let name = match bytes {
        // GDAL never opens these. Only the coordinate system in their metadata reaches it.
        [b'P', b'A', b'R', b'1', ..] if !bytes.windows(3).any(|part| part == b"://" || part == b"vsi") => "t.parquet",
        _ if leads_elsewhere(bytes) => return,
        [b'{', ..] => "t.geojson",
        _ => "t.csv",
    };
    let Ok(table) = Table::read(&Scratch::empty().file(name, bytes), None) else { return };
    for row in table.rows {
        assert_eq!(row.values.len(), table.schema.columns.len());
        assert!(Figure::from(&row.geometry).points.iter().all(|(x, y)| x.is_finite() && y.is_finite()));
    }
});

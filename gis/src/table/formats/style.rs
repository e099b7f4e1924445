//! Default QGIS styles, in the GeoPackage's table `layer_styles`.

use gdal::Dataset;
use gdal::errors::GdalError;
use gdal::vector::sql::Dialect;
use gdal::vector::{LayerAccess, OGRwkbGeometryType as Type};

/// Yellow stands out on vegetation, soil and water.
const PLAIN: &str = "255,230,40";

/// The colour of each `status` of a change and of an evaluation, told apart without red against green.
const STATUSES: [&[(&str, &str)]; 2] = [
    &[
        ("kept", PLAIN),
        ("lost", "255,40,140"),
        ("new", "0,210,255"),
        ("unseen", "170,170,170"),
        ("unsure", "255,150,0"),
    ],
    &[("hit", PLAIN), ("miss", "0,210,255"), ("false", "255,40,140")],
];

/// The columns that QGIS gives the table.
const CREATE: &str = "CREATE TABLE layer_styles (id INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, \
    f_table_catalog TEXT(256), f_table_schema TEXT(256), f_table_name TEXT(256), f_geometry_column TEXT(256), \
    styleName TEXT(30), styleQML TEXT, styleSLD TEXT, useAsDefault BOOLEAN, description TEXT, owner TEXT(30), \
    ui TEXT(30), update_time DATETIME)";
const REGISTER: &str = "INSERT INTO gpkg_contents (table_name, data_type, identifier, srs_id) \
    VALUES ('layer_styles', 'attributes', 'layer_styles', 0)";

/// Styles every layer of a GeoPackage as unfilled outlines, so that the imagery shows through.
pub(super) fn add_styles(dataset: &Dataset) -> Result<(), GdalError> {
    let mut statements = vec![CREATE.to_owned(), REGISTER.to_owned()];
    for layer in dataset.layers() {
        let Some(geometry) = layer.defn().geom_fields().next() else { continue };
        let statuses = match layer.name().as_str() {
            "change" => STATUSES[0],
            "evaluation" => STATUSES[1],
            _ => &[],
        };
        let [table, column, style] = [layer.name(), geometry.name(), document(geometry.field_type(), statuses)]
            .map(|text| text.replace('\'', "''"));
        statements.push(format!(
            "INSERT INTO layer_styles (f_table_catalog, f_table_schema, f_table_name, f_geometry_column, styleName, \
             styleQML, styleSLD, useAsDefault, description, owner) \
             VALUES ('', '', '{table}', '{column}', 'outlines', '{style}', '', 1, 'Outlines over imagery', '')"
        ));
    }
    statements.iter().try_for_each(|statement| dataset.execute_sql(statement, None, Dialect::DEFAULT).map(drop))
}

fn document(geometry: Type::Type, statuses: &[(&str, &str)]) -> String {
    let renderer = if statuses.is_empty() {
        format!(r#"<renderer-v2 type="singleSymbol"><symbols>{}</symbols>"#, symbol(geometry, 0, PLAIN))
    } else {
        let entry = |(rank, (status, colour)): (usize, &(&str, &str))| {
            let category = format!(r#"<category symbol="{rank}" value="{status}" label="{status}" render="true"/>"#);
            (category, symbol(geometry, rank, colour))
        };
        let (categories, symbols): (String, String) = statuses.iter().enumerate().map(entry).unzip();
        format!(
            r#"<renderer-v2 type="categorizedSymbol" attr="status"><categories>{categories}</categories><symbols>{symbols}</symbols>"#
        )
    };
    format!(r#"<qgis version="3.22.0" styleCategories="Symbology">{renderer}</renderer-v2></qgis>"#)
}

/// Widths are in millimetres on the screen.
fn symbol(geometry: Type::Type, rank: usize, colour: &str) -> String {
    let colour = &format!("{colour},255")[..];
    let (kind, class, options): (_, _, &[_]) = match geometry {
        Type::wkbPoint | Type::wkbMultiPoint => {
            ("marker", "SimpleMarker", &[("color", colour), ("outline_color", "0,0,0,255"), ("size", "2")])
        }
        Type::wkbLineString | Type::wkbMultiLineString => {
            ("line", "SimpleLine", &[("line_color", colour), ("line_width", "0.6")])
        }
        _ => ("fill", "SimpleFill", &[("style", "no"), ("outline_color", colour), ("outline_width", "0.35")]),
    };
    let option = |(name, value): &(&str, &str)| format!(r#"<Option type="QString" name="{name}" value="{value}"/>"#);
    let options: String = options.iter().map(option).collect();
    format!(
        r#"<symbol name="{rank}" type="{kind}" alpha="1"><layer class="{class}" enabled="1"><Option type="Map">{options}</Option></layer></symbol>"#
    )
}

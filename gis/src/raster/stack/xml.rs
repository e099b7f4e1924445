//! The text of a stack's VRT. It keeps to what `Confinement` can check.

use std::fmt::Display;

use gdal::Dataset;
use stipple_engine::Band;

use super::band::StackBand;

pub(super) struct Source<'a> {
    pub(super) path: &'a str,
    /// A number from 1, or `mask,1`.
    pub(super) band: String,
    pub(super) size: (usize, usize),
    /// Left, top, width and height on the VRT's pixels.
    pub(super) place: [f64; 4],
    /// Recodes the values.
    pub(super) table: Option<String>,
}

pub(super) struct Layer<'a> {
    pub(super) data_type: String,
    pub(super) band: StackBand,
    pub(super) source: Source<'a>,
    /// Laid over that wherever they are not 0.
    pub(super) hiding: Vec<Source<'a>>,
}

fn element(name: &str, text: Option<impl Display>) -> String {
    let escaped = |text: String| text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
    text.map(|text| format!("<{name}>{}</{name}>\n", escaped(text.to_string()))).unwrap_or_default()
}

impl<'a> Layer<'a> {
    pub(super) fn opacity(source: Source<'a>) -> Self {
        Self {
            data_type: "Byte".to_owned(),
            band: StackBand { role: Some(Band::Alpha), ..Default::default() },
            source,
            hiding: Vec::new(),
        }
    }

    fn xml(&self) -> String {
        [
            format!("<VRTRasterBand dataType=\"{}\">\n", self.data_type),
            element("Description", self.band.role),
            element("NoDataValue", self.band.nodata),
            element("Scale", self.band.scale),
            element("Offset", self.band.offset),
            element(
                "UnitType",
                self.band.unit.as_ref().filter(|unit| !unit.is_empty() && !unit.contains(char::is_control)),
            ),
            self.source.xml(None),
            self.hiding.iter().map(|source| source.xml(Some(0))).collect(),
            "</VRTRasterBand>\n".to_owned(),
        ]
        .concat()
    }
}

impl Source<'_> {
    /// Pixels of the value `clear` leave what lies below them.
    fn xml(&self, clear: Option<u8>) -> String {
        let Self { path, band, size: (width, height), place: [x, y, across, down], table } = self;
        let kind = if table.is_some() { "ComplexSource" } else { "SimpleSource" };
        [
            format!("<{kind}>\n"),
            element("SourceFilename", Some(path)),
            element("SourceBand", Some(band)),
            format!("<SrcRect xOff=\"0\" yOff=\"0\" xSize=\"{width}\" ySize=\"{height}\"/>\n"),
            format!("<DstRect xOff=\"{x}\" yOff=\"{y}\" xSize=\"{across}\" ySize=\"{down}\"/>\n"),
            element("NODATA", clear),
            element("LUT", table.as_ref()),
            format!("</{kind}>\n"),
        ]
        .concat()
    }
}

pub(super) fn vrt(grid: &Dataset, layers: &[Layer], mask: Option<&Layer>) -> String {
    let (width, height) = grid.raster_size();
    [
        format!("<VRTDataset rasterXSize=\"{width}\" rasterYSize=\"{height}\">\n"),
        element("SRS", Some(grid.projection()).filter(|wkt| !wkt.is_empty())),
        element("GeoTransform", grid.geo_transform().ok().map(|terms| terms.map(|term| term.to_string()).join(", "))),
        layers.iter().map(Layer::xml).collect(),
        mask.map(|mask| format!("<MaskBand>\n{}</MaskBand>\n", mask.xml())).unwrap_or_default(),
        "</VRTDataset>\n".to_owned(),
    ]
    .concat()
}

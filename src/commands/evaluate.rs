use stipple::Error;
use stipple_inventory::{Evaluate, Length, Rule};

use super::stats::{input, show};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// A layer that `extract` wrote, or its folder of blocks
    #[arg(value_name = "LAYER")]
    layer: String,
    /// The true objects: points, boxes, outlines or lines, on the map or as DeepForest CSV, Pascal VOC or COCO
    #[arg(long, value_name = "FILE", required_unless_present = "stems")]
    labels: Option<String>,
    /// Stems from the field instead, which are matched by position and height once each plot's offset is found
    #[arg(long, value_name = "FILE", conflicts_with_all = ["labels", "within", "iou", "by_area"])]
    stems: Option<String>,
    /// How far a plot of stems may be off; 0m moves none [default: 10m]
    #[arg(long, value_name = "DISTANCE", conflicts_with = "labels")]
    max_shift: Option<Length>,
    /// Match centres, or lines, that are at most this far apart [default: 6m, for points and lines]
    #[arg(long, value_name = "DISTANCE", conflicts_with = "iou")]
    within: Option<Length>,
    /// Match bounding boxes whose intersection over union is above this [default: 0.4, for polygons]
    #[arg(long, value_name = "SHARE")]
    iou: Option<f64>,
    /// Take --iou of the outlines, not of their boxes
    #[arg(long, requires = "iou")]
    outlines: bool,
    /// Pair nothing, and score the ground under polygons
    #[arg(long, conflicts_with_all = ["within", "iou"])]
    by_area: bool,
    /// Score only within the polygons of this vector file, in which every object is labelled
    #[arg(long, value_name = "FILE")]
    aoi: Option<String>,
    /// Also write a layer of the hits, misses and false objects
    #[arg(short, long, value_name = "OUT")]
    output: Option<String>,
    /// The layer's rasters, if it does not say which ground was observed; repeat it for more
    #[arg(long, value_name = "RASTER")]
    scene: Vec<String>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Replace the layer of hits if it exists
    #[arg(long)]
    overwrite: bool,
}

impl Args {
    pub(crate) fn run(self) -> Result<(), Error> {
        let as_stems = self.stems.is_some().then_some(Rule::Stems(self.max_shift));
        let labels = self.labels.or(self.stems).unwrap_or_default();
        let mut evaluate = Evaluate::new(input(&self.layer, self.scene), &labels);
        let by_overlap = self.iou.map(if self.outlines { Rule::Outlines } else { Rule::Boxes });
        evaluate.rule =
            self.within.map(Rule::Within).or(by_overlap).or(self.by_area.then_some(Rule::Area)).or(as_stems);
        (evaluate.aoi, evaluate.output, evaluate.overwrite) = (self.aoi, self.output, self.overwrite);
        let accuracy = stipple::evaluate(&evaluate, &crate::progress::shown())?;
        show(&accuracy, &accuracy.notes, self.json)
    }
}

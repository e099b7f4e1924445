//! What to look for.

use stipple::{Error, use_model};
use stipple_engine::{Band, DataTerm, Estimator, Model, Optimizer, Polarity, Preset, ShapeKind, SizeRange};

#[derive(clap::Args)]
#[command(next_help_heading = "Objects")]
pub(crate) struct ModelOptions {
    /// The kind of object: trees, birds, boats, buildings, tents, roads or rivers [default: trees]
    #[arg(long)]
    preset: Option<Preset>,
    /// The range of diameters, such as 3..15m or 6..30px [default: up to 30m for trees, 0.2..0.8m for birds]
    #[arg(long, value_name = "MIN..MAX", allow_hyphen_values = true)]
    diameter: Option<SizeRange>,
    /// The range of lengths [default: 5..25m for boats, 4..60m for buildings, 3..10m for tents]
    #[arg(long, value_name = "MIN..MAX", allow_hyphen_values = true)]
    length: Option<SizeRange>,
    /// The range of widths [default: 1.8..7m for boats, 3..30m for buildings, 2.5..6m for tents,
    /// 4..12m for roads, 5..20m for rivers]
    #[arg(long, value_name = "MIN..MAX", allow_hyphen_values = true)]
    width: Option<SizeRange>,
    /// The outline: disc, ellipse or rectangle [default: rectangle for buildings and tents, else ellipse]
    #[arg(long)]
    shape: Option<ShapeKind>,
    /// Whether objects are bright or dark against the ground [default: estimated]
    #[arg(long)]
    polarity: Option<Polarity>,
    /// How an object is held against the pixels: contrast or bayesian [default: a built-in model for trees,
    /// else contrast]
    #[arg(long, value_name = "TERM")]
    data_term: Option<DataTerm>,
    /// How the objects are sought: birth-death or rjmcmc [default: birth-death]
    #[arg(long)]
    optimizer: Option<Optimizer>,
    /// How the parameters are fitted to the scene: sem, saem or none [default: sem]
    #[arg(long)]
    estimator: Option<Estimator>,
    /// Take the evidence from this network: a built-in one such as urban-trees, or a file that `stipple train` wrote
    #[arg(long, value_name = "NAME|FILE")]
    model: Option<String>,
    /// Take the evidence from a raster of probabilities, of the objects' centres or of their cover
    #[arg(long, value_name = "RASTER", conflicts_with = "model")]
    evidence: Option<String>,
    /// Where the scene has heights, anything lower than this many metres is no tree [default: 2]
    #[arg(long, value_name = "METRES", allow_hyphen_values = true, value_parser = metres)]
    min_height: Option<f64>,
    /// Let a large pretrained network teach the model on a sample of this imagery; it is downloaded once (88 MB)
    #[arg(long, conflicts_with = "evidence")]
    adapt: bool,
    /// Take that network from this folder, and download nothing; implies --adapt
    #[arg(long, value_name = "DIR", conflicts_with = "evidence")]
    teacher: Option<String>,
    /// The role of each band, in order: red, green, blue, nir, grey, height, alpha or skip [default: from the file]
    #[arg(long, value_delimiter = ',', value_name = "ROLE,...")]
    pub(crate) bands: Option<Vec<Band>>,
}

fn metres(text: &str) -> Result<f64, String> {
    let height = text.trim().trim_end_matches('m').trim().parse().ok().filter(|height: &f64| height.is_finite());
    height.ok_or_else(|| "give a height in metres, such as 5 or 1.3".to_owned())
}

impl ModelOptions {
    /// The options that a parameters file replaces.
    pub(crate) const IN_PARAMETERS: [&str; 14] = [
        "preset",
        "diameter",
        "length",
        "width",
        "shape",
        "polarity",
        "data_term",
        "optimizer",
        "estimator",
        "model",
        "evidence",
        "min_height",
        "adapt",
        "teacher",
    ];

    pub(crate) fn model(&self) -> Result<Model, Error> {
        let mut model = Model::default();
        model.preset = self.preset.unwrap_or_default();
        model.diameter = self.diameter;
        model.length = self.length;
        model.width = self.width;
        model.data_term = self.data_term.unwrap_or_default();
        model.optimizer = self.optimizer.unwrap_or_default();
        model.estimator = self.estimator.unwrap_or_default();
        model.shape = self.shape;
        model.polarity = self.polarity;
        model.bands.clone_from(&self.bands);
        model.evidence = self.evidence.as_deref().map(stipple_gis::absolute).transpose()?;
        (model.min_height, model.adapt) = (self.min_height, self.adapt || self.teacher.is_some());
        model.teacher = self.teacher.as_deref().map(stipple_gis::absolute).transpose()?;
        self.model.iter().try_for_each(|name| use_model(&mut model, name))?;
        Ok(model)
    }
}

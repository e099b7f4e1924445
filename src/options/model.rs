//! What to look for.

use stipple_engine::{Band, Model, Polarity, Preset, ShapeKind, SizeRange};

#[derive(clap::Args)]
#[command(next_help_heading = "Objects")]
pub(crate) struct ModelOptions {
    /// The kind of object: trees [default: trees]
    #[arg(long)]
    preset: Option<Preset>,
    /// The range of diameters, such as 3..15m or 6..30px [default for trees: 3..15m]
    #[arg(long, value_name = "MIN..MAX", allow_hyphen_values = true)]
    diameter: Option<SizeRange>,
    /// The outline: disc or ellipse [default for trees: ellipse]
    #[arg(long)]
    shape: Option<ShapeKind>,
    /// Whether objects are bright or dark against the ground [default: estimated]
    #[arg(long)]
    polarity: Option<Polarity>,
    /// The role of each band, in order: red, green, blue, nir, grey, height, alpha or skip [default: from the file]
    #[arg(long, value_delimiter = ',', value_name = "ROLE,...")]
    pub(crate) bands: Option<Vec<Band>>,
}

impl ModelOptions {
    /// The options that a parameters file replaces.
    pub(crate) const IN_PARAMETERS: [&str; 4] = ["preset", "diameter", "shape", "polarity"];

    pub(crate) fn model(&self) -> Model {
        let mut model = Model::default();
        model.preset = self.preset.unwrap_or_default();
        model.diameter = self.diameter;
        model.shape = self.shape;
        model.polarity = self.polarity;
        model.bands.clone_from(&self.bands);
        model
    }
}

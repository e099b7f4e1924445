use std::path::Path;

use stipple::Error;
use stipple_engine::Polarity;
use stipple_engine::synth::{Kind, Scene};

use crate::console::print;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// plantation, forest, stands (by lidar), estate (lidar, a photograph and field plots), birds, few-birds, boats,
    /// buildings, building-heights, tents, roads or rivers (by radar); or sixty or band (the test scenes of Ben Hadj et al. 2010)
    kind: Kind,
    /// The GeoTIFF to write, or for stands a .laz or .las point cloud; the true objects go to SCENE.geojson.
    /// For an estate, a folder
    #[arg(short, long, value_name = "SCENE.tif")]
    output: String,
    /// The size in pixels [default: 1024x1024; 640x640 for estate; 640x480 for sixty and band; 2048x2048 for few-birds]
    #[arg(long, value_name = "WxH", value_parser = parse_size)]
    size: Option<(usize, usize)>,
    /// The seed of all random draws
    #[arg(long, default_value_t = 0, value_name = "N")]
    seed: u64,
    /// bright, or dark for the negative of the picture
    #[arg(long, default_value = "bright")]
    polarity: Polarity,
    /// Replace files that exist
    #[arg(long)]
    overwrite: bool,
}

fn parse_size(text: &str) -> Result<(usize, usize), String> {
    let sides = text
        .split_once(['x', 'X', '×'])
        .and_then(|(width, height)| width.trim().parse().ok().zip(height.trim().parse().ok()));
    sides.ok_or_else(|| "write the width and height in pixels, such as 2048x1024".to_owned())
}

impl Args {
    fn scene(&self) -> Result<Scene, Error> {
        Ok(Scene::new(self.kind, self.size.unwrap_or(self.kind.default_size()), self.polarity, self.seed)?)
    }

    pub(crate) fn run(self) -> Result<(), Error> {
        if self.kind == Kind::Estate {
            let scene = self.scene()?;
            stipple_gis::write_estate(&scene, &self.output, self.overwrite)?;
            let (stands, stems, crowns) = (scene.stands().len(), scene.stems().len(), scene.objects().len());
            return print(format_args!(
                "{stands} stands in {}, with {stems} trees, of which {crowns} show from above",
                self.output
            ));
        }
        let raster = Path::new(&self.output);
        let ending = raster.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        match (ending.as_str(), self.kind) {
            ("tif" | "tiff", _) | ("las" | "laz", Kind::Stands) => {}
            _ => {
                return Err(Error::Input(format!(
                    "{} is not the name of a GeoTIFF; end it with .tif, or with .laz for a point cloud of stands",
                    self.output
                )));
            }
        }
        let labels = raster.with_extension("geojson").to_string_lossy().into_owned();
        let scene = self.scene()?;
        stipple_gis::write_synthetic(
            &scene,
            &stipple_gis::absolute(&self.output)?,
            &stipple_gis::absolute(&labels)?,
            self.overwrite,
        )?;
        let (count, what) = match scene.lines() {
            [] => (scene.objects().len(), "objects"),
            lines => (lines.len(), "lines"),
        };
        print(format_args!("{count} {what} in {}, labelled in {labels}", self.output))
    }
}

use stipple::Error;
use stipple_gis::Inputs;

use crate::console::print;
use crate::options::{InputOptions, Threads};
use crate::progress::Progress;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// LAS, LAZ or COPC files, folders or lists of them; or a surface model, with --terrain
    #[arg(required = true, value_name = "CLOUD")]
    clouds: Vec<String>,
    /// The cloud-optimised GeoTIFF to write
    #[arg(short, long, value_name = "CHM.tif")]
    output: String,
    /// Replace the file if it exists
    #[arg(long)]
    overwrite: bool,
    #[command(flatten)]
    threads: Threads,
    #[command(flatten)]
    reading: InputOptions,
}

impl Args {
    pub(crate) fn run(self) -> Result<(), Error> {
        if ![".tif", ".tiff"].iter().any(|ending| self.output.to_lowercase().ends_with(ending)) {
            return Err(Error::Input(format!("{} is not the name of a GeoTIFF; end it with .tif", self.output)));
        }
        self.threads.start()?;
        let output = stipple_gis::absolute(&self.output)?;
        stipple_gis::check_destination(&output, self.overwrite)?;
        // An earlier result may lie in the folder of the clouds.
        let mut paths = Inputs::list(&self.clouds)?;
        paths.retain(|path| *path != output);
        let inputs = Inputs::open_with(&paths, None, &self.reading.options()?)?;
        inputs.assumptions().iter().for_each(|note| tracing::info!("{note}"));
        let (scene, progress) = (inputs.scene_at(1.0)?, Progress::new());
        stipple_gis::write_heights(&scene, &output, self.overwrite, &|done, total| progress.show(done, total))?;
        drop(progress);
        let extent = scene.extent();
        print(format_args!("{} x {} px of {} in {}", extent.width, extent.height, scene.pixel(), self.output))
    }
}

use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use stipple::Error;
use stipple_coordinator::{Objects, Output, Remote, Request, Server, Settings, Summary};
use stipple_engine::synth::{Kind, Scene};
use stipple_engine::{Model, Polarity, Window};
use stipple_gis::{Inputs, Reader};
use stipple_proto::Credentials;

use crate::console::print;
use crate::runtime::{block_on, stop_signal};

const SIZE: (usize, usize) = (1536, 1024);
const TILE: usize = 512;
const WORKERS: usize = 2;

/// The picture's part of the scene, in which four tiles meet.
const PICTURED: Window = Window { x: 300, y: 340, width: 480, height: 270 };

/// Marks a folder as the demo's own, whose files it may replace.
const MARKER: &str = ".stipple-demo";

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The folder for the scene, the trees, the picture and the report
    #[arg(long, value_name = "DIR", default_value = "stipple-demo")]
    out: PathBuf,
    /// Replace files that an earlier demo did not write
    #[arg(long)]
    overwrite: bool,
}

impl Args {
    pub(crate) fn run(self) -> Result<(), Error> {
        let failed = |error: std::io::Error| {
            Error::Failure(format!("cannot write in {}: {error}; choose another --out", self.out.display()))
        };
        let overwrite = self.overwrite || self.out.join(MARKER).exists();
        std::fs::create_dir_all(&self.out).map_err(failed)?;
        let [raster, labels, layer, picture, report] =
            ["scene.tif", "scene.geojson", "trees.gpkg", "trees.png", "report.html"]
                .map(|name| self.out.join(name).display().to_string());
        [&raster, &labels, &layer, &picture, &report]
            .iter()
            .try_for_each(|path| stipple_gis::check_destination(path, overwrite))?;
        std::fs::write(self.out.join(MARKER), "").map_err(failed)?;

        tracing::info!("drawing a forest of {} x {} px", SIZE.0, SIZE.1);
        let scene = Scene::new(Kind::Forest, SIZE, Polarity::Bright, 1)?;
        stipple_gis::write_synthetic(&scene, &raster, &labels, overwrite)?;
        let mut request = Request::new(std::slice::from_ref(&raster), Objects::Model(Model::default()))?;
        request.tile = Some(TILE);
        let state = tempfile::tempdir().map_err(failed)?;
        let mut output = Output::new(&layer, None, overwrite)?;
        output.report = Some(stipple_gis::absolute(&report)?);
        let summary = block_on(2, on_cluster(&request, &output, state.path()))?;

        let inputs = Inputs::open(std::slice::from_ref(&raster), None)?;
        let reader = Reader::new(inputs.scene(Model::default().size_range(inputs.pixel())?)?, 1);
        stipple_gis::write_picture(&reader, PICTURED, &layer, &picture, overwrite)?;
        print(format_args!(
            "found {} trees; the scene has {}\n\nscene    {raster}\ntruth    {labels}\ntrees    {layer}\npicture  {picture}\nreport   {report}",
            summary.count,
            scene.objects().len()
        ))
    }
}

/// Runs the job on a coordinator in this process, with worker processes of its own.
async fn on_cluster(request: &Request, output: &Output, state: &Path) -> Result<Summary, Error> {
    let (stop, server) = (stop_signal()?, Server::bind(Settings::new("127.0.0.1:0", state.to_owned())).await?);
    let url = format!("http://{}", server.address()?);
    tracing::info!("starting {WORKERS} gRPC workers for the coordinator at {url}");
    let mut workers = (0..WORKERS).map(|_| WorkerProcess::start(&url)).collect::<Result<Vec<_>, _>>()?;
    let remote = Remote::new(&url, &Credentials::default())?;
    let job = async {
        while (remote.status(None).await?.workers as usize) < WORKERS {
            if workers.iter_mut().any(|worker| !matches!(worker.0.try_wait(), Ok(None))) {
                return Err(Error::Failure("a worker ended as it started; its message is above".to_owned()));
            }
            tokio::time::sleep(std::time::Duration::from_millis(20)).await;
        }
        remote.wait(remote.submit(request, output).await?, |_| {}).await
    };
    tokio::select! {
        summary = job => summary,
        served = server.serve(stop) => Err(served.err().map_or(Error::Failure("the demo was interrupted".to_owned()), Error::from)),
    }
}

/// Killed when dropped.
struct WorkerProcess(Child);

impl WorkerProcess {
    fn start(url: &str) -> Result<Self, Error> {
        let spawn = || {
            let mut command = Command::new(std::env::current_exe()?);
            // Settings meant for a real cluster must not reach this one.
            for (name, _) in std::env::vars_os().filter(|(name, _)| name.as_encoded_bytes().starts_with(b"STIPPLE_")) {
                command.env_remove(name);
            }
            command
                .args(["worker", "--coordinator", url, "--threads", "1", "--log-level", "error"])
                .stdin(Stdio::null())
                .spawn()
        };
        spawn().map(Self).map_err(|error| {
            Error::Failure(format!("cannot start a worker: {error}; check that stipple is executable"))
        })
    }
}

impl Drop for WorkerProcess {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

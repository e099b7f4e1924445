use std::time::Duration;

use stipple::{Budget, Error, Training, use_model};

use crate::console::print_with_data;
use crate::options::{InputOptions, ModelOptions, Threads};

/// A week.
const MOST_MINUTES: f64 = 10_080.0;

/// Under this F1 on the held-out labels, something is wrong with them or with the budget.
const POOR: f64 = 0.3;

/// As `--from`, the model that `extract` would choose.
const SUITED_BUILT_IN: &str = "built-in";

const ADAPT: &str = "Teach a large pretrained network the labels first, and learn from the labels that it gives to the \
    rest of the rasters too; it is downloaded once (88 MB)";

#[derive(clap::Args)]
#[command(mut_arg("model", |arg| arg.hide(true)), mut_arg("evidence", |arg| arg.hide(true)))]
#[command(mut_arg("data_term", |arg| arg.hide(true)), mut_arg("optimizer", |arg| arg.hide(true)))]
#[command(mut_arg("estimator", |arg| arg.hide(true)), mut_arg("min_height", |arg| arg.hide(true)))]
#[command(mut_arg("adapt", |arg| arg.help(ADAPT)))]
pub(crate) struct Args {
    /// Rasters of one kind; they need not touch or share a coordinate system
    #[arg(required = true, value_name = "RASTER")]
    rasters: Vec<String>,
    /// The model file to write
    #[arg(short, long, value_name = "FILE")]
    output: String,
    /// The labelled objects, as points, boxes or polygons [default: NAME.* beside NAME.tif]
    #[arg(long, value_name = "FILE")]
    labels: Option<String>,
    /// The polygons in which every object is labelled [default: the rasters; on a large one, the box around its labels]
    #[arg(long, value_name = "FILE")]
    aoi: Option<String>,
    /// How long to train
    #[arg(long, default_value_t = 5.0, value_name = "N", value_parser = minutes)]
    minutes: f64,
    /// Train for so many steps instead, which gives the same model every time
    #[arg(long, value_name = "N", conflicts_with = "minutes")]
    steps: Option<u32>,
    /// Start from this model: a file, a name such as fine-imagery-1, or built-in for the one that suits the rasters
    #[arg(long, value_name = "NAME|FILE", conflicts_with_all = ["model", "evidence"])]
    from: Option<String>,
    /// Whose imagery and labels these are, for the model file to state
    #[arg(long, value_name = "TEXT")]
    credit: Option<String>,
    /// Replace the file if it exists
    #[arg(long)]
    overwrite: bool,
    /// The seed of all random draws
    #[arg(long, default_value_t = 0, value_name = "N")]
    seed: u64,
    #[command(flatten)]
    threads: Threads,
    #[command(flatten)]
    reading: InputOptions,
    #[command(flatten)]
    objects: ModelOptions,
}

fn minutes(text: &str) -> Result<f64, String> {
    let minutes = text.parse().ok().filter(|minutes| *minutes > 0.0 && *minutes <= MOST_MINUTES);
    minutes.ok_or_else(|| format!("give a number above 0 and up to {MOST_MINUTES}, such as 0.5 or 10"))
}

impl Args {
    pub(crate) fn run(self) -> Result<(), Error> {
        self.threads.start()?;
        let output = stipple_gis::absolute(&self.output)?;
        stipple_gis::check_destination(&output, self.overwrite)?;
        let mut model = self.objects.model()?;
        if model.model.is_some() || model.evidence.is_some() {
            return Err(Error::Input(
                "training takes neither --model nor --evidence; to adapt a model, use --from".to_owned(),
            ));
        }
        let from_built_in = self.from.as_deref() == Some(SUITED_BUILT_IN);
        if let Some(from) = &self.from
            && !from_built_in
        {
            use_model(&mut model, from)?;
        }
        let time = Budget::Time(Duration::from_secs_f64(60.0 * self.minutes));
        let mut training =
            Training::new(&self.rasters, model, self.steps.map_or(time, |steps| Budget::Steps(steps.into())));
        (training.labels, training.aoi, training.credit, training.seed) =
            (self.labels, self.aoi, self.credit, self.seed);
        (training.reading, training.from_built_in) = (self.reading.options()?, from_built_in);

        let learned = stipple::train(&training, &crate::progress::shown())?;
        stipple_gis::write_file(&output, &learned.to_bytes(), self.overwrite)?;
        let (card, score) = (learned.card(), learned.card().held_out);
        if score.f1() < POOR {
            tracing::warn!(
                "the model is poor; check that the labels lie on the objects and that none is missing, or train for longer"
            );
        }
        let share = |whole: usize| score.right as f64 / whole.max(1) as f64;
        let (steps, labels) = (card.steps, score.labels);
        let (f1, precision, recall) = (score.f1(), share(score.found), share(labels));
        print_with_data(
            format_args!(
                "{learned} for {steps} steps\non {labels} labels held out: F1 {f1:.3}, precision {precision:.3}, recall {recall:.3}"
            ),
            serde_json::json!({"steps": steps, "held_out": labels, "f1": f1, "precision": precision, "recall": recall}),
        )
    }
}

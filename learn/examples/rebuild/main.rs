//! Trains one of the built-in models again. docs/learning.md says what each is trained on.

mod collage;
// The library itself does no I/O, so the coordinator's download is borrowed.
#[path = "../../../coordinator/src/hub.rs"]
mod hub;
mod labelled;
mod simulated;

use std::path::PathBuf;
use std::time::Instant;

use clap::Parser;
use stipple_engine::evidence::Example;
use stipple_learn::recipe::{ExampleSet, POINT_SPREAD_M, Recipe};
use stipple_learn::{Card, Progress, Teacher};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

const IMAGERY_CREDIT: &str = "labels by Ventura et al. 2024, Weinstein et al. 2021, IDTReeS 2020 and OsmanHFA; \
    imagery by NAIP, NEON and European mapping agencies";

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Name {
    Heights,
    TeacherHead,
    FineImagery,
    CoarseImagery,
}

#[derive(Parser)]
struct Args {
    model: Name,
    /// The model file to write
    #[arg(short, long)]
    output: PathBuf,
    /// The folder of the labelled sets, which the model for heights does without
    #[arg(long, default_value = ".")]
    data: PathBuf,
    /// The steps of training
    #[arg(long)]
    steps: u64,
    /// Steady this model: go on at a lower rate, and weigh its agreement with itself more
    #[arg(long)]
    from: Option<PathBuf>,
}

/// Examples with their share of the views, and the pixel that they are viewed at.
type Weighted = (Vec<Example>, f32, Option<f64>);

fn download(repository: &str) -> Result<Vec<u8>> {
    let cache = hub::cache().ok_or("there is no folder for downloads; set HF_HOME")?;
    let path = match cache.model(repository.to_owned()).get(Teacher::FILE) {
        None if hub::is_offline() => {
            return Err(format!("{repository} is not in the cache; unset HF_HUB_OFFLINE").into());
        }
        None => hub::fetch(&cache, repository, Teacher::FILE)?,
        Some(path) => path,
    };
    Ok(std::fs::read(path)?)
}

fn main() -> Result<()> {
    let (args, started) = (Args::parse(), Instant::now());
    let (teacher, resnet);
    let (recipe, (sets, held_out), credit) = if args.model == Name::Heights {
        (Recipe::Heights, simulated::stands(), "simulated stands alone")
    } else {
        teacher = Teacher::new(Teacher::REPOSITORY, &download(Teacher::REPOSITORY)?)?;
        let recipe = match args.model {
            Name::FineImagery => {
                resnet = download("timm/resnet18.a1_in1k")?;
                Recipe::FineImagery(&resnet)
            }
            Name::TeacherHead => Recipe::TeacherHead(&teacher),
            _ => Recipe::CoarseImagery,
        };
        (recipe, labelled::imagery(&args.data, args.model, &teacher)?, IMAGERY_CREDIT)
    };
    let mut card = Card::default();
    (card.credit, card.rasters) = (Some(credit.to_owned()), sets.iter().map(|(examples, ..)| examples.len()).sum());
    let sets: Vec<_> = sets
        .iter()
        .filter_map(|(examples, weight, pixel_m)| {
            let spread = (POINT_SPREAD_M / examples.first()?.pixel().metres?) as f32;
            Some(ExampleSet { examples, weight: *weight, pixel_m: *pixel_m, spread })
        })
        .collect();
    let progress = |Progress { steps, loss, .. }| {
        if steps % 100 == 1 {
            eprintln!("{:.0} s: step {steps}, loss {loss:.4}", started.elapsed().as_secs_f32());
        }
    };
    let from = args.from.map(std::fs::read).transpose()?;
    let learned = recipe.train((&sets, &held_out), (from.as_deref(), args.steps), card, &progress)?;
    std::fs::write(args.output, learned.to_bytes())?;
    println!("{learned}\nF1 {:.3} on {:?}", learned.card().held_out.f1(), learned.card().held_out);
    Ok(())
}

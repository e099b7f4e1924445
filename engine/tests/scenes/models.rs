//! Every preset, data term, prior, optimiser and estimator on the synthetic scenes.

use stipple_engine::synth::{Kind, Scene};
use stipple_engine::{
    DataTerm, Label, Model, Object, Optimizer, Parameters, Polarity, Preset, estimate, estimate_supervised, fit_sizes,
};

use super::common::{f1, matches, tiled_at};

fn scene_of(kind: Kind, size: (usize, usize)) -> Scene {
    Scene::new(kind, size, Polarity::Bright, 1).unwrap()
}

fn model(preset: Preset, data_term: DataTerm, optimizer: Optimizer) -> Model {
    let mut model = Model::default();
    (model.preset, model.data_term, model.optimizer) = (preset, data_term, optimizer);
    model
}

fn fitted(scene: &Scene, model: &Model) -> Parameters {
    let sizes = model.size_range(scene.pixel()).unwrap();
    let parameters = estimate(model, sizes, &[scene.render(scene.extent())], 0).unwrap().parameters;
    assert_eq!(Parameters::from_toml(&parameters.to_toml()).as_ref(), Ok(&parameters));
    parameters
}

fn by_default(scene: &Scene, preset: Preset) -> Parameters {
    fitted(scene, &model(preset, DataTerm::Contrast, Optimizer::BirthDeath))
}

/// The parameters with one key set anew.
fn edited(parameters: &Parameters, key: &str, value: &str) -> Parameters {
    let (text, line) = (parameters.to_toml(), format!("{key} = {value}"));
    let lines: Vec<_> =
        text.lines().map(|old| if old.starts_with(&format!("{key} =")) { &line } else { old }).collect();
    assert!(lines.contains(&line.as_str()));
    Parameters::from_toml(&lines.join("\n")).unwrap()
}

fn found(scene: &Scene, parameters: &Parameters, tile: usize) -> Vec<Object> {
    tiled_at(scene.pixel(), parameters, scene.extent(), tile, |window| scene.render(window))
}

fn score(scene: &Scene, parameters: &Parameters) -> f64 {
    f1(&found(scene, parameters, 1024), scene.objects(), 4.0)
}

fn tiles_agree(scene: &Scene, parameters: &Parameters, distance: f64) -> f64 {
    let whole: Vec<_> = found(scene, parameters, 1024).iter().map(|object| object.shape).collect();
    f1(&found(scene, parameters, 230), &whole, distance)
}

#[test]
fn both_data_terms_and_both_optimisers_find_the_sixty_objects() {
    let scene = scene_of(Kind::Sixty, (640, 480));
    for data_term in [DataTerm::Contrast, DataTerm::Bayesian] {
        for optimizer in [Optimizer::BirthDeath, Optimizer::Rjmcmc] {
            let objects = found(&scene, &fitted(&scene, &model(Preset::Trees, data_term, optimizer)), 330);
            let right = matches(&objects, scene.objects(), 4.0);
            assert!(
                right >= 59 && objects.len() <= right + 1,
                "{data_term}, {optimizer}: {right} of {}",
                objects.len()
            );
        }
    }
}

#[test]
fn the_bayesian_term_paves_a_bright_band_and_the_contrast_does_not() {
    let scene = scene_of(Kind::Band, (640, 480));
    let [contrast, bayesian] = [DataTerm::Contrast, DataTerm::Bayesian].map(|data_term| {
        let objects = found(&scene, &fitted(&scene, &model(Preset::Trees, data_term, Optimizer::BirthDeath)), 1024);
        assert!(matches(&objects, scene.objects(), 4.0) + 1 >= scene.objects().len());
        objects.iter().filter(|object| (268.0..372.0).contains(&object.shape.x)).count()
    });
    assert!(contrast == 0 && bayesian > 50, "{contrast} and {bayesian}");
}

#[test]
fn every_repulsion_keeps_one_object_to_a_spot_under_both_optimisers() {
    let scene = scene_of(Kind::Sixty, (400, 300));
    for optimizer in [Optimizer::BirthDeath, Optimizer::Rjmcmc] {
        let parameters = fitted(&scene, &model(Preset::Trees, DataTerm::Contrast, optimizer));
        for repulsion in ["\"soft-overlap\"", "\"area-interaction\"", "\"distance\""] {
            let score = score(&scene, &edited(&parameters, "repulsion", repulsion));
            assert!(score >= 0.95, "{repulsion}, {optimizer}: {score}");
        }
    }
}

#[test]
fn birds_are_found_bright_or_dark_and_dense_or_few() {
    for (kind, side) in [(Kind::Birds, 600), (Kind::FewBirds, 1300)] {
        for polarity in [Polarity::Bright, Polarity::Dark] {
            let scene = Scene::new(kind, (side, side), polarity, 1).unwrap();
            let score = score(&scene, &by_default(&scene, Preset::Birds));
            assert!(score >= 0.97, "{kind}, {polarity}: {score}");
        }
    }
}

#[test]
fn boats_and_buildings_are_found_and_alignment_helps() {
    for (kind, preset, least) in [(Kind::Boats, Preset::Boats, 0.95), (Kind::Buildings, Preset::Buildings, 0.93)] {
        let scene = scene_of(kind, (1024, 1024));
        let parameters = by_default(&scene, preset);
        let found = score(&scene, &parameters);
        // Nearly every building stands without support, so they are compared where some need it.
        let strict = if kind == Kind::Buildings { edited(&parameters, "threshold", "0.6") } else { parameters };
        let (with, without) = (score(&scene, &strict), score(&scene, &edited(&strict, "alignment_weight", "0.0")));
        assert!(found >= least && with > without, "{preset}: {found}; {with} with alignment and {without} without");
    }
}

#[test]
fn buildings_are_told_from_trees_in_heights() {
    let scene = scene_of(Kind::BuildingHeights, (816, 612));
    let score = score(&scene, &by_default(&scene, Preset::Buildings));
    assert!(score >= 0.93, "{score}");
}

#[test]
fn tents_are_found_among_decoys_and_can_be_kept_by_colour() {
    let scene = scene_of(Kind::Tents, (510, 510));
    let parameters = by_default(&scene, Preset::Tents);
    let (all, unfiltered) =
        (score(&scene, &parameters), score(&scene, &edited(&parameters, "max_deviation", "1000.0")));
    assert!(all >= 0.95 && all > unfiltered, "{all} with the homogeneity filter and {unfiltered} without");
    let blue = found(&scene, &edited(&parameters, "only", "[\"blue\"]"), 1024);
    let patch = scene.render(scene.extent());
    let is_blue = |x: f64, y: f64| {
        patch.band(stipple_engine::Band::Red).unwrap()[scene.extent().offset(x as i64, y as i64)] < 110.0
    };
    let truth: Vec<_> = scene.objects().iter().copied().filter(|tent| is_blue(tent.x, tent.y)).collect();
    assert!(f1(&blue, &truth, 3.0) >= 0.95);
}

#[test]
fn tiles_find_what_the_whole_scene_does_with_every_model() {
    for (kind, preset, optimizer, distance) in [
        (Kind::Boats, Preset::Boats, Optimizer::BirthDeath, 0.01),
        (Kind::Buildings, Preset::Buildings, Optimizer::BirthDeath, 0.01),
        (Kind::Tents, Preset::Tents, Optimizer::Rjmcmc, 1.0),
    ] {
        let scene = scene_of(kind, (512, 420));
        let agreement = tiles_agree(&scene, &fitted(&scene, &model(preset, DataTerm::Contrast, optimizer)), distance);
        assert!(agreement >= 0.99, "{preset}: {agreement}");
    }
}

#[test]
fn rows_are_found_in_a_plantation_alone_and_bring_back_weak_trees() {
    assert_eq!(by_default(&scene_of(Kind::Forest, (400, 400)), Preset::Trees).rows(), None);
    let scene = scene_of(Kind::Plantation, (300, 300));
    let parameters = by_default(&scene, Preset::Trees);
    let rows = parameters.rows().unwrap();
    assert!(
        [rows.row_spacing_m(), rows.tree_spacing_m()].iter().all(|metres| (metres.unwrap() - 8.0).abs() < 0.1),
        "{rows}"
    );
    let strict = edited(&parameters, "threshold", "110.0");
    let (with, without) = (score(&scene, &strict), score(&scene, &edited(&strict, "reward", "0.0")));
    assert!(with > without, "{with} with the rows and {without} without");
}

#[test]
fn labels_give_the_sizes_and_the_threshold() {
    let scene = scene_of(Kind::Tents, (510, 510));
    let (model, sample) =
        (model(Preset::Tents, DataTerm::Contrast, Optimizer::BirthDeath), [scene.render(scene.extent())]);
    for outlined in [true, false] {
        let label = |tent: &stipple_engine::Shape| {
            Label::new(&if outlined { tent.outline().collect() } else { vec![(tent.x, tent.y)] })
        };
        let labels = [scene.objects().iter().filter_map(label).collect()];
        let sized = fit_sizes(&model, model.size_range(scene.pixel()).unwrap(), &sample, &labels, 0).unwrap();
        let length = sized.length.unwrap().to_string();
        let ends: Vec<f64> = length.trim_end_matches('m').split("..").map(|end| end.parse().unwrap()).collect();
        // The tents are 4.2 to 6.5 m long.
        assert!((3.4..4.3).contains(&ends[0]) && (6.4..7.6).contains(&ends[1]), "{length}");
        let estimate =
            estimate_supervised(&sized, sized.size_range(scene.pixel()).unwrap(), &sample, &labels, 0).unwrap();
        assert!(score(&scene, &estimate.parameters) >= 0.95, "{estimate}");
    }
}

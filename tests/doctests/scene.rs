// An expression for doctests: enters a temporary folder that holds scene.tif, with its labels in scene.geojson.
{
    use stipple_engine::synth::{Kind, Scene};
    let folder = tempfile::tempdir().unwrap();
    std::env::set_current_dir(&folder).unwrap();
    let scene = Scene::new(Kind::Forest, (300, 300), stipple_engine::Polarity::Bright, 7).unwrap();
    let [raster, labels] = ["scene.tif", "scene.geojson"].map(|name| stipple_gis::absolute(name).unwrap());
    stipple_gis::write_synthetic(&scene, &raster, &labels, false).unwrap();
    folder
}

// An expression for doctests: as scene.rs, with the scene's trees in trees.gpkg and later.gpkg.
{
    let folder = include!("scene.rs");
    let request = stipple::Request::new(&["scene.tif".into()], Default::default()).unwrap();
    stipple::extract(&request, &stipple::Output::new("trees.gpkg", None, false).unwrap(), &Default::default()).unwrap();
    std::fs::copy("trees.gpkg", "later.gpkg").unwrap();
    folder
}

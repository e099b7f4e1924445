//! From a scene to a layer, on this machine.

use stipple_coordinator::{Control, Error, Local, Output, Request, Summary, TileFunction};
use stipple_worker::TileRunner;

/// Finds the objects of a scene and writes them. The [crate's first page](crate) has an example.
pub fn extract(request: &Request, output: &Output, control: &Control) -> Result<Summary, Error> {
    local(control).extract(request, output)
}

/// The coordinator's runner for this machine, with the worker's tile function.
pub(super) fn local(control: &Control) -> Local<'static> {
    Local::new(&tile_function, &|_, _| ()).with_control(control)
}

fn tile_function(plan: &stipple_proto::v1::Plan) -> Result<TileFunction, stipple_gis::Error> {
    let runner = TileRunner::new(plan, rayon::current_num_threads())?;
    Ok(Box::new(move |index| runner.run(index)))
}

//! How a scene will be read, and what would stop it.

use stipple_gis::{Inputs, SQUARE_METRES_PER_HECTARE, Scene};

use crate::census::valid_pixels;
use crate::plan::Draft;
use crate::{Error, Request};

/// What is known of a scene. It displays as a table, a fact a line.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Info {
    facts: Vec<(&'static str, String)>,
    /// What would stop a job on it.
    pub obstacle: Option<Error>,
}

/// Plans a request as a job would, and writes nothing. Fails if its rasters cannot be opened as one scene.
pub fn info(request: &Request) -> Result<Info, Error> {
    let inputs = request.inputs()?;
    let mut info = Info { facts: inputs.facts(), obstacle: None };
    info.obstacle = info.add_job(request, &inputs).err();
    Ok(info)
}

impl Info {
    fn add_job(&mut self, request: &Request, inputs: &Inputs) -> Result<(), Error> {
        let planned = match Draft::of(request, inputs) {
            Ok(draft) => self.add_area(&draft.scene).and_then(|()| self.add_grid(draft)),
            Err(error) => self.add_area(&inputs.scene_at(1.0)?).and(Err(error)),
        };
        let notes = planned.as_deref().unwrap_or(inputs.assumptions());
        self.facts.extend(notes.iter().map(|note| ("note", note.clone())));
        planned.map(drop)
    }

    fn add_area(&mut self, scene: &Scene) -> Result<(), Error> {
        let (valid, pixel) = (valid_pixels(scene)?, scene.pixel());
        let area = match pixel.metres {
            Some(side) => format!("{:.2} ha", valid.value * side * side / SQUARE_METRES_PER_HECTARE),
            None => format!("{:.0} px", valid.value * pixel.input_pixels.powi(2)),
        };
        let about = if valid.is_exact { "" } else { "about " };
        let share = (100.0 * valid.value / scene.extent().area() as f64).min(100.0);
        self.facts.push(("valid area", format!("{about}{area} ({share:.1} % of the grid)")));
        Ok(())
    }

    /// Returns the plan's notes.
    fn add_grid(&mut self, draft: Draft) -> Result<Vec<String>, Error> {
        let grid =
            |scene: &Scene| format!("{} x {} px of {}", scene.extent().width, scene.extent().height, scene.pixel());
        let (drafted, plan) = (grid(&draft.scene), draft.plan(&crate::regions::survey_here));
        self.facts.push(("working grid", plan.as_ref().map_or(drafted, |plan| grid(&plan.scene))));
        let plan = plan?;
        self.facts.push(("tiles", format!("{} of {} px", plan.tiling.count(), plan.tiling.size())));
        Ok(plan.notes)
    }
}

impl std::fmt::Display for Info {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let lines: Vec<_> = self.facts.iter().map(|(name, fact)| format!("{name:<19}{fact}")).collect();
        f.write_str(&lines.join("\n"))
    }
}

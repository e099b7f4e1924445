//! A finished layer, opened and placed in a frame.

use std::sync::Arc;

use stipple_gis::geometry::{Figure, Kind, Space};
use stipple_gis::table::{Ground, Row, TableReader};
use stipple_gis::without_secrets;

use crate::Error;
use crate::frame::Frame;
use crate::objects::Objects;
use crate::observed::Observed;
use crate::plane::{self, Bounds};
use crate::progress::Observer;

/// In metres or pixels: how far beyond its objects a layer may reach if its scene is not known.
const UNKNOWN_MARGIN: f64 = 100.0;

/// A layer to read.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Input {
    /// A file, or a folder of blocks.
    pub layer: String,
    /// The rasters that it was made from. If any are given, they say which ground was observed.
    pub scene: Vec<String>,
    observer: Option<Observer>,
}

impl Input {
    /// A layer whose own record says which ground was observed.
    pub fn new(layer: &str) -> Self {
        Self { layer: layer.to_owned(), scene: Vec::new(), observer: None }
    }

    /// Has `observer` told the rows read and their total, in each pass over the layer. The work fails once it says false.
    #[doc(hidden)]
    pub fn observe(&mut self, observer: impl Fn(u64, u64) -> bool + Send + Sync + std::panic::RefUnwindSafe + 'static) {
        self.observer = Some(Observer(Arc::new(observer)));
    }
}

pub(crate) struct Layer {
    pub(crate) name: String,
    pub(crate) objects: Objects,
    pub(crate) frame: Frame,
    pub(crate) observed: Observed,
    /// `None` for an empty layer whose format does not say.
    pub(crate) kind: Option<Kind>,
    pub(crate) count: u64,
    /// Around the objects, in the frame.
    pub(crate) bounds: Bounds,
    /// The mean diameter of the first objects; 0 if they have none.
    pub(crate) typical: f64,
    /// What had to be assumed.
    pub(crate) notes: Vec<String>,
}

impl Layer {
    /// In the frame `space`, or else in one that suits the layer.
    pub(crate) fn open(input: &Input, space: Option<&Space>) -> Result<Self, Error> {
        let (name, mut reader, mut notes) =
            (without_secrets(&input.layer), TableReader::open(&input.layer)?, Vec::new());
        let ground = find_ground(&mut reader, input, &mut notes)?;
        let (head, header) = (reader.head()?, reader.header().clone());
        let in_metres =
            ground.as_ref().map_or(header.schema.position("diam_px").is_none(), |ground| ground.pixel_m().is_some());
        let own = Space::of_system(header.schema.system.as_deref().filter(|_| in_metres));
        if own.system().is_none() && in_metres {
            check_metres(&head, header.schema.position("area_m2"), &name)?;
        }
        let mut bounds = header.bounds.map_or(Bounds::EMPTY, |corners| Bounds::of(&corners));
        let is_across_antimeridian = own.is_in_degrees() && bounds.size().0 > 180.0;
        if bounds.is_empty() || is_across_antimeridian {
            bounds = Bounds::EMPTY;
            reader.for_each(&[], |row| {
                let mut figure = Figure::from(&row.geometry);
                if is_across_antimeridian {
                    figure.points.iter_mut().for_each(|point| point.0 = point.0.rem_euclid(360.0));
                }
                bounds = bounds.union(&Bounds::of(&figure.points));
                Ok(())
            })?;
        }
        let space = match (space, &ground) {
            (Some(space), _) => space.clone(),
            (None, Some(ground)) => {
                own.in_metres(ground.space().to(&own)?.point(Bounds::of(&ground.extent()).centre())?)?
            }
            (None, None) if bounds.is_empty() => own.clone(),
            (None, None) => own.in_metres(bounds.centre())?,
        };
        let far = |_| Error::Input(format!("{name} lies too far from the other layer to overlap it; check both files"));
        let frame = Frame::new(own, space, in_metres)?;
        let size_column = header.schema.position(if in_metres { "diameter_m" } else { "diam_px" });
        let size = |row: &Row| {
            row.number(size_column)
                .unwrap_or_else(|| plane::diameter(plane::area(&frame.place(Figure::from(&row.geometry)))))
        };
        let kind = head.first().map(|row| Figure::from(&row.geometry).kind).or(header.schema.kind);
        Ok(Self {
            objects: Objects::new(reader, &frame, size_column, kind.unwrap_or_default(), &name, input.observer.clone()),
            observed: Observed::new(ground.map(Arc::new), &frame.space).map_err(far)?,
            bounds: bounds.mapped(&frame.from_own).map_err(far)?,
            typical: head.iter().map(size).sum::<f64>() / head.len().max(1) as f64,
            count: header.count,
            kind,
            frame,
            name,
            notes,
        })
    }

    /// The rasters that the user names, or else those of the layer's own that are on this machine.
    pub(crate) fn rasters(&self, input: &Input) -> Result<Vec<String>, Error> {
        if !input.scene.is_empty() {
            return stipple_gis::Inputs::list(&input.scene);
        }
        let named = self.objects.provenance("STIPPLE_INPUTS").into_iter().flat_map(|list| list.lines());
        Ok(named.filter(|path| std::path::Path::new(path).is_file()).map(str::to_owned).collect())
    }

    pub(crate) fn width_column(&self) -> Option<usize> {
        self.objects.column(if self.frame.in_metres { "width_m" } else { "width_px" })
    }

    pub(crate) fn is_network(&self) -> bool {
        self.kind == Some(Kind::Lines)
    }

    /// Where the layer has something to say; `None` if that is not known.
    pub(crate) fn extent(&self) -> Option<Bounds> {
        self.observed.scene.or((!self.bounds.is_empty()).then(|| self.bounds.grown(UNKNOWN_MARGIN)))
    }

    /// `what` is the other file, with its role.
    pub(crate) fn no_overlap(&self, what: &str) -> Error {
        let hint = match self.frame.own.system() {
            None => ", which this layer does not name",
            Some(_) if self.frame.own.is_local_grid() => {
                ", which for this layer is a local grid with no place on the globe"
            }
            Some(_) => "",
        };
        Error::Input(format!(
            "{what} and {} do not overlap; check that they are of the same place, and their coordinate system{hint}",
            self.name
        ))
    }

    /// Notes what is `assumed` if the observed ground is not known.
    pub(crate) fn note_unknown_ground(&mut self, assumed: &str, option: &str) {
        if self.observed.scene.is_none() {
            let name = &self.name;
            self.notes.push(format!(
                "{name} does not say which ground was observed, so {assumed}; name its rasters with {option}"
            ));
        }
    }
}

/// From the rasters that the user names, the layer's record, or the rasters that the layer names.
fn find_ground(reader: &mut TableReader, input: &Input, notes: &mut Vec<String>) -> Result<Option<Ground>, Error> {
    if !input.scene.is_empty() {
        return reader.ground_of(&input.scene).map(Some);
    }
    if let Some(ground) = reader.take_ground()? {
        return Ok(Some(ground));
    }
    let named = reader.header().provenance.get("STIPPLE_INPUTS");
    let rasters: Vec<_> = named.into_iter().flat_map(|list| list.lines()).map(str::to_owned).collect();
    // A file from elsewhere must not send this machine to an address.
    if rasters.is_empty() || !rasters.iter().all(|path| std::path::Path::new(path).is_file()) {
        return Ok(None);
    }
    let ground = reader.ground_of(&rasters);
    notes.push(match &ground {
        Ok(_) => format!("the observed ground is taken from {} as it is now", rasters[0]),
        Err(error) => error.to_string(),
    });
    Ok(ground.ok())
}

/// A CSV file names no system, but its areas show whether it is in metres.
fn check_metres(head: &[Row], area: Option<usize>, name: &str) -> Result<(), Error> {
    let ratio = head.first().and_then(|row| crate::ratio(row.number(area)?, plane::area(&Figure::from(&row.geometry))));
    if ratio.is_some_and(|ratio| !(0.95..1.05).contains(&ratio)) {
        return Err(Error::Input(format!(
            "{name} names no coordinate system and is not in metres; name its rasters with --scene, or assign one with `ogr2ogr -a_srs`"
        )));
    }
    Ok(())
}

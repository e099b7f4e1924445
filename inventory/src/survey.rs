//! A finished layer, opened and placed in a frame.

use stipple_gis::results::{Field, Figure, Ground, Kind, Layer, Mapping, Record, Space};
use stipple_gis::{Vectors, without_secrets};

use crate::Error;
use crate::observed::Observed;
use crate::plane::{self, Bounds, Point};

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
}

impl Input {
    /// A layer whose own record says which ground was observed.
    pub fn new(layer: &str) -> Self {
        Self { layer: layer.to_owned(), scene: Vec::new() }
    }
}

/// One object of a layer.
pub(crate) struct Object<'a> {
    /// In the layer's own coordinates.
    pub(crate) record: &'a Record,
    /// In the frame, as is the centre. It is the taker's to change.
    pub(crate) figure: &'a mut Figure,
    pub(crate) centre: Point,
    /// `None` for a line, and for a point without that field.
    pub(crate) diameter: Option<f64>,
}

/// The plane that a task measures in, and its ties to one layer.
pub(crate) struct Frame {
    pub(crate) space: Space,
    pub(crate) in_metres: bool,
    /// The layer's own coordinates.
    pub(crate) own: Space,
    pub(crate) from_own: Mapping,
    pub(crate) to_own: Mapping,
}

impl Frame {
    fn new(own: Space, space: Space, in_metres: bool) -> Result<Self, Error> {
        Ok(Self { from_own: own.to(&space)?, to_own: space.to(&own)?, space, in_metres, own })
    }

    /// For an empty layer, which has no place of its own: the other's plane, and its system if this names none.
    pub(crate) fn following(&self, other: &Self) -> Result<Self, Error> {
        let own = if self.own.system().is_some() { &self.own } else { &other.own };
        Self::new(own.clone(), other.space.clone(), self.in_metres)
    }

    pub(crate) fn unit(&self) -> &'static str {
        if self.in_metres { "m" } else { "px" }
    }

    /// A user's file, in the layer's own coordinates. It is not empty.
    pub(crate) fn read(&self, path: &str) -> Result<Vectors, Error> {
        let vectors = Vectors::read(path, self.own.system())?;
        if vectors.features.is_empty() {
            return Err(Error::Input(format!(
                "{} has no rows; check that it is the right file",
                without_secrets(path)
            )));
        }
        Ok(vectors)
    }

    /// From the layer's own coordinates. What lies too far away to have a place comes out empty.
    pub(crate) fn place(&self, mut figure: Figure) -> Figure {
        self.from_own.apply(&mut figure.points).map_or_else(|_| Figure::default(), |()| figure)
    }

    /// Back to the layer's own coordinates.
    pub(crate) fn restore(&self, mut figure: Figure) -> Result<Figure, Error> {
        self.to_own.apply(&mut figure.points).map(|()| figure)
    }
}

/// The objects of a layer.
pub(crate) struct Objects {
    layer: Layer,
    from_own: Mapping,
    size_field: Field,
    /// Whether lines are among polygons and points, or the reverse, is checked against this.
    kind: Kind,
    name: String,
}

pub(crate) struct Survey {
    pub(crate) name: String,
    pub(crate) objects: Objects,
    pub(crate) frame: Frame,
    pub(crate) observed: Observed,
    /// `None` for an empty layer whose format does not say.
    pub(crate) kind: Option<Kind>,
    pub(crate) fields: Vec<Field>,
    pub(crate) count: u64,
    /// Around the objects, in the frame.
    pub(crate) bounds: Bounds,
    /// The mean diameter of the first objects; 0 if they have none.
    pub(crate) typical: f64,
    /// What had to be assumed.
    pub(crate) notes: Vec<String>,
}

impl Survey {
    /// In the frame `space`, or else in one that suits the layer.
    pub(crate) fn open(input: &Input, space: Option<&Space>) -> Result<Self, Error> {
        let (name, mut layer, mut notes) = (without_secrets(&input.layer), Layer::open(&input.layer)?, Vec::new());
        let ground = find_ground(&mut layer, input, &mut notes)?;
        let (head, header) = (layer.head()?, layer.header().clone());
        let in_metres =
            ground.as_ref().map_or(!header.fields.contains(&Field::DiameterPx), |ground| ground.pixel_m().is_some());
        let own = Space::of_system(header.system.as_deref().filter(|_| in_metres));
        if own.system().is_none() && in_metres {
            check_metres(&head, &name)?;
        }
        let mut bounds = header.bounds.map_or(Bounds::EMPTY, |corners| Bounds::of(&corners));
        let is_across_antimeridian = own.is_in_degrees() && bounds.size().0 > 180.0;
        if bounds.is_empty() || is_across_antimeridian {
            bounds = Bounds::EMPTY;
            layer.for_each(&[], |record| {
                if is_across_antimeridian {
                    record.figure.points.iter_mut().for_each(|point| point.0 = point.0.rem_euclid(360.0));
                }
                bounds = bounds.union(&Bounds::of(&record.figure.points));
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
        let size_field = if in_metres { Field::Diameter } else { Field::DiameterPx };
        let size = |record: &Record| {
            record.get(size_field).unwrap_or_else(|| plane::diameter(plane::area(&frame.place(record.figure.clone()))))
        };
        let kind = head.first().map(|record| record.figure.kind).or(header.kind);
        let from_own = frame.own.to(&frame.space)?;
        Ok(Self {
            objects: Objects { layer, from_own, size_field, kind: kind.unwrap_or_default(), name: name.clone() },
            observed: Observed::new(ground, &frame.space).map_err(far)?,
            bounds: bounds.mapped(&frame.from_own).map_err(far)?,
            typical: head.iter().map(size).sum::<f64>() / head.len().max(1) as f64,
            fields: header.fields,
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

    pub(crate) fn width_field(&self) -> Field {
        if self.frame.in_metres { Field::Width } else { Field::WidthPx }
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

impl Objects {
    /// Streams them, in the same order every time, with at least the `wanted` fields.
    pub(crate) fn for_each(
        &mut self,
        wanted: &[Field],
        mut take: impl FnMut(Object) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let (wanted, mut figure) = ([wanted, &[Field::X, Field::Y, self.size_field]].concat(), Figure::default());
        self.layer.for_each(&wanted, |record| {
            if record.figure.kind != self.kind {
                return Err(Error::Input(format!("{} mixes points, lines and polygons; keep one kind", self.name)));
            }
            // The fields are exact, but stale if the layer has been edited or reprojected.
            let (centroid, area) = plane::centre_and_area(&record.figure);
            let given = record.get(Field::X).zip(record.get(Field::Y));
            let centre =
                given.filter(|&given| plane::distance(given, centroid) < 0.001 * area.sqrt()).unwrap_or(centroid);
            figure.kind = self.kind;
            figure.ends.clone_from(&record.figure.ends);
            figure.points.clone_from(&record.figure.points);
            figure.points.push(centre);
            self.from_own.apply(&mut figure.points)?;
            // Rounding must not decide on which side of a border a centre is.
            let centre = figure.points.pop().map_or(centre, |(x, y)| (crate::rounded(x, 6), crate::rounded(y, 6)));
            let diameter = match self.kind {
                Kind::Polygons => record.get(self.size_field).or_else(|| Some(plane::diameter(plane::area(&figure)))),
                Kind::Points => record.get(self.size_field),
                Kind::Lines => None,
            };
            take(Object { record, figure: &mut figure, centre, diameter })
        })
    }

    pub(crate) fn provenance(&self, key: &str) -> Option<&String> {
        self.layer.header().provenance.get(key)
    }
}

/// From the rasters that the user names, the layer's record, or the rasters that the layer names.
fn find_ground(layer: &mut Layer, input: &Input, notes: &mut Vec<String>) -> Result<Option<Ground>, Error> {
    if !input.scene.is_empty() {
        return layer.ground_of(&input.scene).map(Some);
    }
    if let Some(ground) = layer.take_ground()? {
        return Ok(Some(ground));
    }
    let named = layer.header().provenance.get("STIPPLE_INPUTS");
    let rasters: Vec<_> = named.into_iter().flat_map(|list| list.lines()).map(str::to_owned).collect();
    // A file from elsewhere must not send this machine to an address.
    if rasters.is_empty() || !rasters.iter().all(|path| std::path::Path::new(path).is_file()) {
        return Ok(None);
    }
    let ground = layer.ground_of(&rasters);
    notes.push(match &ground {
        Ok(_) => format!("the observed ground is taken from {} as it is now", rasters[0]),
        Err(error) => error.to_string(),
    });
    Ok(ground.ok())
}

/// A CSV file names no system, but its areas show whether it is in metres.
fn check_metres(head: &[Record], name: &str) -> Result<(), Error> {
    let ratio = head.first().and_then(|record| crate::ratio(record.get(Field::Area)?, plane::area(&record.figure)));
    if ratio.is_some_and(|ratio| !(0.95..1.05).contains(&ratio)) {
        return Err(Error::Input(format!(
            "{name} names no coordinate system and is not in metres; name its rasters with --scene, or assign one with `ogr2ogr -a_srs`"
        )));
    }
    Ok(())
}

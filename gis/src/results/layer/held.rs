//! Files that cannot be streamed, such as a spreadsheet's CSV, held whole in memory.

use super::{Field, Header, Record, Source};
use crate::affine::bounds;
use crate::{Error, Value, Vectors};

struct Held {
    vectors: Vectors,
    id: Option<usize>,
    fields: Vec<(Field, usize)>,
    next: usize,
}

pub(super) fn open(path: &str) -> Result<(Header, Box<dyn Source>), Error> {
    let vectors = Vectors::read(path, None)?;
    let (fields, features) = (Field::among(&vectors.fields), &vectors.features);
    let vertices = features.iter().flat_map(|feature| feature.geometry.vertices());
    let header = Header {
        system: vectors.system.clone(),
        fields: fields.iter().map(|&(field, _)| field).collect(),
        count: features.len() as u64,
        bounds: (!features.is_empty()).then(|| bounds(vertices).into()),
        ..Header::default()
    };
    Ok((header, Box::new(Held { id: vectors.field("id"), vectors, fields, next: 0 })))
}

impl Source for Held {
    fn rewind(&mut self, _: &[Field]) -> Result<(), String> {
        self.next = 0;
        Ok(())
    }

    fn next(&mut self, record: &mut Record) -> Result<bool, String> {
        let Some(feature) = self.vectors.features.get(self.next) else { return Ok(false) };
        self.next += 1;
        record.figure = (&feature.geometry).into();
        if let Some(Value::Integer(id)) = self.id.map(|place| &feature.values[place]) {
            record.id = *id;
        }
        for &(field, place) in &self.fields {
            record.set(field, feature.values[place].number().unwrap_or(f64::NAN));
        }
        Ok(true)
    }
}

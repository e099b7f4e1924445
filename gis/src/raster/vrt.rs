//! The files that a VRT names, read without letting GDAL open any of them.

use std::io::Read;
use std::path::Path;

use crate::Error;
use crate::store::object_store::{self, VirtualFile};
use crate::store::vsi;

/// Room for several hundred thousand sources.
const LARGEST_VRT: u64 = 256 << 20;

/// GDAL tells formats apart by this many first bytes.
const HEADER_LENGTH: u64 = 1024;

/// TIFF and BigTIFF in both byte orders, JPEG 2000, PNG and JPEG. These hold their own pixels; many
/// other formats can point anywhere.
const SELF_CONTAINED: [&[u8]; 8] =
    [b"II*\0", b"MM\0*", b"II+\0", b"MM\0+", b"\0\0\0\x0cjP  ", b"\xff\x4f\xff\x51", b"\x89PNG", b"\xff\xd8\xff"];

pub(crate) struct Vrt {
    pub(crate) sources: Vec<String>,
    /// Whether it only lays rasters side by side. Other kinds can run code, or name files elsewhere.
    pub(crate) is_plain: bool,
    /// Left, top, width and height of each source on the VRT's pixels; `None` if one has no stated place.
    pub(crate) places: Option<Vec<[f64; 4]>>,
}

/// The first bytes of a file; none if it cannot be read.
pub(crate) fn header(path: &str) -> Vec<u8> {
    let mut header = Vec::new();
    let _ = VirtualFile::open(path, c"rb").and_then(|file| file.take(HEADER_LENGTH).read_to_end(&mut header));
    header
}

/// The same, but a remote file whose first bytes do not all arrive is an error.
pub(crate) fn header_of(path: &str) -> Result<Vec<u8>, Error> {
    if !vsi::is_remote(path) {
        return Ok(header(path));
    }
    let read = || {
        let (header, length) = (header(path), object_store::stat(path).map(|(length, _)| length as u64));
        length.filter(|&length| header.len() as u64 == length.min(HEADER_LENGTH)).map(|_| header).ok_or_else(|| {
            Error::Storage(format!("cannot read the start of {}; run again later", vsi::without_secrets(path)))
        })
    };
    object_store::with_retries(|_| true, read)
}

/// Whether a raster that starts with these bytes names no other file for its pixels.
pub(crate) fn holds_its_pixels(header: &[u8]) -> bool {
    SELF_CONTAINED.iter().any(|magic| header.starts_with(magic))
}

pub(crate) fn is_vrt(header: &[u8]) -> bool {
    header.windows(11).any(|word| word == b"<VRTDataset")
}

impl Vrt {
    /// `None` if the file is not well-formed XML.
    pub(crate) fn read(path: &str) -> Option<Self> {
        let mut text = String::new();
        VirtualFile::open(path, c"rb").ok()?.take(LARGEST_VRT).read_to_string(&mut text).ok()?;
        Self::parse(path, &text)
    }

    /// The same, but a remote file that does not all arrive is an error.
    pub(crate) fn read_whole(path: &str) -> Result<Option<Self>, Error> {
        match vsi::is_remote(path).then(|| crate::read_file(path, LARGEST_VRT)) {
            Some(Ok(bytes)) => Ok(String::from_utf8(bytes).ok().and_then(|text| Self::parse(path, &text))),
            Some(Err(outage @ Error::Storage(_))) => Err(outage),
            _ => Ok(Self::read(path)),
        }
    }

    fn parse(path: &str, text: &str) -> Option<Self> {
        let document = roxmltree::Document::parse(text).ok()?;
        // GDAL follows links to the VRT itself before it resolves a relative source.
        let real = std::fs::canonicalize(path).unwrap_or_else(|_| path.into());
        let folder = real.parent().unwrap_or(Path::new("/"));
        let mut vrt = Self { sources: Vec::new(), is_plain: true, places: Some(Vec::new()) };
        // GDAL ignores letter case, and takes an attribute wherever it expects an element.
        let is_any = |name: &str, words: &[&str]| words.iter().any(|word| name.eq_ignore_ascii_case(word));
        for node in document.descendants().filter(roxmltree::Node::is_element) {
            let name = node.tag_name().name();
            vrt.is_plain &= !is_any(name, &["subClass", "relativeToVRT", "SourceDataset", "OpenOptions", "Group"]);
            for attribute in node.attributes() {
                let subclass = is_any(attribute.name(), &["subClass"]) && attribute.value() != "VRTSourcedRasterBand";
                vrt.is_plain &= !subclass && !is_any(attribute.name(), &["SourceFilename", "SourceDataset"]);
            }
            if is_any(name, &["SourceFilename", "SourceDataset"]) {
                let place = node.parent().and_then(place_of);
                vrt.places = vrt.places.take().zip(place).map(|(mut places, place)| {
                    places.push(place);
                    places
                });
                let source = node.text().unwrap_or_default();
                let relative = node
                    .attributes()
                    .find(|attribute| is_any(attribute.name(), &["relativeToVRT"]))
                    .map_or("0", |flag| flag.value());
                // Anything that GDAL might read otherwise than we do.
                let literal = source == source.trim() && !source.contains([':', '\\'])
                    || source.starts_with("/vsicurl/")
                    || vsi::is_signed_on_use(source);
                vrt.is_plain &= literal && node.children().count() == 1 && ["0", "1"].contains(&relative);
                vrt.sources.push(if relative == "0" {
                    source.to_owned()
                } else {
                    folder.join(source).to_string_lossy().into_owned()
                });
            }
        }
        vrt.sources.sort_unstable();
        vrt.sources.dedup();
        Some(vrt)
    }

    /// The first local source that does not exist.
    pub(crate) fn missing_source(&self) -> Option<&String> {
        // A colon marks one of GDAL's names for a part of a file.
        let is_local = |source: &&String| !crate::store::vsi::is_virtual(source) && !source.contains([':', '\\', '<']);
        self.sources.iter().filter(is_local).find(|source| Path::new(source).try_exists().is_ok_and(|exists| !exists))
    }
}

fn place_of(source: roxmltree::Node) -> Option<[f64; 4]> {
    let place = source.children().find(|child| child.has_tag_name("DstRect"))?;
    let [x, y, width, height] = ["xOff", "yOff", "xSize", "ySize"].map(|name| place.attribute(name)?.parse().ok());
    Some([x?, y?, width?, height?])
}

/// What changes when any source of a VRT does; `None` for other files.
pub(crate) fn sources_stamp(path: &str) -> Result<Option<String>, Error> {
    /// Each costs a request, so a large remote mosaic is only spot-checked.
    const MOST_REMOTE: usize = 64;
    const DEEPEST: usize = 8;
    let has_sources = |path: &str| path.to_lowercase().ends_with(".vrt");
    let mut hash = xxhash_rust::xxh3::Xxh3::new();
    if !has_sources(path) {
        return Ok(None);
    }
    let mut level = vec![path.to_owned()];
    for _ in 0..DEEPEST {
        let vrts = level.iter().map(|path| Vrt::read_whole(path)).collect::<Result<Vec<_>, _>>()?;
        let sources = vrts.into_iter().flatten().flat_map(|vrt| vrt.sources);
        let (remote, local): (Vec<_>, Vec<_>) = sources.partition(|source| crate::store::vsi::is_remote(source));
        for source in local.iter().chain(remote.iter().step_by(remote.len().div_ceil(MOST_REMOTE).max(1))) {
            hash.update(crate::store::stamp::sure_stamp(source)?.unwrap_or_default().as_bytes());
        }
        level = local.into_iter().filter(|source| has_sources(source)).collect();
        level.sort_unstable();
        level.dedup();
    }
    Ok(Some(format!("{:016x}", hash.digest())))
}

//! What the fuzz targets share.

use stipple_engine::Window;
use stipple_gis::{Inputs, Reader};

/// Forty crowns with heights, as a CSV layer.
pub fn crowns() -> String {
    let row = |rank: u32| {
        let (x, y, radius) = (500_004 + 8 * (rank % 8), 5_199_996 - 8 * (rank / 8), 1 + rank % 3);
        let ring = [(x - radius, y), (x, y - radius), (x + radius, y), (x, y + radius), (x - radius, y)];
        let ring = ring.map(|(x, y)| format!("{x} {y}")).join(",");
        format!("{},{x},{y},{},{},\"POLYGON(({ring}))\"\n", rank + 1, 2 * radius, 12 + rank % 11)
    };
    "id,x,y,diameter_m,height_m,WKT\n".to_owned() + &(0..40).map(row).collect::<String>()
}

/// Whether the bytes could spell an address, a path out of their folder, or a format of GDAL's that names a server.
/// Such an input is skipped, so that no target reaches the network or reads the machine's files.
pub fn leads_elsewhere(bytes: &[u8]) -> bool {
    // UTF-16 puts zeros between the letters, and URLs may hold tabs and line breaks.
    let letters = bytes.iter().filter(|byte| !byte.is_ascii_control()).map(|byte| char::from(*byte));
    let text = letters.filter(|letter| *letter != ' ').collect::<String>().to_lowercase();
    let signs = ["http", "ftp", "s3:", "file:", "vsi", "//", "..", "\"/", ">/", "\\", "%", "&", "<ogr", "<gdal"];
    signs.iter().any(|sign| text.contains(sign))
}

/// A folder for the files of one input.
pub struct Scratch(tempfile::TempDir);

impl Scratch {
    /// An empty one.
    pub fn empty() -> Self {
        Self(tempfile::tempdir().expect("a temporary folder"))
    }

    /// The path of a file in it.
    pub fn path(&self, name: &str) -> String {
        self.0.path().join(name).to_string_lossy().into_owned()
    }

    /// Writes a file, and returns its path.
    pub fn file(&self, name: &str, bytes: impl AsRef<[u8]>) -> String {
        std::fs::write(self.path(name), bytes).expect("room for a small file");
        self.path(name)
    }

    /// Writes `scene.tif`, of 32 by 32 pixels in four bands, and returns its path.
    pub fn scene(&self) -> String {
        self.file("scene.tif", include_bytes!("../seeds/scene.tif"))
    }
}

/// Opens a raster or a point cloud, and reads its first pixels.
pub fn read_corner(path: String) {
    if let Ok(scene) = Inputs::open(&[path], None).and_then(|inputs| inputs.scene_at(1.0)) {
        let (window, roles) = (Window::new(0, 0, 16, 16), scene.bands());
        if let Ok(Some(patch)) = Reader::new(scene, 1).read(window, &roles) {
            assert_eq!(patch.window(), window);
        }
    }
}

/// libFuzzer stops at the start of any panic. The decoders of LAZ and Parquet panic on some damage, which Stipple
/// catches and reports, so for them only a panic that escapes may count.
pub fn allow_caught_panics() {
    drop(std::panic::take_hook());
}

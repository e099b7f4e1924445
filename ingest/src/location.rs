//! Where a document or a raster is: on disk, in S3 or on the web.

use stipple_coordinator::Error;
use url::Url;

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct Location(Url);

impl Location {
    /// Reads what a user typed, or a path as GDAL knows it.
    pub(crate) fn new(text: &str) -> Result<Self, Error> {
        let path = if text.starts_with("file://") { text.to_owned() } else { stipple_gis::absolute(text)? };
        let url = if let Some(object) = path.strip_prefix("/vsis3/") {
            let (bucket, key) = object.split_once('/').unwrap_or((object, ""));
            let key = Url::from_file_path(format!("/{key}")).ok();
            key.and_then(|key| Url::parse(&format!("s3://{bucket}{}", key.path())).ok())
        } else if path.starts_with("/vsicurl/") || path.starts_with("file://") {
            Url::parse(path.trim_start_matches("/vsicurl/")).ok()
        } else {
            Url::from_file_path(&path).ok()
        };
        Self::checked(url, text)
    }

    fn checked(url: Option<Url>, text: &str) -> Result<Self, Error> {
        let usable = |url: &Url| match url.scheme() {
            "file" => url.host().is_none(),
            "s3" => url.host().is_some(),
            scheme => ["http", "https"].contains(&scheme),
        };
        let mut url = url.filter(usable).ok_or_else(|| {
            let shown = stipple_gis::without_secrets(text);
            Error::Input(format!("`{shown}` cannot be read; give a path, or an s3://, http:// or https:// address"))
        })?;
        url.set_fragment(None);
        Ok(Self(url))
    }

    /// Where a link in the document here leads.
    pub(crate) fn join(&self, href: &str) -> Result<Self, Error> {
        Self::checked(self.0.join(href).ok(), href)
    }

    /// The same, for a link to be followed: a document from elsewhere may not lead to this machine's files.
    pub(crate) fn follow(&self, href: &str) -> Result<Self, Error> {
        match self.join(href)? {
            next if next.is_local() && !self.is_local() => {
                Err(Error::Input(format!("{self} links to the local file {next}; mend the link")))
            }
            next => Ok(next),
        }
    }

    pub(crate) fn with_query(&self, pairs: &[(&str, String)]) -> Self {
        let mut url = self.0.clone();
        let kept = self.0.query_pairs().map(|(name, _)| name).collect::<Vec<_>>();
        url.query_pairs_mut().extend_pairs(pairs.iter().filter(|(name, _)| !kept.contains(&(*name).into())));
        Self(url)
    }

    pub(crate) fn is_local(&self) -> bool {
        self.0.scheme() == "file"
    }

    pub(crate) fn is_web(&self) -> bool {
        self.0.scheme().starts_with("http")
    }

    /// Whether both have the same scheme, host and port.
    pub(crate) fn shares_origin(&self, other: &Self) -> bool {
        self.0.origin() == other.0.origin()
    }

    /// With any password and signature.
    pub(crate) fn url(&self) -> &str {
        self.0.as_str()
    }

    /// As GDAL knows it.
    pub(crate) fn path(&self) -> String {
        let decoded = percent_encoding::percent_decode_str(self.0.path()).decode_utf8_lossy();
        match self.0.scheme() {
            "file" => decoded.into_owned(),
            "s3" => format!("/vsis3/{}{decoded}", self.0.host_str().unwrap_or_default()),
            _ => format!("/vsicurl/{}", self.0),
        }
    }

    /// In lower case, without the dot.
    pub(crate) fn ending(&self) -> String {
        std::path::Path::new(self.0.path()).extension().unwrap_or_default().to_string_lossy().to_lowercase()
    }
}

/// As a URL without its secrets.
impl std::fmt::Display for Location {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&stipple_gis::without_secrets(self.url()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn links_resolve_beside_their_document() {
        let path = |base: &str, href: &str| Location::new(base).unwrap().follow(href).map(|place| place.path());
        assert_eq!(path("/a b/c#d/item.json", "../x y.tif").unwrap(), "/a b/x y.tif");
        assert_eq!(path("s3://bucket/a%/item.json", "./b.tif").unwrap(), "/vsis3/bucket/a%/b.tif");
        assert_eq!(path("https://host/a/item", "/b.tif?sig=1").unwrap(), "/vsicurl/https://host/b.tif?sig=1");
        assert!(path("https://host/item", "file:///data/b.tif").is_err());
        assert!(path("https://host/item", "ftp://host/b.tif").is_err());
    }
}

//! Parts of file paths and URLs.

use std::borrow::Cow;

use url::{Position, Url};

#[derive(Clone, Copy)]
pub(crate) enum Component {
    FileName,
    Stem,
    Extension,
    Folder,
    Domain,
    Host,
    Uri,
    UrlPath,
    Query,
}

impl Component {
    pub const OF_PATH: &[(&str, Self)] = &[
        ("name", Self::FileName),
        ("stem", Self::Stem),
        ("ext", Self::Extension),
        ("path", Self::Folder),
        ("dir", Self::Folder),
        ("parent", Self::Folder),
    ];
    pub const OF_URL: &[(&str, Self)] = &[
        ("domain", Self::Domain),
        ("host", Self::Host),
        ("uri", Self::Uri),
        ("path", Self::UrlPath),
        ("params", Self::Query),
    ];

    pub(super) fn write(self, text: &str, out: &mut Vec<u8>) {
        if matches!(self, Self::FileName | Self::Stem | Self::Extension | Self::Folder) {
            let path = if text.contains('\\') {
                Cow::Owned(text.replace('\\', "/"))
            } else {
                Cow::Borrowed(text)
            };
            return out.extend_from_slice(self.of_path(&path).as_bytes());
        }
        let url = text.contains(':').then(|| Url::parse(text).ok()).flatten();
        out.extend_from_slice(
            url.as_ref().and_then(|url| self.of_url(url)).unwrap_or(text).as_bytes(),
        );
    }

    fn of_path(self, path: &str) -> &str {
        let path = path.trim_end_matches('/');
        let (before, name) = path.split_at(path.rfind('/').map_or(0, |slash| slash + 1));
        let (stem, extension) =
            name.rsplit_once('.').filter(|(stem, _)| !stem.is_empty()).unwrap_or((name, ""));
        match self {
            Self::Stem => stem,
            Self::Extension => extension,
            Self::Folder => &before[..before.trim_end_matches('/').len().max(before.len().min(1))],
            _ => name,
        }
    }

    fn of_url(self, url: &Url) -> Option<&str> {
        match self {
            Self::Domain => url.domain(),
            Self::Host => Some(&url[Position::BeforeHost..Position::AfterPort]),
            Self::Uri => Some(&url[Position::BeforePath..]),
            Self::UrlPath => Some(url.path()),
            _ => Some(url.query().unwrap_or("")),
        }
    }
}

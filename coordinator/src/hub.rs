//! Pretrained weights from the Hugging Face cache, or by a download into that cache.

use std::error::Error;
use std::io::IsTerminal;
use std::path::PathBuf;
use std::time::Duration;

use hf_hub::api::sync::{ApiBuilder, ApiError};
use hf_hub::{Cache, Repo};
use indicatif::{ProgressBar, ProgressStyle};

const RETRIES: usize = 3;

/// In seconds: the longest silence of a mirror, unless `HF_HUB_DOWNLOAD_TIMEOUT` says otherwise.
const TIMEOUT: u64 = 60;

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

/// The folder that Hugging Face's own clients keep models in.
pub(crate) fn cache() -> Option<Cache> {
    let under = |name: &str, rest: &str| variable(name).map(|folder| PathBuf::from(folder).join(rest));
    (variable("HF_HUB_CACHE").map(PathBuf::from))
        .or_else(|| under("HF_HOME", "hub"))
        .or_else(|| under("XDG_CACHE_HOME", "huggingface/hub"))
        .or_else(|| under("HOME", ".cache/huggingface/hub"))
        .map(Cache::new)
}

/// Whether downloads are forbidden.
pub(crate) fn is_offline() -> bool {
    variable("HF_HUB_OFFLINE").is_some_and(|value| ["1", "on", "yes", "true"].contains(&value.to_lowercase().as_str()))
}

/// The path of a model's file in the cache, which is filled first if it lacks the file.
pub(crate) fn fetch(cache: &Cache, name: &str, file: &str) -> Result<PathBuf, Box<dyn Error + Send + Sync>> {
    let token = variable("HF_TOKEN").or_else(|| cache.token());
    let mut client = ApiBuilder::from_cache(cache.clone()).with_token(token.clone()).with_retries(RETRIES);
    if let Some(endpoint) = variable("HF_ENDPOINT") {
        client = client.with_endpoint(endpoint.trim_end_matches('/').to_owned());
    }
    let model = client.with_progress(std::io::stderr().is_terminal()).build()?.model(name.to_owned());
    match model.get(file) {
        Err(ApiError::MissingHeader(_)) => fetch_whole(cache, (name, file), &model.url(file), token),
        path => Ok(path?),
    }
}

/// The client learns a file's commit from a request for its first byte. Some mirrors state it only for the whole.
fn fetch_whole(
    cache: &Cache,
    (name, file): (&str, &str),
    url: &str,
    token: Option<String>,
) -> Result<PathBuf, Box<dyn Error + Send + Sync>> {
    let timeout = variable("HF_HUB_DOWNLOAD_TIMEOUT").and_then(|seconds| seconds.parse().ok()).unwrap_or(TIMEOUT);
    let agent = hf_hub_ureq::builder().try_proxy_from_env(true).timeout_read(Duration::from_secs(timeout)).build();
    let call = |method: &str| {
        let request = agent.request(method, url);
        let request =
            token.iter().fold(request, |request, token| request.set("Authorization", &format!("Bearer {token}")));
        request.call().map_err(Box::new)
    };
    let head = call("HEAD")?;
    // It becomes the name of a folder.
    let commit = head
        .header("x-repo-commit")
        .filter(|hash| hash.len() == 40 && hash.bytes().all(|byte| byte.is_ascii_hexdigit()));
    let commit = commit.ok_or("the server does not state the file's commit")?;
    let folder = cache.path().join(Repo::model(name.to_owned()).folder_name()).join("snapshots").join(commit);
    std::fs::create_dir_all(&folder)?;
    let length = head.header("content-length").and_then(|length| length.parse().ok()).unwrap_or(0);
    let bar = ProgressBar::new(length).with_style(ProgressStyle::with_template("{wide_bar} {bytes}/{total_bytes}")?);
    let mut partial = tempfile::Builder::new().make_in(&folder, |path| std::fs::File::create_new(path))?;
    std::io::copy(&mut bar.wrap_read(call("GET")?.into_reader()), &mut partial)?;
    bar.finish_and_clear();
    partial.persist(folder.join(file))?;
    cache.model(name.to_owned()).create_ref(commit)?;
    Ok(folder.join(file))
}

//! A web server that answers as a test tells it to, and otherwise with a workspace's files.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::path::Path;
use std::sync::{Arc, Mutex};

use serde_json::Value;

use super::Workspace;

#[derive(Debug, Clone)]
pub(crate) struct Asked {
    pub(crate) target: String,
    /// The request line and the headers, in lower case.
    pub(crate) head: String,
    pub(crate) body: Value,
    /// The whole request, to pass on.
    raw: Vec<u8>,
}

impl Asked {
    /// `method` is in lower case.
    pub(crate) fn is(&self, method: &str) -> bool {
        self.head.split(' ').next() == Some(method)
    }
}

#[derive(Clone)]
pub(crate) enum Reply {
    Json(Value),
    /// With an ETag, or 304 if the client holds it.
    Tagged(Value),
    /// That of the server at this HOST:PORT.
    Forward(String),
    /// The first half of the body, or nothing at all where there is none.
    Cut(Box<Reply>),
    /// A status, and one header.
    Status(u16, String),
    /// The start of a reply, then silence until the client leaves.
    Stall,
    /// The same with no start.
    Silence,
    File,
}

impl Reply {
    /// A 503 that asks for no pause.
    pub(crate) fn busy() -> Self {
        Self::Status(503, "Retry-After: 0".to_owned())
    }
}

pub(crate) struct Web {
    pub(crate) url: String,
    asked: Arc<Mutex<Vec<Asked>>>,
}

impl Web {
    /// `script` is also told how often this target was asked for before.
    pub(crate) fn start(
        workspace: &Workspace,
        script: impl Fn(&Asked, usize) -> Reply + Send + Sync + 'static,
    ) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let web = Self { url: format!("http://{}", listener.local_addr().unwrap()), asked: Arc::default() };
        let shared = Arc::new((workspace.path(""), web.asked.clone(), script));
        std::thread::spawn(move || {
            for (stream, shared) in listener.incoming().flatten().zip(std::iter::repeat(shared)) {
                std::thread::spawn(move || {
                    let (folder, log, script) = &*shared;
                    let asked = read_request(&stream)?;
                    let mut log = log.lock().unwrap();
                    let before = log.iter().filter(|other| other.target == asked.target).count();
                    log.push(Asked { raw: Vec::new(), ..asked.clone() });
                    drop(log);
                    answer(stream, &asked, script(&asked, before), folder).ok()
                });
            }
        });
        web
    }

    /// HOST:PORT.
    pub(crate) fn address(&self) -> &str {
        self.url.trim_start_matches("http://")
    }

    pub(crate) fn asked(&self) -> Vec<Asked> {
        self.asked.lock().unwrap().clone()
    }
}

fn header<'a>(head: &'a str, start: &str) -> Option<&'a str> {
    head.lines().find_map(|line| line.strip_prefix(start))
}

fn read_request(mut stream: &TcpStream) -> Option<Asked> {
    let (mut reader, mut text) = (BufReader::new(stream), String::new());
    while reader.read_line(&mut text).ok()? > 2 {}
    let (target, head) = (text.split(' ').nth(1)?.to_owned(), text.to_lowercase());
    if head.contains("expect: 100-continue") {
        stream.write_all(b"HTTP/1.1 100 Continue\r\n\r\n").ok()?;
    }
    let mut body = vec![0; header(&head, "content-length: ").map_or(0, |length| length.parse().unwrap())];
    reader.read_exact(&mut body).ok()?;
    let passed = text.replace("Expect: 100-continue\r\n", "").replacen("HTTP/1.1", "HTTP/1.0", 1);
    let raw = [passed.as_bytes(), &body].concat();
    Some(Asked { target, head, body: serde_json::from_slice(&body).unwrap_or_default(), raw })
}

fn answer(mut stream: TcpStream, asked: &Asked, reply: Reply, folder: &Path) -> std::io::Result<()> {
    let stalls = matches!(reply, Reply::Stall | Reply::Silence);
    stream.write_all(&render(asked, reply, folder)?)?;
    if stalls { stream.read_to_end(&mut Vec::new()).map(drop) } else { Ok(()) }
}

fn render(asked: &Asked, reply: Reply, folder: &Path) -> std::io::Result<Vec<u8>> {
    let whole = "Accept-Ranges: bytes".to_owned();
    let (status, extra, body) = match reply {
        Reply::Json(document) => (200, whole, document.to_string().into_bytes()),
        Reply::Tagged(document) => {
            let text = document.to_string().into_bytes();
            let tag = format!("\"{:x}\"", xxhash_rust::xxh3::xxh3_64(&text));
            let is_held = header(&asked.head, "if-none-match: ") == Some(&tag);
            if is_held { (304, whole, Vec::new()) } else { (200, format!("ETag: {tag}"), text) }
        }
        Reply::Status(status, header) => (status, header, Vec::new()),
        Reply::Silence => return Ok(Vec::new()),
        Reply::Stall => return Ok(b"HTTP/1.1 200 OK\r\nContent-Length: 1000\r\n\r\n{".to_vec()),
        Reply::Forward(address) => {
            let (mut server, mut bytes) = (TcpStream::connect(address)?, Vec::new());
            server.write_all(&asked.raw)?;
            return server.read_to_end(&mut bytes).map(|_| bytes);
        }
        Reply::Cut(reply) => {
            let mut bytes = render(asked, *reply, folder)?;
            let body = bytes.windows(4).position(|end| end == b"\r\n\r\n").map_or(0, |at| at + 4);
            bytes.truncate(if body < bytes.len() { body.midpoint(bytes.len()) } else { 0 });
            return Ok(bytes);
        }
        Reply::File => {
            let range = header(&asked.head, "range: bytes=").and_then(|range| range.split_once('-'));
            match (std::fs::read(folder.join(asked.target[1..].split('?').next().unwrap())), range) {
                (Err(_), _) => (404, whole, Vec::new()),
                (Ok(bytes), None) => (200, whole, bytes),
                (Ok(bytes), Some((first, last))) => {
                    let (first, last) = (first.parse().unwrap(), last.parse::<usize>().unwrap().min(bytes.len() - 1));
                    (206, format!("Content-Range: bytes {first}-{last}/{}", bytes.len()), bytes[first..=last].to_vec())
                }
            }
        }
    };
    let head =
        format!("HTTP/1.1 {status} Reply\r\n{extra}\r\nConnection: close\r\nContent-Length: {}\r\n\r\n", body.len());
    Ok([head.as_bytes(), if asked.is("head") { &[] } else { &body }].concat())
}

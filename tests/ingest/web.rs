//! A web server that answers as a test tells it to, and otherwise with a workspace's files.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::path::Path;
use std::sync::{Arc, Mutex};

use serde_json::Value;

use crate::common::Workspace;

#[derive(Debug, Clone)]
pub(crate) struct Asked {
    pub(crate) target: String,
    /// The request line and the headers, in lower case.
    pub(crate) head: String,
    pub(crate) body: Value,
}

pub(crate) enum Reply {
    Json(Value),
    /// A status, and one header.
    Status(u16, String),
    /// The start of a reply, then silence until the client leaves.
    Stall,
    File,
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
                    log.push(asked.clone());
                    drop(log);
                    answer(stream, &asked, script(&asked, before), folder).ok()
                });
            }
        });
        web
    }

    pub(crate) fn asked(&self) -> Vec<Asked> {
        self.asked.lock().unwrap().clone()
    }
}

fn header<'a>(head: &'a str, start: &str) -> Option<&'a str> {
    head.lines().find_map(|line| line.strip_prefix(start))
}

fn read_request(stream: &TcpStream) -> Option<Asked> {
    let (mut reader, mut head) = (BufReader::new(stream), String::new());
    while reader.read_line(&mut head).ok()? > 2 {}
    let (target, head) = (head.split(' ').nth(1)?.to_owned(), head.to_lowercase());
    let mut body = vec![0; header(&head, "content-length: ").map_or(0, |length| length.parse().unwrap())];
    reader.read_exact(&mut body).ok()?;
    Some(Asked { target, head, body: serde_json::from_slice(&body).unwrap_or_default() })
}

fn answer(mut stream: TcpStream, asked: &Asked, reply: Reply, folder: &Path) -> std::io::Result<()> {
    let whole = "Accept-Ranges: bytes".to_owned();
    let (status, extra, body) = match reply {
        Reply::Json(document) => (200, whole, document.to_string().into_bytes()),
        Reply::Status(status, header) => (status, header, Vec::new()),
        Reply::Stall => {
            stream.write_all(b"HTTP/1.1 200 OK\r\nContent-Length: 1000\r\n\r\n{")?;
            return stream.read_to_end(&mut Vec::new()).map(drop);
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
    write!(
        stream,
        "HTTP/1.1 {status} Reply\r\n{extra}\r\nConnection: close\r\nContent-Length: {}\r\n\r\n",
        body.len()
    )?;
    stream.write_all(if asked.head.starts_with("head ") { &[] } else { &body })
}

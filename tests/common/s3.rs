use std::io::{Read, Write};
use std::process::Command;

use super::{Asked, Process, Reply, Web, Workspace, python};

/// moto's S3 on a free loopback port.
pub(crate) struct S3 {
    _server: Process,
    /// Work toward an object goes by its name alone, which other tests' stores have too.
    scratch: tempfile::TempDir,
    /// HOST:PORT.
    pub(crate) address: String,
}

impl S3 {
    /// A store with one empty bucket.
    pub(crate) fn start(bucket: &str) -> Self {
        let mut server = Process::start(python().args(["-u", "-m", "moto.server", "-H", "127.0.0.1", "-p", "0"]));
        let port: String =
            server.says("Running on http://127.0.0.1:").chars().take_while(char::is_ascii_digit).collect();
        let store =
            Self { _server: server, scratch: tempfile::tempdir().unwrap(), address: format!("127.0.0.1:{port}") };
        store.put(bucket, b"");
        store
    }

    /// Points a command at this store, with dummy keys.
    pub(crate) fn configure<'a>(&self, command: &'a mut Command) -> &'a mut Command {
        command.env("AWS_S3_ENDPOINT", &self.address).env("TMPDIR", self.scratch.path()).envs([
            ("AWS_HTTPS", "NO"),
            ("AWS_VIRTUAL_HOSTING", "FALSE"),
            ("AWS_ACCESS_KEY_ID", "dummy"),
            ("AWS_SECRET_ACCESS_KEY", "dummy"),
            ("CPL_AWS_EC2_API_ROOT_URL", "http://127.0.0.1:9"),
        ])
    }

    /// A web server in front of the store, whose `script` is also handed the store's own reply.
    pub(crate) fn behind(
        &self,
        workspace: &Workspace,
        script: impl Fn(&Asked, usize, Reply) -> Reply + Send + Sync + 'static,
    ) -> Web {
        let address = self.address.clone();
        Web::start(workspace, move |asked, before| script(asked, before, Reply::Forward(address.clone())))
    }

    /// Points a command at such a server.
    pub(crate) fn through<'a>(&self, web: &Web, command: &'a mut Command) -> &'a mut Command {
        self.configure(command).env("AWS_S3_ENDPOINT", web.address())
    }

    /// `path` is BUCKET/KEY.
    pub(crate) fn put(&self, path: &str, content: &[u8]) {
        assert!(self.request("PUT", path, content).is_some(), "cannot put {path}");
    }

    /// An object, or a bucket's listing; `None` if there is none.
    pub(crate) fn get(&self, path: &str) -> Option<Vec<u8>> {
        self.request("GET", path, b"")
    }

    fn request(&self, method: &str, path: &str, body: &[u8]) -> Option<Vec<u8>> {
        let mut stream = std::net::TcpStream::connect(&self.address).unwrap();
        // moto wants the header, but checks no signature.
        let signed =
            "AWS4-HMAC-SHA256 Credential=dummy/20200101/us-east-1/s3/aws4_request, SignedHeaders=host, Signature=0";
        let head = format!(
            "{method} /{path} HTTP/1.0\r\nHost: {}\r\nAuthorization: {signed}\r\nContent-Length: {}\r\n\r\n",
            self.address,
            body.len()
        );
        stream.write_all(&[head.as_bytes(), body].concat()).unwrap();
        let mut reply = Vec::new();
        stream.read_to_end(&mut reply).unwrap();
        let body = reply.windows(4).position(|bytes| bytes == b"\r\n\r\n")? + 4;
        (reply[9..12] == *b"200").then(|| reply.split_off(body))
    }
}

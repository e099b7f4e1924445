//! The client's side of TLS.
//!
//! In TLS 1.3 a server judges the client's certificate after the client thinks the handshake done. A
//! client that then writes sees a reset, and cannot tell a refusal from an outage. This one first waits
//! for the server's opening frame, and so reads the refusal itself.

use std::io;
use std::sync::Arc;

use hyper_util::rt::TokioIo;
use tokio::io::AsyncBufReadExt;
use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;
use tokio_rustls::client::TlsStream;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName};
use tokio_rustls::rustls::{self, ClientConfig, RootCertStore};

type AnyError = Box<dyn std::error::Error>;

pub(crate) fn connector(authority: &[u8], identity: Option<&(Vec<u8>, Vec<u8>)>) -> Result<TlsConnector, AnyError> {
    let certificates = |pem: &[u8]| -> Result<Vec<_>, AnyError> {
        let found = CertificateDer::pem_slice_iter(pem).collect::<Result<Vec<_>, _>>().ok();
        Ok(found.filter(|found| !found.is_empty()).ok_or("a file holds no certificate")?)
    };
    let mut roots = RootCertStore::empty();
    certificates(authority)?.into_iter().try_for_each(|certificate| roots.add(certificate))?;
    #[expect(deprecated, reason = "ring has no post-quantum key exchange, but is what tonic's server uses here")]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let builder = ClientConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()?
        .with_root_certificates(roots);
    let mut config = match identity {
        // The parser's own message could quote the key.
        Some((chain, key)) => builder.with_client_auth_cert(
            certificates(chain)?,
            PrivateKeyDer::from_pem_slice(key).map_err(|_| "the key file holds no key")?,
        )?,
        None => builder.with_no_client_auth(),
    };
    config.alpn_protocols = vec![b"h2".to_vec()];
    Ok(Arc::new(config).into())
}

pub(crate) async fn dial(
    connector: TlsConnector,
    host: String,
    port: u16,
) -> io::Result<TokioIo<TlsStream<TcpStream>>> {
    let socket = TcpStream::connect((host.as_str(), port)).await?;
    socket.set_nodelay(true)?;
    let mut stream = connector.connect(ServerName::try_from(host).map_err(io::Error::other)?, socket).await?;
    stream.fill_buf().await?;
    Ok(TokioIo::new(stream))
}

/// What TLS objected to, if this error or one of its causes came from it.
pub(crate) fn objection<'a>(error: &'a (dyn std::error::Error + 'static)) -> Option<&'a rustls::Error> {
    let mut causes = std::iter::successors(Some(error), |cause| cause.source());
    causes.find_map(|cause| cause.downcast_ref::<io::Error>()?.get_ref()?.downcast_ref())
}

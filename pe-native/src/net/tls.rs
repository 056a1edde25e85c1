//! Certificates: those that a caller trusts, and a node's own.

use std::{
    io,
    path::Path,
    sync::{Arc, OnceLock},
};

use rustls::{
    CertificateError, ClientConfig, ClientConnection, Error, RootCertStore, ServerConfig,
    crypto::{CryptoProvider, ring},
    pki_types::{CertificateDer, PrivateKeyDer, ServerName, pem::PemObject},
};

use crate::net::ClusterError;

const SUPPORTED: &str = "ring has ciphers for TLS 1.3";

/// Whose certificates a caller accepts. By default those that the system does.
#[derive(Clone, Default)]
pub(crate) struct Trust(Arc<OnceLock<Arc<ClientConfig>>>);

/// ring builds in seconds, with no more than a C compiler. It lacks post-quantum key exchange.
#[allow(deprecated, reason = "for that lack")]
fn ciphers() -> Arc<CryptoProvider> {
    ring::default_provider().into()
}

fn unusable(file: &Path, what: &str, cause: impl ToString) -> ClusterError {
    ClusterError::Usage(format!(
        "cannot read {what} from {}: {}",
        file.display(),
        cause.to_string()
    ))
}

fn certificates(file: &Path) -> Result<Vec<CertificateDer<'static>>, ClusterError> {
    match CertificateDer::pem_file_iter(file).and_then(Iterator::collect::<Result<Vec<_>, _>>) {
        Ok(all) if all.is_empty() => {
            Err(unusable(file, "a certificate", "it has none in PEM form"))
        }
        all => all.map_err(|cause| unusable(file, "a certificate", cause)),
    }
}

fn trusting(roots: RootCertStore) -> Arc<ClientConfig> {
    let builder = ClientConfig::builder_with_provider(ciphers());
    Arc::new(
        builder
            .with_safe_default_protocol_versions()
            .expect(SUPPORTED)
            .with_root_certificates(roots)
            .with_no_client_auth(),
    )
}

impl Trust {
    /// Only the authorities in a PEM file.
    pub(crate) fn in_file(file: &Path) -> Result<Self, ClusterError> {
        let mut roots = RootCertStore::empty();
        for certificate in certificates(file)? {
            roots.add(certificate).map_err(|cause| unusable(file, "a certificate", cause))?;
        }
        Ok(Self(Arc::new(trusting(roots).into())))
    }

    pub(super) fn session_with(&self, host: &str) -> io::Result<rustls::Connection> {
        let config = self.0.get_or_init(|| {
            let mut roots = RootCertStore::empty();
            roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
            trusting(roots)
        });
        let name = ServerName::try_from(host.to_owned()).map_err(io::Error::other)?;
        Ok(ClientConnection::new(config.clone(), name).map_err(io::Error::other)?.into())
    }
}

/// What a node shows its callers, from a chain of certificates and its key.
pub(crate) fn identity(chain: &Path, key: &Path) -> Result<Arc<ServerConfig>, ClusterError> {
    let secret =
        PrivateKeyDer::from_pem_file(key).map_err(|cause| unusable(key, "a key", cause))?;
    let builder = ServerConfig::builder_with_provider(ciphers());
    let builder = builder.with_safe_default_protocol_versions().expect(SUPPORTED);
    let config = builder.with_no_client_auth().with_single_cert(certificates(chain)?, secret);
    config.map(Arc::new).map_err(|cause| unusable(key, "the certificate's key", cause))
}

/// A failure of TLS, with what helps.
pub(super) fn explain(error: &Error) -> String {
    match error {
        Error::InvalidCertificate(
            CertificateError::UnknownIssuer | CertificateError::BadSignature,
        ) => "its certificate comes from no authority that is trusted here; see --tls-ca".into(),
        Error::InvalidMessage(_) => {
            "it does not speak TLS; use ws://, or give it --tls-cert".into()
        }
        error => format!("TLS has failed: {error}"),
    }
}

//! Whom this process trusts in TLS, and the certificate that it shows.

use std::{path::Path, sync::Arc};

use rustls::{
    ClientConfig, InconsistentKeys, RootCertStore,
    crypto::CryptoProvider,
    pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
    sign::{CertifiedKey, SingleCertAndKey},
};

use crate::base::error::{Error, Result};

/// Trusts the authorities of the system, or those in `SSL_CERT_FILE` and `SSL_CERT_DIR`.
pub(super) fn trusting_system() -> Result<ClientConfig> {
    let found = rustls_native_certs::load_native_certs();
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(found.certs);
    let remedy = "name a PEM file with the certificate of the server's authority in SSL_CERT_FILE";
    match found.errors.first() {
        Some(cause) if roots.is_empty() => {
            Err(Error::input(format!("TLS has no authority to trust: {cause}; {remedy}")))
        }
        None if roots.is_empty() => Err(Error::input(format!("TLS has no authority to trust; {remedy}"))),
        Some(cause) => {
            tracing::warn!("some certificate authorities cannot be read: {cause}");
            trusting(roots)
        }
        None => trusting(roots),
    }
}

pub(super) fn trusting(roots: RootCertStore) -> Result<ClientConfig> {
    #[allow(deprecated, reason = "ring has no post-quantum exchange, but the other provider takes minutes to build")]
    let ring = || Arc::new(rustls::crypto::ring::default_provider());
    let provider = CryptoProvider::get_default().cloned().unwrap_or_else(ring);
    let builder = ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
    Ok(builder.map_err(Error::system)?.with_root_certificates(roots).with_no_client_auth())
}

pub(super) fn with_client_certificate(config: &ClientConfig, certificate: &Path, key: &Path) -> Result<ClientConfig> {
    let chain: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(&read_pem(certificate)?).collect();
    let Some(chain) = chain.ok().filter(|chain| !chain.is_empty()) else {
        let remedy = "name a PEM file with BEGIN CERTIFICATE in it";
        return Err(Error::input(format!("{} holds no certificate; {remedy}", certificate.display())));
    };
    // The causes are left out, since they may quote the key.
    let private_key = PrivateKeyDer::from_pem_slice(&read_pem(key)?).ok();
    let Some(signer) = private_key.and_then(|key| config.crypto_provider().key_provider.load_private_key(key).ok())
    else {
        let remedy = "name a PEM file with an RSA, ECDSA or Ed25519 key that has no passphrase";
        return Err(Error::input(format!("{} holds no usable private key; {remedy}", key.display())));
    };
    let identity = CertifiedKey::new(chain, signer);
    // All else is for the server to judge, which accepts version 1 certificates that rustls cannot parse.
    if identity.keys_match() == Err(InconsistentKeys::KeyMismatch.into()) {
        let remedy = "name the key that the certificate was made for";
        return Err(Error::input(format!("{} is not the key of {}; {remedy}", key.display(), certificate.display())));
    }
    let mut config = config.clone();
    config.client_auth_cert_resolver = Arc::new(SingleCertAndKey::from(identity));
    Ok(config)
}

fn read_pem(path: &Path) -> Result<Vec<u8>> {
    let bytes = std::fs::read(path).map_err(|cause| Error::reading(path, &cause))?;
    // Decoding drops the byte-order mark that editors on Windows add.
    Ok(encoding_rs::UTF_8.decode(&bytes).0.into_owned().into_bytes())
}

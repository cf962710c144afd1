//! Why a request to Redis failed, whether trying again may help, and what the user can do.

use std::{fmt, io};

use redis::ServerError;
use rustls::{AlertDescription, CertificateError};

use crate::base::error::Error;

pub(super) const EVICTION_REMEDY: &str = "set its maxmemory-policy to noeviction, or raise its maxmemory";

/// The codes by which a server says that it cannot serve for now, and the remedy if that lasts.
const OUTAGES: [(&str, &str); 12] = [
    ("READONLY", "it is a replica, so put its primary in the URL"),
    ("MASTERDOWN", "it is a replica, so put its primary in the URL"),
    ("UNBLOCKED", "see its log for why it ended a blocking read"),
    ("LOADING", "allow it more time to load its data"),
    ("BUSY", "end the script that holds it up, with SCRIPT KILL"),
    ("OOM", "raise its maxmemory"),
    ("MISCONF", "let it write to its disk again, or turn its persistence off"),
    ("NOREPLICAS", "bring its replicas back, or lower its min-replicas-to-write"),
    ("CLUSTERDOWN", "have every hash slot served, which `redis-cli --cluster check` shows"),
    ("TRYAGAIN", "finish moving the hash slot, with `redis-cli --cluster fix`"),
    ("ASK", "finish moving the hash slot, with `redis-cli --cluster fix`"),
    ("MOVED", "have its nodes agree on their slots, which `redis-cli --cluster check` shows"),
];

#[derive(Debug)]
pub(super) struct Failure {
    cause: Cause,
    /// The node of a Redis Cluster that failed, unless it is the one in the URL.
    node: Option<String>,
    /// Which of several servers failed, where that may not be the first.
    server: Option<Box<str>>,
}

#[derive(Debug)]
pub(super) enum Cause {
    Io(io::Error),
    Tls(rustls::Error),
    /// An error reply, which starts with its code.
    Reply(String),
    /// The reply to `AUTH` may quote the password, so it is not kept.
    WrongPassword,
    NeedlessPassword,
    ServerWantsTls,
    ServerHasNoTls,
}

impl Failure {
    pub fn at_node(self, node: impl fmt::Display) -> Self {
        Self { node: Some(node.to_string()), ..self }
    }

    pub fn of_server(self, server: impl fmt::Display) -> Self {
        Self { server: Some(server.to_string().into()), ..self }
    }

    /// The server that failed, which is `usual` unless it is known to be another.
    pub fn server(&self, usual: impl fmt::Display) -> String {
        self.server.as_deref().map_or_else(|| usual.to_string(), str::to_owned)
    }

    pub fn cause(&self) -> &Cause {
        &self.cause
    }

    /// Whether trying again may help.
    pub fn is_transient(&self) -> bool {
        match &self.cause {
            Cause::Io(_) => true,
            Cause::Reply(reply) => outage_remedy(reply).is_some(),
            _ => false,
        }
    }

    /// Whether the server ended the connection or answered nonsense, as opposed to staying silent.
    pub fn is_hang_up(&self) -> bool {
        let is_timeout =
            |error: &io::Error| matches!(error.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::TimedOut);
        matches!(&self.cause, Cause::Io(error) if !is_timeout(error))
    }

    /// The host and port of the node that now serves the key. The host is empty if it is the same.
    pub fn moved_to(&self) -> Option<(&str, u16)> {
        let Cause::Reply(reply) = &self.cause else { return None };
        let (_slot, node) = reply.strip_prefix("MOVED ")?.split_once(' ')?;
        let (host, port) = node.rsplit_once(':')?;
        Some((host, port.parse().ok()?))
    }

    /// What went wrong with `server`, and the remedy.
    pub fn explain(&self, server: impl fmt::Display) -> Error {
        let message = format!("{} failed: {self}; {}", self.server(server), self.remedy());
        if self.is_about_password() { Error::input(message) } else { Error::system(message) }
    }

    pub fn remedy(&self) -> &'static str {
        match &self.cause {
            Cause::Io(_) if self.node.is_some() => "start that node, or have it announce an address within reach",
            Cause::Io(_) => "check the URL, the network and that the server runs",
            Cause::Tls(error) => tls_remedy(error),
            Cause::Reply(reply) => outage_remedy(reply).unwrap_or_else(|| refusal_remedy(reply)),
            Cause::WrongPassword => {
                "give it as redis://[USER]:PASSWORD@HOST, or in LOCKSTEP_REDIS_PASSWORD, which overrides the URL's"
            }
            Cause::NeedlessPassword => "leave the password out of the URL and LOCKSTEP_REDIS_PASSWORD",
            Cause::ServerWantsTls => "write rediss:// in place of redis://",
            Cause::ServerHasNoTls => "name its tls-port, or write redis:// in place of rediss://",
        }
    }

    fn is_about_password(&self) -> bool {
        matches!(self.cause, Cause::WrongPassword | Cause::NeedlessPassword)
    }
}

fn outage_remedy(reply: &str) -> Option<&'static str> {
    if reply.starts_with("ERR max number of clients") {
        return Some("raise its maxclients");
    }
    // Redis 6 reports what a script met as "ERR Error running script ...: -CODE ...".
    let in_script = reply.split_once(": -").filter(|(before, _)| before.contains("script"));
    let code = in_script.map_or(reply, |(_, after)| after).split(' ').next()?;
    OUTAGES.iter().find(|(known, _)| *known == code).map(|(_, remedy)| *remedy)
}

fn refusal_remedy(reply: &str) -> &'static str {
    let mentions = |phrase| reply.contains(phrase);
    let is_acl = reply.starts_with("NOPERM") || mentions("The user executing the script") || mentions("ACL failure");
    if is_acl && mentions("channel") {
        "the world's events go to channels, so allow them with `ACL SETUSER NAME allchannels`"
    } else if is_acl {
        "allow Lockstep's keys and commands with `ACL SETUSER NAME ~lockstep:* +@read +@write +eval +publish +select`"
    } else if mentions("SELECT is not allowed in cluster mode") {
        "a Redis Cluster has one database, so leave /DB out of the URL"
    } else if mentions("DB index") {
        "name a database that it has, or leave /DB out of the URL"
    } else if reply.starts_with("DENIED") {
        "give the server a password, without which it serves only its own machine"
    } else if reply.starts_with("WRONGTYPE") {
        "keep other data out of the keys that start with lockstep:"
    } else {
        "Lockstep needs Redis 6.2 or later, with streams and EVAL"
    }
}

fn tls_remedy(error: &rustls::Error) -> &'static str {
    use AlertDescription as Alert;
    use CertificateError as Certificate;
    use rustls::Error::{AlertReceived, InvalidCertificate};
    match error {
        InvalidCertificate(Certificate::NotValidForName | Certificate::NotValidForNameContext { .. }) => {
            "reach the server by a name that its certificate holds"
        }
        InvalidCertificate(Certificate::ExpiredContext { .. } | Certificate::NotValidYetContext { .. }) => {
            "renew the server's certificate, or set this machine's clock"
        }
        InvalidCertificate(Certificate::UnknownIssuer | Certificate::BadSignature) => {
            "name a file with its authority's certificate in SSL_CERT_FILE"
        }
        InvalidCertificate(_) => {
            "give the server a version 3 certificate that names its host and is not an authority's own, and name that \
             authority's in SSL_CERT_FILE"
        }
        AlertReceived(Alert::CertificateRequired) => {
            "it wants a client certificate, so give one with --redis-cert and --redis-key"
        }
        // TLS 1.2 has no alert of its own for a missing certificate.
        AlertReceived(Alert::HandshakeFailure) => {
            "if it wants a client certificate, give one with --redis-cert and --redis-key, and else check its ciphers"
        }
        AlertReceived(
            Alert::UnknownCA
            | Alert::BadCertificate
            | Alert::CertificateExpired
            | Alert::CertificateRevoked
            | Alert::CertificateUnknown
            | Alert::UnsupportedCertificate
            | Alert::DecryptError,
        ) => "it refuses the client certificate, so give a current one from the authority in its tls-ca-cert-file",
        _ => "check that the port is Redis's tls-port, and that it offers TLS 1.2 or 1.3",
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.cause {
            Cause::Io(error) => match error.kind() {
                io::ErrorKind::WouldBlock | io::ErrorKind::TimedOut => f.write_str("it did not answer in time"),
                io::ErrorKind::UnexpectedEof => f.write_str("it closed the connection"),
                _ => error.fmt(f),
            },
            Cause::Tls(error) => error.fmt(f),
            Cause::Reply(reply) => f.write_str(reply.trim_end_matches('.')),
            Cause::WrongPassword => f.write_str("it wants another password"),
            Cause::NeedlessPassword => f.write_str("it was given a password, and has none"),
            Cause::ServerWantsTls => f.write_str("that port speaks only TLS"),
            Cause::ServerHasNoTls => f.write_str("that port does not speak TLS"),
        }?;
        self.node.iter().try_for_each(|node| write!(f, " (at its node {node})"))
    }
}

impl From<Cause> for Failure {
    fn from(cause: Cause) -> Self {
        Self { cause, node: None, server: None }
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        error.downcast().map_or_else(Cause::Io, Cause::Tls).into()
    }
}

impl From<&ServerError> for Failure {
    fn from(error: &ServerError) -> Self {
        match error.code() {
            "NOAUTH" | "WRONGPASS" => Cause::WrongPassword.into(),
            code => Cause::Reply(format!("{code} {}", error.details().unwrap_or_default())).into(),
        }
    }
}

/// The failure that stands for bytes that are not the reply which was due.
pub(super) fn unreadable_reply() -> Failure {
    io::Error::new(io::ErrorKind::InvalidData, "its answer is not one of Redis").into()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn reply(text: &str) -> Failure {
        Cause::Reply(text.into()).into()
    }

    #[test]
    fn an_outage_is_known_by_its_code_even_inside_a_script() {
        let in_script =
            "ERR Error running script (call to f_1): @user_script:2: @user_script: 2: -OOM command not allowed";
        for outage in ["LOADING Redis is loading the dataset in memory", "TRYAGAIN Multiple keys request", in_script] {
            assert!(reply(outage).is_transient(), "{outage}");
        }
        for refusal in ["BUSYKEY Target key name already exists", "NOPERM no access to the 'OOM' channel", "ERR"] {
            assert!(!reply(refusal).is_transient(), "{refusal}");
        }
    }

    #[test]
    fn a_redirect_names_a_node_in_any_form() {
        assert_eq!(reply("MOVED 1 node-2.example:7000").moved_to(), Some(("node-2.example", 7000)));
        assert_eq!(reply("MOVED 1 ::1:7000").moved_to(), Some(("::1", 7000)));
        assert_eq!(reply("MOVED 1 :7000").moved_to(), Some(("", 7000)));
        assert_eq!(reply("ASK 1 node:7000").moved_to(), None);
    }
}

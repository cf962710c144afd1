//! The bytes to and from one server, with or without TLS.
//!
//! The sockets of the `redis` crate lose a reply when a signal interrupts a read, and hide why a handshake failed.

use std::{
    fmt,
    io::{self, Read, Write},
    net::{TcpStream, ToSocketAddrs},
    sync::Arc,
    time::{Duration, Instant},
};

use rustls::{ClientConfig, ClientConnection, RootCertStore, StreamOwned, pki_types::ServerName};

use super::{
    failure::{Cause, Failure},
    tls,
};

/// A handshake that takes longer is suspected of talking to a port without TLS, which never answers one.
const USUAL_HANDSHAKE: Duration = Duration::from_millis(500);

#[derive(Clone, PartialEq)]
pub(super) enum Address {
    Tcp(String, u16),
    #[cfg(unix)]
    Unix(std::path::PathBuf),
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Tcp(host, port) => write!(f, "{host}:{port}"),
            #[cfg(unix)]
            Self::Unix(path) => path.display().fmt(f),
        }
    }
}

impl Address {
    /// The address of a node that this one has named. Without a host, it is on the same one.
    pub fn of_peer(&self, host: &str, port: u16) -> Self {
        match self {
            Self::Tcp(own, _) if host.is_empty() => Self::Tcp(own.clone(), port),
            _ => Self::Tcp(host.into(), port),
        }
    }

    pub fn speaks_tls(&self, timeout: Duration) -> bool {
        let Self::Tcp(host, port) = self else { return false };
        let Ok(config) = tls::trusting(RootCertStore::empty()) else { return false };
        let handshake = start_tls(host, *port, Arc::new(config), timeout).and_then(|mut tls| handshake(&mut tls));
        let Err(failure) = handshake else { return true };
        matches!(failure.cause(), Cause::Tls(rustls::Error::InvalidCertificate(_) | rustls::Error::AlertReceived(_)))
    }
}

pub(super) struct Socket(Box<dyn Stream>);

impl Socket {
    pub fn open(address: &Address, tls: Option<&Arc<ClientConfig>>, timeout: Duration) -> Result<Self, Failure> {
        let mut socket = Self(match (address, tls) {
            (Address::Tcp(host, port), None) => Box::new(connect(host, *port, timeout)?),
            (Address::Tcp(host, port), Some(config)) => Box::new(connect_tls(host, *port, config, timeout)?),
            #[cfg(unix)]
            (Address::Unix(path), _) => Box::new(Restarting::new(std::os::unix::net::UnixStream::connect(path)?)),
        });
        socket.set_timeout(timeout)?;
        Ok(socket)
    }

    pub fn set_timeout(&mut self, timeout: Duration) -> io::Result<()> {
        self.0.set_timeout(timeout)
    }

    pub fn send(&mut self, bytes: &[u8]) -> Result<(), Failure> {
        let sent = self.0.write_all(bytes).and_then(|()| self.0.flush());
        sent.map_err(|error| self.0.tls_alert().map_or_else(|| error.into(), |alert| Cause::Tls(alert).into()))
    }

    pub fn reader(&mut self) -> impl Read {
        &mut self.0
    }
}

trait Stream: Read + Write + Send {
    fn set_timeout(&mut self, timeout: Duration) -> io::Result<()>;

    /// Why the server hung up, if it said so first.
    fn tls_alert(&mut self) -> Option<rustls::Error> {
        None
    }
}

type Tcp = Restarting<TcpStream>;
type Tls = StreamOwned<ClientConnection, Tcp>;

impl Stream for Tcp {
    fn set_timeout(&mut self, timeout: Duration) -> io::Result<()> {
        self.timeout = timeout;
        self.socket.set_read_timeout(Some(timeout))?;
        self.socket.set_write_timeout(Some(timeout))
    }
}

#[cfg(unix)]
impl Stream for Restarting<std::os::unix::net::UnixStream> {
    fn set_timeout(&mut self, timeout: Duration) -> io::Result<()> {
        self.timeout = timeout;
        self.socket.set_read_timeout(Some(timeout))?;
        self.socket.set_write_timeout(Some(timeout))
    }
}

impl Stream for Tls {
    fn set_timeout(&mut self, timeout: Duration) -> io::Result<()> {
        self.sock.set_timeout(timeout)
    }

    fn tls_alert(&mut self) -> Option<rustls::Error> {
        self.sock.set_timeout(Duration::from_millis(1)).ok()?;
        self.conn.read_tls(&mut self.sock).ok()?;
        self.conn.process_new_packets().err()
    }
}

fn connect(host: &str, port: u16, timeout: Duration) -> io::Result<Tcp> {
    let mut connected = Err(io::Error::other("its name has no address"));
    for address in (host, port).to_socket_addrs()? {
        connected = connected.or_else(|_| TcpStream::connect_timeout(&address, timeout));
    }
    let mut tcp = Restarting::new(connected?);
    tcp.socket.set_nodelay(true)?;
    tcp.set_timeout(timeout)?;
    Ok(tcp)
}

fn connect_tls(host: &str, port: u16, config: &Arc<ClientConfig>, timeout: Duration) -> Result<Tls, Failure> {
    let mut tls = start_tls(host, port, config.clone(), timeout)?;
    tls.set_timeout(timeout.min(USUAL_HANDSHAKE))?;
    let Err(failure) = handshake(&mut tls) else { return Ok(tls) };
    match failure.cause() {
        Cause::Io(_) | Cause::Tls(rustls::Error::InvalidMessage(_)) if answers_without_tls(host, port, timeout) => {
            Err(Cause::ServerHasNoTls.into())
        }
        Cause::Io(_) if !failure.is_hang_up() => {
            tls.set_timeout(timeout)?;
            handshake(&mut tls).map(|()| tls)
        }
        _ => Err(failure),
    }
}

fn start_tls(host: &str, port: u16, config: Arc<ClientConfig>, timeout: Duration) -> Result<Tls, Failure> {
    let name = ServerName::try_from(host.to_owned()).map_err(io::Error::other)?;
    let state = ClientConnection::new(config, name).map_err(Cause::Tls)?;
    Ok(StreamOwned::new(state, connect(host, port, timeout)?))
}

fn handshake(tls: &mut Tls) -> Result<(), Failure> {
    while tls.conn.is_handshaking() {
        // After some progress, a timeout is reported as success, and only the next call has none to report.
        if tls.conn.complete_io(&mut tls.sock)? == (0, 0) {
            return Err(io::Error::from(io::ErrorKind::TimedOut).into());
        }
    }
    Ok(())
}

/// Nothing but a `PING` goes out in the clear. Redis answers it, if only to ask for a password.
fn answers_without_tls(host: &str, port: u16, timeout: Duration) -> bool {
    let mut start = [0; 5];
    let answered = connect(host, port, timeout).and_then(|mut tcp| {
        tcp.write_all(b"PING\r\n")?;
        tcp.read_exact(&mut start)
    });
    answered.is_ok() && matches!(&start, b"+PONG" | b"-NOAU" | b"-NOPE" | b"-DENI")
}

/// Repeats a call that a signal interrupted, which the system does not do for a socket that has a timeout.
struct Restarting<S> {
    socket: S,
    timeout: Duration,
}

impl<S> Restarting<S> {
    fn new(socket: S) -> Self {
        Self { socket, timeout: Duration::MAX }
    }

    fn restart<T>(&mut self, mut call: impl FnMut(&mut S) -> io::Result<T>) -> io::Result<T> {
        // Each call starts the timeout anew, so a profiler's signals would put it off for ever.
        let mut first_signal = None;
        loop {
            match call(&mut self.socket) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                outcome => return outcome,
            }
            if first_signal.get_or_insert_with(Instant::now).elapsed() > self.timeout {
                return Err(io::ErrorKind::TimedOut.into());
            }
        }
    }
}

impl<S: Read> Read for Restarting<S> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.restart(|socket| socket.read(buffer))
    }
}

impl<S: Write> Write for Restarting<S> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.restart(|socket| socket.write(bytes))
    }

    fn write_vectored(&mut self, slices: &[io::IoSlice<'_>]) -> io::Result<usize> {
        self.restart(|socket| socket.write_vectored(slices))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.restart(Write::flush)
    }
}

//! The thread that keeps a process's inbox from expiring.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering::Relaxed},
    mpsc,
};

use super::{connection::Connection, failure::Failure, server::Server};

pub(super) struct Heartbeat {
    /// Whether this process's inbox has vanished, or the coordinator's if that is on the same site.
    is_over: Arc<AtomicBool>,
    /// Dropping it ends the thread.
    _running: mpsc::Sender<()>,
}

impl Heartbeat {
    pub fn start(server: &Server, tag: &str, own_inbox: &str, watched_inbox: &str) -> Result<Self, Failure> {
        let mut commands = redis::pipe();
        commands.cmd("PEXPIRE").arg((own_inbox, server.key_lifetime_ms())).cmd("EXISTS").arg(watched_inbox);
        // Connecting here lets a server that is short of connections say so, where the inbox would just expire.
        let mut connection: Option<Connection> = Some(server.connect(tag)?);
        let (running, ended) = mpsc::channel();
        let heartbeat = Self { is_over: Arc::default(), _running: running };
        let is_over = heartbeat.is_over.clone();
        let server = server.clone();
        let tag = tag.to_owned();
        std::thread::Builder::new().name("lockstep-heartbeat".into()).spawn(move || {
            loop {
                connection = connection.or_else(|| server.connect_within(&tag, server.timeout() / 2).ok());
                match connection.as_mut().map(|connection| connection.call_all::<(bool, bool)>(&commands)) {
                    Some(Ok((true, true))) => {}
                    Some(Ok(_)) => return is_over.store(true, Relaxed),
                    _ => connection = None,
                }
                if ended.recv_timeout(server.heartbeat_interval()) != Err(mpsc::RecvTimeoutError::Timeout) {
                    return;
                }
            }
        })?;
        Ok(heartbeat)
    }

    pub fn is_over(&self) -> &Arc<AtomicBool> {
        &self.is_over
    }
}

//! A real Redis server on a free loopback port.

use std::net::TcpListener;

use crate::{Running, Scratch, tool};

/// A server that ends when it is dropped.
pub struct Redis {
    server: Option<Running>,
    /// The port on which it listens without TLS.
    pub port: u16,
    settings: String,
    folder: Scratch,
}

impl Redis {
    /// Starts one, with more of `redis-server`'s flags.
    pub fn start(settings: &str) -> Self {
        let mut redis =
            Self { server: None, port: Self::free_port(), settings: settings.into(), folder: Scratch::new() };
        redis.restart();
        redis
    }

    /// A loopback port on which nothing listens.
    pub fn free_port() -> u16 {
        TcpListener::bind("127.0.0.1:0").and_then(|listener| listener.local_addr()).expect("a port is free").port()
    }

    /// Kills it, and starts it again with no data.
    pub fn restart(&mut self) {
        self.server = None;
        let words = format!("--bind 127.0.0.1 --port {} {} --save", self.port, self.settings);
        let mut server = self.folder.program(tool(&["redis-server"]), &words).arg("").spawn();
        server.wait_until("Redis to listen", |server| server.stdout().contains("Ready to accept"));
        self.server = Some(server);
    }

    /// Its URL, without any password.
    pub fn url(&self) -> String {
        format!("redis://127.0.0.1:{}", self.port)
    }

    /// `redis-cli` with a command.
    pub fn client(&self, command: &str) -> crate::Invocation {
        self.folder.program(tool(&["redis-cli"]), &format!("-p {} {command}", self.port))
    }

    /// Its answer to a command.
    pub fn ask(&self, command: &str) -> String {
        self.client(command).ok().stdout.trim().to_owned()
    }

    /// Starts a worker of `lockstep` in a folder of its own, and waits until it is ready.
    pub fn worker(&self, threads: usize) -> Running {
        let mut worker = self.folder.lockstep(&format!("worker --redis {} --threads {threads}", self.url())).spawn();
        worker.wait_for("is ready");
        worker
    }
}

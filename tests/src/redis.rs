//! A real Redis server on a free loopback port.

use std::net::TcpListener;

use crate::{Running, Scratch, tool, wait_until};

/// A server that ends when it is dropped.
pub struct Redis {
    server: Option<Running>,
    /// The port on which it listens without TLS.
    pub port: u16,
    /// The port that `SECOND_PORT` stands for.
    pub second_port: u16,
    settings: String,
    folder: Scratch,
}

impl Redis {
    /// Starts one, with more of `redis-server`'s flags. In those, `SECOND_PORT` stands for another free port.
    pub fn start(settings: &str) -> Self {
        let mut redis =
            Self { server: None, port: 0, second_port: 0, settings: settings.into(), folder: Scratch::new() };
        // Another process may take a free port first.
        wait_until("free ports", || {
            redis.port = Self::free_port();
            redis.second_port = Self::free_port();
            redis.listen()
        });
        redis
    }

    /// Starts the nodes of a Redis Cluster: a primary for each range of hash slots, such as `0 16383`, and one without
    /// slots for each empty text.
    pub fn cluster<const NODES: usize>(slots: [&str; NODES]) -> [Self; NODES] {
        let settings = "--cluster-enabled yes --cluster-port SECOND_PORT --repl-diskless-sync-delay 0";
        let nodes = slots.map(|_| Self::start(settings));
        for (index, (node, range)) in nodes.iter().zip(slots).enumerate() {
            assert_eq!(node.ask(&format!("CLUSTER SET-CONFIG-EPOCH {}", index + 1)), "OK");
            if !range.is_empty() {
                assert_eq!(node.ask(&format!("CLUSTER ADDSLOTSRANGE {range}")), "OK");
            }
            for other in &nodes[..index] {
                assert_eq!(node.ask(&format!("CLUSTER MEET 127.0.0.1 {} {}", other.port, other.second_port)), "OK");
            }
        }
        wait_until("the cluster to form", || nodes.iter().all(|node| node.ask("CLUSTER INFO").contains("state:ok")));
        nodes
    }

    /// A loopback port on which nothing listens.
    pub fn free_port() -> u16 {
        TcpListener::bind("127.0.0.1:0").and_then(|listener| listener.local_addr()).expect("a port is free").port()
    }

    /// Kills it, and starts it again with no data.
    pub fn restart(&mut self) {
        self.kill();
        wait_until("the ports to be free again", || self.listen());
    }

    /// Kills it.
    pub fn kill(&mut self) {
        self.server = None;
    }

    /// Whether it got its ports.
    fn listen(&mut self) -> bool {
        let settings = self.settings.replace("SECOND_PORT", &self.second_port.to_string());
        let words = format!("--bind 127.0.0.1 --port {} {settings} --save", self.port);
        let mut server = self.folder.program(tool(&["redis-server"]), &words).arg("").spawn();
        let is_ready = |server: &Running| server.stdout().contains("Ready to accept");
        server.wait_until("Redis to listen", |server| is_ready(server) || server.stdout().contains("already in use"));
        self.server = Some(server).filter(is_ready);
        self.server.is_some()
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
        self.start_worker(threads, |worker| worker)
    }

    /// As [`worker`](Self::worker), and it runs scenes with the tests' Python.
    pub fn python_worker(&self, threads: usize) -> Running {
        self.start_worker(threads, |worker| worker.arg("--allow-python").env("LOCKSTEP_PYTHON", crate::python()))
    }

    fn start_worker(&self, threads: usize, adjust: fn(crate::Invocation) -> crate::Invocation) -> Running {
        let worker = self.folder.lockstep(&format!("worker --redis {} --threads {threads}", self.url()));
        let mut worker = adjust(worker).spawn();
        worker.wait_for("is ready");
        worker
    }
}

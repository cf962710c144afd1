//! `lockstep worker`, and the flags by which other commands use workers.

use std::{env, path::PathBuf, time::Duration};

use lockstep_runtime::{Cluster, Error, Result};

use crate::{
    base::{catalog::Catalog, interrupt::Interrupt},
    flags::machine::{self, Machine, seconds},
};

/// A password here stays out of the list of processes.
const PASSWORD_VARIABLE: &str = "LOCKSTEP_REDIS_PASSWORD";

fn cluster_at(urls: &[String], certificate: &ClientCertificate, wait: Option<Duration>) -> Result<Cluster> {
    let mut cluster = Cluster::with_servers(urls)?;
    if let Some(password) = env::var_os(PASSWORD_VARIABLE) {
        let refusal = || Error::input(format!("{PASSWORD_VARIABLE} is not UTF-8; set it again, or unset it"));
        cluster = cluster.password(password.to_str().ok_or_else(refusal)?);
    }
    if let Some(path) = &certificate.redis_cert {
        cluster = cluster.client_certificate(path, certificate.redis_key.as_ref().unwrap_or(path))?;
    }
    Ok(wait.into_iter().fold(cluster, Cluster::wait))
}

#[derive(clap::Args)]
struct ClientCertificate {
    /// Show this PEM certificate to a rediss:// server that asks for one
    #[arg(long, value_name = "FILE", requires = "redis")]
    redis_cert: Option<PathBuf>,
    /// Its private key [default: the certificate's file]
    #[arg(long, value_name = "FILE", requires = "redis_cert")]
    redis_key: Option<PathBuf>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Cluster")]
pub(crate) struct Workers {
    /// Use the workers that wait at this server: redis://[:PASSWORD@]HOST[:PORT], or rediss://... for TLS; repeat it to spread a run over several
    #[arg(long, value_name = "URL", requires = "workers")]
    redis: Vec<String>,
    /// How many of them
    #[arg(long, value_name = "N", requires = "redis", value_parser = crate::flags::number::positive)]
    workers: Option<u64>,
    #[command(flatten)]
    certificate: ClientCertificate,
    /// Notice a dead or frozen worker within this time [default: 10]
    #[arg(long, value_name = "SECONDS", requires = "redis", value_parser = seconds)]
    worker_timeout: Option<Duration>,
    /// Wait this long for the server, at first and in each outage, and for the workers [default: 30]
    #[arg(long, value_name = "SECONDS", requires = "redis", value_parser = seconds)]
    wait: Option<Duration>,
    /// Keep a checkpoint in a temporary file this often, to go back to when a worker is lost [default: 10]
    #[arg(long, value_name = "SECONDS", requires = "redis", value_parser = seconds)]
    recovery_every: Option<Duration>,
}

impl Workers {
    pub fn cluster(&self) -> Result<Option<Cluster>> {
        let Some(workers) = self.workers else { return Ok(None) };
        let cluster = cluster_at(&self.redis, &self.certificate, self.wait)?.workers(workers as usize);
        let cluster = self.worker_timeout.into_iter().fold(cluster, Cluster::timeout);
        Ok(Some(self.recovery_every.into_iter().fold(cluster, Cluster::recovery_interval)))
    }
}

/// Serve runs and sweeps that come through Redis, until stopped
#[derive(clap::Args)]
#[command(after_help = "Examples:
  lockstep worker --redis redis://127.0.0.1:6379 --threads 4

The password can also be given in LOCKSTEP_REDIS_PASSWORD.")]
pub(crate) struct Worker {
    /// The server: redis://[:PASSWORD@]HOST[:PORT], or rediss://... for TLS; repeat it for each of the coordinator's
    #[arg(long, value_name = "URL", required = true)]
    redis: Vec<String>,
    #[command(flatten)]
    certificate: ClientCertificate,
    /// How many threads to use [default: all cores]
    #[arg(long, value_name = "N", value_parser = machine::threads)]
    threads: Option<usize>,
    /// Wait this long for the server at first; later outages are sat out [default: 30]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    wait: Option<Duration>,
    /// Run the Python of scenes, which is not confined: whoever can write to the server can then run anything here
    #[arg(long)]
    allow_python: bool,
    #[command(flatten)]
    machine: Machine,
}

impl Worker {
    pub fn execute(self, catalog: &Catalog) -> Result<()> {
        let options =
            self.threads.into_iter().fold(self.machine.options()?, |options, threads| options.threads(threads));
        let options = if self.allow_python { options.allow_programs() } else { options };
        cluster_at(&self.redis, &self.certificate, self.wait)?.serve(
            &catalog.blueprints().collect::<Vec<_>>(),
            options,
            Interrupt::catch()?.flag(),
        )
    }
}

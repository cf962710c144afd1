//! Passwords, rights and TLS: what works, and the remedy for what does not.

use lockstep_tests::{Invocation, Redis, Scratch, tool};

const PASSWORD: &str = "LOCKSTEP_REDIS_PASSWORD";

/// A folder with an authority, and the certificates that it has signed for `server` and `client`.
struct Certificates(Scratch);

impl Certificates {
    fn new() -> Self {
        let scratch = Scratch::new();
        let openssl = |words: String| scratch.program(tool(&["openssl"]), &words).ok();
        let request = |name| {
            format!("req -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN={name} -keyout {name}.key")
        };
        for name in ["authority", "stranger"] {
            openssl(format!("{} -x509 -days 2 -out {name}.pem", request(name)));
        }
        scratch.write("host", "subjectAltName=IP:127.0.0.1");
        // Without extensions, OpenSSL before 3.2 makes a version 1 certificate, as most guides have users do.
        for (name, extensions) in [("server", "-extfile host"), ("client", "")] {
            openssl(format!("{} -out {name}.csr", request(name)));
            let signer = "-CA authority.pem -CAkey authority.key -CAcreateserial";
            openssl(format!("x509 -req -in {name}.csr -days 2 {signer} {extensions} -out {name}.pem"));
        }
        Self(scratch)
    }

    /// A server with TLS on its second port, and the URL of that.
    fn server(&self, settings: &str) -> (Redis, String) {
        let [certificate, key, authority] =
            ["server.pem", "server.key", "authority.pem"].map(|name| self.0.path(name).display().to_string());
        let files = format!("--tls-cert-file {certificate} --tls-key-file {key} --tls-ca-cert-file {authority}");
        let redis = Redis::start(&format!("--tls-port SECOND_PORT {files} {settings}"));
        let url = format!("rediss://127.0.0.1:{}", redis.second_port);
        (redis, url)
    }

    fn lockstep(&self, words: &str) -> Invocation {
        self.0.lockstep(words).env("SSL_CERT_FILE", "authority.pem")
    }
}

#[test]
fn a_password_and_tls_work_and_the_password_is_never_shown() {
    let folder = Certificates::new();
    let (redis, url) = folder.server("--requirepass sesame7 --tls-auth-clients no");
    let mut worker = folder.lockstep(&format!("worker -v --redis {url}")).env(PASSWORD, "sesame7").spawn();
    worker.wait_for("is ready");
    let url = url.replace("//", "//:sesame7@");
    let run = folder.lockstep(&format!("run basic -v --trace t --checkpoint c --workers 1 --redis {url}")).ok();
    let wrong = folder.lockstep(&format!("run basic --workers 1 --redis redis://:sesame8@127.0.0.1:{}", redis.port));
    let wrong = wrong.fails(2, &["another password"]);
    let written = ["t", "c"].map(|name| String::from_utf8_lossy(&folder.0.bytes(name)).into_owned());
    for text in [run.stdout, run.stderr, wrong.stderr, worker.stderr()].iter().chain(&written) {
        assert!(!text.contains("sesame"), "{text}");
    }
}

#[test]
fn an_empty_variable_is_no_password() {
    let scratch = Scratch::new();
    let open = Redis::start("");
    let locked = Redis::start("--requirepass sesame");
    let worker = |url: String, password| scratch.lockstep(&format!("worker --redis {url}")).env(PASSWORD, password);
    worker(locked.url().replace("//", "//:sesame@"), "").spawn().wait_for("is ready");
    worker(locked.url().replace("//", "//:stale@"), "sesame").spawn().wait_for("is ready");
    worker(open.url(), "").spawn().wait_for("is ready");
    worker(locked.url(), "").fails(2, &["another password"]);
    worker(open.url(), "sesame").fails(2, &["leave the password out"]);
}

#[test]
fn a_client_certificate_is_shown_and_its_absence_explained() {
    let folder = Certificates::new();
    folder.0.write("both.pem", format!("\u{feff}{}{}", folder.0.read("client.key"), folder.0.read("client.pem")));
    for version in ["TLSv1.2", "TLSv1.3"] {
        let (_redis, url) = folder.server(&format!("--tls-protocols {version}"));
        let _worker = folder.lockstep(&format!("worker --redis {url} --redis-cert both.pem")).spawn();
        let client = "--redis-cert client.pem --redis-key client.key";
        folder.lockstep(&format!("sweep basic --seeds 2 --workers 1 --redis {url} {client}")).ok();
        let run = |flags: &str| folder.lockstep(&format!("run basic --workers 1 --redis {url} {flags}"));
        run(client).ok();
        run("").fails(1, &["wants a client certificate", "--redis-cert"]);
        run("--redis-cert stranger.pem --redis-key stranger.key").fails(1, &["refuses the client certificate"]);
        run(client).env("SSL_CERT_FILE", "stranger.pem").fails(1, &["SSL_CERT_FILE"]);
    }
}

#[test]
fn unfit_certificate_files_are_named() {
    let folder = Certificates::new();
    let (redis, url) = folder.server("");
    let worker = |flags: &str| folder.lockstep(&format!("worker --redis {url} {flags}"));
    worker("--redis-cert absent.pem").fails(2, &["cannot read absent.pem"]);
    worker("--redis-cert client.key").fails(2, &["client.key holds no certificate"]);
    worker("--redis-cert client.pem").fails(2, &["client.pem holds no usable private key"]);
    worker("--redis-cert server.pem --redis-key client.key").fails(2, &["client.key is not the key of server.pem"]);
    worker("--redis-key client.key").fails(2, &["--redis-cert"]);
    folder.lockstep(&format!("worker --redis {} --redis-cert client.pem", redis.url())).fails(2, &["rediss://"]);
}

#[test]
fn a_url_that_is_wrong_about_tls_is_explained() {
    let folder = Certificates::new();
    for settings in ["--tls-auth-clients no", "--requirepass sesame"] {
        let (redis, url) = folder.server(settings);
        let worker = |url: String| folder.lockstep(&format!("worker --redis {url}"));
        worker(redis.url().replace("redis:", "rediss:")).fails(1, &["does not speak TLS", "write redis://"]);
        worker(url.replace("rediss:", "redis:")).fails(1, &["speaks only TLS", "write rediss://"]);
        worker(url.replace("127.0.0.1", "localhost")).fails(1, &["a name that its certificate holds"]);
    }
}

#[test]
fn the_manuals_rights_suffice_and_each_missing_one_is_explained() {
    let redis = Redis::start("");
    let scratch = Scratch::new();
    let rights = include_str!("../../../docs/clusters.md").lines().find(|line| line.starts_with("ACL SETUSER"));
    let grant = |except: &str| assert_eq!(redis.ask(&format!("{} {except}", rights.unwrap())), "OK");
    let url = format!("redis://lockstep:PASSWORD@127.0.0.1:{}/2", redis.port);
    let run = || scratch.lockstep(&format!("run basic --workers 1 --redis {url}"));
    grant("");
    let _worker = scratch.lockstep(&format!("worker --redis {url}")).spawn();
    run().ok();
    grant("-info -cluster");
    run().ok();
    grant("resetchannels");
    run().fails(1, &["NOPERM", "allchannels"]);
    grant("-eval");
    run().fails(1, &["NOPERM", "+eval"]);
    grant("resetkeys");
    run().fails(1, &["NOPERM", "~lockstep:*"]);
}

#[cfg(unix)]
#[test]
fn a_unix_socket_works() {
    let scratch = Scratch::new();
    let path = scratch.path("socket").display().to_string();
    let _redis = Redis::start(&format!("--unixsocket {path}"));
    let _worker = scratch.lockstep(&format!("worker --redis redis+unix://{path}")).spawn();
    scratch.lockstep(&format!("run basic --workers 1 --redis redis+unix://{path}")).ok();
}

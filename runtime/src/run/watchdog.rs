//! Waiting for the clock, with an eye on handlers that do not return.

use std::{
    pin::pin,
    sync::Arc,
    task::{Context, Poll, Wake, Waker},
    thread::{self, Thread},
    time::{Duration, Instant},
};

use crate::{
    actor::context::Setup,
    base::{signals::Signals, status::Call},
};

pub(super) struct Watchdog {
    signals: Arc<Signals>,
    patience: Duration,
    has_peers: bool,
}

/// The call that a shard was last seen in.
#[derive(Clone)]
struct Seen {
    call: Option<Call>,
    since: Instant,
    warnings: u32,
}

struct Unpark(Thread);

impl Wake for Unpark {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}

impl Watchdog {
    pub fn new(signals: Arc<Signals>, setup: &Setup) -> Self {
        Self { signals, patience: setup.bounds.stuck, has_peers: setup.has_peers }
    }

    /// Blocks this thread until the answer comes, inside an async runtime too.
    pub fn wait_for<T>(&self, answer: impl Future<Output = T>) -> T {
        // In a tokio task that never yields, the task's budget would run out and the answer never be seen.
        let mut answer = pin!(tokio::task::unconstrained(answer));
        let waker = Waker::from(Arc::new(Unpark(thread::current())));
        let interval = (self.patience / 4).clamp(Duration::from_millis(1), Duration::from_millis(250));
        let mut looked = Instant::now();
        let mut seen = Vec::new();
        loop {
            if let Poll::Ready(answer) = answer.as_mut().poll(&mut Context::from_waker(&waker)) {
                return answer;
            }
            if looked.elapsed() >= interval {
                looked = Instant::now();
                self.look(&mut seen);
            }
            thread::park_timeout(interval);
        }
    }

    fn look(&self, seen: &mut Vec<Seen>) {
        if self.has_peers {
            // A worker that runs on alone has to hear the coordinator now and then.
            self.signals.alert();
        }
        let statuses = self.signals.statuses();
        seen.resize(statuses.len(), Seen { call: None, since: Instant::now(), warnings: 0 });
        for (status, seen) in statuses.iter().zip(seen) {
            let call = status.read();
            if call != seen.call {
                *seen = Seen { call, since: Instant::now(), warnings: 0 };
            } else if let Some(Call { tick, actor, actor_type, handling, .. }) = call
                && seen.since.elapsed() >= self.patience.saturating_mul(2u32.saturating_pow(seen.warnings))
            {
                seen.warnings += 1;
                tracing::warn!(
                    "{actor_type} {actor} has been handling {handling} in tick {tick} for over {:.1} s; if that is no \
                     long computation, look for an endless loop or a blocking call",
                    seen.since.elapsed().as_secs_f64()
                );
            }
        }
    }
}

//! The WebSocket on which published events go out.

use std::{
    collections::VecDeque,
    sync::{Arc, Mutex, PoisonError},
    time::Duration,
};

use axum::{
    extract::{
        WebSocketUpgrade,
        ws::{Message, Utf8Bytes, WebSocket},
    },
    response::Response,
};
use lockstep_runtime::Published;
use serde_json::json;
use tokio::sync::broadcast::{self, Receiver, error::RecvError};

/// How many events a new listener is given, and how far one may fall behind.
const KEPT: usize = 1024;

/// A listener that takes nothing for so long is dropped.
const SEND_TIMEOUT: Duration = Duration::from_secs(30);

/// An event's channel, and its JSON.
type Event = (Arc<str>, Utf8Bytes);

/// Publishing never waits, and holds a bounded number of events.
pub(super) struct Events {
    sender: broadcast::Sender<Event>,
    recent: Mutex<VecDeque<Event>>,
}

impl Events {
    pub fn new() -> Self {
        Self { sender: broadcast::Sender::new(KEPT), recent: Mutex::default() }
    }

    pub fn publish(&self, event: &Published) {
        let event: Event = (event.channel.as_str().into(), json!(event).to_string().into());
        let mut recent = self.recent.lock().unwrap_or_else(PoisonError::into_inner);
        if recent.len() == KEPT {
            recent.pop_front();
        }
        recent.push_back(event.clone());
        // It fails only if nobody listens.
        let _ = self.sender.send(event);
    }

    /// Sends the recent events and all later ones down a WebSocket.
    pub fn serve(&self, subscription: Subscription, upgrade: WebSocketUpgrade) -> Response {
        let (recent, later) = self.subscribe();
        upgrade.max_message_size(1024).on_upgrade(move |socket| relay(socket, subscription.channel, recent, later))
    }

    fn subscribe(&self) -> (VecDeque<Event>, Receiver<Event>) {
        let recent = self.recent.lock().unwrap_or_else(PoisonError::into_inner);
        (recent.clone(), self.sender.subscribe())
    }
}

#[derive(serde::Deserialize)]
pub(super) struct Subscription {
    channel: Option<String>,
}

async fn relay(mut socket: WebSocket, wanted: Option<String>, mut recent: VecDeque<Event>, mut later: Receiver<Event>) {
    loop {
        let next = match recent.pop_front() {
            Some(event) => Ok(event),
            None => tokio::select! {
                next = later.recv() => next,
                received = socket.recv() => if matches!(received, Some(Ok(_))) { continue } else { return },
            },
        };
        let text = match next {
            Ok((channel, _)) if wanted.as_ref().is_some_and(|wanted| **wanted != *channel) => continue,
            Ok((_, text)) => text,
            Err(RecvError::Lagged(count)) => json!({"missed": count}).to_string().into(),
            Err(RecvError::Closed) => return,
        };
        if !matches!(tokio::time::timeout(SEND_TIMEOUT, socket.send(Message::Text(text))).await, Ok(Ok(()))) {
            return;
        }
    }
}

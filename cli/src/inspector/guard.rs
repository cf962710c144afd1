//! Who may ask. A page on another site must not reach the inspector through the user's browser.

use std::{net::IpAddr, sync::Arc};

use axum::{
    extract::{Request, State},
    http::{HeaderMap, HeaderValue, StatusCode, header},
    middleware::Next,
    response::{IntoResponse, Response},
};

const POLICY: &str =
    "default-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

pub(super) struct Guard {
    /// None on loopback, where the Host header has to name loopback instead.
    pub token: Option<String>,
    pub port: u16,
}

impl Guard {
    /// Cookies are shared among the ports of a host.
    fn cookie_name(&self) -> String {
        format!("lockstep-{}", self.port)
    }

    fn refusal(&self, headers: &HeaderMap, query: &str) -> Option<&'static str> {
        let text = |name| headers.get(name).map(|value: &HeaderValue| value.to_str().unwrap_or_default());
        let host = text(header::HOST).unwrap_or_default();
        if text(header::ORIGIN).is_some_and(|origin| origin.split_once("://").is_none_or(|(_, site)| site != host)) {
            return Some("a page of another origin may not use the inspector");
        }
        let Some(token) = &self.token else {
            return (!is_loopback(host))
                .then_some("the inspector listens on loopback; open it by localhost or 127.0.0.1");
        };
        let cookie = self.cookie_name();
        let pairs = query.split('&').chain(text(header::COOKIE).unwrap_or_default().split("; "));
        let mut offered =
            pairs.filter_map(|pair| pair.split_once('=')).filter(|(name, _)| *name == "token" || *name == cookie);
        (!offered.any(|(_, value)| is_same(value, token)))
            .then_some("the token is missing or wrong; open the address that was printed")
    }
}

fn is_loopback(host: &str) -> bool {
    let name = host.rsplit_once(':').filter(|(_, port)| port.parse::<u16>().is_ok()).map_or(host, |(name, _)| name);
    name.eq_ignore_ascii_case("localhost")
        || name.trim_matches(['[', ']']).parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
}

/// In a time that does not tell how much of it is right.
fn is_same(offered: &str, token: &str) -> bool {
    offered.len() == token.len()
        && offered.bytes().zip(token.bytes()).fold(0, |difference, (a, b)| difference | a ^ b) == 0
}

pub(super) async fn check(State(guard): State<Arc<Guard>>, request: Request, next: Next) -> Response {
    if let Some(reason) = guard.refusal(request.headers(), request.uri().query().unwrap_or_default()) {
        return (StatusCode::FORBIDDEN, reason).into_response();
    }
    let mut response = next.run(request).await;
    let fixed = [
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::REFERRER_POLICY, "same-origin"),
        (header::CACHE_CONTROL, "no-store"),
    ];
    response.headers_mut().extend(fixed.map(|(name, value)| (name, HeaderValue::from_static(value))));
    let cookie =
        guard.token.as_ref().map(|token| format!("{}={token}; Path=/; HttpOnly; SameSite=Strict", guard.cookie_name()));
    response.headers_mut().extend(cookie.and_then(|cookie| Some((header::SET_COOKIE, cookie.parse().ok()?))));
    response
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn off_loopback_a_token_is_needed_in_the_address_or_a_cookie() {
        let guard = Guard { token: Some("abc".into()), port: 80 };
        let admits = |query, cookie| {
            let headers = [(header::HOST, "lab:80"), (header::COOKIE, cookie)]
                .map(|(name, value)| (name, HeaderValue::from_static(value)));
            guard.refusal(&HeaderMap::from_iter(headers), query).is_none()
        };
        assert!(admits("tick=1&token=abc", "") && admits("", "other=1; lockstep-80=abc"));
        assert!(!admits("", "") && !admits("token=", "") && !admits("token=abd", "lockstep-81=abc"));
    }
}

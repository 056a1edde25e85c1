//! Where a node listens.

use std::{fmt, net::SocketAddr, str::FromStr};

use tungstenite::http::uri::Authority;

/// A node's `ws://HOST:PORT`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Url(Authority);

impl Url {
    /// The name or address, without the brackets of IPv6.
    pub(crate) fn host(&self) -> &str {
        self.0.host().trim_matches(['[', ']'])
    }

    pub(crate) fn port(&self) -> u16 {
        self.0.port_u16().unwrap_or(80)
    }
}

impl FromStr for Url {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let wrong = |why: &str| format!("{text} is not a cluster's URL: {why}");
        let rest = match text.split_once("://") {
            Some(("ws", rest)) => rest.strip_suffix('/').unwrap_or(rest),
            Some(("wss", _)) => {
                return Err(wrong("this release has no TLS; use ws:// in a tunnel"));
            }
            _ => return Err(wrong("write ws://HOST:PORT")),
        };
        let authority = Authority::from_str(rest).ok().filter(|authority| {
            let port = authority.as_str().strip_prefix(authority.host());
            !authority.host().is_empty()
                && port.is_some_and(|port| port.is_empty() || authority.port().is_some())
        });
        authority.map(Self).ok_or_else(|| wrong("write ws://HOST:PORT, with nothing else"))
    }
}

impl From<SocketAddr> for Url {
    fn from(address: SocketAddr) -> Self {
        let address = SocketAddr::new(address.ip(), address.port());
        Self(address.to_string().parse().expect("an address without a scope is an authority"))
    }
}

impl fmt::Display for Url {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "ws://{}", self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_is_a_host_and_a_port() {
        let parts = |text: &str| text.parse::<Url>().map(|url| (url.host().to_owned(), url.port()));
        assert_eq!(parts("ws://db1:7411/"), Ok(("db1".into(), 7411)));
        assert_eq!(parts("ws://[::1]:9"), Ok(("::1".into(), 9)));
        assert_eq!(parts("ws://db1"), Ok(("db1".into(), 80)));
        for wrong in ["db1:7", "http://db1:7", "ws://", "ws://a:99999", "ws://u@a:7", "ws://a:7/b"]
        {
            assert!(parts(wrong).is_err(), "{wrong}");
        }
    }
}

//! Where a node listens.

use std::{
    fmt,
    net::{IpAddr, SocketAddr},
    str::FromStr,
};

use tungstenite::http::uri::Authority;

/// A node's `ws://HOST:PORT`, or `wss://HOST:PORT`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Url {
    authority: Authority,
    pub is_secure: bool,
}

impl Url {
    /// The name or address, without the brackets of IPv6.
    pub(crate) fn host(&self) -> &str {
        self.authority.host().trim_matches(['[', ']'])
    }

    pub(crate) fn port(&self) -> u16 {
        self.authority.port_u16().unwrap_or(if self.is_secure { 443 } else { 80 })
    }

    /// How a browser names the page that the node serves. Loopback has two names.
    pub(crate) fn origins(&self) -> Vec<String> {
        let (scheme, usual) = if self.is_secure { ("https", 443) } else { ("http", 80) };
        let port = if self.port() == usual { String::new() } else { format!(":{}", self.port()) };
        let is_loopback = self.host().parse().is_ok_and(|it: IpAddr| it.is_loopback());
        let names = [self.authority.host()].into_iter().chain(is_loopback.then_some("localhost"));
        names.map(|name| format!("{scheme}://{name}{port}")).collect()
    }
}

impl FromStr for Url {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let wrong = |why: &str| format!("{text} is not a cluster's URL: {why}");
        let (is_secure, rest) = match text.split_once("://") {
            Some((scheme @ ("ws" | "wss"), rest)) => {
                (scheme == "wss", rest.strip_suffix('/').unwrap_or(rest))
            }
            _ => return Err(wrong("write ws://HOST:PORT")),
        };
        let authority = Authority::from_str(rest).ok().filter(|authority| {
            let port = authority.as_str().strip_prefix(authority.host());
            !authority.host().is_empty()
                && port.is_some_and(|port| port.is_empty() || authority.port().is_some())
        });
        authority
            .map(|authority| Self { authority, is_secure })
            .ok_or_else(|| wrong("write ws://HOST:PORT, with nothing else"))
    }
}

impl From<SocketAddr> for Url {
    fn from(address: SocketAddr) -> Self {
        let address = SocketAddr::new(address.ip(), address.port());
        let authority =
            address.to_string().parse().expect("an address without a scope is an authority");
        Self { authority, is_secure: false }
    }
}

impl fmt::Display for Url {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}://{}", if self.is_secure { "wss" } else { "ws" }, self.authority)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_origin_is_spelled_as_a_browser_spells_it() {
        let origins = |text: &str| text.parse::<Url>().unwrap().origins();
        assert_eq!(origins("wss://db1:443"), ["https://db1"]);
        assert_eq!(origins("ws://[::1]:9"), ["http://[::1]:9", "http://localhost:9"]);
    }

    #[test]
    fn a_url_is_a_host_and_a_port() {
        let parts = |text: &str| text.parse::<Url>().map(|url| (url.host().to_owned(), url.port()));
        assert_eq!(parts("ws://db1:7411/"), Ok(("db1".into(), 7411)));
        assert_eq!(parts("ws://[::1]:9"), Ok(("::1".into(), 9)));
        assert_eq!(parts("wss://db1"), Ok(("db1".into(), 443)));
        assert_eq!(parts("ws://db1"), Ok(("db1".into(), 80)));
        for wrong in ["db1:7", "http://db1:7", "ws://", "ws://a:99999", "ws://u@a:7", "ws://a:7/b"]
        {
            assert!(parts(wrong).is_err(), "{wrong}");
        }
    }
}

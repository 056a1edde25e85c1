//! Who is let in: the token, and what a browser says about the page that sends it.

use std::net::IpAddr;

use hyper::{
    HeaderMap,
    header::{HOST, HeaderValue, ORIGIN},
    http::uri::Authority,
};
use subtle::ConstantTimeEq;

use crate::cluster::wire::Url;

pub(in crate::cluster) struct Gate {
    pub token: Option<String>,
    origins: Vec<String>,
    /// The name that the node advertises.
    name: String,
}

impl Gate {
    pub(in crate::cluster) fn new(token: Option<String>, origins: Vec<String>, url: &Url) -> Self {
        Self { token, origins, name: url.host().into() }
    }

    pub(in crate::cluster) fn check_token(
        &self,
        offered: Option<&str>,
    ) -> Result<(), &'static str> {
        match (&self.token, offered) {
            (None, _) => Ok(()),
            (Some(_), None) => {
                Err("this cluster needs its token: set XGROVE_TOKEN or pass --token-file")
            }
            (Some(token), Some(offered)) if token.as_bytes().ct_eq(offered.as_bytes()).into() => {
                Ok(())
            }
            (Some(_), Some(_)) => Err("the token is wrong"),
        }
    }

    /// Without a token, a foreign page could have its own name resolve to this machine, and then
    /// pass for the node's own.
    pub(super) fn check_host(&self, headers: &HeaderMap) -> Result<(), &'static str> {
        let is_local = |authority: Authority| {
            let name = authority.host().trim_matches(['[', ']']);
            ["localhost", &self.name].iter().any(|known| name.eq_ignore_ascii_case(known))
                || name.parse::<IpAddr>().is_ok()
        };
        match headers.get(HOST).filter(|_| self.token.is_none()) {
            Some(host) if !Authority::try_from(host.as_bytes()).is_ok_and(is_local) => {
                Err("a node without a token answers only as localhost, or by its address")
            }
            _ => Ok(()),
        }
    }

    /// Refuses what a foreign page sends. Gives the page's origin if it was allowed by name.
    pub(in crate::cluster) fn check_origin(
        &self,
        headers: &HeaderMap,
    ) -> Result<Option<HeaderValue>, &'static str> {
        const FOREIGN: &str =
            "pages of this origin may not ask; start the HOST with --allow-origin";
        let Some(origin) = headers.get(ORIGIN) else {
            // An image or a script is fetched without an origin.
            let site = headers.get("sec-fetch-site");
            let is_foreign = site.is_some_and(|site| site != "same-origin" && site != "none");
            return if is_foreign { Err(FOREIGN) } else { Ok(None) };
        };
        let text = origin.to_str().map_err(|_| FOREIGN)?;
        let host = headers.get(HOST).and_then(|host| host.to_str().ok());
        if self.origins.iter().any(|allowed| allowed.eq_ignore_ascii_case(text)) {
            Ok(Some(origin.clone()))
        } else if host.is_some() && text.split_once("://").map(|(_, rest)| rest) == host {
            Ok(None)
        } else {
            Err(FOREIGN)
        }
    }
}

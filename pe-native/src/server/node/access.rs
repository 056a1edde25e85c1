//! Who is let in: the tokens, the number of clients, and what a browser says about the page that sends it.

use std::{
    net::IpAddr,
    sync::{Arc, Mutex},
    time::Duration,
};

use hyper::{
    HeaderMap, StatusCode,
    header::{AUTHORIZATION, HOST, HeaderValue, ORIGIN, WWW_AUTHENTICATE},
    http::uri::Authority,
};
use rustls::ServerConfig;
use subtle::ConstantTimeEq;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, watch};
use xgrove_core::cluster::ClusterId;

use super::{
    lock,
    response::{Response, plain},
};
use crate::net::{Affiliation, Credentials, NEEDS_TOKEN, Url};

/// Who may call a node, and how.
#[derive(Default)]
pub(crate) struct Rules {
    /// The node's own. Its token allows everything.
    pub credentials: Credentials,
    /// The token of those who may only read.
    pub read_token: Option<String>,
    /// The origins, other than its own, whose pages may ask it.
    pub origins: Vec<String>,
    pub tls: Option<Arc<ServerConfig>>,
    pub most_clients: u32,
    pub longest_query: Option<Duration>,
}

/// What a token allows.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::server) enum Rights {
    Read,
    Full,
}

pub(in crate::server) const READ_ONLY: &str = "this token may only read";

/// An HTTP client that takes nothing for as long as a query may last is given up, within these bounds.
const PATIENCE: [Duration; 2] = [Duration::from_secs(5), Duration::from_secs(60)];

pub(in crate::server) struct AccessControl {
    pub credentials: Credentials,
    pub tls: Option<Arc<ServerConfig>>,
    pub patience: Duration,
    /// Whether the node is stopping. Each HTTP connection that it is to wait for has a receiver.
    closing: watch::Sender<bool>,
    read_token: Option<String>,
    origins: Vec<String>,
    affiliation: Mutex<Affiliation>,
    /// The name that the node advertises.
    name: String,
    permits: Arc<Semaphore>,
    most_clients: usize,
}

impl AccessControl {
    pub(in crate::server) fn new(rules: Rules, url: &Url) -> Self {
        let Rules { credentials, read_token, origins, tls, most_clients, longest_query } = rules;
        let (name, most_clients) = (url.host().into(), most_clients as usize);
        let permits = Arc::new(Semaphore::new(most_clients));
        Self {
            credentials,
            tls,
            patience: longest_query.unwrap_or(Duration::MAX).clamp(PATIENCE[0], PATIENCE[1]),
            closing: watch::Sender::new(false),
            read_token,
            origins,
            affiliation: Mutex::default(),
            name,
            permits,
            most_clients,
        }
    }

    pub(super) fn check_token(&self, offered: Option<&str>) -> Result<Rights, &'static str> {
        let is =
            |token: &String, offered: &str| bool::from(token.as_bytes().ct_eq(offered.as_bytes()));
        match (&self.credentials.token, offered) {
            (None, _) => Ok(Rights::Full),
            (Some(_), None) => Err(NEEDS_TOKEN),
            (Some(token), Some(offered)) if is(token, offered) => Ok(Rights::Full),
            (_, Some(offered)) if self.read_token.iter().any(|it| is(it, offered)) => {
                Ok(Rights::Read)
            }
            (Some(_), Some(_)) => Err("the token is wrong"),
        }
    }

    /// The answer to an HTTP request that has neither token.
    pub(in crate::server) fn refuse_request(&self, headers: &HeaderMap) -> Option<Response> {
        let value = headers.get(AUTHORIZATION).and_then(|it| str::from_utf8(it.as_bytes()).ok());
        let bearer = value
            .and_then(|it| it.split_once(' '))
            .filter(|it| it.0.eq_ignore_ascii_case("bearer"));
        self.check_token(bearer.map(|(_, token)| token.trim())).err()?;
        let mut response = plain(
            StatusCode::UNAUTHORIZED,
            "send the cluster's token as `Authorization: Bearer TOKEN`",
        );
        response.headers_mut().insert(WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
        Some(response)
    }

    /// A place for one more client. Nodes need none, so clients cannot crowd them out.
    pub(in crate::server) fn admit_client(&self) -> Result<OwnedSemaphorePermit, String> {
        if self.is_closing() {
            return Err("it is stopping".into());
        }
        let full =
            |_| format!("it has {} clients already; see --max-connections", self.most_clients);
        self.permits.clone().try_acquire_owned().map_err(full)
    }

    pub(in crate::server) fn is_closing(&self) -> bool {
        *self.closing.borrow()
    }

    /// Tells when the node begins to stop. The node then waits for this to be dropped.
    pub(super) fn watch_closing(&self) -> Option<watch::Receiver<bool>> {
        (!self.is_closing()).then(|| self.closing.subscribe())
    }

    /// Takes no more clients from now on. The future waits for the HTTP answers that are under way.
    pub(in crate::server) fn close(&self) -> impl Future<Output = ()> {
        self.closing.send_replace(true);
        self.closing.closed()
    }

    pub(super) fn client_count(&self) -> usize {
        self.most_clients - self.permits.available_permits()
    }

    /// Without a token, a foreign page could have its own name resolve to this machine, and then
    /// pass for the node's own.
    pub(super) fn check_host(&self, headers: &HeaderMap) -> Result<(), &'static str> {
        let is_local = |authority: Authority| {
            let name = authority.host().trim_matches(['[', ']']);
            ["localhost", &self.name].iter().any(|known| name.eq_ignore_ascii_case(known))
                || name.parse::<IpAddr>().is_ok()
        };
        match headers.get(HOST).filter(|_| self.credentials.token.is_none()) {
            Some(host) if !Authority::try_from(host.as_bytes()).is_ok_and(is_local) => {
                Err("a node without a token answers only as localhost, or by its address")
            }
            _ => Ok(()),
        }
    }

    pub(super) fn affiliation(&self) -> Affiliation {
        lock(&self.affiliation).clone()
    }

    pub(in crate::server) fn affiliate(&self, cluster: Option<ClusterId>, hosts: Vec<String>) {
        *lock(&self.affiliation) = Affiliation { cluster, hosts };
    }

    /// Refuses what a foreign page sends. Gives the page's origin if it was allowed by name.
    pub(in crate::server) fn check_origin(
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
        let is_among = |origins: &[String]| origins.iter().any(|it| it.eq_ignore_ascii_case(text));
        // A page must be able to outlive the HOST that served it.
        let mut hosts =
            self.affiliation().hosts.into_iter().filter_map(|it| it.parse::<Url>().ok());
        if is_among(&self.origins) || hosts.any(|host| is_among(&host.origins())) {
            Ok(Some(origin.clone()))
        } else if host.is_some() && text.split_once("://").map(|(_, rest)| rest) == host {
            Ok(None)
        } else {
            Err(FOREIGN)
        }
    }
}

//! Reads a request from parameters that are named as the options of `xgrove query` are.

use std::{fmt::Display, str::FromStr, time::Duration};

use percent_encoding::percent_decode;
use xgrove_core::{
    protocol::Request,
    session::{Job, QueryJob},
};

const NAMES: &str = "xpath, format, field, raw, count, limit, null, each, explain, namespace, var, strict, strategy, position and timeout";

type Pairs = Vec<(String, String)>;

/// The pairs of a form. A byte that is not UTF-8 is an error, and is not replaced.
fn pairs(form: &[u8]) -> Result<Pairs, String> {
    let decode = |text: &[u8]| {
        let spaced: Vec<_> =
            text.iter().map(|&byte| if byte == b'+' { b' ' } else { byte }).collect();
        String::from_utf8(percent_decode(&spaced).collect()).map_err(|_| "a parameter is not UTF-8")
    };
    let pairs = form.split(|&byte| byte == b'&').filter(|pair| !pair.is_empty()).map(|pair| {
        let mut parts = pair.splitn(2, |&byte| byte == b'=');
        Ok((decode(parts.next().unwrap_or_default())?, decode(parts.next().unwrap_or_default())?))
    });
    pairs.collect()
}

/// A body is a form, or the XPath itself. curl calls both a form, so it is one only if that leaves
/// the request with an XPath.
pub(super) fn request(query: &str, body: &[u8], is_form: bool) -> Result<Request, String> {
    let mut parameters = pairs(query.as_bytes())?;
    let has_xpath = |pairs: &Pairs| pairs.iter().any(|(name, _)| name == "xpath");
    let names_xpath = body.split(|&byte| byte == b'&').any(|pair| pair.starts_with(b"xpath="));
    if is_form && (names_xpath || has_xpath(&parameters)) {
        parameters.extend(pairs(body)?);
    } else if !body.is_empty() {
        parameters.push((
            "xpath".into(),
            String::from_utf8(body.into()).map_err(|_| "the body is not UTF-8")?,
        ));
    }
    if parameters.iter().filter(|(name, _)| name == "xpath").count() != 1 {
        return Err("give one XPath: as the parameter xpath, or as the body of a POST".into());
    }

    let (mut job, mut explain) = (QueryJob::default(), false);
    let mut request = Request::new(Job::Query(QueryJob::default()));
    for (name, value) in parameters {
        let mut set = || {
            match name.as_str() {
                "xpath" => job.xpath = value.clone(),
                "format" => job.format = Some(parse(&value)?),
                "field" => job.fields.push(assignment(&value)?),
                "raw" => job.raw = switch(&value)?,
                "count" => job.count = switch(&value)?,
                "limit" => job.limit = Some(parse(&value)?),
                "null" => job.null = switch(&value)?,
                "each" => job.each = switch(&value)?,
                "explain" => explain = switch(&value)?,
                "namespace" => job.settings.namespaces.extend([assignment(&value)?]),
                "var" => {
                    job.settings.variables.extend([assignment(value.trim_start_matches('$'))?])
                }
                "strict" => job.settings.strict = switch(&value)?,
                "strategy" => request.strategy = parse(&value)?,
                "position" => request.position = Some(parse(&value)?),
                "timeout" => {
                    let seconds = Duration::try_from_secs_f64(parse(&value)?);
                    request.deadline = Some(seconds.map_err(|_| "give a number of seconds")?);
                }
                _ => return Err(format!("there is no such parameter; there are {NAMES}")),
            }
            Ok(())
        };
        set().map_err(|cause| format!("{name}: {cause}"))?;
    }
    Ok(Request { job: if explain { Job::Explain(job) } else { Job::Query(job) }, ..request })
}

fn parse<T: FromStr<Err: Display>>(value: &str) -> Result<T, String> {
    value.parse().map_err(|cause: T::Err| cause.to_string())
}

fn switch(value: &str) -> Result<bool, &'static str> {
    match value {
        "" | "true" | "1" => Ok(true),
        "false" | "0" => Ok(false),
        _ => Err("give true, false or no value"),
    }
}

fn assignment(value: &str) -> Result<(String, String), &'static str> {
    let parts = value.split_once('=').filter(|(name, _)| !name.is_empty());
    parts.map(|(name, value)| (name.into(), value.into())).ok_or("write NAME=VALUE")
}

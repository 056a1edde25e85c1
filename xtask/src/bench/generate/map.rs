//! A map in the style of OpenStreetMap: flat, with few classes, and all its data in attributes.

use std::io;
use std::path::Path;

use fastrand::Rng;

use super::{SEED, document, fill, pick, proper_name, word};

const FIRST_ID: u64 = 1_000_000;

pub(crate) fn map(path: &Path, bytes: u64) -> io::Result<()> {
    let random = &mut Rng::with_seed(SEED);
    document(path, "osm", |out| {
        let nodes = fill(out, bytes * 70 / 100, |number, text| node(number, random, text))?;
        let ways = fill(out, bytes * 28 / 100, |number, text| way(number, nodes, random, text))?;
        fill(out, bytes * 2 / 100, |number, text| relation(number, ways, random, text)).map(drop)
    })
}

fn id(number: u64) -> u64 {
    FIRST_ID + 3 * number
}

/// A start tag without its end, with the attributes that every object has.
fn object(kind: &str, number: u64, random: &mut Rng) -> String {
    let date =
        format!("{}-{:02}-{:02}", random.u32(2008..2025), random.u8(1..=12), random.u8(1..=28));
    let time = format!("{:02}:{:02}:{:02}", random.u8(..24), random.u8(..60), random.u8(..60));
    format!(
        r#" <{kind} id="{}" version="{}" timestamp="{date}T{time}Z" changeset="{}" uid="{}" user="{}""#,
        id(number),
        random.u8(1..9),
        random.u32(..150_000_000),
        random.u32(..20_000),
        word(random),
    )
}

fn tag(key: &str, value: &str) -> String {
    format!("  <tag k=\"{key}\" v=\"{value}\"/>\n")
}

fn node(number: u64, random: &mut Rng, text: &mut String) {
    *text += &object("node", number, random);
    *text += &format!(r#" lat="{:.7}" lon="{:.7}""#, 48.0 + random.f64(), 11.0 + random.f64());
    if random.u8(..8) > 0 {
        *text += "/>\n";
        return;
    }
    *text += ">\n";
    *text +=
        &tag("amenity", pick(random, &["bench", "bench", "cafe", "parking", "school", "bank"]));
    if random.bool() {
        *text += &tag("name", &proper_name(random));
    }
    *text += " </node>\n";
}

fn way(number: u64, nodes: u64, random: &mut Rng, text: &mut String) {
    *text += &(object("way", number, random) + ">\n");
    let (first, is_building) = (random.u64(..nodes), random.bool());
    let outline = (first..nodes).take(random.usize(2..20)).chain(is_building.then_some(first));
    text.extend(outline.map(|node| format!("  <nd ref=\"{}\"/>\n", id(node))));
    if is_building {
        *text += &tag("building", "yes");
        *text += &tag("addr:housenumber", &random.u8(1..200).to_string());
    } else {
        *text += &tag("highway", pick(random, &["residential", "service", "footway", "primary"]));
        if random.bool() {
            *text += &tag("name", &(proper_name(random) + "straße"));
        }
    }
    *text += " </way>\n";
}

fn relation(number: u64, ways: u64, random: &mut Rng, text: &mut String) {
    *text += &(object("relation", number, random) + ">\n");
    for _ in 0..random.u8(2..30) {
        let (way, role) = (id(random.u64(..ways)), pick(random, &["", "outer", "inner", "stop"]));
        *text += &format!("  <member type=\"way\" ref=\"{way}\" role=\"{role}\"/>\n");
    }
    *text += &tag("type", pick(random, &["route", "multipolygon", "boundary"]));
    *text += " </relation>\n";
}

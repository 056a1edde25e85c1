//! A long list of records with few classes, each of which a record has or lacks at random. Sets of
//! their nodes have many short runs.

use fastrand::Rng;

use crate::random::pick;

pub(crate) fn records(random: &mut Rng, elements: usize) -> Vec<String> {
    let shares = [(); 4].map(|()| pick(random, &[10, 50, 50, 90, 100]));
    let values = pick(
        random,
        &[
            &["1", "2", "10"][..],
            &["x", "xy", "a longer value than most"],
            &["12.5", "1250", "0.125", "12.50", "x", ""],
        ],
    );
    let mut text = String::from("<d>");
    for _ in 0..elements / 4 {
        text += &match random.u8(..100) < shares[0] {
            true => format!("<a x='{}'>", pick(random, values)),
            false => "<a>".into(),
        };
        for (child, share) in [("<b>#</b>", 1), ("<c><b>#</b></c>", 2), ("<b>#</b>", 3)] {
            if random.u8(..100) < shares[share] {
                text += &child.replace('#', pick(random, values));
            }
        }
        text += "</a>";
    }
    vec![text + "</d>"]
}

//! Queries. One that is accepted must give on a cluster what it gives in one process.

use xgrove_core::{
    index::Packing,
    placement::SchemeName,
    protocol::{Request, Strategy},
    session::{Format, Job, QueryJob},
    simulator::{Setup, Simulation},
};

use crate::{
    campaign, mutate,
    subject::{self, QUERIES, alone},
};

const WORDS: &str = "/ // . .. @ * [ ] ( ) , | :: : $v + - = != < >= div mod and or a b p:c *:c \
    [1] [last()] [0] [-1] [1.5] [position()>1] [.] [/] [''] (1div0) (0div0) 9007199254740993 \
    self child parent ancestor descendant following preceding following-sibling namespace \
    attribute node() text() true() position() last() string number boolean count sum id name \
    substring floor matches ends-with lower-case { } {9999} \\p{L} (?: [^ ^ ? if for";

#[test]
fn queries() {
    let (index, setup) = (subject::index(90, Packing::Fast), Setup::new(2.try_into().unwrap()));
    let mut clusters = [SchemeName::Hash, SchemeName::Subtree].map(|name| {
        Simulation::new(&index, name.scheme(setup.pes, None, None, None), setup).unwrap()
    });
    campaign::run(10_000, &[], |random| {
        let original = random.choice(QUERIES).unwrap();
        let xpath = mutate::string(random, original, WORDS);
        let job = subject::query(&xpath, Format::Xml);
        let explain = Job::Explain(QueryJob { xpath: xpath.clone(), ..QueryJob::default() });
        // Rendering an error slices the query at its span.
        let [plan, output] =
            [&explain, &job].map(|job| alone(&index, job).map_err(|error| error.to_string()));
        if let Ok(output) = &output {
            let (strategy, _) = random.choice(Strategy::ALL).unwrap();
            let cluster = &mut clusters[random.usize(..2)];
            let spread = subject::spread(cluster, Request { strategy, ..Request::new(job) });
            assert!(plan.is_ok() && spread.as_ref() == Ok(output), "{xpath}");
        }
        output.is_ok()
    });
}

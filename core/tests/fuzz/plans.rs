//! Plan files and scenario files, which are run if they are accepted.

use xgrove_core::{
    index::Packing,
    placement::Plan,
    protocol::Request,
    session::Job,
    simulator::{Instruction, Scenario, Setup, Simulation},
};

use crate::{campaign, mutate, subject};

/// A cluster of thousands of nodes is no fault, but takes too long for one case.
const MOST_NODES: u16 = 300;

const PLANS: [&str; 3] = [
    r#"{"format":1,"pes":2,"roots":["/r"],"scheme":"subtree","fragment_pes":[0,1,1,0]}"#,
    r#"{"format":1,"pes":3,"scheme":"subtree","fragments":5,"tolerance":0.1}"#,
    r#"{"format":1,"pes":3,"scheme":"bisim-hash","threshold":2,"class_pes":{"/r/a/{urn:p}c":2}}"#,
];
const PLAN_WORDS: &str =
    "{ } }} [ ] , : / null 2 3 7 0.0 hash level level-hash bisim subtree threshold fragments r a";

const SCENARIO: &str = "load a.xml pes=3 scheme=subtree fragments=5 tolerance=0.1 replicas=2 \
detectors=1 seed=1 loss=0.1 repetition=0.1
stop pe1 at=host:2
query (//b)[2]/.. strategy=walk position=wait format=path
repair
start pe1
lose pe0:1
stop detector0
query sum(//b)
rebalance
---
";
const SCENARIO_WORDS: &str = "= : # --- \n load query stop start lose repair rebalance \nrepair\n \
    host host1 pe0 pe2 pe9 detector0 detector7 client0 2 9 hash level bisim speculate id csv";

#[test]
fn plans() {
    let (index, export) = (subject::index(150, Packing::Fast), Job::Export { document: None });
    let expected = subject::alone(&index, &export).unwrap();
    campaign::run(5_000, &[], |random| {
        let original = random.choice(PLANS).unwrap();
        let text = mutate::string(random, original, PLAN_WORDS);
        let Ok(plan) = text.parse::<Plan>() else { return false };
        let pes = plan.pes.unwrap();
        assert_eq!(plan.to_json(pes).parse().as_ref(), Ok(&plan), "{text}");
        if pes.get() <= MOST_NODES && plan.check_data(index.directory().classes()).is_ok() {
            let mut cluster = Simulation::by_plan(&index, &plan, Setup::new(pes)).unwrap();
            let output = subject::spread(&mut cluster, Request::new(export.clone()));
            assert!(output.as_ref() == Ok(&expected), "{text}");
        }
        true
    });
}

#[test]
fn scenarios() {
    campaign::run(1_500, &[], |random| {
        let text = mutate::string(random, SCENARIO, SCENARIO_WORDS);
        let Ok(scenario) = text.parse::<Scenario>() else { return false };
        let is_huge = scenario.instructions.iter().any(|(_, instruction)| {
            matches!(instruction, Instruction::Load(_, _, it) if it.pes.get().max(it.detectors) > MOST_NODES)
        });
        is_huge || scenario.run(|_| Ok(subject::index(150, Packing::Fast))).is_ok()
    });
}

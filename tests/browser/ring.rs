//! The view of the ring.

use std::io::Result;

use crate::visit::{Visit, visit};

fn owner(page: &mut Visit) -> Result<String> {
    let route = page.text("#route")?;
    Ok(route.split("that peer ").nth(1).and_then(|it| it.split(' ').next()).expect(&route).into())
}

#[test]
fn pages_split_and_a_stopped_peers_keys_pass_to_another() -> Result<()> {
    visit(&[], "sample=sentence.xml&ring.name=NP&ring.page=16", |page| {
        page.click("#show-ring")?;
        page.wait_for_text("#page-count", "NP has 1 page")?;
        let kept = format!("{} nodes kept", 2 * page.number("#document .summary")?);
        page.wait_for_text("#ring .summary", &kept)?;
        let counts = page.texts("#histogram b")?;
        assert_eq!(counts.iter().map(|it| it.parse::<u32>().unwrap()).sum::<u32>(), 32);
        assert!(!page.texts("#circle .finger")?.is_empty());

        // Every peer finds the same owner, by its own way.
        let (first, route) = (owner(page)?, page.text("#route")?);
        page.choose("#asker", "9")?;
        page.wait_for_text("#route", "Peer 9 ")?;
        assert_eq!(owner(page)?, first);

        page.click(&format!("#peer{first}"))?;
        page.wait_for_text("#ring .summary", &format!("31 peers, {kept}"))?;
        assert_ne!(owner(page)?, first, "{route}");
        page.with(&format!("#peer{first}"), "it.focus()")?;
        page.press("Enter")?;
        page.wait_for_text("#ring .summary", "32 peers")?;
        assert_eq!(owner(page)?, first);
        page.click("#add-peer")?;
        page.wait_for_text("#ring .summary", "33 peers")?;

        page.choose("#page-size", "0")?;
        page.wait_for_text("#page-count", "NP has 7 pages")?;
        assert!(page.texts("#circle .spill")?.len() >= 6);
        Ok(())
    })
}

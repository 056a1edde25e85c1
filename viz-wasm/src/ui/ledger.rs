//! What the DETECTOR knows at this step: its table of counts, and what has become of the guesses.

use std::collections::BTreeMap;

use xgrove_core::protocol::EventKind;
use yew::prelude::*;

use crate::{
    data::Guessing,
    state::Model,
    wording::{counted, number},
};

pub(super) fn ledger(model: &Model) -> Html {
    html! {
        if model.run.is_some() {
            { guesses(model) }
            <h3>{ "The DETECTOR's table" }</h3>
            { table(model) }
        }
    }
}

fn table(model: &Model) -> Html {
    let (all, so_far) =
        (model.messages().iter().map(|message| &message.event), model.messages_so_far());
    let counting = |event: &&xgrove_core::protocol::Event| !event.counts.is_empty();
    let latest = so_far.iter().map(|message| &message.event).rfind(counting);
    let Some(attempt) = latest.or_else(|| all.clone().find(counting)).map(|event| event.attempt)
    else {
        return html! { <p class="hint">{ "It stays empty. No step is walked, and the HOST knows whom it has asked." }</p> };
    };
    let of_walk = || all.clone().enumerate().filter(|(_, event)| event.attempt == attempt);
    // For each step: the batches sent and done, and whether this message has changed those.
    let mut rows = BTreeMap::<_, (u64, u64, bool)>::new();
    for (at, event) in of_walk().take_while(|&(at, _)| at < so_far.len()) {
        for count in &event.counts {
            let row = rows.entry(count.step).or_default();
            *row = (
                row.0.saturating_add(count.sent),
                row.1.saturating_add(count.done),
                at + 1 == model.step,
            );
        }
    }
    let searches = of_walk().filter(|(_, event)| event.kind == EventKind::Search);
    let subjects =
        BTreeMap::from_iter(searches.rev().map(|(_, event)| (event.step, &*event.subject)));
    let (mut is_over, mut next) = (true, 1);
    let lines = Vec::from_iter(rows.iter().map(|(&step, &(sent, done, is_changed))| {
        // A step is over only if those before it are, since they can send more.
        (is_over, next) = (is_over && step == next && sent == done, step + 1);
        let name = format!("{step} {}", subjects.get(&step).unwrap_or(&"within a PE"));
        html! {
            <tr class={classes!(is_changed.then_some("changed"))}>
                <th title={name.clone()}>{ name }</th><td>{ number(sent) }</td><td>{ number(done) }</td>
                <td aria-label={if is_over { "over" } else { "open" }}>{ if is_over { "✓" } else { "…" } }</td>
            </tr>
        }
    }));
    html! {
        <>
            <table id="counts">
                <thead><tr><th>{ "step" }</th><th>{ "sent" }</th><th>{ "done" }</th><th /></tr></thead>
                <tbody>{ for lines }</tbody>
            </table>
            <p class="hint" id="balance">
                { if is_over && !rows.is_empty() { "Every batch that was sent is done." } else { "The walk is over when each step has as many batches done as sent." } }
            </p>
        </>
    }
}

/// The guesses of a walk that was started again are made again, so they are counted apart.
fn guesses(model: &Model) -> Html {
    let all = model.messages_so_far().iter().map(|message| message.guessing);
    let (abandoned, current): (Vec<_>, Vec<_>) =
        all.partition(|it| it.abandoned_at.is_some_and(|step| step <= model.step));
    let sum = |of: &[Guessing], part: fn(&Guessing) -> u64| of.iter().map(part).sum::<u64>();
    let (kept, discarded) = (sum(&current, |it| it.kept), sum(&current, |it| it.discarded));
    let guessed = sum(&current, |it| it.guessed).max(kept + discarded);
    let fate = match kept + discarded {
        0 if model.step == model.last_step() => "No message has told the verdict.".into(),
        0 => "No verdict yet.".into(),
        _ => format!("{} kept, {} discarded.", number(kept), number(discarded)),
    };
    let abandoned = sum(&abandoned, |it| it.guessed);
    html! {
        if guessed + abandoned > 0 {
            <h3>{ "Guesses" }</h3>
            if guessed > 0 { <p id="guesses">{ format!("PEs ran ahead from {}. {fate}", counted(guessed, "candidate")) }</p> }
            if abandoned > 0 { <p id="abandoned" class="hint">{ format!("{} came to nothing when the walk was started again.", counted(abandoned, "earlier guess")) }</p> }
        }
    }
}

//! A chart of columns. It is made of elements, so that its figures can be read out and pressed.

use yew::prelude::*;

pub(super) struct Column {
    pub label: String,
    pub height: f64,
    /// The height, in words.
    pub figure: String,
    pub is_marked: bool,
    pub onclick: Option<Callback<MouseEvent>>,
}

pub(super) fn chart(id: &'static str, columns: Vec<Column>) -> Html {
    let tallest = columns.iter().map(|column| column.height).fold(f64::MIN_POSITIVE, f64::max);
    let draw = |Column { label, height, figure, is_marked, onclick }| {
        let key = String::clone(&label);
        let parts = html! {
            <><b>{ figure }</b><i style={format!("height: {:.1}px", 72.0 * height / tallest)} /><small>{ label }</small></>
        };
        match onclick {
            Some(onclick) => {
                html! { <button type="button" {key} aria-pressed={is_marked.to_string()} {onclick}>{ parts }</button> }
            }
            None => html! { <div {key}>{ parts }</div> },
        }
    };
    html! { <div {id} class="chart">{ for columns.into_iter().map(draw) }</div> }
}

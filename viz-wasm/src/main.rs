//! The page that shows xgrove's trees, placements and messages, compiled to WebAssembly.
//!
//! One module runs twice. In a worker, the [`engine`] reads, places and queries with `xgrove-core`.
//! In the window, the [`ui`] keeps the [`state`] and paints the [`views`]. Between them goes [`data`].

mod data;
mod engine;
mod state;
mod ui;
mod views;
mod wording;
mod worker;

fn main() {
    if web_sys::window().is_some() {
        yew::Renderer::<ui::App>::new().render();
    } else {
        worker::start();
    }
}

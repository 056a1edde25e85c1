//! A view's canvas: its frames, and the pointer, wheel and keys that move it.
//!
//! While a gesture lasts the canvas keeps the camera to itself, so that nothing else is redrawn.

use std::rc::Rc;

use gloo::{
    events::{EventListener, EventListenerOptions},
    render::{AnimationFrame, request_animation_frame},
    timers::callback::Timeout,
    utils::window,
};
use wasm_bindgen::prelude::*;
use web_sys::{CanvasRenderingContext2d, HtmlCanvasElement, ResizeObserver};
use yew::prelude::*;

use super::{Scene, controls::Icon, tooltip};
use crate::{
    state::{Action, Camera, Choice, Direction, View},
    views::{self, Frame, Lens, Painter, Palette, Point},
};

/// A pointer that moves less than this is a click.
const SLOP: f64 = 5.0;
const ZOOM_STEP: f64 = 1.5;

#[derive(Properties, PartialEq)]
pub(super) struct Props {
    pub scene: Scene,
    pub view: View,
    /// What it shows, for those who cannot see it.
    pub label: AttrValue,
}

pub(super) enum Input {
    Paint,
    Down(PointerEvent),
    Moved(PointerEvent),
    Up(PointerEvent),
    Left(PointerEvent),
    Wheel(WheelEvent),
    Key(KeyboardEvent),
    Zoom(f64),
    /// The gesture is over.
    Rest,
}

#[derive(Default)]
pub(super) struct Canvas {
    element: NodeRef,
    frame: Frame,
    camera: Option<Camera>,
    /// Each pointer that is down, and where it was last.
    pointers: Vec<(i32, Point)>,
    travel: f64,
    /// Where a pointer rests with no button down.
    hovering: Option<Point>,
    /// Whether a key has moved the selection since the last frame.
    is_following: bool,
    next_frame: Option<AnimationFrame>,
    rest: Option<Timeout>,
    resizes: Option<(ResizeObserver, Closure<dyn Fn()>)>,
    wheel: Option<EventListener>,
}

impl Props {
    fn camera(&self) -> Option<Camera> {
        self.scene.model.address.cameras.get(&self.view).copied()
    }
}

impl Component for Canvas {
    type Message = Input;
    type Properties = Props;

    fn create(context: &Context<Self>) -> Self {
        Self { camera: context.props().camera(), ..Self::default() }
    }

    fn changed(&mut self, context: &Context<Self>, old: &Props) -> bool {
        let (new, [model, before]) =
            (context.props(), [context.props(), old].map(|it| &it.scene.model));
        let is_other = !Rc::ptr_eq(&model.index, &before.index)
            || (model.drawing(), model.address.enlarged)
                != (before.drawing(), before.address.enlarged)
            || (new.view == View::Timeline && model.run.is_some() != before.run.is_some());
        if is_other || new.camera() != old.camera() {
            self.camera = new.camera();
        }
        self.paint(context);
        true
    }

    fn update(&mut self, context: &Context<Self>, input: Input) -> bool {
        let Props { scene, view, .. } = context.props();
        let (was_hovered, could_zoom) = (self.hovered(), self.frame.lens.is_some());
        match input {
            Input::Paint => self.paint(context),
            Input::Down(event) if event.button() == 0 => {
                _ = self.canvas().map(|canvas| canvas.set_pointer_capture(event.pointer_id()));
                self.travel = if self.pointers.is_empty() { 0.0 } else { SLOP };
                self.pointers.push((event.pointer_id(), place(&event)));
            }
            Input::Down(_) => {}
            Input::Moved(event) if self.pointers.is_empty() => self.hovering = Some(place(&event)),
            Input::Moved(event) => self.drag(context, &event),
            Input::Up(event) => {
                let is_click = self.travel < SLOP && !self.pointers.is_empty();
                self.pointers.retain(|&(id, _)| id != event.pointer_id());
                if let Some(action) = self.target_at(place(&event)).filter(|_| is_click) {
                    scene.act.emit(action);
                } else if is_click && *view != View::Timeline {
                    scene.act.emit(Action::Select(None));
                }
            }
            Input::Left(event) => {
                self.pointers.retain(|&(id, _)| id != event.pointer_id());
                self.hovering = None;
            }
            Input::Wheel(event) => {
                let pixels =
                    if event.delta_mode() == WheelEvent::DOM_DELTA_PIXEL { 1.0 } else { 30.0 };
                let [x, y] = place(&event);
                let factor = (-event.delta_y() * pixels
                    / if event.ctrl_key() { 100.0 } else { 400.0 })
                .exp();
                self.look(context, |lens| {
                    lens.moved([x, y], [x - event.delta_x() * pixels, y], factor)
                });
            }
            Input::Key(event) => self.press(context, &event),
            Input::Zoom(factor) => self.shift(context, [0.0; 2], factor),
            Input::Rest => scene.act.emit(Action::Look(*view, self.camera)),
        }
        was_hovered != self.hovered() || could_zoom != self.frame.lens.is_some()
    }

    fn view(&self, context: &Context<Self>) -> Html {
        let (Props { scene, view, label }, link) = (context.props(), context.link());
        let hovered = self.hovered();
        let tip = hovered.as_ref().and_then(|&([x, y], ref action)| {
            let width = f64::from(self.canvas()?.client_width());
            let style = format!("left: {x}px; top: {y}px; translate: -{}% 0", 100.0 * x / width);
            Some(html! { <div class="tip" {style}>{ tooltip::of(&scene.model, action)? }</div> })
        });
        let zoom = |icon: Icon, label, factor| {
            icon.button(label, link.callback(move |_| Input::Zoom(factor)))
        };
        let can_zoom = self.frame.lens.is_some();
        html! {
            <div class={classes!("stage", view.word(), can_zoom.then_some("movable"))}>
                <canvas ref={&self.element} id={format!("{}-canvas", view.word())} tabindex="0"
                    role="application" aria-label={label} class={classes!(hovered.is_some().then_some("pointing"))}
                    onpointerdown={link.callback(Input::Down)} onpointermove={link.callback(Input::Moved)}
                    onpointerup={link.callback(Input::Up)} onpointerleave={link.callback(Input::Left)}
                    onpointercancel={link.callback(Input::Left)} onkeydown={link.callback(Input::Key)} />
                if can_zoom {
                    <div class="zoom">
                        { zoom(Icon::Plus, "Zoom in", ZOOM_STEP) }
                        { zoom(Icon::Minus, "Zoom out", 1.0 / ZOOM_STEP) }
                    </div>
                }
                if let Some(tip) = tip { { tip } }
            </div>
        }
    }

    fn rendered(&mut self, context: &Context<Self>, is_first: bool) {
        let Some(canvas) = self.canvas().filter(|_| is_first) else { return };
        let link = context.link().clone();
        let repaint = Closure::<dyn Fn()>::new(move || link.send_message(Input::Paint));
        let Ok(observer) = ResizeObserver::new(repaint.as_ref().unchecked_ref()) else { return };
        observer.observe(&canvas);
        let (link, can_zoom) =
            (context.link().clone(), !matches!(context.props().view, View::Pes | View::Flow));
        let options = EventListenerOptions::enable_prevent_default();
        let wheel = EventListener::new_with_options(&canvas, "wheel", options, move |event| {
            if can_zoom {
                event.prevent_default();
                link.send_message(Input::Wheel(event.clone().unchecked_into()));
            }
        });
        (self.resizes, self.wheel) = (Some((observer, repaint)), Some(wheel));
    }

    fn destroy(&mut self, _: &Context<Self>) {
        self.resizes.iter().for_each(|(observer, ..)| observer.disconnect());
    }
}

fn place(event: &MouseEvent) -> Point {
    [event.offset_x().into(), event.offset_y().into()]
}

fn distance(from: Point, to: Point) -> f64 {
    (to[0] - from[0]).hypot(to[1] - from[1])
}

impl Canvas {
    fn canvas(&self) -> Option<HtmlCanvasElement> {
        self.element.cast()
    }

    fn size(&self) -> Point {
        self.canvas().map_or([0.0; 2], |canvas| {
            [canvas.client_width().into(), canvas.client_height().into()]
        })
    }

    fn target_at(&self, point: Point) -> Option<Action> {
        let mut targets = self.frame.targets.iter().rev();
        targets.find(|(area, _)| area.contains(point)).map(|(_, action)| action.clone())
    }

    /// The pointer's place, and what a click there would do.
    fn hovered(&self) -> Option<(Point, Action)> {
        Some((self.hovering?, self.target_at(self.hovering?)?))
    }

    fn paint(&mut self, context: &Context<Self>) {
        let (size, ratio) = (self.size(), window().device_pixel_ratio());
        let Some(canvas) = self.canvas().filter(|_| size[0] > 0.0 && size[1] > 0.0) else { return };
        let [width, height] = size.map(|length| (length * ratio).round() as u32);
        if (canvas.width(), canvas.height()) != (width, height) {
            canvas.set_width(width);
            canvas.set_height(height);
        }
        let Ok(Some(surface)) = canvas.get_context("2d") else { return };
        let surface: CanvasRenderingContext2d = surface.unchecked_into();
        _ = surface.set_transform(ratio, 0.0, 0.0, ratio, 0.0, 0.0);
        let (Props { scene, view, .. }, palette) = (context.props(), Palette::current());
        let mut painter = Painter::new(
            &surface,
            size,
            &palette,
            js_sys::Date::now(),
            (self.camera, self.frame.focus),
        );
        painter.is_following = std::mem::take(&mut self.is_following);
        views::paint(*view, &scene.model, &mut painter);
        self.frame = painter.frame;
        // A view that has moved to its focus stays there. One that fits goes on fitting.
        if let Some(lens) = self.frame.lens
            && (self.camera.is_some() || (self.frame.focus.is_some() && !lens.sees_all()))
        {
            self.camera = Some(lens.camera);
        }
        self.next_frame = None;
        if self.frame.is_moving {
            self.paint_soon(context);
        }
    }

    fn paint_soon(&mut self, context: &Context<Self>) {
        let link = context.link().clone();
        self.next_frame.get_or_insert_with(|| {
            request_animation_frame(move |_| link.send_message(Input::Paint))
        });
    }

    fn look(&mut self, context: &Context<Self>, change: impl FnOnce(&Lens) -> Lens) {
        let Some(lens) = &mut self.frame.lens else { return };
        *lens = change(lens);
        (self.camera, self.hovering) = (Some(lens.camera), None);
        let link = context.link().clone();
        self.rest = Some(Timeout::new(250, move || link.send_message(Input::Rest)));
        self.paint_soon(context);
    }

    /// Pans by some pixels, and zooms about the middle.
    fn shift(&mut self, context: &Context<Self>, by: Point, factor: f64) {
        let [x, y] = self.size().map(|length| length / 2.0);
        self.look(context, |lens| lens.moved([x, y], [x + by[0], y + by[1]], factor));
    }

    /// One pointer pans. With a second, it pinches.
    fn drag(&mut self, context: &Context<Self>, event: &PointerEvent) {
        let Some(at) = self.pointers.iter().position(|&(id, _)| id == event.pointer_id()) else {
            return;
        };
        let to = place(event);
        let from = std::mem::replace(&mut self.pointers[at].1, to);
        self.travel += distance(from, to);
        match self.pointers.get(usize::from(at == 0)) {
            Some(&(_, other)) => {
                let factor = distance(other, to).max(1.0) / distance(other, from).max(1.0);
                self.look(context, |lens| lens.moved(other, other, factor));
            }
            None if self.travel >= SLOP => self.look(context, |lens| lens.moved(from, to, 1.0)),
            None => {}
        }
    }

    fn press(&mut self, context: &Context<Self>, event: &KeyboardEvent) {
        const PAN: f64 = 80.0;
        let Props { scene, view, .. } = context.props();
        let is_run = matches!(view, View::Flow | View::Timeline);
        let mut arrow = |direction, by: Point| match direction {
            _ if event.shift_key() => self.shift(context, by, 1.0),
            Direction::Left if is_run => {
                scene.act.emit(Action::Seek(scene.model.step.saturating_sub(1)))
            }
            Direction::Right if is_run => scene.act.emit(Action::Seek(scene.model.step + 1)),
            _ => {
                self.is_following = !is_run;
                scene.act.emit(Action::Move(*view, direction))
            }
        };
        match event.key().as_str() {
            _ if event.ctrl_key() || event.meta_key() || event.alt_key() => return,
            "ArrowLeft" => arrow(Direction::Left, [PAN, 0.0]),
            "ArrowRight" => arrow(Direction::Right, [-PAN, 0.0]),
            "ArrowUp" => arrow(Direction::Up, [0.0, PAN]),
            "ArrowDown" => arrow(Direction::Down, [0.0, -PAN]),
            "Enter" => scene.act.emit(Action::FoldSelected(*view)),
            " " => scene.act.emit(Action::PlayOrPause),
            "+" | "=" => self.shift(context, [0.0; 2], ZOOM_STEP),
            "-" => self.shift(context, [0.0; 2], 1.0 / ZOOM_STEP),
            "0" => {
                (self.camera, self.rest) = (None, None);
                scene.act.emit(Action::Look(*view, None));
            }
            _ => return,
        }
        event.prevent_default();
    }
}

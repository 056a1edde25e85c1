//! Draws one frame on a canvas, and notes what a click on each part of it does.

use std::cell::{Cell, RefCell};

use js_sys::Array;
use web_sys::CanvasRenderingContext2d;

use super::{Lens, Palette, Point, Stage};
use crate::state::{Action, Camera};

/// How wide a character of the fixed-width font is, for each pixel of its size.
pub(super) const CHARACTER: f64 = 0.602;
/// The opacity of what has nothing to do with the selection.
const DIMMED: f64 = 0.22;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Rect {
    pub x: f64,
    pub y: f64,
    pub width: f64,
    pub height: f64,
}

impl Rect {
    pub(super) fn new([x, y]: Point, [width, height]: Point) -> Self {
        Self { x, y, width, height }
    }

    pub(super) fn around([x, y]: Point, [width, height]: Point) -> Self {
        Self { x: x - width / 2.0, y: y - height / 2.0, width, height }
    }

    pub(super) fn grown(self, by: f64) -> Self {
        Self::around(self.centre(), [self.width + 2.0 * by, self.height + 2.0 * by])
    }

    pub(super) fn centre(self) -> Point {
        [self.x + self.width / 2.0, self.y + self.height / 2.0]
    }

    pub(super) fn right(self) -> f64 {
        self.x + self.width
    }

    pub(super) fn overlaps(self, other: Self) -> bool {
        let reach = [self.width + other.width, self.height + other.height];
        Self::around(self.centre(), reach).contains(other.centre())
    }

    pub(crate) fn contains(self, [x, y]: Point) -> bool {
        (self.x..self.right()).contains(&x) && (self.y..self.y + self.height).contains(&y)
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Font {
    Sans(f64),
    Bold(f64),
    Mono(f64),
}

#[derive(Clone, Copy)]
pub(super) enum Align {
    Left,
    Centre,
    Right,
}

/// A line's colour and width, and the length of its dashes if that is not 0.
#[derive(Clone, Copy)]
pub(super) struct Pen<'a>(pub &'a str, pub f64, pub f64);

/// What a frame leaves behind for the pointer, and for the next frame.
#[derive(Default)]
pub(crate) struct Frame {
    /// Later ones lie on top.
    pub targets: Vec<(Rect, Action)>,
    pub lens: Option<Lens>,
    /// What the view wanted to be seen: a number that names it.
    pub focus: Option<usize>,
    pub is_moving: bool,
}

pub(crate) struct Painter<'a> {
    context: &'a CanvasRenderingContext2d,
    pub(super) size: Point,
    pub(super) palette: &'a Palette,
    /// The time, in milliseconds.
    pub(super) now: f64,
    camera: Option<Camera>,
    /// Whether a key has moved the selection, so that the view follows it closely.
    pub is_following: bool,
    pub frame: Frame,
    // Strings are slow to hand to the browser, so those that it has are not sent again.
    fill: RefCell<String>,
    font: Cell<Option<Font>>,
    dash: Cell<f64>,
}

impl<'a> Painter<'a> {
    /// Clears the canvas. `focus` is that of the frame before.
    pub(crate) fn new(
        context: &'a CanvasRenderingContext2d,
        size: Point,
        palette: &'a Palette,
        now: f64,
        (camera, focus): (Option<Camera>, Option<usize>),
    ) -> Self {
        let frame = Frame { focus, ..Frame::default() };
        let (fill, font, dash) = (RefCell::default(), Cell::new(None), Cell::new(f64::NAN));
        let is_following = false;
        let painter =
            Self { context, size, palette, now, camera, is_following, frame, fill, font, dash };
        context.set_text_baseline("middle");
        painter.opacity(1.0);
        painter.block(Rect::new([0.0; 2], size), &palette.paper);
        painter
    }

    /// Makes this a view that pans and zooms. It moves to `focus` whenever that names something new.
    pub(super) fn look_at(&mut self, stage: Stage, focus: Option<(usize, Rect)>) -> Lens {
        let (lens, name) = (Lens::new(stage, self.size, self.camera), focus.map(|(name, _)| name));
        let is_new =
            std::mem::replace(&mut self.frame.focus, name) != name || self.camera.is_none();
        *self.frame.lens.insert(match focus {
            Some((_, area)) if self.is_following => lens.fitting(area).showing(area),
            Some((_, area)) if is_new => lens.showing(area),
            _ => lens,
        })
    }

    /// The zoom that the user has chosen.
    pub(super) fn zoom(&self) -> f64 {
        self.camera.map_or(1.0, |camera| camera.zoom.max(1.0))
    }

    /// Thin bars that say which part of the drawing is in sight.
    pub(super) fn scroll_bars(&self, lens: &Lens) {
        let [width, height] = self.size;
        self.opacity(0.5);
        for (axis, (first, last)) in lens.seen().into_iter().enumerate() {
            let length = ((last - first) * self.size[axis]).max(12.0);
            let start = (first * self.size[axis]).min(self.size[axis] - length);
            if last - first < 0.995 {
                let across = Rect::new([start, height - 4.0], [length, 3.0]);
                let down = Rect::new([width - 4.0, start], [3.0, length]);
                self.pill([across, down][axis], 1.5, &self.palette.muted);
            }
        }
        self.opacity(1.0);
    }

    pub(super) fn target(&mut self, area: Rect, action: Action) {
        self.frame.targets.push((area, action));
    }

    pub(super) fn opacity(&self, opacity: f64) {
        self.context.set_global_alpha(opacity);
    }

    /// Sets the opacity for what is or is not to do with the selection, and gives it.
    pub(super) fn dim_unless(&self, is_relevant: bool) -> f64 {
        let opacity = if is_relevant { 1.0 } else { DIMMED };
        self.opacity(opacity);
        opacity
    }

    fn fill_with(&self, colour: &str) {
        if *self.fill.borrow() != colour {
            self.context.set_fill_style_str(colour);
            colour.clone_into(&mut self.fill.borrow_mut());
        }
    }

    fn stroke(&self, Pen(colour, width, dash): Pen<'_>) {
        if self.dash.replace(dash) != dash {
            let dashes = if dash > 0.0 { Array::of1(&dash.into()) } else { Array::new() };
            _ = self.context.set_line_dash(&dashes);
        }
        self.context.set_stroke_style_str(colour);
        self.context.set_line_width(width);
        self.context.stroke();
    }

    pub(super) fn block(&self, area: Rect, colour: &str) {
        self.fill_with(colour);
        self.context.fill_rect(area.x, area.y, area.width, area.height);
    }

    fn trace_rounded(&self, area: Rect, radius: f64) {
        self.context.begin_path();
        _ = self.context.round_rect_with_f64(area.x, area.y, area.width, area.height, radius);
    }

    pub(super) fn pill(&self, area: Rect, radius: f64, colour: &str) {
        self.trace_rounded(area, radius);
        self.fill_with(colour);
        self.context.fill();
    }

    pub(super) fn outline(&self, area: Rect, radius: f64, pen: Pen<'_>) {
        self.trace_rounded(area, radius);
        self.stroke(pen);
    }

    fn trace(&self, points: &[Point]) {
        self.context.begin_path();
        points.iter().for_each(|&[x, y]| self.context.line_to(x, y));
    }

    pub(super) fn line(&self, points: &[Point], pen: Pen<'_>) {
        self.trace(points);
        self.stroke(pen);
    }

    pub(super) fn polygon(&self, points: &[Point], colour: &str, pen: Pen<'_>) {
        self.trace(points);
        self.context.close_path();
        self.fill_with(colour);
        self.context.fill();
        self.stroke(pen);
    }

    /// A cubic Bézier curve.
    pub(super) fn curve(&self, [from, first, second, to]: [Point; 4], pen: Pen<'_>) {
        self.trace(&[from]);
        self.context.bezier_curve_to(first[0], first[1], second[0], second[1], to[0], to[1]);
        self.stroke(pen);
    }

    /// One line of text, with its middle at the height of the point.
    pub(super) fn text(&self, text: &str, [x, y]: Point, font: Font, align: Align, colour: &str) {
        if self.font.replace(Some(font)) != Some(font) {
            let Palette { sans, mono, .. } = self.palette;
            self.context.set_font(&match font {
                Font::Sans(size) => format!("{size}px {sans}"),
                Font::Bold(size) => format!("600 {size}px {sans}"),
                Font::Mono(size) => format!("{size}px {mono}"),
            });
        }
        self.context.set_text_align(["left", "center", "right"][align as usize]);
        self.fill_with(colour);
        _ = self.context.fill_text(text, x, y + 0.5);
    }
}

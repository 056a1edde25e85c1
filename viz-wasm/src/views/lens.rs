//! Pan and zoom: how a drawing's own coordinates map to a canvas.

use super::painter::Rect;
use crate::state::Camera;

/// What is brought into view stays so many pixels from the border, and is made at least so wide.
const MARGIN: f64 = 24.0;

/// A place or a size, across and down.
pub(crate) type Point = [f64; 2];

/// A drawing that may be larger than its canvas.
#[derive(Clone, Copy)]
pub(crate) struct Stage {
    pub size: Point,
    /// How many pixels a unit takes at a zoom of 1.
    pub unit: Point,
    /// A unit grows no higher than this, however wide it gets.
    pub max_unit_height: f64,
    pub min_zoom: f64,
    pub max_zoom: f64,
    /// The zoom before the user has chosen one.
    pub first_zoom: f64,
    /// What part of any spare room lies before the drawing.
    pub alignment: Point,
}

/// A stage, seen through a canvas of some size.
#[derive(Clone, Copy)]
pub(crate) struct Lens {
    stage: Stage,
    canvas: Point,
    pub camera: Camera,
}

impl Lens {
    /// The camera is moved as little as keeps the drawing in sight. With none, it shows the start.
    pub(crate) fn new(stage: Stage, canvas: Point, camera: Option<Camera>) -> Self {
        let mut camera = camera.unwrap_or(Camera { x: 0.0, y: 0.0, zoom: stage.first_zoom });
        camera.zoom = camera.zoom.max(stage.min_zoom).min(stage.max_zoom);
        let scale = Self { stage, canvas, camera }.scale();
        [camera.x, camera.y] = [0, 1].map(|axis| {
            let half = canvas[axis] / 2.0 / scale[axis];
            let excess = stage.size[axis] - 2.0 * half;
            if excess > 0.0 {
                [camera.x, camera.y][axis].clamp(half, half + excess)
            } else {
                half + excess * stage.alignment[axis]
            }
        });
        Self { stage, canvas, camera }
    }

    /// Pixels for each unit.
    pub(crate) fn scale(&self) -> Point {
        let Stage { unit, max_unit_height, .. } = self.stage;
        [unit[0] * self.camera.zoom, (unit[1] * self.camera.zoom).min(max_unit_height)]
    }

    pub(crate) fn on_canvas(&self, point: Point) -> Point {
        let (centre, scale) = ([self.camera.x, self.camera.y], self.scale());
        [0, 1].map(|axis| (point[axis] - centre[axis]) * scale[axis] + self.canvas[axis] / 2.0)
    }

    pub(crate) fn on_stage(&self, pixel: Point) -> Point {
        let (centre, scale) = ([self.camera.x, self.camera.y], self.scale());
        [0, 1].map(|axis| (pixel[axis] - self.canvas[axis] / 2.0) / scale[axis] + centre[axis])
    }

    /// Zooms by `factor`, and brings what lay at the pixel `from` to the pixel `to`.
    pub(crate) fn moved(&self, from: Point, to: Point, factor: f64) -> Self {
        let zoom = (self.camera.zoom * factor).max(self.stage.min_zoom).min(self.stage.max_zoom);
        let zoomed = Self { camera: Camera { zoom, ..self.camera }, ..*self };
        let (wanted, found) = (self.on_stage(from), zoomed.on_stage(to));
        let (x, y) = (self.camera.x + wanted[0] - found[0], self.camera.y + wanted[1] - found[1]);
        Self::new(self.stage, self.canvas, Some(Camera { x, y, zoom }))
    }

    /// The same, unless it has to move for an area to be seen. What is near comes just into view, and
    /// what is far to the middle.
    pub(crate) fn showing(&self, area: Rect) -> Self {
        let [x, y] = [0, 1].map(|axis| {
            let (centre, middle) = ([self.camera.x, self.camera.y][axis], area.centre()[axis]);
            let [half, margin] =
                [self.canvas[axis] / 2.0, MARGIN].map(|it| it / self.scale()[axis]);
            let own = [area.width, area.height][axis] / 2.0;
            let slack = if own > half { own - half } else { (half - own - margin).max(0.0) };
            match (centre - middle).abs() > 2.0 * half + own {
                true => middle,
                false => centre.clamp(middle - slack, middle + slack),
            }
        });
        Self::new(self.stage, self.canvas, Some(Camera { x, y, ..self.camera }))
    }

    /// The same, unless it has to zoom for an area to be neither a sliver nor wider than the canvas.
    pub(crate) fn fitting(&self, area: Rect) -> Self {
        let width = area.width * self.scale()[0];
        let factor = if width > 0.0 { width.max(MARGIN).min(self.canvas[0]) / width } else { 1.0 };
        Self::new(
            self.stage,
            self.canvas,
            Some(Camera { zoom: self.camera.zoom * factor, ..self.camera }),
        )
    }

    pub(crate) fn sees_all(&self) -> bool {
        self.seen().iter().all(|(first, last)| last - first > 0.995)
    }

    /// For each axis, the part of the drawing that is in sight, from 0 to 1.
    pub(crate) fn seen(&self) -> [(f64, f64); 2] {
        let (first, last) = (self.on_stage([0.0; 2]), self.on_stage(self.canvas));
        [0, 1].map(|axis| (first[axis] / self.stage.size[axis], last[axis] / self.stage.size[axis]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const STAGE: Stage = Stage {
        size: [1000.0, 50.0],
        unit: [1.0; 2],
        max_unit_height: 1.0,
        min_zoom: 0.5,
        max_zoom: 8.0,
        first_zoom: 1.0,
        alignment: [0.5; 2],
    };

    #[test]
    fn zooming_keeps_the_point_under_the_pointer() {
        let lens = Lens::new(STAGE, [200.0, 100.0], None);
        let zoomed = lens.moved([150.0, 50.0], [150.0, 50.0], 100.0);
        assert_eq!((zoomed.on_stage([150.0, 50.0]), zoomed.camera.zoom), ([150.0, 25.0], 8.0));
    }

    #[test]
    fn the_drawing_cannot_be_dragged_out_of_sight() {
        let lens = Lens::new(STAGE, [200.0, 100.0], None).moved([0.0; 2], [-5000.0, 70.0], 1.0);
        assert_eq!(lens.on_canvas([1000.0, 25.0]), [200.0, 50.0]);
    }

    #[test]
    fn an_area_is_brought_into_view_whole() {
        let lens = Lens::new(STAGE, [200.0, 100.0], None);
        let area = |x, width| Rect::new([x, 0.0], [width, 9.0]);
        assert_eq!(lens.showing(area(180.0, 50.0)).on_canvas([230.0, 0.0])[0], 200.0 - MARGIN);
        assert_eq!(lens.showing(area(700.0, 50.0)).camera.x, 725.0);
        assert_eq!(lens.fitting(area(9.0, 4.0)).camera.zoom, MARGIN / 4.0);
    }
}

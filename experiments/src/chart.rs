//! Small SVG charts. They have no background, and their colours can be read on white and on black.

use crate::table::{figure, whole};

/// From Okabe and Ito's palette for the colour-blind. Order or dashes tell series apart too.
const COLOURS: [&str; 4] = ["#0072b2", "#e69f00", "#009e73", "#cc79a7"];
const DASHES: [&str; 4] = ["none", "8 4", "2 3", "8 3 2 3"];
const INK: &str = "#787878";
const WIDTH: f64 = 720.0;
/// The height of the title and the legend.
const TOP: f64 = 56.0;

/// A name, and a value for each group or each point.
pub(crate) type Series = (String, Vec<f64>);

struct Drawing(Vec<String>);

impl Drawing {
    fn new(title: &str, height: f64) -> Self {
        let title = escaped(title);
        Self(vec![
            format!(
                r#"<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" viewBox="0 0 {WIDTH} {height}" role="img" font-family="sans-serif" font-size="12" fill="{INK}">"#
            ),
            format!("<title>{title}</title>"),
            format!(r#"<text x="8" y="18" font-size="14" font-weight="bold">{title}</text>"#),
        ])
    }

    fn text(&mut self, (x, y): (f64, f64), anchor: &str, text: &str) {
        let (y, text) = (y + 4.0, escaped(text));
        self.0.push(format!(r#"<text x="{x:.0}" y="{y:.0}" text-anchor="{anchor}">{text}</text>"#));
    }

    fn line(&mut self, points: &[(f64, f64)], colour: &str, width: f64, dashes: &str) {
        let points = Vec::from_iter(points.iter().map(|(x, y)| format!("{x:.0},{y:.0}"))).join(" ");
        self.0.push(format!(
            r#"<polyline points="{points}" fill="none" stroke="{colour}" stroke-width="{width}" stroke-dasharray="{dashes}"/>"#
        ));
    }

    fn legend(&mut self, series: &[Series], width: f64, dashes: [&str; 4]) {
        let mut x = 8.0;
        for (nth, (name, _)) in series.iter().enumerate() {
            self.line(&[(x, 38.0), (x + 26.0, 38.0)], COLOURS[nth], width, dashes[nth]);
            self.text((x + 32.0, 38.0), "start", name);
            x += 48.0 + 6.5 * name.len() as f64;
        }
    }

    fn finish(self) -> String {
        self.0.join("\n") + "\n</svg>\n"
    }
}

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;")
}

fn values(series: &[Series]) -> impl Iterator<Item = f64> {
    series.iter().flat_map(|(_, values)| values.iter().copied())
}

/// Level bars from zero, with one of each series in every group.
pub(crate) fn bars(title: &str, groups: &[String], series: &[Series]) -> String {
    const LEFT: f64 = 160.0;
    const BAR: f64 = 13.0;
    let group_height = BAR * series.len() as f64 + 8.0;
    let mut drawing = Drawing::new(title, TOP + group_height * groups.len() as f64);
    drawing.legend(series, BAR - 2.0, ["none"; 4]);
    let scale = (WIDTH - LEFT - 60.0) / values(series).fold(f64::MIN_POSITIVE, f64::max);
    for (at, group) in groups.iter().enumerate() {
        let top = TOP + group_height * at as f64;
        drawing.text((LEFT - 8.0, top + BAR * series.len() as f64 / 2.0), "end", group);
        for (nth, (_, values)) in series.iter().enumerate() {
            let (end, y) = (LEFT + values[at] * scale, top + BAR * (nth as f64 + 0.5));
            drawing.line(&[(LEFT, y), (end, y)], COLOURS[nth], BAR - 2.0, "none");
            drawing.text((end + 5.0, y), "start", &figure(values[at]));
        }
    }
    drawing.finish()
}

/// Lines on two logarithmic axes. The `xs` rise, and all values are above zero.
pub(crate) fn lines(title: &str, x_name: &str, xs: &[u16], series: &[Series]) -> String {
    let (left, right, bottom) = (56.0, WIDTH - 24.0, 300.0);
    let mut drawing = Drawing::new(title, bottom + 44.0);
    drawing.legend(series, 2.5, DASHES);
    let low = values(series).fold(f64::MAX, f64::min).log10().floor();
    let high = values(series).fold(0.0, f64::max).log10().floor() + 1.0;
    let y = |value: f64| bottom - (bottom - TOP - 6.0) * (value.log10() - low) / (high - low);
    let span = |x: u16| (f64::from(x) / f64::from(xs[0])).ln();
    let x = |x: u16| left + (right - left) * span(x) / span(xs[xs.len() - 1]);
    for tick in (low as i32..=high as i32).map(|power| 10f64.powi(power)) {
        drawing.line(&[(left, y(tick)), (right, y(tick))], INK, 0.4, "none");
        drawing.text((left - 8.0, y(tick)), "end", &tick.to_string());
    }
    xs.iter().for_each(|&at| drawing.text((x(at), bottom + 14.0), "middle", &whole(at.into())));
    drawing.text(((left + right) / 2.0, bottom + 32.0), "middle", x_name);
    for (nth, (_, values)) in series.iter().enumerate() {
        let points = Vec::from_iter(xs.iter().zip(values).map(|(&at, &value)| (x(at), y(value))));
        drawing.line(&points, COLOURS[nth], 2.5, DASHES[nth]);
    }
    drawing.finish()
}

//! Draws each warm query's speed-up as SVG, in colours that can be read on white and on black.

use std::fmt::Write;

const COLOURS: [&str; 3] = ["#0072b2", "#e69f00", "#009e73"];
const INK: &str = "#787878";
const LEFT: f64 = 64.0;
const RIGHT: f64 = 704.0;
const TOP: f64 = 60.0;
const BOTTOM: f64 = 320.0;

/// For each series, a dot for each speed-up, from the least to the greatest.
pub(super) fn speedups(series: &[(String, Vec<f64>)]) -> String {
    let powers = || series.iter().flat_map(|(_, speedups)| speedups).map(|it| it.log10());
    let (low, high) = (powers().fold(0.0, f64::min).floor(), powers().fold(1.0, f64::max).ceil());
    let y = |power: f64| BOTTOM - (BOTTOM - TOP) * (power - low) / (high - low);
    let title = "Warm queries on XMark: the fastest peer's time over xgrove's";
    let mut svg = format!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" width="720" height="352" viewBox="0 0 720 352" role="img" font-family="sans-serif" font-size="12" fill="{INK}">
<title>{title}</title>
<text x="8" y="18" font-size="14" font-weight="bold">{title}</text>
<text x="384" y="342" text-anchor="middle">queries, sorted for each series; below the heavy line a peer is faster</text>
"#
    );
    let mut add = |line: String| writeln!(svg, "{line}").expect("a string takes any text");
    for power in low as i32..=high as i32 {
        let (y, width) = (y(power.into()), if power == 0 { 1.6 } else { 0.4 });
        add(format!(r#"<path d="M{LEFT} {y:.0}H{RIGHT}" stroke="{INK}" stroke-width="{width}"/>"#));
        let tick = 10f64.powi(power);
        add(format!(r#"<text x="56" y="{y:.0}" dy="4" text-anchor="end">{tick}</text>"#));
    }
    for (nth, ((name, speedups), colour)) in series.iter().zip(COLOURS).enumerate() {
        let dots = |path: String| {
            format!(
                r#"<path d="{path}" stroke="{colour}" stroke-width="4" stroke-linecap="round"/>"#
            )
        };
        let left = 12 + 150 * nth;
        add(dots(format!("M{left} 38h14")));
        add(format!(r#"<text x="{}" y="42">{name}</text>"#, left + 22));
        let mut sorted = speedups.clone();
        sorted.sort_by(f64::total_cmp);
        let x = |at: usize| LEFT + (RIGHT - LEFT) * (at as f64 + 0.5) / sorted.len() as f64;
        let dot =
            |(at, speedup): (usize, &f64)| format!("M{:.0} {:.0}h0", x(at), y(speedup.log10()));
        add(dots(sorted.iter().enumerate().map(dot).collect()));
    }
    svg + "</svg>\n"
}

//! The two bounds against time, as an SVG picture.

use super::report::Progress;

const WIDTH: f64 = 720.0;
const HEIGHT: f64 = 420.0;
/// The edges of the plotting area.
const LEFT: f64 = 84.0;
const RIGHT: f64 = WIDTH - 24.0;
const TOP: f64 = 44.0;
const BOTTOM: f64 = HEIGHT - 52.0;

/// Maps values to pixels.
struct Axis {
    from: (f64, f64),
    onto: (f64, f64),
}

impl Axis {
    fn pixel(&self, value: f64) -> f64 {
        let share = ((value - self.from.0) / (self.from.1 - self.from.0)).clamp(0.0, 1.0);
        self.onto.0 + share * (self.onto.1 - self.onto.0)
    }

    /// Round values, 1, 2 or 5 times a power of ten apart, as pixels and labels.
    fn ticks(&self) -> impl Iterator<Item = (f64, String)> {
        let rough = (self.from.1 - self.from.0) / 8.0;
        let decade = 10_f64.powf(rough.log10().floor());
        let step = decade * [1.0, 2.0, 5.0].into_iter().find(|step| step * decade >= rough).unwrap_or(10.0);
        let digits = (-step.log10().floor()).max(0.0) as usize;
        let steps = (self.from.0 / step).ceil() as i64..=(self.from.1 / step).floor() as i64;
        steps.map(move |k| (self.pixel(k as f64 * step), format!("{:.digits$}", k as f64 * step)))
    }
}

pub fn convergence_plot(history: &[Progress]) -> String {
    let series = |bound: fn(&Progress) -> Option<f64>| -> Vec<(f64, f64)> {
        history.iter().filter_map(|state| Some((state.seconds, bound(state)?))).collect()
    };
    let (lower, upper) = (series(|state| state.lower_bound), series(|state| state.upper_bound));
    let end = history.last().map_or(0.0, |state| state.seconds).max(1e-3);
    let time = Axis { from: (0.0, end), onto: (LEFT, RIGHT) };
    let value =
        Axis { from: value_range(lower.iter().chain(&upper).map(|point| point.1)), onto: (BOTTOM, TOP) };

    let mut parts = vec![
        format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {HEIGHT}" font-family="sans-serif" font-size="13">"#
        ),
        "<title>Bounds on the optimum against time</title>".into(),
        format!(r#"<rect width="{WIDTH}" height="{HEIGHT}" fill="white"/>"#),
        text(LEFT.midpoint(RIGHT), HEIGHT - 12.0, "middle", "black", "seconds"),
    ];
    for (x, label) in time.ticks() {
        parts.push(line(&format!("M{x:.1} {TOP}V{BOTTOM}"), "#ddd", 1));
        parts.push(text(x, BOTTOM + 18.0, "middle", "black", &label));
    }
    for (y, label) in value.ticks() {
        parts.push(line(&format!("M{LEFT} {y:.1}H{RIGHT}"), "#ddd", 1));
        parts.push(text(LEFT - 8.0, y + 4.0, "end", "black", &label));
    }
    for (name, points, colour, x) in
        [("lower", lower, "#0072b2", LEFT), ("upper", upper, "#d55e00", LEFT + 260.0)]
    {
        let (Some(first), Some(last)) = (points.first(), points.last()) else { continue };
        let steps: String =
            points.iter().map(|&(t, v)| format!("H{:.1}V{:.1}", time.pixel(t), value.pixel(v))).collect();
        parts.push(line(
            &format!("M{:.1} {:.1}{steps}", time.pixel(first.0), value.pixel(first.1)),
            colour,
            2,
        ));
        parts.push(text(x, TOP - 16.0, "start", colour, &format!("{name} bound {:.6}", last.1)));
    }
    parts.join("\n") + "\n</svg>\n"
}

fn value_range(values: impl Iterator<Item = f64> + Clone) -> (f64, f64) {
    let least = values.clone().reduce(f64::min).unwrap_or(0.0);
    let most = values.reduce(f64::max).unwrap_or(0.0);
    let margin = (0.05 * (most - least)).max(1e-3 * most.abs().max(1.0));
    (least - margin, most + margin)
}

fn line(path: &str, colour: &str, width: u8) -> String {
    format!(r#"<path d="{path}" fill="none" stroke="{colour}" stroke-width="{width}"/>"#)
}

fn text(x: f64, y: f64, anchor: &str, colour: &str, words: &str) -> String {
    format!(r#"<text x="{x:.1}" y="{y:.1}" text-anchor="{anchor}" fill="{colour}">{words}</text>"#)
}

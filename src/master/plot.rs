//! The two bounds against time, as an SVG picture.

use std::error::Error;

use plotters::prelude::*;

use super::report::Progress;

/// In pixels.
const SIZE: (u32, u32) = (720, 420);
const LOWER: RGBColor = RGBColor(0x00, 0x72, 0xb2);
const UPPER: RGBColor = RGBColor(0xd5, 0x5e, 0x00);

pub fn convergence_plot(history: &[Progress]) -> Result<String, Box<dyn Error>> {
    let series = |bound: fn(&Progress) -> Option<f64>| -> Vec<(f64, f64)> {
        history.iter().filter_map(|state| Some((state.seconds, bound(state)?))).collect()
    };
    let (lower, upper) = (series(|state| state.lower_bound), series(|state| state.upper_bound));
    let end = history.last().map_or(0.0, |state| state.seconds).max(1e-3);
    let values = || lower.iter().chain(&upper).map(|point| point.1);
    let (least, most) = (values().reduce(f64::min).unwrap_or(0.0), values().reduce(f64::max).unwrap_or(0.0));
    let margin =
        Some((0.05 * (most - least)).max(1e-3 * most.abs())).filter(|margin| *margin > 0.0).unwrap_or(1.0);

    let mut svg = String::new();
    {
        let area = SVGBackend::with_string(&mut svg, SIZE).into_drawing_area();
        area.fill(&WHITE)?;
        let mut chart = ChartBuilder::on(&area)
            .margin(20)
            .x_label_area_size(40)
            .y_label_area_size(80)
            .build_cartesian_2d(0.0..end, least - margin..most + margin)?;
        chart.configure_mesh().x_desc("seconds").max_light_lines(0).draw()?;
        for (name, points, colour) in [("lower", &lower, LOWER), ("upper", &upper, UPPER)] {
            let Some(&last) = points.last() else { continue };
            let steps = points.windows(2).flat_map(|pair| [pair[0], (pair[1].0, pair[0].1)]).chain([last]);
            chart
                .draw_series(LineSeries::new(steps, colour.stroke_width(2)))?
                .label(format!("{name} bound {:.7e}", last.1))
                .legend(move |(x, y)| PathElement::new([(x, y), (x + 20, y)], colour.stroke_width(2)));
        }
        chart.configure_series_labels().background_style(WHITE).draw()?;
        area.present()?;
    }
    Ok(svg)
}

//! Panels on a canvas.

use std::{error::Error, sync::Once};

use plotters::{coord::Shift, prelude::*, style::register_font};

use super::{axis::Axis, panel::Panel, series::Style};

const FONT: &str = "DejaVu Sans, Verdana, sans-serif";
const PANEL_WIDTH: u32 = 720;
const PANEL_HEIGHT: u32 = 320;
const TITLE_HEIGHT: u32 = 36;
const LEGEND_WIDTH: u32 = 190;
const MOST_IN_LEGEND: usize = 14;
/// A line of at most this many points gets a dot on each.
const MOST_DOTS: usize = 40;
const TEXT_COLOUR: RGBColor = RGBColor(40, 44, 52);
const GRID: RGBColor = RGBColor(228, 230, 234);

/// Okabe and Ito's colours, which colour-blind readers can tell apart, then darker shades of them.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(130, 130, 130),
];

pub(super) fn svg(title: &str, panels: &[Panel]) -> Result<Vec<u8>, Box<dyn Error>> {
    let mut text = String::new();
    let canvas = SVGBackend::with_string(&mut text, size(panels, 1)).into_drawing_area();
    draw(canvas, title, panels, 1).map_err(|cause| cause.to_string())?;
    Ok(text.into_bytes())
}

pub(super) fn png(title: &str, panels: &[Panel]) -> Result<Vec<u8>, Box<dyn Error>> {
    // Plotters does not smooth thick lines, so the picture has twice the pixels.
    const SCALE: u32 = 2;
    let (width, height) = size(panels, SCALE);
    let mut pixels = vec![0; (width * height * 3) as usize];
    let canvas = BitMapBackend::with_buffer(&mut pixels, (width, height)).into_drawing_area();
    draw(canvas, title, panels, SCALE).map_err(|cause| cause.to_string())?;

    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, width, height);
    encoder.set_color(png::ColorType::Rgb);
    encoder.set_compression(png::Compression::Fast);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(&pixels)?;
    writer.finish()?;
    Ok(bytes)
}

fn rows_and_columns(panels: &[Panel]) -> (usize, usize) {
    let columns = if panels.len() > 3 { 2 } else { 1 };
    (panels.len().div_ceil(columns).max(1), columns)
}

fn size(panels: &[Panel], scale: u32) -> (u32, u32) {
    let (rows, columns) = rows_and_columns(panels);
    (columns as u32 * PANEL_WIDTH * scale, (rows as u32 * PANEL_HEIGHT + TITLE_HEIGHT) * scale)
}

fn draw<B: DrawingBackend>(
    canvas: DrawingArea<B, Shift>,
    title: &str,
    panels: &[Panel],
    scale: u32,
) -> Result<(), DrawingAreaErrorKind<B::ErrorType>> {
    static REGISTER: Once = Once::new();
    REGISTER.call_once(|| {
        let outcome = register_font(FONT, FontStyle::Normal, include_bytes!("DejaVuSans-subset.ttf"));
        assert!(outcome.is_ok(), "the embedded font is damaged");
    });
    canvas.fill(&WHITE)?;
    let (top, rest) = canvas.split_vertically(TITLE_HEIGHT * scale);
    top.draw_text(&fit(title, 70), &font(20 * scale), (16 * scale as i32, 14 * scale as i32))?;
    for (area, panel) in rest.split_evenly(rows_and_columns(panels)).into_iter().zip(panels) {
        if panel.series.len() > 1 {
            let (chart, legend) = area.split_horizontally((PANEL_WIDTH - LEGEND_WIDTH) * scale);
            draw_chart(&chart, panel, scale)?;
            draw_legend(&legend, panel, scale)?;
        } else {
            draw_chart(&area, panel, scale)?;
        }
    }
    canvas.present()
}

fn draw_chart<B: DrawingBackend>(
    area: &DrawingArea<B, Shift>,
    panel: &Panel,
    scale: u32,
) -> Result<(), DrawingAreaErrorKind<B::ErrorType>> {
    let lines: Vec<_> = panel.series.iter().map(|series| series.kept()).collect();
    let points = || lines.iter().flatten();
    let x = match panel.categories.as_slice() {
        [] => Axis::around(points().map(|point| point.x)).on(&panel.x_scale),
        words => Axis::of_categories(words.iter().map(|word| fit(word, 70 / words.len().min(8))).collect()),
    };
    let heights = points().flat_map(|point| <[f64; 2]>::from(point.interval.unwrap_or((point.y, point.y))));
    let floor = panel.series.iter().any(|series| series.style == Style::Area).then_some(0.0);
    let y = Axis::around(heights.chain(floor)).on(&panel.y_scale);
    let longest_label = y.marks().into_iter().map(|mark| y.label(mark).len()).max().unwrap_or(0).max(4) as u32;

    let mut chart = ChartBuilder::on(area)
        .margin(14 * scale)
        .margin_right(24 * scale)
        .x_label_area_size(42 * scale)
        .y_label_area_size((34 + 8 * longest_label) * scale)
        .build_cartesian_2d(x, y)?;
    chart
        .configure_mesh()
        .light_line_style(TRANSPARENT)
        .bold_line_style(GRID.stroke_width(scale))
        .axis_style(TEXT_COLOUR.stroke_width(scale))
        .set_all_tick_mark_size(4 * scale)
        .label_style(font(14 * scale))
        .axis_desc_style(font(16 * scale))
        .x_desc(fit(&panel.x_label, 60))
        .y_desc(fit(&panel.y_label, 34))
        .draw()?;

    let all = || panel.series.iter().zip(&lines).enumerate();
    for (index, (_, line)) in all().rev().filter(|(_, (series, line))| series.style == Style::Area && !line.is_empty())
    {
        let base = [line[line.len() - 1].x, line[0].x].map(|x| (x, 0.0));
        let outline: Vec<_> = line.iter().map(|point| (point.x, point.y)).chain(base).collect();
        chart.draw_series([Polygon::new(outline, colour(index).filled())])?;
    }
    for (index, (series, line)) in all().filter(|(_, (series, _))| series.style != Style::Area) {
        let colour = colour(index);
        let places = || line.iter().map(|point| (point.x, point.y));
        if series.style == Style::Line {
            // Plotters' thick lines grow spikes where they turn sharply, so each segment is drawn alone in a bitmap.
            let places: Vec<_> = places().collect();
            let paths = places.windows(if scale == 1 { places.len().max(2) } else { 2 });
            chart.draw_series(paths.map(|path| PathElement::new(path, colour.stroke_width(scale + 1))))?;
        }
        if series.style == Style::Dots || line.len() <= MOST_DOTS {
            chart.draw_series(places().map(|place| Circle::new(place, 3 * scale, colour.filled())))?;
        }
        chart.draw_series(line.iter().filter_map(|point| {
            let (low, high) = point.interval?;
            Some(ErrorBar::new_vertical(point.x, low, point.y, high, colour.filled().stroke_width(scale), 6 * scale))
        }))?;
    }
    Ok(())
}

fn draw_legend<B: DrawingBackend>(
    area: &DrawingArea<B, Shift>,
    panel: &Panel,
    scale: u32,
) -> Result<(), DrawingAreaErrorKind<B::ErrorType>> {
    let at = |x: i32, row: usize, down: i32| (x * scale as i32, (16 + 18 * row as i32 + down) * scale as i32);
    for (row, series) in panel.series.iter().take(MOST_IN_LEGEND).enumerate() {
        area.draw(&Rectangle::new([at(0, row, 3), at(14, row, 7)], colour(row).filled()))?;
        area.draw_text(&fit(&series.name, 25), &font(14 * scale), at(20, row, 0))?;
    }
    match panel.series.len().saturating_sub(MOST_IN_LEGEND) {
        0 => Ok(()),
        more => area.draw_text(&format!("and {more} more"), &font(14 * scale), at(20, MOST_IN_LEGEND, 0)),
    }
}

fn font(size: u32) -> TextStyle<'static> {
    (FONT, size).into_font().color(&TEXT_COLOUR)
}

fn colour(index: usize) -> RGBColor {
    let RGBColor(red, green, blue) = COLOURS[index % COLOURS.len()];
    let divisor = 1 + (index / COLOURS.len() % 2) as u8;
    RGBColor(red / divisor, green / divisor, blue / divisor)
}

/// At most `most` characters, none of which XML forbids.
fn fit(text: &str, most: usize) -> String {
    let is_forbidden = |character: char| character.is_control() || matches!(character, '\u{fffe}' | '\u{ffff}');
    let characters = text.chars().map(|character| if is_forbidden(character) { ' ' } else { character });
    if text.chars().count() <= most { characters.collect() } else { characters.take(most - 1).chain(['…']).collect() }
}

//! How an agent's display fields are drawn, seen from above.

use color::{Rgba8, Srgb};
use lockstep_runtime::prelude::*;
use serde_json::Value;

use super::fields::{Fields, find, point};

pub(super) fn is_hidden(fields: &Fields) -> bool {
    find(fields, "hidden").is_some_and(|hidden| hidden == true)
}

/// As in HASH, an agent with a position is a box of side 1 unless it says otherwise.
pub(super) fn body(fields: &Fields) -> Look {
    let has_position = find(fields, "position").and_then(point).is_some();
    let name = find(fields, "shape").and_then(Value::as_str).or(has_position.then_some("box"));
    let shape = match name {
        Some("box" | "cube" | "plane" | "patch") => Shape::Square,
        Some("cone" | "tetrahedron") => Shape::Triangle,
        Some("octahedron") => Shape::Diamond,
        Some("torus" | "ring" | "torusknot") => Shape::Ring,
        Some("arrow" | "bird" | "fish" | "ant" | "car" | "boat") => Shape::Arrow,
        _ => Shape::Circle,
    };
    if !has_position {
        return Look::new().shape(shape);
    }
    let scale = find(fields, "scale");
    let [width, depth] =
        [0, 1].map(|axis| scale.and_then(|scale| scale.get(axis).unwrap_or(scale).as_f64()).map_or(1.0, f64::abs));
    let is_flat =
        matches!(name, Some("plane" | "patch")) || find(fields, "height").and_then(Value::as_f64) == Some(0.0);
    let rectangle = || {
        let outline = Figure::rectangle([-width / 2.0, -depth / 2.0], [width / 2.0, depth / 2.0]).relative();
        colour(fields).into_iter().fold(outline, Figure::fill)
    };
    let heading = ["direction", "velocity"].iter().filter_map(|name| find(fields, name).and_then(point));
    match heading.map(|[x, y, _]| [x, y]).find(|&heading| heading != [0.0, 0.0]) {
        _ if width == 0.0 && depth == 0.0 => Look::new().shape(Shape::Hidden),
        // Figures lie under all marks, so the ground covers nobody.
        _ if shape == Shape::Square && is_flat => Look::new().shape(Shape::Hidden).figure(rectangle()),
        // The mark is there to be clicked.
        _ if shape == Shape::Square && width != depth => {
            Look::new().shape(shape).size(width.min(depth)).figure(rectangle())
        }
        Some(heading) if matches!(shape, Shape::Triangle | Shape::Arrow) => {
            Look::new().shape(Shape::Arrow).size(width.max(depth)).facing(heading)
        }
        _ => Look::new().shape(shape).size(width.max(depth)),
    }
}

/// From `color`, as CSS or a number such as `0xff8800`, or else from `rgb`.
pub(super) fn colour(fields: &Fields) -> Option<Colour> {
    ["color", "colour", "rgb"].iter().find_map(|name| match find(fields, name)? {
        Value::String(text) => css_colour(text),
        Value::Number(code) => {
            let [_, red, green, blue] = (code.as_f64()? as u32).to_be_bytes();
            Some(Colour::rgb(red, green, blue))
        }
        list => point(list).map(|[red, green, blue]| Colour::rgb(red as u8, green as u8, blue as u8)),
    })
}

/// The plain names get the inspector's own shades, which show on light and on dark.
fn css_colour(text: &str) -> Option<Colour> {
    Some(match text {
        "red" => Colour::RED,
        "green" => Colour::GREEN,
        "blue" => Colour::BLUE,
        "orange" => Colour::ORANGE,
        "purple" => Colour::PURPLE,
        "yellow" => Colour::YELLOW,
        _ => {
            let Rgba8 { r, g, b, a } = color::parse_color(text).ok()?.to_alpha_color::<Srgb>().to_rgba8();
            Colour::rgb(r, g, b).opacity(f64::from(a) / 255.0)
        }
    })
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn fields(value: Value) -> Fields {
        serde_json::from_value(value).unwrap()
    }

    #[test]
    fn a_colour_may_be_css_a_number_or_a_list() {
        for tomato in [json!("tomato"), json!("#FF6347"), json!("rgb(255, 99, 71)"), json!(0xff_6347)] {
            assert_eq!(colour(&fields(json!({"color": tomato}))), Some(Colour::rgb(255, 99, 71)), "{tomato}");
        }
        assert_eq!(colour(&fields(json!({"color": null, "rgb": [1, 2, 300]}))), Some(Colour::rgb(1, 2, 255)));
        assert_eq!(colour(&fields(json!({"color": "no such colour"}))), None);
    }

    #[test]
    fn shape_and_scale_give_the_mark() {
        let look = |more: Value| body(&fields(json!({"position": [1, 2]})).into_iter().chain(fields(more)).collect());
        assert_eq!(look(json!({})), Look::new().shape(Shape::Square).size(1.0));
        assert_eq!(look(json!({"shape": "sphere", "scale": [3, 3, 1]})), Look::new().size(3.0));
        let arrow = Look::new().shape(Shape::Arrow).size(1.0).facing([0.0, 1.0]);
        assert_eq!(look(json!({"shape": "cone", "direction": [0, 1]})), arrow);
        let wall = Figure::rectangle([-4.0, -0.5], [4.0, 0.5]).relative();
        assert_eq!(look(json!({"scale": [8, 1, 1]})), Look::new().shape(Shape::Square).size(1.0).figure(wall));
    }
}
